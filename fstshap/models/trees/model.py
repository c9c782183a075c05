"""What DNFs, trees and ensembles share: they read rows, and they are sums of boxes."""

import abc
import copy
import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fstshap._types import Floats, Symbols
from fstshap.errors import InputError
from fstshap.formats.tables.cells import MISSING
from fstshap.models.base import FormOfLength, Model
from fstshap.models.trees.boxes import Boxes
from fstshap.models.trees.features import Feature, RowTokenizer, find_columns, names_and_values

# Measured at the peak of turning deep trees into boxes.
_BYTES_PER_LEAF = 1500


class BoxModel(Model):
    """A function of rows of one length.

    Args:
        features: How each column is read.
        named: Whether the features' names are the user's, so that columns are matched by name.
    """

    family = "trees"

    def __init__(self, features: Sequence[Feature], *, named: bool) -> None:
        self.features = tuple(features)
        self.named = named
        self.tokenizer = RowTokenizer(width=len(self.features))

    @property
    @abc.abstractmethod
    def boxes(self) -> Boxes:
        """The model as the engines see it, made on first use."""

    @property
    @abc.abstractmethod
    def n_leaves(self) -> int:
        """The number of leaves or clauses."""

    @property
    @abc.abstractmethod
    def used_features(self) -> set[int]:
        """The numbers of the features that some split or clause reads."""

    @property
    def preparation_size(self) -> tuple[int, str]:
        leaves = self.n_leaves
        return _BYTES_PER_LEAF * leaves, f"Preparing {leaves:,} leaves or clauses"

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)

    @property
    def alphabet(self) -> Symbols:
        return ()

    def with_names(self, names: Sequence[str]) -> "BoxModel":
        """Return a copy whose features have these names."""
        model = copy.copy(self)
        pairs = zip(self.features, names, strict=True)
        model.features = tuple(dataclasses.replace(feature, name=name) for feature, name in pairs)
        model.named = True
        return model

    def places(self, columns: Sequence[Any] | None, count: int) -> Sequence[int]:
        """Return where each feature stands among `count` columns, by name if both have names."""
        names = self.feature_names
        if columns is not None:
            texts = list(map(str, columns))
            numbered = texts == list(map(str, range(count)))
            if set(names) <= set(texts) or (self.named and not numbered):
                return find_columns(names, columns)
        if count != len(names):
            raise InputError(
                f"Found {count} values, and the model has {len(names)} features. "
                "Give one value for each, in the order of training."
            )
        return range(count)

    def tokenize(self, x: Any) -> Symbols:
        columns, row = names_and_values(x)
        values = self.tokenizer(row)
        picked = [values[place] for place in self.places(columns, len(values))]
        return tuple(math.nan if s is MISSING else s for s in self.canonical(tuple(picked)))

    def canonical(self, tokens: Symbols) -> Symbols:
        pairs = zip(self.features, tokens, strict=True)
        return tuple(None if token is None else feature.symbol(token) for feature, token in pairs)

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        return tuple(
            f"The model has no category {symbol!r} for {feature.name}, and reads it as missing."
            for feature, symbol in zip(self.features, self.canonical(tokens), strict=True)
            if not feature.knows(symbol)
        )

    def check_complete(self, symbols: Symbols) -> None:
        """Refuse a row with a hidden feature, which has no prediction."""
        if None in symbols:
            raise InputError(
                f"{self.features[symbols.index(None)].name} is None, which marks a hidden "
                "feature. For a missing value, give NaN."
            )

    def numbers_of(self, patterns: Sequence[Symbols]) -> Floats:
        """Return the (patterns, features) numbers that the splits see; NaN where hidden."""
        numbers = np.empty((len(patterns), len(self.features)))
        for parser, columns in self._columns_by_parser.items():
            symbols = [pattern[column] for pattern in patterns for column in columns]
            numbers[:, columns] = parser.numbers(symbols).reshape(len(patterns), len(columns))
        return numbers

    @functools.cached_property
    def _columns_by_parser(self) -> dict[Feature, list[int]]:
        """Most features differ only in their names, and so are read together."""
        columns: dict[Feature, list[int]] = {}
        for column, feature in enumerate(self.features):
            columns.setdefault(dataclasses.replace(feature, name=""), []).append(column)
        return columns

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        form = self.boxes.to_form([feature.numbers(alphabet) for feature in self.features])
        return lambda _length: form
