"""Algorithms on automata, which know nothing of models or games.

Start at arcs.py, for an FST as arrays, and linear_form.py, for the paper's weighted automaton.
"""
