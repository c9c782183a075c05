"""A model as a weighted sum of boxes. A box puts one condition on each of a few features.

Boxes that differ only in their last condition, as sibling leaves do, are kept as one. Its factor
for that feature is a weighted sum of their conditions, which halves the work for a full tree.
"""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Bools, Floats, Ints
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import LimitError, option

_MAX_FORM_ARCS = 20_000_000


class Condition(NamedTuple):
    """A test of one feature. Most numbers pass if they are above `low` and at most `high`.

    A missing value, and each of the feature's listed numbers (its categories, say), is decided
    by `bits` instead.

    Attributes:
        bits: Bit 0 allows a missing value, and bit 1 + k the feature's k-th listed number.
    """

    feature: int
    low: float = -math.inf
    high: float = math.inf
    bits: int = -1


@dataclasses.dataclass(frozen=True, eq=False)
class Factors:
    """The functions of one feature that the boxes multiply.

    Each is a weighted sum of conditions, which count as 1 or 0. The first is the constant 1.

    Attributes:
        low: (conditions,) as in `Condition`.
        high: (conditions,)
        listed: (listed,) sorted numbers that are decided one by one, such as categories.
        allowed: (conditions, 1 + listed) for a missing value, then for each listed number.
        weights: (factors, conditions) sparse, and at most 1 in size.
    """

    low: Floats
    high: Floats
    listed: Floats
    allowed: Bools
    weights: Any

    def __len__(self) -> int:
        return self.weights.shape[0]

    def at(self, numbers: Floats) -> Floats:
        """Return the (factors, numbers) values."""
        slots = self.slots(numbers)
        inside = (self.low[:, None] < numbers) & (numbers <= self.high[:, None])
        return self.weights @ np.where(slots < 0, inside, self.allowed[:, slots])

    def mean(self, numbers: Floats, counts: Floats) -> Floats:
        """Return the (factors,) means over numbers with these counts, without a large table."""
        slots = self.slots(numbers)
        ranged = slots < 0
        order = np.argsort(numbers[ranged], kind="stable")
        ordered = numbers[ranged][order]
        below = np.append(0.0, np.cumsum(counts[ranged][order]))
        low, high = (below[np.searchsorted(ordered, end, "right")] for end in (self.low, self.high))
        present, slot_of = np.unique(slots[~ranged], return_inverse=True)
        listed = self.allowed[:, present] @ np.bincount(slot_of, counts[~ranged])
        return self.weights @ ((np.maximum(high - low, 0.0) + listed) / counts.sum())

    def slots(self, numbers: Floats) -> Ints:
        """Return each number's column of `allowed`, or -1 if the range decides."""
        places = np.searchsorted(self.listed, numbers)
        is_listed = np.append(self.listed, np.nan)[places] == numbers
        return np.where(np.isnan(numbers), 0, np.where(is_listed, places + 1, -1))


