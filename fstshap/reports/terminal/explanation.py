"""An explanation in the terminal: the text, coloured by value, above a table with bars."""

from collections.abc import Callable, Iterator

from fstshap._types import Floats
from fstshap.reports.escape import excerpt, isolate, readable, shorten
from fstshap.reports.terminal.layout import (
    PAGE_WIDTH,
    UNDERLINED,
    bars,
    fit,
    flush_left,
    flush_right,
    join_lines,
    paint,
    side_by_side,
    styled,
    width,
)
from fstshap.reports.view import END, View, sign_meanings
from fstshap.results.explanation import Explanation

_TOKEN_WIDTH = 32
_EDIT_LENGTH = 48
# An input of more than _MOST_ROWS players shows its _LARGEST_ROWS largest, in their context.
_MOST_ROWS = 60
_LARGEST_ROWS = 25
_CONTEXT_CHARACTERS = 4
_MOST_PAIRS = 10


def format_table(explanation: Explanation, key: str = "", *, color: bool = False) -> str:
    """Return one explanation as lines of text."""
    view = View(explanation)
    raises, lowers = sign_meanings(explanation)
    plus = paint("+", 1) if color else "+"
    minus = paint("-", -1) if color else "-"
    # Where a note says why every value is 0, a column of zeros would only bury it.
    has_rows = not any(note.startswith("Every value is 0") for note in explanation.notes)
    lines = [
        *_running_text(view, f"{excerpt(key)}: " if key else "", color=color),
        *(f"{name}: {text}" for name, text in view.output_facts()),
        f"{view.prediction_text()}, {view.base_text()}",
        view.method_text(),
        *[f"{plus} {raises}, {minus} {lowers}"] * has_rows,
        *(f"{name}: {text}" for name, text in view.score_facts()),
        *(f"note: {remark}" for remark in view.remarks()),
    ]
    if has_rows:
        lines += _value_rows(view, color=color) + _pair_rows(view)
    return join_lines(lines)


def _running_text(view: View, line: str, *, color: bool) -> Iterator[str]:
    if view.names is not None or not view.tokens:
        yield f"{line}({view.excerpt(0)})"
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
            text = styled(text, UNDERLINED)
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


def _value_rows(view: View, *, color: bool) -> list[str]:
    size = len(view.players)
    is_cut = size > _MOST_ROWS
    if is_cut:
        shown = view.largest_players()[:_LARGEST_ROWS].tolist()
    elif (view.own_costs or view.separator) and size and len(view.tokens) <= _MOST_ROWS:
        # A context of plain characters reads better in the running text alone.
        shown = list(range(len(view.tokens)))
    else:
        shown = view.players.tolist()
    if not shown:
        return ["", "The two are the same."] if view.explanation.versus is not None else []
    strengths = view.strengths[shown].tolist()
    columns = _columns(view, shown, color=color)
    end = [""] * bool(view.own_costs)
    columns.append(["", *bars(strengths, color=color), *end])
    if is_cut and view.names is None:
        columns.append(["", *(_context(view, k) for k in shown), *end])
    rows = ["", *side_by_side(columns)]
    if is_cut:
        rest = view.sum_text(view.largest_players()[_LARGEST_ROWS:])
        rows.append(
            f"The {size - _LARGEST_ROWS:,} smaller values sum to {rest}; --format csv lists all."
        )
    return rows


def _columns(view: View, shown: list[int], *, color: bool) -> list[list[str]]:
    """Under a language model, a last row holds the end of the sentence."""
    own = view.own_costs
    end = [""] * bool(own)

    def numbers(heading: str, values: Floats, spell: Callable[[float], str]) -> list[str]:
        cells = (spell(values[k]) if view.is_player[k] else "·" for k in shown)
        return flush_right([heading, *cells, *end])

    columns = [flush_right(["#", *(str(k + 1) for k in shown), *end])]
    if view.names is not None:
        columns.append(flush_left(["feature", *(_cell(view.names[k]) for k in shown), *end]))
    tokens = [_entry_cell(view, k) for k in shown]
    if color:
        strengths = view.strengths.tolist()
        tokens = [
            paint(token, strengths[k] if view.is_player[k] else None)
            for token, k in zip(tokens, shown, strict=True)
        ]
    columns.append(flush_left([view.player_title, *tokens, *[END] * len(end)]))
    if own:
        costs = [own[k] for k in (*shown, -1)]
        columns.append(flush_right(["own cost", *(cost.cost_text() for cost in costs)]))
        columns.append(flush_right(["order", *(cost.order_text() for cost in costs)]))
    for name, values in view.terms.items():
        columns.append(numbers(name, values, view.term_text))
    columns.append(numbers("value", view.values, view.number))
    if not view.explanation.exact:
        columns.append(numbers("± error", view.errors, lambda e: view.number(e, signed=False)))
    return columns


def _cell(text: str) -> str:
    return isolate(fit(text, _TOKEN_WIDTH))


def _entry_cell(view: View, entry: int) -> str:
    return view.label(entry, _EDIT_LENGTH) if view.is_edit(entry) else _cell(view.tokens[entry])


def _pair_rows(view: View) -> list[str]:
    if view.explanation.interactions is None:
        return []
    pairs = view.strongest_pairs(_MOST_PAIRS)
    if not pairs:
        return ["", "No two tokens interact."]
    firsts, seconds, indices = zip(*pairs, strict=True)
    columns = []
    for players in (firsts, seconds):
        labels = (view.isolated_label(k, _TOKEN_WIDTH) for k in players)
        columns.append(flush_right(["#", *(str(k + 1) for k in players)]))
        columns.append(flush_left(["token", *labels]))
    columns.append(flush_right(["interaction", *map(view.number, indices)]))
    heading = "Strongest pairs (what two tokens add together, beyond each alone):"
    return ["", heading, *side_by_side(columns)]


def _context(view: View, player: int) -> str:
    reach = _CONTEXT_CHARACTERS if view.explanation.unit == "characters" else 1
    before = view.tokens[max(0, player - reach) : player]
    after = view.tokens[player + 1 : player + 1 + reach]
    marked = f"[{shorten(view.tokens[player], 14)}]"
    return view.separator.join(shorten(token, 16) for token in (*before, marked, *after))
