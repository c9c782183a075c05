"""What each text normaliser's own code does between its machines.

Start with base.py, whose `Toolkit` lists all that can differ, and then read the module of one
toolkit. choose.py tells from a pipeline's machines whose they are, and markup.py parses tokens.
"""
