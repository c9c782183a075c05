"""Tabulated segments, for small dense models."""
