"""Explanations and diagnoses as text for a terminal."""

from fstshap.reports.terminal.diagnosis import format_diagnosis, format_totals
from fstshap.reports.terminal.explanation import format_table
from fstshap.reports.terminal.stream import table_chunks

__all__ = ["format_diagnosis", "format_table", "format_totals", "table_chunks"]
