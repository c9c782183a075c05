"""A table's chain as one model sees it."""

from collections.abc import Sequence

import numpy as np

from fstshap._types import Floats, Symbol
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.table.chain import TableChain
from fstshap.backgrounds.table.columns import Column
from fstshap.errors import InputError, listing
from fstshap.formats.tables.cells import MISSING, as_number
from fstshap.models.trees.features import Feature


class TableView(Background):
    """The chain over the model's features; any other column is summed over.

    Args:
        table: The fitted chain.
        features: The model's.
        places: Each feature's column in the table.

    Attributes:
        order: The features' numbers, as the chain visits them.
        moves: For each step of the chain, the (bins before, bins here) probabilities.
        bins: For each feature and bin, the numbers that the splits see, and their counts.

    Raises:
        InputError: The model cannot read some value of the table.
    """

    family = "table"

    def __init__(
        self, table: TableChain, features: Sequence[Feature], places: Sequence[int]
    ) -> None:
        self.table = table
        self._columns = [table.columns[place] for place in places]
        feature_at = {place: k for k, place in enumerate(places)}
        self.order = [feature_at[place] for place in table.order if place in feature_at]
        self.moves: list[Floats] = []
        skipped = None
        for place, move in zip(table.order, table.moves(), strict=True):
            skipped = move if skipped is None else skipped @ move
            if place in feature_at:
                self.moves.append(skipped)
                skipped = None
        read = list(map(_read_column, self._columns, features))
        self.bins, self._bin_of = [bins for bins, _ in read], [bin_of for _, bin_of in read]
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

    def bin_of(self, feature: int, symbol: Symbol) -> int | None:
        """Return the bin of a canonical symbol; None if the table has nothing like it."""
        if (
            self._is_ordered[feature]
            and (number := as_number(symbol)) is not None
            and symbol is not MISSING
        ):
            return self._columns[feature].nearest_bin(number)
        return self._bin_of[feature].get(symbol)


def _read_column(
    column: Column, feature: Feature
) -> tuple[list[tuple[Floats, Floats]], dict[Symbol, int]]:
    bins, bin_of = [], dict[Symbol, int]()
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
