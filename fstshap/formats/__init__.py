"""Readers and writers of files. Nothing here knows about Shapley values.

Start with registry.py, the table of formats. files.py opens and replaces files, and text.py decodes
them.
"""
