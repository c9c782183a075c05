"""Matplotlib plots of one explanation. `Explanation` documents their options."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.errors import OptionError
from fstshap.options import check_count
from fstshap.reports.plots.canvas import INK, MUTED, RULE, ExplanationCanvas, literal, pairs_size
from fstshap.reports.scores import score_name
from fstshap.reports.view import LOWERS, RAISES, View, largest_first
from fstshap.results.explanation import Explanation

# In inches.
_WIDTH = 7.5
_ROW_HEIGHT = 0.3
_MARGINS = 2.0
# In characters.
_LONGEST_LABEL = 28
_LONGEST_SLANTED = 18
# Past this many positions, only the peaks are named.
_MOST_TICKS = 60
_MOST_PEAKS = 8
# Each term of a sum has a shape of its own, so that colour keeps meaning the sign.
_TERM_MARKERS = "os^vPX<>"
_DIMMED = "#8a8a8a"
_CONTEXT_STYLE = {"facecolor": "none", "edgecolor": "#e2e2e2", "hatch": "///", "lw": 0, "zorder": 0}
_ERROR_STYLE = {"ecolor": INK, "elinewidth": 1, "capsize": 2, "fmt": "none"}


class _Rows(NamedTuple):
    """The bars of a waterfall or a bar plot.

    Attributes:
        labels: Each bar's name.
        values: (bars,)
        errors: (bars,) standard errors.
        texts: What is written beside each bar.
        terms: For a sum, each term's (bars,) values, by its name.
    """

    labels: list[str]
    values: Floats
    errors: Floats
    texts: list[str]
    terms: dict[str, Floats]


def waterfall(explanation: Explanation, max_display: int, ax: Any, *, show: bool | None) -> Any:
    """Draw each value as a step that starts where the one before it ended."""
    view = _view(explanation)
    shown, rest = _split(view, max_display)
    rows = _rows(view, np.sort(shown), rest)
    last = len(rows.labels) + 1
    canvas = ExplanationCanvas(view, ax, (_WIDTH, _MARGINS + _ROW_HEIGHT * (last + 1)))
    ax = canvas.ax
    base = explanation.base_value
    levels = base + np.cumsum([0, *rows.values])
    ax.vlines(levels, range(last), range(1, last + 1), color=MUTED, linewidth=0.7, zorder=0)
    _draw_rows(canvas, 1, levels[:-1], rows)
    for row, level in ((0, base), (last, explanation.prediction)):
        error = 0.0 if row else view.base_error
        ax.errorbar(level, row, xerr=error or None, color=INK, marker="D", markersize=5)
        text = f"{level:.4g}" + (f" ± {error:.2g}" if error else "")
        canvas.write(text, (level + error, row), (7, 0), va="center")
    is_versus = explanation.versus is not None
    ends = (
        ("reference", "input") if is_versus else (view.base_meaning() or "base value", "prediction")
    )
    canvas.label_ticks(ax.yaxis, [ends[0], *rows.labels, ends[1]])
    ax.set_ylim(last + 0.6, -0.6)
    canvas.label_axis(ax.xaxis, score_name(explanation))
    return canvas.finish(show=show)


def bar(explanation: Explanation, max_display: int, ax: Any, *, show: bool | None) -> Any:
    """Draw the largest values from a common axis."""
    view = _view(explanation)
    rows = _rows(view, *_split(view, max_display))
    count = len(rows.labels)
    canvas = ExplanationCanvas(view, ax, (_WIDTH, _MARGINS + _ROW_HEIGHT * count))
    canvas.ax.axvline(0, color=MUTED, linewidth=0.7)
    _draw_rows(canvas, 0, np.zeros(count), rows)
    canvas.label_ticks(canvas.ax.yaxis, rows.labels)
    canvas.ax.set_ylim(count - 0.4, -0.6)
    canvas.label_axis(canvas.ax.xaxis, _measure(view))
    return canvas.finish(show=show)


def positions(explanation: Explanation, ax: Any, *, show: bool | None) -> Any:
    """Draw a bar over each token, or a profile with its peaks named."""
    view = _view(explanation)
    values = view.values
    errors = view.errors
    size = len(values)
    canvas = ExplanationCanvas(view, ax, (min(12, max(_WIDTH, 1 + 0.22 * size)), 4.4))
    ax = canvas.ax
    ax.axhline(0, color=MUTED, linewidth=0.7)
    canvas.label_axis(ax.yaxis, _measure(view))
    if size <= _MOST_TICKS:
        ax.bar(range(size), values, color=_colors(values))
        if errors.any():
            ax.errorbar(range(size), values, yerr=errors, **_ERROR_STYLE)
        _label_columns(canvas, range(size))
        _mark_own_costs(canvas)
        _mark_terms(
            canvas, {name: (view.players, term[view.players]) for name, term in view.terms.items()}
        )
    else:
        places = np.arange(1, size + 1)
        if errors.any():
            ax.fill_between(places, values - errors, values + errors, step="mid", color=RULE)
        # Lines, because a bar that is thinner than a pixel may not be drawn at all.
        ax.vlines(places, 0, values, colors=_colors(values), linewidth=max(0.8, 550 / size))
        _name_peaks(canvas)
        ax.margins(x=0.02, y=0.15)
        canvas.label_axis(ax.xaxis, "position")
        if explanation.position_names:
            ticks = [int(tick) for tick in ax.get_xticks() if 1 < tick <= size]
            texts, font = literal([view.position(tick - 1) for tick in (1, *ticks)])
            ax.set_xticks([1, *ticks], texts, **font)
    _shade_context(canvas, 0 if size <= _MOST_TICKS else 1)
    return canvas.finish(show=show)


def interactions(explanation: Explanation, max_display: int, ax: Any, *, show: bool | None) -> Any:
    """Draw each pair's interaction index as a coloured cell."""
    view = _view(explanation)
    if explanation.interactions is None:
        raise OptionError(
            "This explanation holds no interactions; make it with explain(x, interactions=True)."
        )
    indices = view.pair_indices()
    indices = indices + indices.T
    check_count("max_display", max_display, least=2)
    strongest = largest_first(np.abs(indices).max(axis=1)[view.players])
    shown = np.sort(view.players[strongest[:max_display]])
    canvas = ExplanationCanvas(view, ax, pairs_size(len(shown)))
    ax = canvas.ax
    canvas.draw_pairs(indices, shown)
    canvas.label_ticks(ax.yaxis, [_numbered(view, k) for k in shown])
    _label_columns(canvas, shown.tolist())
    if len(shown) < len(strongest):
        canvas.label_axis(ax.xaxis, f"the {len(shown)} of {len(strongest):,} that interact most")
    return canvas.finish("Interactions in", show=show)


