"""Deletion, baselines and versus: each player chooses between two runs, and nothing is drawn.

Start with `engine`. `ngram_deletion` is a quicker way for long deletion games on language models.
"""
