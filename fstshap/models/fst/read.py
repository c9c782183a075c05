"""Moved."""

from fstshap.models.from_arcs import table_to_model

__all__ = ["table_to_model"]
