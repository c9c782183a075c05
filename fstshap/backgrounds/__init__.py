"""Backgrounds: the distributions from which hidden positions are filled.

Start at base.py, for the `Trellis` that the engines read, and markov.py, for the paper's chain.
load.py picks a reader for a file.
"""
