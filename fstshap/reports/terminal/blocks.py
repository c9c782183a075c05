"""Drawing a report's blocks as lines of text."""

from collections.abc import Iterable, Iterator

from fstshap.reports.blocks import (
    Block,
    Cell,
    Command,
    Curve,
    MarkedText,
    Number,
    Paragraph,
    Table,
    Texts,
    Values,
)
from fstshap.reports.escape import isolate
from fstshap.reports.terminal.layout import (
    BOLD,
    bars,
    fit,
    flush_left,
    flush_right,
    paint,
    side_by_side,
    styled,
    width,
    wrap,
)
from fstshap.reports.view import View

_INDENT = "  "
_MOST_SUMMARY_ROWS = 10
_WIDEST_CELL = 64
# Of more than _MOST_VALUES values, the _LARGEST_VALUES largest are shown.
_MOST_VALUES = 20
_LARGEST_VALUES = 12
_MOST_WEIGHTS_IN_A_ROW = 10


def draw(blocks: Iterable[Block], *, color: bool, spaced: bool = False) -> Iterator[str]:
    """Give the blocks' lines. A blank line stands before a heading, or if `spaced` before each."""
    for block in blocks:
        if spaced or (isinstance(block, Paragraph) and block.role == "heading"):
            yield ""
        match block:
            case Paragraph():
                yield from _paragraph(block, color=color)
            case Texts():
                yield from _texts(block, color=color)
            case Table():
                yield from _table(block, color=color)
            case Values():
                yield from _values(block, color=color)
            case Command():
                yield from (f"{block.caption}:", _INDENT + block.text)
            case Curve():
                yield from _curve(block)


def _paragraph(paragraph: Paragraph, *, color: bool) -> Iterator[str]:
    if paragraph.role == "heading":
        lines = wrap(paragraph.text, rest=_INDENT)
        return (styled(line, BOLD) if color else line for line in lines)
    if paragraph.role == "advice":
        return wrap(paragraph.text, styled("To fix it:", BOLD) + " " if color else "To fix it: ")
    return wrap(paragraph.text, "note: " if paragraph.role == "note" else "")


def _marked(text: MarkedText, *, color: bool) -> str:
    """Brackets mark a piece, so that colour is not needed."""
    pieces = []
    for piece in text:
        words = piece.text.split(" ")
        if piece.is_marked and color:  # word by word, since a line may break between two
            words = [styled(word, BOLD) for word in words]
        pieces.append(f"[{' '.join(words)}]" if piece.is_marked else piece.text)
    return isolate("".join(pieces)) or "(empty)"


def _texts(texts: Texts, *, color: bool) -> Iterator[str]:
    labels = flush_left(["", *(f"{_INDENT}{label}: " for label, _ in texts.rows)])[1:]
    for label, (_, text) in zip(labels, texts.rows, strict=True):
        yield from wrap(_marked(text, color=color), label, " " * width(label))


def _cell(cell: Cell, *, color: bool) -> str:
    if isinstance(cell, Number):
        return cell.text
    return fit(cell, _WIDEST_CELL) if isinstance(cell, str) else _marked(cell, color=color)


def _table(table: Table, *, color: bool) -> Iterator[str]:
    rows = table.rows[:_MOST_SUMMARY_ROWS] if table.tags else table.rows
    cut = f" (the first {len(rows)} of {len(table.rows):,})" if len(rows) < len(table.rows) else ""
    yield from wrap(f"{table.caption}{cut}:")
    columns = []
    for k, cells in enumerate(zip(*rows, strict=True)):
        texts = [*table.headings[k : k + 1], *(_cell(cell, color=color) for cell in cells)]
        if color and table.is_shaded and isinstance(cells[0], Number):
            texts[1:] = [paint(cell.text, cell.value) for cell in cells if isinstance(cell, Number)]
        columns.append(flush_right(texts) if isinstance(cells[0], Number) else flush_left(texts))
    yield from (_INDENT + row for row in side_by_side(columns))


def _values(values: Values, *, color: bool) -> Iterator[str]:
    view = View(values.explanation)
    yield from wrap(values.sentence())
    if not view.peak:
        return
    largest = view.largest_players()
    count = len(largest) if len(largest) <= _MOST_VALUES else _LARGEST_VALUES
    shown = sorted(largest[:count].tolist())
    strengths = view.strengths[shown].tolist()
    tokens = [view.isolated_label(k) for k in shown]
    columns = [
        flush_left(list(map(paint, tokens, strengths)) if color else tokens),
        flush_right([view.value_text(k) for k in shown]),
        bars(strengths, color=color),
    ]
    yield from (_INDENT + row for row in side_by_side(columns))
    if len(rest := largest[count:]):
        yield f"{_INDENT}The {len(rest):,} smaller values sum to {view.sum_text(rest)}."


def _curve(curve: Curve) -> Iterator[str]:
    legend = "" if curve.in_use not in curve.rates else " (* is in use)"
    yield f"{curve.caption}{legend}:"
    points = list(curve.rates.items())
    for start in range(0, len(points), _MOST_WEIGHTS_IN_A_ROW):
        columns = [flush_left(["weight", "%"])]
        for weight, rate in points[start : start + _MOST_WEIGHTS_IN_A_ROW]:
            star = "*" if weight == curve.in_use else ""
            columns.append(flush_right([f"{star}{weight:.4g}".rjust(5), f"{100 * rate:.2f}"]))
        yield from (_INDENT + row for row in side_by_side(columns))
