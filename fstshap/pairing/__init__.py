"""Fitting a background to the model that it will be used with."""
