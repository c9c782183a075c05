"""Drawing a report's blocks as lines of text."""

from collections.abc import Iterable, Iterator, Sequence

from fstshap.reports import blocks as b
from fstshap.reports.escape import isolate, readable
from fstshap.reports.terminal import layout
from fstshap.reports.terminal.layout import BOLD, PAGE_WIDTH, padded, paint, styled, width, wrap
from fstshap.reports.view import View

_INDENT = "  "
_MOST_SUMMARY_ROWS = 10
_WIDEST_CELL = 64
# Of more than _MOST_VALUES values, the _LARGEST_VALUES largest are shown.
_MOST_VALUES = 20
_LARGEST_VALUES = 12
_MOST_WEIGHTS_IN_A_ROW = 10


def draw(blocks: Iterable[b.Block], *, color: bool, start: str = "") -> Iterator[str]:
    """Give the blocks' lines. `start` stands before a first block that is a headline or tokens."""
    for block in blocks:
        yield from _block(block, start, color=color)
        start = ""


def _block(block: b.Block, start: str, *, color: bool) -> Iterator[str]:  # noqa: C901 - a case each
    match block:
        case b.Headline(text, detail, "plain"):
            yield from (start + text, detail)
        case b.Headline(text, detail, state):
            line = f"{start}{text}: {detail}" if detail else start + text
            yield styled(line, BOLD) if color and state == "wrong" else line
        case b.Tokens(view):
            yield from _running_text(view, start, color=color)
        case b.Legend(raises, lowers):
            plus, minus = (paint("+", 1), paint("-", -1)) if color else ("+", "-")
            yield f"{plus} {raises}, {minus} {lowers}"
        case b.Fact(name, text):
            yield f"{name}: {text if isinstance(text, str) else ', '.join(text)}"
        case b.Paragraph():
            yield from _paragraph(block, color=color)
        case b.Texts():
            yield from _texts(block, color=color)
        case b.Table():
            yield from _table(block, color=color)
        case b.Values():
            yield from _values(block, color=color)
        case b.Command():
            yield from (f"{block.caption}:", _INDENT + block.text)
        case b.Curve():
            yield from _curve(block)


def _running_text(view: View, line: str, *, color: bool) -> Iterator[str]:
    if view.names is not None or not view.tokens:
        yield f"{line}({view.excerpt(0)})"
        return
    is_plain = not color and view.explanation.versus is None and view.explanation.focus is None
    if is_plain and view.separator and width(whole := line + " ".join(view.tokens)) <= PAGE_WIDTH:
        yield whole  # the usual sentence
        return
    used = width(line)
    for k, strength in enumerate(view.strengths.tolist()):
        text = _in_running_text(view, k)
        brackets = view.brackets(k)
        cells = width(text.join(brackets))
        if used and cells and used + cells > PAGE_WIDTH:
            yield line
            line = ""
            used = 0
        if color and k == view.costliest:
            text = styled(text, layout.UNDERLINED)
        if color:
            text = paint(text, strength if view.is_player[k] else None)
        line += text.join(brackets) + view.separator
        used += cells + len(view.separator)
    yield line


def _in_running_text(view: View, entry: int) -> str:
    """Characters stand as in prose: an accent on its letter, and a space of the context as such."""
    if view.separator or view.is_edit(entry):
        return view.tokens[entry]
    if not view.is_player[entry]:
        return readable(str(view.explanation.tokens[entry]))
    if entry and view.explanation.tokens[entry] != "◌":
        return view.tokens[entry].removeprefix("◌")
    return view.tokens[entry]


def _paragraph(paragraph: b.Paragraph, *, color: bool) -> list[str]:
    if paragraph.role == "heading":
        lines = wrap(paragraph.text, rest=_INDENT)
        return ["", *(styled(line, BOLD) if color else line for line in lines)]
    if paragraph.role == "advice":
        return wrap(paragraph.text, styled("To fix it:", BOLD) + " " if color else "To fix it: ")
    return wrap(paragraph.text, "note: " if paragraph.role == "note" else "")