def _view(explanation: Explanation) -> View:
    if not explanation.tokens:
        raise OptionError("The input is empty, so there are no values to plot.")
    view = View(explanation)
    if not len(view.players):
        raise OptionError("The two inputs are the same, so there are no edits to plot.")
    return view


def _split(view: View, max_display: int) -> tuple[Ints, Ints]:
    """Return the players that get a row each, largest first, and those that share the last."""
    check_count("max_display", max_display, least=2)
    order = view.largest_players()
    cut = max_display - (len(order) > max_display)
    return order[:cut], order[cut:]


def _rows(view: View, shown: Ints, rest: Ints) -> _Rows:
    """Return a bar for each player in `shown`, and one for the `rest` together."""
    labels = [_numbered(view, k) for k in shown]
    texts = [view.value_text(k) for k in shown]
    if own := view.own_costs:
        costs = (f"   own cost {own[k].text()}" if own[k].costs else "" for k in shown)
        texts = [text + cost for text, cost in zip(texts, costs, strict=True)]
    errors = view.errors[shown]
    if len(rest):
        labels.append(f"{len(rest):,} others")
        texts.append(view.sum_text(rest))
        errors = np.append(errors, 0.0)

    if view.terms:  # the text may stand beside a term's mark, and is not that term's value
        texts = [f"sum {text}" for text in texts]

    def by_row(values: Floats) -> Floats:
        return np.append(values[shown], values[rest].sum()) if len(rest) else values[shown]

    terms = {name: by_row(values) for name, values in view.terms.items()}
    return _Rows(labels, by_row(view.values), errors, texts, terms)


def _draw_rows(canvas: ExplanationCanvas, first_row: int, starts: Floats, rows: _Rows) -> None:
    ax = canvas.ax
    places = first_row + np.arange(len(rows.values))
    ends = starts + rows.values
    ax.use_sticky_edges = False
    ax.barh(places, rows.values, left=starts, height=0.68, color=_colors(rows.values))
    if (has_error := rows.errors > 0).any():
        ax.errorbar(ends[has_error], places[has_error], xerr=rows.errors[has_error], **_ERROR_STYLE)
    _mark_terms(canvas, {name: (starts + values, places) for name, values in rows.terms.items()})
    edges = np.max([starts, ends + rows.errors, *(starts + x for x in rows.terms.values())], axis=0)
    for place, edge, text in zip(places.tolist(), edges, rows.texts, strict=True):
        canvas.write(text, (edge, place), (7 if rows.terms else 4, 0), va="center")
    ax.margins(x=0.04)
    # Leave room on the right for the longest text.
    low, high = ax.get_xlim()
    ax.set_xlim(low, low + (high - low) / max(0.4, 0.97 - 0.0135 * max(map(len, rows.texts))))


