"""A table's chain as one model sees it."""

import itertools
from collections.abc import Sequence
from typing import cast

import numpy as np

from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.backgrounds.base import HIDDEN_CODE, Background, Trellis
from fstshap.backgrounds.table.chain import TableChain
from fstshap.backgrounds.table.columns import Column
from fstshap.errors import InputError, listing, option
from fstshap.formats.tables.cells import MISSING
from fstshap.models.trees.boxes import Factors
from fstshap.models.trees.features import Feature
from fstshap.pairing.row_chain import RowChain

# The state of a value that the table has nothing like, such as a new category.
_UNSEEN = -2


class TableView(Background, RowChain):
    """The chain over the model's features; any other column is summed over.

    Args:
        table: The fitted chain.
        features: The model's.
        places: Each feature's column in the table.

    Raises:
        InputError: The model cannot read some value of the table.
    """

    family = "table"

    def __init__(
        self, table: TableChain, features: Sequence[Feature], places: Sequence[int]
    ) -> None:
        self.table = table
        self._features = features
        self._columns = [table.columns[place] for place in places]
        feature_at = {place: k for k, place in enumerate(places)}
        self.order = [feature_at[place] for place in table.order if place in feature_at]
        self.moves = moves = list[Floats]()
        skipped = None
        for place, move in zip(table.order, table.moves(), strict=True):
            skipped = move if skipped is None else skipped @ move
            if place in feature_at:
                moves.append(skipped)
                skipped = None
        read = list(map(_read_column, self._columns, features))
        # For each feature and bin, the numbers that the splits see, and their counts.
        self._bins = [bins for bins, _ in read]
        self._bin_of = [bin_of for _, bin_of in read]
        unknown = (
            (feature.name, [symbol for symbol in bin_of if not feature.knows(symbol)])
            for feature, bin_of in zip(features, self._bin_of, strict=True)
        )
        self.notes = tuple(
            f"The model lacks the table's {listing(labels)} for {name}, and reads that as missing."
            for name, labels in unknown
            if labels
        )
        self._is_ordered = [
            column.is_numeric and feature.labels is None
            for column, feature in zip(self._columns, features, strict=True)
        ]

    def __repr__(self) -> str:
        return repr(self.table)

    def describe(self) -> dict[str, str]:
        return self.table.describe()

    def means(self, feature: int, factors: Factors) -> Floats:
        return np.column_stack(list(itertools.starmap(factors.mean, self._bins[feature])))

    def states(self, pattern: Symbols) -> Ints:
        states = np.array([self._state(k, pattern[k]) for k in self.order])
        if self.table.smoothing:
            return states
        trellis = Trellis(self.moves, [np.arange(move.shape[1]) for move in self.moves])
        if (at := trellis.first_impossible(states)) is not None:
            feature = self.order[at]
            raise InputError(
                f"{self._features[feature].name} = {pattern[feature]!r} has probability 0 "
                "after the values before it in the table's chain, so no value can be conditioned "
                f"on it. Fit with {option('smoothing')} above 0, or use "
                f"{option('kind', 'interventional')}."
            )
        return states

    def _state(self, feature: int, symbol: Symbol) -> int:
        if symbol is None:
            return HIDDEN_CODE
        if self._is_ordered[feature] and symbol is not MISSING:
            found = self._columns[feature].nearest_bin(cast("float", symbol))
            return _UNSEEN if found is None else found
        return self._bin_of[feature].get(symbol, _UNSEEN)


def _read_column(
    column: Column, feature: Feature
) -> tuple[list[tuple[Floats, Floats]], dict[Symbol, int]]:
    bins = []
    bin_of = dict[Symbol, int]()
    for number, (values, counts) in enumerate(column.bins()):
        if isinstance(values, np.ndarray) and feature.labels is None:
            bins.append((feature.numbers(values), counts))
            continue
        listed = values.tolist() if isinstance(values, np.ndarray) else values
        symbols = list(map(feature.symbol, listed))
        bins.append((feature.numbers(symbols), counts))
        bin_of = dict.fromkeys(symbols, number) | bin_of
    labels = [symbol for symbol in bin_of if symbol is not MISSING]
    if labels and not any(map(feature.knows, labels)):
        raise InputError(
            f"The model knows none of the table's categories of {feature.name}, such as "
            f"{labels[0]!r}. Give the labels that it was trained on."
        )
    return bins, bin_of
