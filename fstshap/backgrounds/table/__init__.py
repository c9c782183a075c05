"""A Markov chain across the columns of a table. Start at chain.py, and then columns.py."""
