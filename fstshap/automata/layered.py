"""Determinizing the best-path costs of an acceptor over the strings of one length.

This is the weighted subset construction of Mohri (1997), a whole position at a time. OpenFst has
it too, but in double precision it cannot stop at a limit, and it keeps paths that have already
lost.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._numeric import ranges
from fstshap._types import Bools, Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.determinize import ARCS_PER_STATE
from fstshap.automata.operations import TIE
from fstshap.automata.unroll import Layer

# The arcs that may be followed: for each state that `max_states` allows, and for each given arc.
_VISITS_PER_STATE = 200
_VISITS_PER_ARC = 10
_VISITS_AT_ONCE = 500_000
_ENTRY = np.dtype([("key", np.int64), ("cost", np.float64)])


class _Rows(NamedTuple):
    """Lists of (key, cost). List k is at the places from `first[k]` up to `first[k + 1]`."""

    first: Ints
    keys: Ints
    costs: Floats

    @property
    def sizes(self) -> Ints:
        return self.first[1:] - self.first[:-1]


class _Step(NamedTuple):
    """The arcs of one position, between states that have been merged.

    Attributes:
        arcs: For each state, its arcs. A key is label * len(`rivals`) + target.
        rivals: (targets,) in rising order. Those with the same number give every suffix the same
            cost, though not the same outcome.
    """

    arcs: _Rows
    rivals: Ints


class _DistinctRows:
    """Numbers lists of (key, cost), in the order in which they first appear."""

    def __init__(self) -> None:
        self._number_of: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._number_of)

    def add(self, starts: Ints, keys: Ints, costs: Floats) -> Ints:
        """Return the number of each list, where the lists begin at `starts`."""
        entries = np.empty(len(keys), _ENTRY)
        entries["key"] = keys
        entries["cost"] = costs
        data = entries.tobytes()
        bounds = itertools.pairwise([*(starts * _ENTRY.itemsize).tolist(), len(data)])
        number_of = self._number_of
        return np.array([number_of.setdefault(data[a:b], len(number_of)) for a, b in bounds])

    def rows(self) -> _Rows:
        """Return each distinct list once."""
        entries = np.frombuffer(b"".join(self._number_of), _ENTRY)
        first = np.cumsum([0, *map(len, self._number_of)]) // _ENTRY.itemsize
        return _Rows(first, entries["key"], entries["cost"])


def determinize_layers(
    table: ArcTable, layers: Sequence[Layer], max_states: int, outcomes: Collection[int] = ()
) -> ArcTable | None:
    """Return the deterministic acceptor that gives each string the cost of its best path.

    Args:
        table: An acceptor without epsilons.
        layers: Its arcs at each position, trimmed, as `Graph.unroll` gives them.
        max_states: The states that may be added, which also bounds the arcs and the work.
        outcomes: The labels of the last position, if all that is asked is which of them a best
            path takes. The cost of one that loses by more than `TIE` may then be too high.

    Returns:
        The acceptor, or None as soon as it passes the limits.
    """
    alphabet, labels = np.unique(table.ilabels, return_inverse=True)
    last = layers[-1].after if layers else np.array([table.start])
    finals, classes = np.unique(table.finals[last], return_inverse=True)
    is_outcome = np.array([label in outcomes for label in alphabet.tolist()], dtype=bool)
    steps = _merged_steps(layers, labels, table.costs, classes, is_outcome=is_outcome)

    given_arcs = sum(len(layer.arcs) for layer in layers)
    most_states = sum(len(layer.before) for layer in layers) + len(last) + max_states
    arcs_left = given_arcs + ARCS_PER_STATE * max_states
    visits_left = _VISITS_PER_ARC * given_arcs + _VISITS_PER_STATE * max_states

    # A subset lists states, each with its cost above that of the cheapest.
    subsets = _Rows(np.arange(2), np.zeros(1, np.int64), np.zeros(1))
    n_states = 1
    none = np.zeros(0, np.int64)
    arcs: list[tuple[Ints, Ints, Floats, Ints]] = [(none, none, np.zeros(0), none)]
    for step in steps:
        visits = np.add.reduceat(step.arcs.sizes[subsets.keys], subsets.first[:-1])
        visits_left -= int(visits.sum())
        if visits_left < 0:
            return None
        first_source = n_states - len(visits)
        following = _DistinctRows()
        for start, stop in _batches(visits):
            moves, costs, targets = _advance(subsets, start, stop, step, len(alphabet), following)
            sources, codes = np.divmod(moves, len(alphabet))
            arcs.append((first_source + sources, alphabet[codes], costs, n_states + targets))
            arcs_left -= len(moves)
            if arcs_left < 0 or n_states + len(following) > most_states:
                return None
        subsets = following.rows()
        n_states += len(following)
    ends = np.minimum.reduceat(subsets.costs + finals[subsets.keys], subsets.first[:-1])
    inner = np.full(n_states - len(ends), np.inf)
    sources, read, costs, targets = map(np.concatenate, zip(*arcs, strict=True))
    return ArcTable(0, np.append(inner, ends), sources, read, read, costs, targets)


def _merged_steps(
    layers: Sequence[Layer], labels: Ints, costs: Floats, classes: Ints, *, is_outcome: Bools
) -> list[_Step]:
    """Go backward from the classes of the final states, and merge states with the same future."""
    has_outcomes = is_outcome.any()
    # With all outcomes under one label, the states that remain alike are rivals.
    blurred = np.where(is_outcome[labels], is_outcome.argmax(), labels)
    rivals = np.arange(classes.max() + 1)
    steps = []
    for layer in reversed(layers):
        sources = layer.sources
        targets = classes[layer.targets]
        paid = costs[layer.arcs]
        keys = labels[layer.arcs] * len(rivals) + targets
        if has_outcomes:
            blurred_keys = blurred[layer.arcs] * len(rivals) + rivals[targets]
            groups, _ = _same_arcs(sources, blurred_keys, paid)
            place = groups.argsort().argsort()  # so that rivals get neighbouring classes
            classes, merged = _same_arcs(place[sources], keys, paid)
            classes = classes[place]
        else:
            groups, merged = _same_arcs(sources, keys, paid)
            classes = groups
        steps.append(_Step(merged.rows(), rivals))
        rivals = np.empty(len(merged), np.int64)
        rivals[classes] = groups
    return steps[::-1]


def _same_arcs(sources: Ints, keys: Ints, costs: Floats) -> tuple[Ints, _DistinctRows]:
    """Number the states so that those with the same arcs have the same number."""
    n_keys = int(keys.max()) + 1
    pairs, costs = _cheapest(sources * n_keys + keys, costs)
    sources, keys = np.divmod(pairs, n_keys)
    distinct = _DistinctRows()
    return distinct.add(_run_starts(sources), keys, costs), distinct


def _batches(visits: Ints) -> Iterator[tuple[int, int]]:
    """Yield ranges of subsets whose arcs are few enough to be followed at once."""
    starts = _run_starts(visits.cumsum() // _VISITS_AT_ONCE)
    return itertools.pairwise([*starts.tolist(), len(visits)])


def _advance(  # noqa: PLR0913, PLR0917 - a loop's body
    subsets: _Rows, start: int, stop: int, step: _Step, n_labels: int, following: _DistinctRows
) -> tuple[Ints, Floats, Ints]:
    """Follow every arc from some subsets, and add those that they lead to to `following`.

    Returns:
        Each move, as subset * `n_labels` + label; its cost; and the number of its next subset.
    """
    n_targets = len(step.rivals)
    members = slice(subsets.first[start], subsets.first[stop])
    owners = np.arange(start, stop).repeat(subsets.sizes[start:stop])
    states = subsets.keys[members]
    first = step.arcs.first[states]
    counts = step.arcs.first[states + 1] - first
    arcs = ranges(first, counts)
    keys, costs = _cheapest(
        (owners * (n_labels * n_targets)).repeat(counts) + step.arcs.keys[arcs],
        subsets.costs[members].repeat(counts) + step.arcs.costs[arcs],
    )
    moves, targets = np.divmod(keys, n_targets)
    if step.rivals[-1] < n_targets - 1:
        _, behind = _above_least(costs, _run_starts(moves * n_targets + step.rivals[targets]))
        alive = behind <= TIE
        moves = moves[alive]
        targets = targets[alive]
        costs = costs[alive]
    starts = _run_starts(moves)
    least, residuals = _above_least(costs, starts)
    return moves[starts], least, following.add(starts, targets, residuals)


def _cheapest(keys: Ints, costs: Floats) -> tuple[Ints, Floats]:
    """Return the distinct keys in order, and the least cost of each."""
    order = keys.argsort()
    keys = keys[order]
    starts = _run_starts(keys)
    return keys[starts], np.minimum.reduceat(costs[order], starts)


def _above_least(costs: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Return the least cost of each run, and how far each cost is above that of its run."""
    least = np.minimum.reduceat(costs, starts)
    ends = np.concatenate([starts[1:], [len(costs)]])
    return least, costs - least.repeat(ends - starts)


def _run_starts(values: Ints) -> Ints:
    """Return where each run of equal values begins."""
    is_start = np.empty(len(values), dtype=bool)
    is_start[0] = True
    np.not_equal(values[1:], values[:-1], out=is_start[1:])
    return is_start.nonzero()[0]