def _mark_terms(
    canvas: ExplanationCanvas, points: Mapping[str, tuple[Floats | Ints, Floats | Ints]]
) -> None:
    """Mark where each bar would end under each term of a sum alone."""
    if not points:
        return
    marks = [
        canvas.ax.plot(x, y, marker, color=INK, markerfacecolor="white", markersize=5)[0]
        for (x, y), marker in zip(points.values(), itertools.cycle(_TERM_MARKERS))
    ]
    names, font = literal(list(points))
    # Matplotlib would drop a name that starts with "_", so the names are set afterwards.
    legend = canvas.ax.legend(
        marks,
        ["term"] * len(names),
        title="each term alone",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **font)


def _name_peaks(canvas: ExplanationCanvas) -> None:
    """Name the largest values, skipping any whose name would cover another's."""
    view = canvas.view
    named: list[tuple[int, int]] = []
    for player in largest_first(view.values)[: 4 * _MOST_PEAKS].tolist():
        value = view.values[player]
        label = view.label(player, 13)
        side = int(np.sign(value))
        gap = len(view.values) * (0.025 + 0.008 * len(label))
        crowded = any(side == sign and abs(player - other) < gap for other, sign in named)
        if side and not crowded and len(named) < _MOST_PEAKS:
            named.append((player, side))
            anchor = "bottom" if side > 0 else "top"
            canvas.write(label, (player + 1, value), (0, 3 * side), ha="center", va=anchor)


def _measure(view: View) -> str:
    explanation = view.explanation
    return f"SHAP value ({score_name(explanation)})" if explanation.score_name else "SHAP value"


def _numbered(view: View, player: int) -> str:
    label = view.isolated_label(player, _LONGEST_LABEL)
    return label if view.names is not None else f"#{view.position(player)}   {label}"


def _label_columns(canvas: ExplanationCanvas, players: Sequence[int]) -> None:
    longest = _LONGEST_SLANTED if canvas.view.explanation.versus is None else _LONGEST_LABEL
    labels = [canvas.view.label(k, longest) for k in players]
    is_numbered = canvas.view.explanation.position_names is not None
    numbers = [canvas.view.position(k) for k in players] if is_numbered else []
    fits = max(map(len, labels + numbers)) * len(labels) <= _MOST_TICKS
    slant = {} if fits else {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
    if is_numbered:
        pairs = zip(labels, numbers, strict=True)
        labels = [f"{label}\n{number}" if fits else f"{number} {label}" for label, number in pairs]
    canvas.label_ticks(canvas.ax.xaxis, labels, **slant)
    for k, label in zip(players, canvas.ax.get_xticklabels(), strict=True):
        if not canvas.view.is_player[k]:
            label.set_color(_DIMMED)


def _shade_context(canvas: ExplanationCanvas, first: int) -> None:
    """Hatch each run of context. `first` is where the first entry stands."""
    start = first
    for is_player, run in itertools.groupby(canvas.view.is_player):
        stop = start + len(list(run))
        if not is_player:
            canvas.ax.axvspan(start - 0.5, stop - 0.5, **_CONTEXT_STYLE)
        start = stop


def _mark_own_costs(canvas: ExplanationCanvas) -> None:
    """Draw each word's own cost, with the n-gram that matched. Costs and values share a unit."""
    own = (canvas.view.own_costs or [])[:-1]
    points = [(k, cost) for k, cost in enumerate(own) if cost.costs]
    if not points:
        return
    places = [k for k, _ in points]
    totals = [cost.total for _, cost in points]
    canvas.ax.plot(places, totals, "o", color=INK, markerfacecolor="white")
    for k, cost in points:
        canvas.write(f"{cost.order_text()}-gram", (k, cost.total), (0, 6), ha="center", fontsize=8)
    canvas.ax.use_sticky_edges = False
    canvas.ax.margins(y=0.12)
    canvas.label_axis(canvas.ax.yaxis, f"{_measure(canvas.view)}; ○ own cost")


def _colors(values: Floats) -> list[str]:
    return [RAISES if value > 0 else LOWERS for value in values]
