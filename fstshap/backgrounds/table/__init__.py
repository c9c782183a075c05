"""A Markov chain across the columns of a table."""
