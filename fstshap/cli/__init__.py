"""The command line.

Start with main.py. Each command is a module of that name; `explain` and `diagnose` run their inputs
through batch_run.py.
"""
