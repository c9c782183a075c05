"""Engines: the ways of computing Shapley values. `select` picks one."""