@dataclasses.dataclass(frozen=True, eq=False)
class Boxes:
    """f(x) is the sum, over the boxes, of a value times one factor for each feature.

    Attributes:
        values: (boxes,)
        choices: (boxes, features) sparse; the number of each box's factor.
        factors: For each feature.
    """

    values: Floats
    choices: Any
    factors: Sequence[Factors]

    @property
    def depth(self) -> int:
        """The most features that one box depends on."""
        return int(np.diff(self.choices.indptr).max(initial=1))

    @property
    def largest_value(self) -> float:
        """The size of the largest box, which sets the scale of rounding errors."""
        return float(np.abs(self.values).max(initial=0.0))

    def to_form(self, numbers: Sequence[Floats]) -> LinearForm:
        """Return the sum of the boxes' pattern acceptors, with equal beginnings shared.

        Args:
            numbers: For each feature, the (symbols,) numbers of the alphabet.
        """
        n_symbols = len(numbers[0])
        columns = self.choices.tocsc()
        if not len(self.values):
            return LinearForm.constant(n_symbols, 0.0)
        states = np.zeros(len(self.values), np.int64)
        n_states = 1
        arcs = []
        for feature, factors in enumerate(self.factors):
            size = len(factors)
            keys = states * size + columns[:, [feature]].toarray().ravel()
            branches, branch_of = np.unique(keys, return_inverse=True)
            if (n_states + len(branches)) * n_symbols > _MAX_FORM_ARCS:
                raise LimitError(
                    f"As an automaton over {n_symbols:,} symbols, this model has over "
                    f"{_MAX_FORM_ARCS:,} arcs. Use {option('engine', 'auto')} with a table, a "
                    "Markov chain or a baseline."
                )
            table = factors.at(numbers[feature])[branches % size]
            branch, symbol = np.nonzero(table)
            arcs.append(((branches // size)[branch], symbol, n_states + branch, table[table != 0]))
            states = n_states + branch_of
            n_states = n_states + len(branches)
        sources, symbols, targets, weights = map(np.concatenate, zip(*arcs, strict=True))
        initial = np.eye(1, n_states)[0]
        final = np.bincount(states, self.values, n_states).astype(np.float64)
        return LinearForm(n_symbols, initial, final, sources, symbols, targets, weights).rescaled()


class BoxCollector:
    """Gathers boxes, and joins those that differ at most in their last condition.

    Args:
        listed: For each feature, the sorted numbers that `Condition.bits` refers to.
    """

    def __init__(self, listed: Sequence[Sequence[float]]) -> None:
        self._listed = listed
        self._ids = {Condition(feature): feature for feature in range(len(listed))}
        # By the last feature and the other conditions: the value under each last condition.
        self._sums: dict[tuple[int, ...], dict[int, float]] = {}

    def add(self, conditions: Iterable[Condition], value: float, last: int = 0) -> None:
        """Add a box, with at most one condition for each feature.

        `last` is the feature of the leaf's last split, on which it differs from its sibling.
        """
        if value:
            ids = {c.feature: self._ids.setdefault(c, len(self._ids)) for c in conditions}
            own = ids.pop(last, last)
            terms = self._sums.setdefault((last, *sorted(ids.values())), {})
            terms[own] = terms.get(own, 0.0) + value

    def finish(self) -> Boxes:
        """Return the boxes. A factor is a condition that several share, or one box's own sum."""
        count = len(self._sums)
        n_features = len(self._listed)
        sums = _sparse_rows(self._sums.values(), len(self._ids))
        sums.data = np.array([value for terms in self._sums.values() for value in terms.values()])
        values = np.array([max(map(abs, terms.values())) or 1.0 for terms in self._sums.values()])
        sums.data /= np.repeat(values, np.diff(sums.indptr))
        shared = _sparse_rows([key[1:] for key in self._sums], len(self._ids))
        is_shared = np.bincount(shared.indices, minlength=len(self._ids)) > 0
        is_shared[:n_features] = True
        weights = sparse.vstack([sparse.eye_array(len(self._ids)), sums], format="csr")
        uses = sparse.hstack([shared, sparse.eye_array(count)], format="csr")

        conditions = list(self._ids)
        owners = np.array([c.feature for c in conditions] + [key[0] for key in self._sums])
        kept = np.append(is_shared, np.ones(count, bool))
        numbers = np.zeros(len(owners), np.int32)
        factors = []
        places = np.zeros(len(conditions), np.int64)
        by_feature = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners)))
        for members, listed in zip(by_feature, self._listed, strict=False):
            rows = members[kept[members]]
            columns = members[members < len(conditions)]
            numbers[rows] = np.arange(len(rows))
            places[columns] = np.arange(len(columns))
            part = weights[rows]
            part = sparse.csr_array(
                (part.data, places[part.indices], part.indptr), (len(rows), len(columns))
            )
            own = [conditions[k] for k in columns.tolist()]
            factors.append(_factors(own, listed, part))
        entries = (numbers[uses.indices], owners[uses.indices], uses.indptr)
        return Boxes(values, sparse.csr_array(entries, (count, n_features)), factors)


def _sparse_rows(rows: Collection[Collection[int]], width: int) -> Any:
    """Return the matrix with a 1 in the listed columns of each row, in the order given."""
    columns = np.fromiter(itertools.chain.from_iterable(rows), np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(rows), width))


def _factors(conditions: list[Condition], listed: Sequence[float], weights: Any) -> Factors:
    _, low, high, bits = zip(*conditions, strict=True)
    slots = 1 + len(listed)
    size = (slots + 7) // 8
    every = (1 << slots) - 1
    packed = b"".join((mask & every).to_bytes(size, "little") for mask in bits)
    rows = np.frombuffer(packed, np.uint8).reshape(-1, size)
    allowed = np.unpackbits(rows, axis=1, count=slots, bitorder="little").view(bool)
    return Factors(np.array(low), np.array(high), np.array(listed, np.float64), allowed, weights)
