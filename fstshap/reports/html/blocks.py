"""Drawing a report's blocks as HTML."""

import itertools
import json
from collections.abc import Iterable, Sequence
from html import escape

from fstshap.reports import blocks as b
from fstshap.reports.diagnosis.summary_rows import percent
from fstshap.reports.html.curve import curve_svg
from fstshap.reports.html.text import coloured_text
from fstshap.reports.view import View

# A summary's table starts with this many rows. The page's script sorts and shows the others.
FIRST_ROWS = 8
# About this many characters fit across a phone. A wider table gives each row several lines there.
_NARROW_WIDTH = 44
_LONGEST_UNBROKEN = 16


def draw(blocks: Iterable[b.Block]) -> str:
    """Return the blocks, one after another."""
    return "".join(map(_block, blocks))


def _block(block: b.Block) -> str:  # noqa: C901, PLR0911 - a case each
    match block:
        case b.Headline() | b.Legend() | b.Paragraph(role="gap"):
            return ""  # `cards` places the first two
        case b.Tokens(view):
            return coloured_text(view)
        case b.Fact("note", str(text)):
            return f'<p class="note">{escape(text)}</p>'
        case b.Fact(name, text):
            items = [text] if isinstance(text, str) else text
            shown = ", ".join(f"<samp>{escape(item)}</samp>" for item in items)
            return f'<p class="fact"><span>{escape(name.strip())}:</span> {shown}</p>'
        case b.Folded(caption, blocks):
            return f"<details><summary>{escape(caption)}</summary>{draw(blocks)}</details>"
        case b.Paragraph():
            label = "<strong>To fix it:</strong> " if block.role == "advice" else ""
            return f'<p class="{block.role}">{label}{escape(block.text)}</p>'
        case b.Texts():
            rows = (f"<dt>{escape(name)}</dt><dd>{_marked(text)}</dd>" for name, text in block.rows)
            return f'<dl class="texts">{"".join(rows)}</dl>'
        case b.Table():
            return _summary_table(block) if block.tags else _table(block, block.rows)
        case b.Values():
            view = View(block.explanation)
            boxes = coloured_text(view, with_context=False) if view.peak else ""
            return f'<p>{escape(block.sentence())}</p><div class="labelled">{boxes}</div>'
        case b.Command():
            return f'<p>{escape(block.caption)}:</p><pre class="command">{escape(block.text)}</pre>'
        case b.Curve():
            return _curve(block)


def _marked(text: b.MarkedText) -> str:
    text = b.with_edges_shown(text)
    pieces = (f"<mark>{escape(p.text)}</mark>" if p.is_marked else escape(p.text) for p in text)
    return f"<bdi>{''.join(pieces) or '<em>empty</em>'}</bdi>"


def _cell(cell: b.Cell, heading: str, *, is_shaded: bool) -> str:
    label = f' data-label="{escape(heading)}"' if heading else ""
    if isinstance(cell, b.Number) and is_shaded:
        shade = f'{"down" if cell.value < 0 else "up"}" style="--s:{abs(cell.value):.2f}'
        return f'<td class="number shaded {shade}">{escape(cell.text)}</td>'
    if isinstance(cell, b.Number):
        return f'<td class="number"{label}>{escape(cell.text)}</td>'
    return f"<td{label}>{_marked(cell) if isinstance(cell, list) else escape(_text(cell))}</td>"


def _text(cell: b.Cell) -> str:
    if isinstance(cell, list):
        return "".join(piece.text for piece in cell)
    return cell if isinstance(cell, str) else cell.text


def _is_wide(table: b.Table, rows: Sequence[Sequence[b.Cell]]) -> bool:
    """Tell whether a phone is too narrow to keep every number whole, and every text legible."""
    needed = 0
    for column in zip(*filter(None, [table.headings]), *rows, strict=False):
        sizes = (
            len(_text(cell)) if isinstance(cell, b.Number) else _least_width(_text(cell))
            for cell in column
        )
        needed += max(sizes) + 2
    return needed > _NARROW_WIDTH


def _least_width(text: str) -> int:
    return max([min(len(text), _LONGEST_UNBROKEN), *map(len, text.split())])


def _table(table: b.Table, rows: Sequence[Sequence[b.Cell]]) -> str:
    headings = "".join(
        f'<th class="number">{escape(text)}</th>'
        if isinstance(cell, b.Number)
        else f"<th>{escape(text)}</th>"
        for text, cell in zip(table.headings, rows[0], strict=False)
    )
    head = f"<thead><tr>{headings}</tr></thead>" if headings else ""
    is_wide = _is_wide(table, table.rows)
    labels = table.headings if is_wide else ()
    body = ""
    for row in rows:
        cells = itertools.zip_longest(row, labels, fillvalue="")
        body += f"<tr>{''.join(_cell(*cell, is_shaded=table.is_shaded) for cell in cells)}</tr>"
    style = "map" if table.is_shaded else "wide" * is_wide
    caption = f"<caption>{escape(table.caption)}</caption>" * bool(table.caption)
    return f'<table class="{style}">{caption}{head}<tbody>{body}</tbody></table>'


def _summary_table(table: b.Table) -> str:
    """Every row is kept as JSON, so that any order of the table starts with its true top."""
    data = {
        "sortedBy": table.sorted_by,
        "barsFor": table.bars_for,
        "firstRows": FIRST_ROWS,
        "rows": table.rows,
        "tags": table.tags,
    }
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", r"\u003c")
    count = len(table.rows)
    cut = f"The first {FIRST_ROWS} of {count:,}." if count > FIRST_ROWS else ""
    return (
        f'<div class="panel sortable">{_table(table, table.rows[:FIRST_ROWS])}'
        f'<p class="more"><span>{cut}</span> <button hidden>Show more</button></p>'
        f'<script type="application/json">{text}</script></div>'
    )


def _curve(curve: b.Curve) -> str:
    rows = [
        (b.Number(w, f"{w:.4g}"), b.Number(rate, percent(rate))) for w, rate in curve.rates.items()
    ]
    table = _table(b.Table(curve.caption, ("weight", "word error rate"), rows), rows)
    return (
        f'<figure class="panel"><figcaption>{escape(curve.caption)}</figcaption>{curve_svg(curve)}'
        f"<details><summary>The numbers</summary>{table}</details></figure>"
    )
