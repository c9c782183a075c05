"""The terminal view: the text, coloured by value, above a table with bars."""

import math
from collections.abc import Iterable, Iterator, Sequence

from fstshap._types import Floats
from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_terminal
from fstshap.reports.records import Record
from fstshap.reports.view import END, View, shorten, sign_meanings

_PAGE_WIDTH, _TOKEN_WIDTH, _BAR_WIDTH = 80, 32, 16
# An input of more than _MOST_ROWS players shows its _LARGEST_ROWS largest, in their context.
_MOST_ROWS, _LARGEST_ROWS, _CONTEXT, _MOST_PAIRS = 60, 25, 4, 10
# Orange and blue from the 256-colour palette, for dark and light terminals alike. A weak value
# colours the letters, a middling one tints the ground, and a strong one fills it.
_RAISES = ("38;5;166", "38;5;16;48;5;223", "38;5;16;48;5;208")
_LOWERS = ("38;5;32", "38;5;16;48;5;153", "38;5;16;48;5;39")
_FAINTEST, _DIM = 0.05, "2"


def table_chunks(records: Iterable[Record], *, color: bool) -> Iterator[str]:
    """Give each record's table, with a blank line between two."""
    for number, record in enumerate(records):
        if record.result is None:
            text = for_terminal(f"{record.key}: error: {record.error}")
        else:
            text = format_table(record.result, record.key, color=color)
        yield ("\n" if number else "") + text + "\n"


def format_table(explanation: ExplanationData, key: str = "", *, color: bool = False) -> str:
    """Return one explanation as lines of text."""
    view = View(explanation)
    raises, lowers = sign_meanings(explanation)
    plus, minus = (_paint("+", 1), _paint("-", -1)) if color else "+-"
    findings = [f"{name}: {text}" for name, text in view.findings()]
    # These two belong beside the input.
    of_output = (explanation.target is not None) + (explanation.output is not None)
    lines = [
        *_running_text(view, f"{for_terminal(key)}: " if key else "", color=color),
        *findings[:of_output],
        f"{view.prediction_text()}, {view.base_text()}",
        view.method_text(),
        f"{plus} {raises}, {minus} {lowers}",
        *findings[of_output:],
        *(f"note: {remark}" for remark in view.remarks()),
        *_value_rows(view, color=color),
        *_pair_rows(view),
    ]
    return "\n".join(line.rstrip() for line in lines)


def _running_text(view: View, line: str, *, color: bool) -> Iterator[str]:
    if view.names is not None or not view.tokens:
        yield f"{line}({view.excerpt(0)})"
        return
    used, strengths = _width(line), view.strengths.tolist()
    for k, token in enumerate(view.tokens):
        text = token
        if not view.is_player[k] and not view.separator:  # as prose, since nothing is said of it
            text = for_terminal(str(view.explanation.tokens[k]))
        brackets = view.brackets(k)
        width = _width(text.join(brackets))
        if used and used + width > _PAGE_WIDTH:
            yield line
            line, used = "", 0
        if color:
            text = _paint(text, strengths[k] if view.is_player[k] else None)
        line += text.join(brackets) + view.separator
        used += width + len(view.separator)
    yield line


def _value_rows(view: View, *, color: bool) -> list[str]:
    size, own = len(view.players), view.own_costs
    is_cut = size > _MOST_ROWS
    if is_cut:
        shown = view.largest_players()[:_LARGEST_ROWS].tolist()
    elif (own or view.separator) and size and len(view.tokens) <= _MOST_ROWS:
        # A context of plain characters reads better in the running text alone.
        shown = list(range(len(view.tokens)))
    else:
        shown = view.players.tolist()
    if not shown:
        return ["", "The two are the same."] if view.explanation.versus is not None else []
    scaled = view.strengths.tolist()
    strengths = [scaled[k] if view.is_player[k] else None for k in shown]
    columns = _columns(view, shown, strengths if color else None)
    end = [""] * bool(own)
    columns.append(["", *_bars([strength or 0.0 for strength in strengths], color=color), *end])
    if is_cut and view.names is None:
        columns.append(["", *(_context(view, k) for k in shown), *end])
    rows = ["", *map("  ".join, zip(*columns, strict=True))]
    if is_cut:
        rest = view.sum_text(view.largest_players()[_LARGEST_ROWS:])
        rows.append(
            f"The {size - _LARGEST_ROWS:,} smaller values sum to {rest}; --format csv lists all."
        )
    return rows


