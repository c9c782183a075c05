"""Test suites of grammars: inputs, each with the output that is expected of it.

Start with `read_cases` in read.py. forms.py says which form a file has, and case.py what a case is.
"""
