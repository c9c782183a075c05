"""Fitting a background to a model. Start at pair.py, which names the module for each family."""
