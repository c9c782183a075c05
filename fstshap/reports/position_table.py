"""The picture over a data set: what each symbol is worth at each position, on average."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from fstshap._types import Symbol
from fstshap.errors import InputError, LimitError, OptionError, check_choice, import_extra, option
from fstshap.reports.blocks import Block, Cell, Number, Table, count_of
from fstshap.reports.by_position import PositionTotals
from fstshap.reports.escape import excerpt, for_terminal, visible
from fstshap.reports.explanation.positions import pair_blocks, position_blocks, position_finding
from fstshap.reports.scores import score_name
from fstshap.reports.terminal import format_ending
from fstshap.reports.view import spell
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record, as_records

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Cells: TypeAlias = Literal["means", "counts", "interactions"]

# The fields in which explanations must agree for their mean to say anything.
_SHARED = {
    "model": "model",
    "term_factors": "terms",
    "score": "score",
    "score_name": "score's name",
    "kind": "kind",
    "background": "background",
    "player_unit": "players",
    "feature_names": "features",
    "position_names": "positions' numbers",
}
_MOST_CELLS = 10_000_000
_MOST_PRINTED_SYMBOLS = 6
_ROUNDING = 1e-6


def by_position(explanations: Iterable[Explanation]) -> "PositionTable":
    """Average the explanations of inputs of one length, by position and symbol.

    Args:
        explanations: What `explain_many` or `load_explanations` returned.

    Raises:
        InputError: The inputs differ in length, or were not explained alike.

    Examples:
        >>> explainer = fstshap.Explainer("data/dates.fst.txt", fstshap.Baseline("12/15/2012"))
        >>> table = fstshap.by_position(explainer.explain_many(["12/45/2012", "12/25/2012"]))
        >>> four = table.symbols.index("4")
        >>> int(table.counts[3, four]), round(float(table.means[3, four]), 6)
        (1, -1.0)
    """
    records = as_records(explanations)
    if (record := next(records, None)) is None:
        raise OptionError("There is nothing to average; pass at least one explanation.")
    first = _explanation_of(record)
    totals = PositionTotals(first)
    totals.add(first)
    for record in records:
        explanation = _explanation_of(record)
        if difference := _difference(explanation, first):
            raise InputError(f"Input {record.key!r} and the first differ in {difference}.")
        totals.add(explanation)
    return PositionTable(first, totals)


class PositionTable:
    """What `by_position` returns. `print` gives the table, and the pairs that interact most.

    A focus's context is not counted. The plots take `ax` and `show` as an `Explanation`'s do.

    Attributes:
        positions: Each position's name: the user's, a feature's, or its number from 1.
        symbols: The symbols that occurred, sorted.
        inputs: How many explanations were averaged.
        counts: (positions, symbols) how many inputs have that symbol there.
        means: (positions, symbols) the mean value over those inputs; NaN where there are none.
        interactions: (positions, positions) the mean of each pair's interaction index, which is
            twice its cell in `Explanation.interactions`; None if those were not asked for.
        error: For estimates, a bound on the standard error of every mean; 0 for exact values.
        first: The first explanation, which names the score, the kind and the model.

    Examples:
        >>> explainer = fstshap.Explainer("data/dates.fst.txt", "data/dates.txt")
        >>> table = fstshap.by_position(explainer.explain_many(["12/45/2012", "12/05/2012"]))
        >>> table.first.score
        'accept'
    """

    def __init__(self, first: Explanation, totals: PositionTotals) -> None:
        if totals.log_scale:
            raise InputError(
                f"The values are about exp({totals.log_scale:.1f}), outside the float range; "
                f"explain {option('score', 'total_cost')} instead."
            )
        self.first = first
        self._totals = totals
        self.positions = totals.names
        self.symbols = tuple(sorted(totals.symbols(), key=_symbol_order))
        self.inputs = totals.inputs
        shape = (len(self.positions), len(self.symbols))
        if math.prod(shape) > _MOST_CELLS:
            raise LimitError(
                f"{shape[0]:,} positions by {shape[1]:,} symbols is over {_MOST_CELLS:,} cells; "
                "group the rows of fstshap.to_frame instead."
            )
        self.counts = np.zeros(shape, np.int64)
        self.means = np.full(shape, np.nan)
        column_of = {symbol: column for column, symbol in enumerate(self.symbols)}
        for (position, symbol), sums in totals.cells.items():
            self.counts[position, column_of[symbol]] = sums.count
            self.means[position, column_of[symbol]] = sums.mean
        self.error = max(sums.error / sums.count for sums in totals.cells.values())
        pairs = totals.mean_interactions()
        self.interactions = None if pairs is None else pairs[0]

    def __repr__(self) -> str:
        size = f"{count_of(len(self.positions), 'position')} by {len(self.symbols):,} symbols"
        return f"<PositionTable of {size}: {self.summary()}>"

    def __str__(self) -> str:
        return format_ending(self._blocks(), position_finding(self._totals))

    def summary(self) -> str:
        """Say what was averaged."""
        accuracy = "estimated" if self.error else "exact"
        bound = f" (standard errors up to {self.error:.2g})" * bool(self.error)
        return (
            f"{accuracy} {for_terminal(self.first.kind)} values of {score_name(self.first)}, "
            f"over {count_of(self.inputs, 'input')}{bound}"
        )

    def to_frame(self, cells: Cells = "means") -> "pd.DataFrame":
        """Return "means", "counts" or "interactions" as a data frame, with a row per position."""
        check_choice("cells", cells, get_args(Cells))
        pandas = import_extra("pandas", "frames")
        rows = pandas.Index(self.positions, name="position")
        if cells == "interactions":
            return pandas.DataFrame(self._interactions(), rows, rows, copy=True)
        columns = pandas.Index(self.symbols, dtype=object, name="symbol", tupleize_cols=False)
        return pandas.DataFrame(getattr(self, cells), rows, columns, copy=True)

    def plot_logo(
        self, *, weighted: bool = True, ax: "Axes | None" = None, show: bool | None = None
    ) -> "Axes":
        """Draw a sequence logo, with negative values below the axis. It needs the `logo` extra.

        A letter's height is its mean value times the share of the inputs that have it there, so a
        stack adds up to its position's mean value. With `weighted=False` it is the mean itself.
        """
        from fstshap.reports.plots import data_sets

        return data_sets.logo(self, ax, weighted=weighted, show=show)

    def plot_interactions(
        self, *, max_display: int = 25, ax: "Axes | None" = None, show: bool | None = None
    ) -> "Axes":
        """Draw the mean interactions, for the positions that interact most."""
        from fstshap.reports.plots import data_sets

        return data_sets.interactions(self, self._interactions(), max_display, ax, show=show)

    def _interactions(self) -> Any:
        if self.interactions is None:
            raise OptionError(
                "These explanations hold no interactions; make them with "
                "explain_many(xs, interactions=True)."
            )
        return self.interactions

    def _blocks(self) -> Iterator[Block]:
        caption = f"Means of {self.summary()}, each with its count"
        if len(self.symbols) > _MOST_PRINTED_SYMBOLS:
            yield Table(f"Means of {self.summary()}", (), ())
            yield from position_blocks(self._totals, "")
        else:
            peak = float(np.nanmax(np.abs(self.means)))
            digits = len(f"{self.counts.max():,}") + 2

            def cell(mean: float, count: int) -> Number:
                text = spell(mean if abs(mean) > _ROUNDING * peak else 0, 10 * peak)
                return Number(0, f"{text} {f'({count:,})':>{digits}}" if count else "·")

            rows: list[list[Cell]] = [
                [excerpt(visible(name)), *map(cell, means, counts)]
                for name, means, counts in zip(self.positions, self.means, self.counts, strict=True)
            ]
            yield Table(caption, ("position", *(excerpt(visible(s)) for s in self.symbols)), rows)
        yield from pair_blocks(self._totals, "positions")


def _symbol_order(symbol: Symbol) -> tuple[float, str]:
    """Sort numbers by size, and then all else by its text."""
    is_number = isinstance(symbol, numbers.Real) and not math.isnan(symbol)
    return (float(symbol) if is_number else math.inf, str(symbol))  # type: ignore[arg-type]


def _explanation_of(record: Record) -> Explanation:
    result = record.result
    if not isinstance(result, Explanation):
        what = "failed" if result is None else "is a Diagnosis"
        raise InputError(f"Input {record.key!r} {what}, so it has no values; leave it out.")
    if not result.tokens:
        raise InputError(f"Input {record.key!r} is empty, so it has no values; leave it out.")
    if result.versus is not None:
        raise InputError(
            f"The players of input {record.key!r} are edits, not positions. To compare inputs "
            "with one reference position by position, make that a Baseline."
        )
    if result.feature_names is None:
        return result
    # A dict tells one NaN from another, unless they are the same object.
    tokens = (math.nan if token != token else token for token in result.tokens)  # noqa: PLR0124
    return dataclasses.replace(result, tokens=tuple(tokens))


def _difference(this: Explanation, first: Explanation) -> str | None:
    """Say what keeps two explanations from being averaged, and what to do."""
    if len(this.tokens) != len(first.tokens):
        lengths = f"{len(this.tokens):,} and {len(first.tokens):,} positions"
        return f"length: {lengths}. Align the inputs, or make a table for each length"
    for field, name in _SHARED.items():
        if (ours := getattr(this, field)) != (theirs := getattr(first, field)):
            both = " and ".join(excerpt(repr(each), 60) for each in (ours, theirs))
            return f"their {name}: {both}. Make a table for each"
    if (this.interactions is None) != (first.interactions is None):
        return "whether they hold interactions. Ask for those of all, or of none"
    # Models made in Python have no name, but one model gives inputs of one length one base value.
    # That holds only for the same symbols, since a background takes in those that it lacks.
    is_alike = set(this.tokens) == set(first.tokens) and this.target == first.target
    is_plain = all(e.exact and not (e.focus or e.player_unit or e.log_scale) for e in (this, first))
    size = max(abs(x) for e in (this, first) for x in (e.base_value, e.prediction))
    gap = abs(this.base_value - first.base_value)
    if is_plain and is_alike and gap > _ROUNDING * size:
        return (
            f"their base value: {this.base_value:.7g} and {first.base_value:.7g}. So they have "
            "another model or background; make a table for each"
        )
    return None