def _columns(view: View, shown: list[int], strengths: list[float | None] | None) -> list[list[str]]:
    """Under a language model, a last row holds the end of the sentence."""
    own = view.own_costs
    end = [""] * bool(own)

    def numbers(values: Floats, *, signed: bool) -> list[str]:
        cells = (view.number(values[k], signed=signed) if view.is_player[k] else "·" for k in shown)
        return [*cells, *end]

    columns = [_right("#", [*(str(k + 1) for k in shown), *end])]
    if view.names is not None:
        columns.append(_left("feature", [*(_fit(view.names[k]) for k in shown), *end]))
    tokens = [_fit_entry(view, k) for k in shown] + [END] * len(end)
    columns.append(_left(view.player_title, tokens, strengths and strengths + [None] * len(end)))
    if own:
        costs = [own[k] for k in (*shown, -1)]
        columns.append(_right("own cost", [cost.cost_text() for cost in costs]))
        columns.append(_right("order", [cost.order_text() for cost in costs]))
    columns.append(_right("value", numbers(view.values, signed=True)))
    if not view.explanation.exact:
        columns.append(_right("± error", numbers(view.errors, signed=False)))
    return columns


def _fit_entry(view: View, entry: int) -> str:
    return _fit(view.tokens[entry]) if view.explanation.versus is None else view.label(entry, 48)


def _pair_rows(view: View) -> list[str]:
    if view.explanation.interactions is None:
        return []
    pairs = view.strongest_pairs(_MOST_PAIRS)
    if not pairs:
        return ["", "No two tokens interact."]
    firsts, seconds, indices = zip(*pairs, strict=True)
    columns = []
    for players in (firsts, seconds):
        columns.append(_right("#", [str(k + 1) for k in players]))
        columns.append(_left("token", [_fit(view.labels[k]) for k in players]))
    columns.append(_right("interaction", [view.number(index) for index in indices]))
    rows = map("  ".join, zip(*columns, strict=True))
    return ["", "Strongest pairs (what two tokens add together, beyond each alone):", *rows]


def _bars(strengths: Sequence[float], *, color: bool) -> list[str]:
    """Draw each strength to the nearest half cell, on its side of an axis."""
    halves = [round(2 * _BAR_WIDTH * strength) for strength in strengths]
    left, right = math.ceil(max(0, -min(halves)) / 2), math.ceil(max(0, *halves) / 2)
    bars = []
    for count in halves:
        whole, half = divmod(abs(count), 2)
        below = "▐" * half + "█" * whole if count < 0 else ""
        above = "█" * whole + "▌" * half if count > 0 else ""
        before, after = " " * (left - len(below)), " " * (right - len(above))
        if color:
            below, above = _styled(below, _LOWERS[0]), _styled(above, _RAISES[0])
        bars.append(f"{before}{below}│{above}{after}")
    return bars


def _context(view: View, player: int) -> str:
    reach = _CONTEXT if view.explanation.unit == "characters" else 1
    before = view.tokens[max(0, player - reach) : player]
    after = view.tokens[player + 1 : player + 1 + reach]
    marked = f"[{shorten(view.tokens[player], 14)}]"
    return view.separator.join(shorten(token, 16) for token in (*before, marked, *after))


def _left(
    title: str, cells: Sequence[str], strengths: Sequence[float | None] | None = None
) -> list[str]:
    widths = [_width(cell) for cell in (title, *cells)]
    widest = max(widths)
    texts = cells if strengths is None else map(_paint, cells, strengths)
    return [t + " " * (widest - w) for t, w in zip((title, *texts), widths, strict=True)]


def _right(title: str, cells: Sequence[str]) -> list[str]:
    widest = max(map(len, (title, *cells)))
    return [cell.rjust(widest) for cell in (title, *cells)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # slow to import

    return wcswidth(text)


def _fit(text: str) -> str:
    if _width(text) <= _TOKEN_WIDTH:
        return text
    text = text[:_TOKEN_WIDTH]
    while _width(text) >= _TOKEN_WIDTH:
        text = text[:-1]
    return text + "…"


def _paint(text: str, strength: float | None) -> str:
    """Context has no strength."""
    if strength is None:
        return _styled(text, _DIM)
    if abs(strength) < _FAINTEST:
        return text
    styles = _RAISES if strength > 0 else _LOWERS
    return _styled(text, styles[math.ceil(abs(strength) * len(styles)) - 1])


def _styled(text: str, style: str) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if text else ""
