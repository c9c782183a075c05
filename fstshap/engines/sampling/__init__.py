"""Estimates, each with its standard error.

Start with `engine`, which picks one of the `games`. `run` then draws orderings of the players until
the errors, which `moments` and `unseen` work out, are small enough.
"""
