"""Showing and storing explanations."""