def _marked(text: b.MarkedText, *, color: bool) -> str:
    """Brackets mark a piece, so that colour is not needed."""
    pieces = []
    for piece in b.with_edges_shown(text):
        words = piece.text.split(" ")
        if piece.is_marked and color:  # word by word, since a line may break between two
            words = [styled(word, BOLD) for word in words]
        pieces.append(f"[{' '.join(words)}]" if piece.is_marked else piece.text)
    return isolate("".join(pieces)) or "(empty)"


def _texts(texts: b.Texts, *, color: bool) -> Iterator[str]:
    labels = padded(["", *(f"{_INDENT}{label}: " for label, _ in texts.rows)])[1:]
    for label, (_, text) in zip(labels, texts.rows, strict=True):
        yield from wrap(_marked(text, color=color), label, " " * width(label))


def _cell(cell: b.Cell, *, color: bool) -> str:
    if isinstance(cell, b.Number):
        return cell.text
    if isinstance(cell, b.Shaded):
        return paint(*cell) if color else cell.text
    return layout.fit(cell, _WIDEST_CELL) if isinstance(cell, str) else _marked(cell, color=color)


def _table(table: b.Table, *, color: bool) -> Iterator[str]:
    rows = table.rows[:_MOST_SUMMARY_ROWS] if table.tags else table.rows
    cut = f" (the first {len(rows)} of {len(table.rows):,})" if len(rows) < len(table.rows) else ""
    if table.caption:
        yield from wrap(f"{table.caption}{cut}:")
    columns = []
    numeric_columns = 0
    for k, cells in enumerate(zip(*rows, strict=True)):
        if is_numeric := isinstance(cells[0], b.Number):
            is_painted = color and table.is_shaded
            texts = [paint(text, value) if is_painted else text for value, text in cells]
            numeric_columns = k + 1
        else:
            texts = [_cell(cell, color=color) for cell in cells]
        columns.append(padded([*table.headings[k : k + 1], *texts], to_right=is_numeric))
    if table.bars:
        bars = [""] * bool(table.headings) + layout.bars(table.bars, color=color)
        columns.insert(numeric_columns, bars)
    yield from _side_by_side(columns, _INDENT * bool(table.caption))


def _side_by_side(columns: Sequence[Sequence[str]], indent: str = _INDENT) -> list[str]:
    return [indent + "  ".join(row) for row in zip(*columns, strict=True)]


def _values(values: b.Values, *, color: bool) -> Iterator[str]:
    view = View(values.explanation)
    yield from wrap(values.sentence())
    if not view.peak:
        return
    largest = view.largest_players()
    count = len(largest) if len(largest) <= _MOST_VALUES else _LARGEST_VALUES
    shown = sorted(largest[:count].tolist())
    strengths = view.strengths.tolist()
    rows = [
        (b.Shaded(view.isolated_label(k), strengths[k]), b.Number(0, view.value_text(k)))
        for k in shown
    ]
    table = b.Table("", (), rows, bars=[strengths[k] for k in shown])
    yield from (_INDENT + line for line in _table(table, color=color))
    if len(rest := largest[count:]):
        yield f"{_INDENT}The {len(rest):,} smaller values sum to {view.sum_text(rest)}."


def _curve(curve: b.Curve) -> Iterator[str]:
    legend = "" if curve.in_use not in curve.rates else " (* is in use)"
    yield f"{curve.caption}{legend}:"
    points = list(curve.rates.items())
    for start in range(0, len(points), _MOST_WEIGHTS_IN_A_ROW):
        columns = [padded(["weight", "%"])]
        for weight, rate in points[start : start + _MOST_WEIGHTS_IN_A_ROW]:
            star = "*" if weight == curve.in_use else ""
            cells = [f"{star}{weight:.4g}".rjust(5), f"{100 * rate:.2f}"]
            columns.append(padded(cells, to_right=True))
        yield from _side_by_side(columns)
