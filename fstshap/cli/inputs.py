"""Names that have moved."""

from fstshap.cli.cases import READ_FORMATS, text_items

__all__ = ["READ_FORMATS", "text_items"]
