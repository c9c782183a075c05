"""Readers and writers of files. Nothing here knows about Shapley values."""
