"""The tables for an input of which nothing was expected: its readings and its changes."""

import collections
import functools
import operator
from collections.abc import Iterator, Sequence

from fstshap.reports.blocks import Block, Cell, Number, Paragraph, Table
from fstshap.reports.diagnosis.marks import CONTEXT_IN_CELL, mark_words
from fstshap.reports.diagnosis.phrases import NEGLIGIBLE, cost_text
from fstshap.reports.escape import excerpt, isolate, readable, visible
from fstshap.reports.view import NOTHING, View
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Change

_MOST_MAKERS = 6
# An input of up to this many symbols has a column for each in the map of its changes.
_MOST_MAP_COLUMNS = 12


def describe_readings(diagnosis: Diagnosis) -> Iterator[Block]:
    """List the cheapest readings, with what sets each apart from the best."""
    readings = diagnosis.readings
    if len(readings) == 1:
        yield Paragraph(f"This is the only reading, and it costs {readings[0].cost:.7g}.")
    if len(readings) <= 1:
        return
    counts = [collections.Counter(reading.classes) for reading in readings]
    shared = functools.reduce(operator.and_, counts)
    has_classes = any(count != shared for count in counts)
    best = readings[0]
    rows = []
    for reading, count in zip(readings, counts, strict=True):
        more = reading.cost - best.cost
        other = readings[1] if reading is best else best
        row: list[Cell] = [
            Number(reading.cost, f"{reading.cost:.7g}"),
            Number(more, "" if reading is best else f"+{cost_text(more)}" if more else "tie"),
        ]
        if has_classes:
            row.append(excerpt(", ".join((count - shared).elements()), 30))
        row.append(mark_words(reading.output, other.output, CONTEXT_IN_CELL))
        rows.append(row)
    headings = ["cost", "margin", *["read as"] * has_classes, "output"]
    yield Table("The cheapest readings", headings, rows)


def describe_changes(diagnosis: Diagnosis) -> Iterator[Block]:
    """Say which symbols of the input made each changed part of the output."""
    changes = diagnosis.changes
    if (grid := _map_of_changes(changes)) is not None:
        yield grid
        return
    columns = {
        "input": [_side(change.input) for change in changes],
        "output": [_side(change.output) for change in changes],
        "read as": [excerpt(change.token_class or "") for change in changes],
        "made by (SHAP values)": [_makers(change) for change in changes],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    if changes:
        rows = list(zip(*columns.values(), strict=True))
        yield Table("What made each changed part of the output", list(columns), rows)


def _map_of_changes(changes: Sequence[Change]) -> Table | None:
    """Return each change by each symbol, if the input is short and all of it was explained."""
    views = [View(change.explanation) for change in changes if change.explanation is not None]
    if not changes or len(views) < len(changes):
        return None
    symbols = views[0].tokens
    if len(symbols) > _MOST_MAP_COLUMNS or any(
        v.tokens != symbols or not all(v.is_player) for v in views
    ):
        return None
    rows: list[list[Cell]] = [
        [
            f"{_side(change.input)} → {_side(change.output)}",
            *(Number(x, f"{x:.2f}" if abs(x) >= NEGLIGIBLE else "·") for x in view.values.tolist()),
        ]
        for change, view in zip(changes, views, strict=True)
    ]
    caption = "What made each changed part of the output (SHAP values)"
    return Table(caption, ["change", *map(isolate, symbols)], rows, is_shaded=True)


def _side(text: str) -> str:
    if text != text.strip():
        return visible(text)
    return isolate(readable(text)) if text else NOTHING


def _makers(change: Change) -> str:
    """List the symbols with the largest values, in the order of the input."""
    if change.explanation is None:
        return ""
    view = View(change.explanation)
    players = [k for k in view.largest_players().tolist() if abs(view.values[k]) >= NEGLIGIBLE]
    listed = [
        f"{view.isolated_label(k, 20)} {view.values[k]:+.2f}"
        for k in sorted(players[:_MOST_MAKERS])
    ]
    return ", ".join(listed + ["…"] * (len(players) > _MOST_MAKERS))
