"""A model as a weighted sum of boxes. A box puts one condition on each of a few features."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Bools, Floats, Ints
from fstshap.errors import LimitError, option
from fstshap.models.linear import LinearForm

_MAX_FORM_ARCS = 20_000_000


class Condition(NamedTuple):
    """The numbers above `low` and up to `high`, but for those that the feature lists.

    Attributes:
        bits: Bit 0 allows a missing value, and bit 1 + k the feature's k-th listed number.
    """

    feature: int
    low: float = -math.inf
    high: float = math.inf
    bits: int = -1


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """The distinct conditions on one feature. The first allows everything.

    Attributes:
        low: (conditions,) like `high`.
        listed: (listed,) sorted numbers that are decided one by one, such as categories.
        allowed: (conditions, 1 + listed) for a missing value, then for each listed number.
    """

    low: Floats
    high: Floats
    listed: Floats
    allowed: Bools

    def hold(self, numbers: Floats) -> Bools:
        """Return the (conditions, numbers) verdicts."""
        slots = self._slots(numbers)
        inside = (self.low[:, None] < numbers) & (numbers <= self.high[:, None])
        return np.where(slots < 0, inside, self.allowed[:, slots])

    def share(self, numbers: Floats, counts: Floats) -> Floats:
        """Return the (conditions,) part of `counts` that each allows, without a large table."""
        slots = self._slots(numbers)
        ranged = slots < 0
        order = np.argsort(numbers[ranged], kind="stable")
        ordered, below = numbers[ranged][order], np.append(0.0, np.cumsum(counts[ranged][order]))
        low, high = (below[np.searchsorted(ordered, end, "right")] for end in (self.low, self.high))
        present, slot_of = np.unique(slots[~ranged], return_inverse=True)
        listed = self.allowed[:, present] @ np.bincount(slot_of, counts[~ranged])
        return (np.maximum(high - low, 0.0) + listed) / counts.sum()

    def _slots(self, numbers: Floats) -> Ints:
        """Return each number's column of `allowed`, or -1 if the range decides."""
        places = np.searchsorted(self.listed, numbers)
        is_listed = np.append(self.listed, np.nan)[places] == numbers
        return np.where(np.isnan(numbers), 0, np.where(is_listed, places + 1, -1))


@dataclasses.dataclass(frozen=True, eq=False)
class Boxes:
    """f(x) is the sum of the values of the boxes that hold x.

    Attributes:
        values: (boxes,)
        choices: (boxes, features) sparse; each box's row in that feature's conditions.
        conditions: For each feature.
    """

    values: Floats
    choices: Any
    conditions: Sequence[Conditions]

    def to_form(self, numbers: Sequence[Floats]) -> LinearForm:
        """Return the sum of the boxes' pattern acceptors, with equal beginnings shared.

        Args:
            numbers: For each feature, the (symbols,) numbers of the alphabet.
        """
        n_symbols, columns = len(numbers[0]), self.choices.tocsc()
        if not len(self.values):
            return LinearForm.constant(n_symbols, 0.0)
        states, n_states, arcs = np.zeros(len(self.values), np.int64), 1, []
        for feature, conditions in enumerate(self.conditions):
            size = len(conditions.low)
            keys = states * size + columns[:, [feature]].toarray().ravel()
            branches, branch_of = np.unique(keys, return_inverse=True)
            if (n_states + len(branches)) * n_symbols > _MAX_FORM_ARCS:
                raise LimitError(
                    f"As an automaton over {n_symbols:,} symbols, this model has over "
                    f"{_MAX_FORM_ARCS:,} arcs. Use {option('engine', 'auto')} with a table, a "
                    "Markov chain or a baseline."
                )
            branch, symbol = np.nonzero(conditions.hold(numbers[feature])[branches % size])
            arcs.append(((branches // size)[branch], symbol, n_states + branch))
            states, n_states = n_states + branch_of, n_states + len(branches)
        sources, symbols, targets = map(np.concatenate, zip(*arcs, strict=True))
        initial, final = np.eye(1, n_states)[0], np.bincount(states, self.values, n_states)
        weights = np.ones(len(sources))
        return LinearForm(n_symbols, initial, final, sources, symbols, targets, weights).rescaled()


class BoxCollector:
    """Numbers the conditions, and adds up the values of equal boxes.

    Args:
        listed: For each feature, the sorted numbers that `Condition.bits` refers to.
    """

    def __init__(self, listed: Sequence[Sequence[float]]) -> None:
        self._listed = listed
        self._ids = {Condition(feature): feature for feature in range(len(listed))}
        self._values: dict[tuple[int, ...], float] = {}

    def add(self, conditions: Iterable[Condition], value: float) -> None:
        """Add a box, with at most one condition for each feature."""
        if not value:
            return
        ids = self._ids
        key = tuple(sorted([ids.setdefault(condition, len(ids)) for condition in conditions]))
        self._values[key] = self._values.get(key, 0.0) + value

    def finish(self) -> Boxes:
        """Return the boxes whose value is not 0."""
        by_feature: list[list[Condition]] = [[] for _ in self._listed]
        rows = np.zeros(len(self._ids), np.int32)
        for condition, number in self._ids.items():
            rows[number] = len(by_feature[condition.feature])
            by_feature[condition.feature].append(condition)
        features = np.array([condition.feature for condition in self._ids])
        kept = {key: value for key, value in self._values.items() if value}
        ids = np.fromiter(itertools.chain.from_iterable(kept), np.int64)
        starts = np.cumsum([0, *map(len, kept)])
        choices = sparse.csr_array((rows[ids], features[ids], starts), (len(kept), len(by_feature)))
        conditions = list(map(_as_arrays, by_feature, self._listed))
        return Boxes(np.array(list(kept.values()), np.float64), choices, conditions)


def _as_arrays(conditions: list[Condition], listed: Sequence[float]) -> Conditions:
    _, low, high, bits = zip(*conditions, strict=True)
    slots = 1 + len(listed)
    size, every = (slots + 7) // 8, (1 << slots) - 1
    packed = b"".join((mask & every).to_bytes(size, "little") for mask in bits)
    rows = np.frombuffer(packed, np.uint8).reshape(-1, size)
    allowed = np.unpackbits(rows, axis=1, count=slots, bitorder="little").view(bool)
    return Conditions(np.array(low), np.array(high), np.array(listed, np.float64), allowed)
