"""What the terminal and the HTML page say about one explanation, so that both say the same."""

import functools
import itertools
from collections.abc import Callable, Iterator

from fstshap._types import Floats
from fstshap.reports.blocks import (
    GAP,
    Block,
    Cell,
    Fact,
    Headline,
    Legend,
    Number,
    Paragraph,
    Piece,
    Shaded,
    Table,
    Tokens,
)
from fstshap.reports.escape import isolate, readable, shorten
from fstshap.reports.scores import has_target, outcome, sign_meanings, term_headings
from fstshap.reports.view import END, View, view_of
from fstshap.results.explanation import Explanation

_LONGEST_TOKEN = 32
_LONGEST_EDIT = 48
# An input of more than _MOST_ROWS players shows its _LARGEST_ROWS largest, in their context.
_MOST_ROWS = 60
_LARGEST_ROWS = 25
_CONTEXT_CHARACTERS = 4
_MOST_PAIRS = 10
_MOST_ON_A_CARD = 5
# A cell that stands to the right and is never sorted. Positions and orders recur, so they are kept.
_label = functools.lru_cache(maxsize=256)(functools.partial(Number, 0))


def describe(explanation: Explanation, *, on_page: bool) -> Iterator[Block]:
    """Word an explanation. A card shows each value on its token, and so needs no table of them."""
    view = view_of(explanation)
    # Where a note says why every value is 0, a column of zeros would only bury it.
    has_rows = not any(note.startswith("Every value is 0") for note in explanation.notes)
    yield Tokens(view)
    yield from map(Fact._make, view.output_facts())
    if on_page and has_target(explanation) and (reading := outcome(explanation)):
        detail = f"{view.base_text()}, {view.method_text()}"
        yield Headline(reading, detail, "hit" if explanation.prediction else "miss")
    else:
        yield Headline(f"{view.prediction_text()}, {view.base_text()}", view.method_text())
    if has_rows:
        yield Legend(*sign_meanings(explanation), " ".join(_help(view)) if on_page else "")
    yield from map(Fact._make, view.score_facts())
    yield from (Fact("note", remark) for remark in view.remarks())
    if has_rows:
        has_table = not on_page or view.terms or explanation.lines
        yield from _values(view, on_page=on_page) if has_table else _largest(view)
        yield from _pairs(view, _MOST_ON_A_CARD if on_page else _MOST_PAIRS)


def _help(view: View) -> Iterator[str]:
    yield "An input's values add up to its score less the base value."
    yield "Colours are scaled to each input's largest."
    if has_target(view.explanation):
        yield "In a list, those of an input that misses the target are faded."
    if view.explanation.versus is not None:
        yield "Each edit is underlined and reads reference → input, where ∅ is nothing."
    elif view.explanation.focus is not None:
        yield "The focus is underlined, and its context is dimmed."
    if view.own_costs:
        yield "A word's own cost is its negative log-probability, under the n-gram that matched."
        yield "Its value also counts its effect on the words after it."
    if view.costliest is not None:
        yield "The highest own cost is framed."


def _largest(view: View) -> Iterator[Block]:
    players = [k for k in view.largest_players()[:_MOST_ON_A_CARD].tolist() if view.values[k]]
    places = [f"{view.isolated_label(k)} (#{view.position(k)})" for k in players]
    if listed := [
        f"{place} {view.value_text(k)}" for place, k in zip(places, players, strict=True)
    ]:
        yield Fact("largest values", listed)


def _values(view: View, *, on_page: bool) -> Iterator[Block]:
    size = len(view.players)
    if size > _MOST_ROWS:
        shown = view.largest_players()[:_LARGEST_ROWS].tolist()
    elif (view.own_costs or view.separator) and len(view.tokens) <= _MOST_ROWS and not on_page:
        # A context of plain characters reads better in the running text alone.
        shown = list(range(len(view.tokens)))
    else:
        shown = view.players.tolist()
    if not size:
        yield from (GAP, Paragraph("The two are the same.")) if view.explanation.versus else ()
        return
    yield from (GAP, _value_table(view, shown, on_page=on_page))
    if size > _MOST_ROWS:
        rest = view.sum_text(view.largest_players()[_LARGEST_ROWS:])
        others = f"The {size - _LARGEST_ROWS:,} smaller values"
        yield Paragraph(f"{others} sum to {rest}; --format csv lists all.")


def _value_table(view: View, shown: list[int], *, on_page: bool) -> Table:
    """In the terminal, a language model's table has own costs, and a last row for the end."""

    def numbers(values: Floats, spell: Callable[[float], str]) -> list[Cell]:
        every = values.tolist()
        return [Number(every[k], spell(every[k]) if view.is_player[k] else "·") for k in shown]

    own = None if on_page else view.own_costs
    strengths = view.strengths.tolist()
    columns: list[tuple[str, list[Cell]]] = [("#", [_label(view.position(k)) for k in shown])]
    if view.names is not None:
        columns.append(("feature", [_cell(view.names[k]) for k in shown]))
    tokens: list[Cell] = [
        Shaded(_token(view, k), strengths[k] if view.is_player[k] else None) for k in shown
    ]
    columns.append((view.player_title, [*tokens, END]))
    if own:
        costs = [own[k] for k in (*shown, -1)]
        columns.append(("own cost", [Number(0, cost.cost_text()) for cost in costs]))
        columns.append(("order", [_label(cost.order_text()) for cost in costs]))
    terms = zip(term_headings(view.explanation), view.terms.values(), strict=True)
    columns += [(name, numbers(values, view.term_text)) for name, values in terms]
    columns.append(("value", numbers(view.values, view.number)))
    if not view.explanation.exact:
        columns.append(("± error", numbers(view.errors, lambda e: view.number(e, signed=False))))
    if lines := view.explanation.lines:  # as marked text, which is never cut
        columns.append(
            ("read by", [[Piece(readable(lines[k]))] if lines[k] else "" for k in shown])
        )
    if len(view.players) > _MOST_ROWS and view.names is None:
        columns.append(("", [_context(view, k) for k in shown]))
    headings, cells = zip(*columns, strict=True)
    rows = list(itertools.zip_longest(*cells, fillvalue=_label("")))[: len(shown) + bool(own)]
    return Table("", headings, rows, bars=[*(strengths[k] for k in shown), None][: len(rows)])


def _cell(text: str) -> str:
    return isolate(shorten(text, _LONGEST_TOKEN))


def _token(view: View, entry: int) -> str:
    return view.label(entry, _LONGEST_EDIT) if view.is_edit(entry) else _cell(view.tokens[entry])


def _context(view: View, player: int) -> str:
    reach = _CONTEXT_CHARACTERS if view.explanation.unit == "characters" else 1
    before = view.tokens[max(0, player - reach) : player]
    after = view.tokens[player + 1 : player + 1 + reach]
    marked = f"[{shorten(view.tokens[player], 14)}]"
    return view.separator.join(shorten(token, 16) for token in (*before, marked, *after))


def _pairs(view: View, most: int) -> Iterator[Block]:
    if view.explanation.interactions is None:
        return

    def named(player: int) -> tuple[Cell, Cell]:
        return Number(player, view.position(player)), view.isolated_label(player, _LONGEST_TOKEN)

    rows = [
        (*named(first), *named(second), Number(index, view.number(index)))
        for first, second, index in view.strongest_pairs(most)
    ]
    caption = "Strongest pairs (what two tokens add together, beyond each alone)"
    table = Table(caption, ("#", "token", "#", "token", "interaction"), rows)
    yield from (GAP, table if rows else Paragraph("No two tokens interact."))
