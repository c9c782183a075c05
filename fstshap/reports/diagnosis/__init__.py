"""Showing and storing diagnoses."""
