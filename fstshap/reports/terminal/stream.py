"""A run's records in the terminal, one after another."""

from collections.abc import Iterable, Iterator

from fstshap.reports.escape import excerpt, quote, readable
from fstshap.reports.terminal.diagnosis import format_diagnosis
from fstshap.reports.terminal.explanation import format_table
from fstshap.reports.terminal.layout import join_lines
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record


def table_chunks(records: Iterable[Record], *, color: bool) -> Iterator[str]:
    """Give each record's text. A blank line parts two, unless each takes a single line."""
    was_long = None
    for record in records:
        if record.result is None:
            text = _failure(record)
        elif isinstance(record.result, Explanation):
            text = format_table(record.result, record.key, color=color)
        else:
            text = format_diagnosis(record.result, record.key, color=color)
        is_long = "\n" in text
        is_parted = was_long is not None and (was_long or is_long)
        yield "\n" * is_parted + text + "\n"
        was_long = is_long


def _failure(record: Record) -> str:
    lines = [f"{excerpt(record.key)}: error: {readable(str(record.error))}"]
    if record.input is not None:
        place = "" if record.place is None else f" ({readable(record.place)})"
        lines.append(f"  input: {quote(record.input, 200)}{place}")
    elif record.place is not None:
        lines.append(f"  input: {readable(record.place)}")
    return join_lines(lines)
