"""Results as text for a terminal. `blocks` draws what a kind of result has worded."""

from collections.abc import Iterable, Iterator

from fstshap.reports.blocks import GAP, Block
from fstshap.reports.escape import excerpt
from fstshap.reports.kinds import describe, describe_record
from fstshap.reports.terminal.blocks import draw
from fstshap.reports.terminal.layout import BOLD, join_lines, styled, wrap
from fstshap.results.records import Record, Result


def format_table(result: Result, key: str = "", *, color: bool = False) -> str:
    """Return one result, of any kind, as lines of text."""
    return _format(describe(result, on_page=False), key, color=color)


def _format(blocks: Iterable[Block], key: str, *, color: bool) -> str:
    return join_lines(list(draw(blocks, color=color, start=f"{excerpt(key)}: " if key else "")))


def table_chunks(records: Iterable[Record], *, color: bool) -> Iterator[str]:
    """Give each record's text. A blank line parts two, unless each takes a single line."""
    was_long = None
    for record in records:
        key = f"{record.key}, under {record.model}" if record.model else record.key
        text = _format(describe_record(record, on_page=False), key, color=color)
        is_long = "\n" in text
        is_parted = was_long is not None and (was_long or is_long)
        yield "\n" * is_parted + text + "\n"
        was_long = is_long


def format_ending(blocks: Iterable[Block], finding: str, *, color: bool = False) -> str:
    """Return the tables that end a run, and last of all its main finding."""
    lines = list(draw((part for block in blocks for part in (block, GAP)), color=color))
    return join_lines(lines + [styled(line, BOLD) if color else line for line in wrap(finding)])
