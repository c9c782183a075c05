"""Deletion, baselines and versus: each player chooses between two runs, and nothing is drawn."""
