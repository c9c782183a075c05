"""Moved to `engines.bar`."""

from fstshap.engines.bar import without_orderings_bar

__all__ = ["without_orderings_bar"]
