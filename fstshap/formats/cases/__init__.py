"""Test suites of grammars: inputs, each with the output that is expected of it.

Start with `read_cases` in read.py. forms.py says which form a file has, case.py what a case is,
and meant.py what else a case may have been meant as.
"""
