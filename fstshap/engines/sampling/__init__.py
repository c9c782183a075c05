"""Estimates, each with its standard error."""
