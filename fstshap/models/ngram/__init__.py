"""Back-off language models.

Start at trie.py, for the ARPA rule and a sentence's cost as a sum over its n-grams. model.py makes
that a `Model`, load.py builds one from a file, and recognize.py finds one in an FST.
"""
