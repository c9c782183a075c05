"""The cheapest paths and strings of a small weighted graph.

There are three best paths. `float32_best_path` is the one that a toolkit takes. `cheapest_path`
adds in doubles, and `WaysToEnd` does so more quickly where there is no cycle. `cheapest_strings`
is the n-best search.

OpenFst's tropical weights are float32, which loses the margins that a diagnosis is about.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pynini

from fstshap._numeric import offsets
from fstshap._types import Ints
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import check_has_best_path

# The states that a search for distinct strings may visit, which takes some seconds.
_MOST_VISITS = 2_000_000
# Pushing leaves this much rounding on an arc of the best path.
_PUSH_NOISE = 1e-10
# The numbers of a path's arcs in their table, in order.
Arcs: TypeAlias = list[int]
# The arcs that led to a state, last first, as nested pairs (arc, earlier arcs).
_Trail: TypeAlias = tuple[int, Any] | None
_Subset: TypeAlias = dict[int, tuple[float, _Trail]]


class TooLargeError(Exception):
    """A search passed its limit. The message says what was too large, as a clause."""


class Path(NamedTuple):
    """A path's cost, and the labels of each of its arcs, with 0 for epsilon."""

    cost: float
    ilabels: list[int]
    olabels: list[int]

    @property
    def written(self) -> list[int]:
        """Its output labels, without epsilons."""
        return [label for label in self.olabels if label]


def float32_shortest_path(lattice: pynini.Fst, machine: pynini.Fst | None = None) -> pynini.Fst:
    """Return OpenFst's `shortestpath` of a trimmed, tropical lattice.

    OpenFst picks its queue by what is known of a graph, and the queue decides ties. Given the
    `machine` that the lattice came from, it knows only what it would straight after composing.
    """
    check_has_best_path(lattice)
    if machine is not None:
        known = machine.properties(pynini.ACYCLIC, test=True)
        lattice.set_properties(known, pynini.ACYCLIC | pynini.TOP_SORTED)
    return pynini.shortestpath(lattice)


def float32_best_path(lattice: pynini.Fst, machine: pynini.Fst | None = None) -> Path:
    """Return the path that `float32_shortest_path` takes, with its cost added in doubles."""
    shortest = float32_shortest_path(lattice, machine)
    if shortest.properties(pynini.UNWEIGHTED, test=True) == pynini.UNWEIGHTED:
        path = shortest.paths()
        return Path(0.0, path.ilabels(), path.olabels())
    best = fst_to_table(shortest.topsort())  # pynini's own weights are rounded
    cost = math.fsum([*best.costs.tolist(), best.finals[-1]])
    return Path(cost, best.ilabels.tolist(), best.olabels.tolist())


def with_end_arcs(table: ArcTable) -> ArcTable:
    """Move each final cost onto an epsilon arc into one new state, so that all cost is on arcs."""
    ends = np.flatnonzero(table.finals < np.inf)
    nothing = np.zeros(len(ends), np.int64)
    finals = np.append(np.full(table.n_states, np.inf), 0.0)
    arcs = (ends, nothing, nothing, table.finals[ends], nothing + table.n_states)
    return table.replace(finals=finals).with_arcs_of(ArcTable(table.start, finals, *arcs))


def numbered(table: ArcTable) -> ArcTable:
    """Replace each input label with the arc's number plus 1, which survives any OpenFst step."""
    return table.replace(ilabels=np.arange(1, table.n_arcs + 1))


def path_of(table: ArcTable, arcs: Ints | list[int]) -> Path:
    """Return the path along some arcs of a table that `with_end_arcs` made."""
    cost = math.fsum(table.costs[arcs].tolist())
    return Path(cost, table.ilabels[arcs].tolist(), table.olabels[arcs].tolist())


def cheapest_path(table: ArcTable) -> Path:
    """Return the cheapest path of a trimmed graph that is not empty."""
    table = with_end_arcs(table)
    pushed = _pushed(numbered(table)).replace(arc_type="standard")
    numbers = pynini.shortestpath(pushed.to_fst()).paths().ilabels()
    return path_of(table, [number - 1 for number in numbers if number])


def cheapest_by_label(table: ArcTable) -> dict[int, float]:
    """Return the least cost of a path that writes each label, in a trimmed graph that has paths."""
    least = cheapest_path(table).cost
    pushed = _pushed(with_end_arcs(table))
    first_arc = offsets(pushed.sources, pushed.n_states).tolist()
    columns = (pushed.olabels, pushed.costs, pushed.targets)
    arcs = list(zip(*(column.tolist() for column in columns), strict=True))
    # The way on from any state is free, so a path costs what it took to get there.
    costs: dict[int, float] = {}
    reached = set()
    waiting = [(0.0, pushed.start, 0)]
    while waiting:
        cost, state, label = heapq.heappop(waiting)
        if label:
            costs.setdefault(label, least + cost)
        if state not in reached:
            reached.add(state)
            for label, more, target in arcs[first_arc[state] : first_arc[state + 1]]:
                heapq.heappush(waiting, (cost + more, target, label))
    return costs


class WaysToEnd:
    """The cheapest way from each state to a final one, in an acyclic graph.

    Its arcs must all lead to higher states, and stand in order of their sources.

    Attributes:
        costs: The cost of that way, for each state.
        first_arcs: Its first arc, or -1 if it ends there.
    """

    def __init__(self, table: ArcTable) -> None:
        arc_costs = table.costs.tolist()
        sources = table.sources.tolist()
        targets = table.targets.tolist()
        costs: list[float] = table.finals.tolist()
        first_arcs = [-1] * table.n_states
        for arc in reversed(range(table.n_arcs)):
            cost = arc_costs[arc] + costs[targets[arc]]
            if cost <= costs[sources[arc]]:
                costs[sources[arc]] = cost
                first_arcs[sources[arc]] = arc
        self.costs = costs
        self.first_arcs = first_arcs
        self._targets = targets

    def path_from(self, state: int) -> Arcs:
        """Return the arcs of the way from a state."""
        path = []
        while (arc := self.first_arcs[state]) >= 0:
            path.append(arc)
            state = self._targets[arc]
        return path


def cheapest_strings(table: ArcTable) -> Iterator[Path]:
    """Yield the cheapest path of each distinct output string of a graph, cheapest first.

    This is determinization, done best first and only as far as the caller reads, so the graph may
    have cycles. pynini's own n-best search adds in float32, and cannot stop at a limit.

    Raises:
        TooLargeError: If the search has visited too many states.
    """
    table = with_end_arcs(table)
    pushed = _pushed(numbered(table))
    for arcs in _StringSearch(pushed).run() if pushed.n_states else ():
        yield path_of(table, arcs)


def _pushed(table: ArcTable) -> ArcTable:
    """Push the costs toward the start, so that the best way on from any state is exactly free."""
    pushed = operations.pushed(table, remove_total=True)
    return pushed.replace(costs=np.where(pushed.costs < _PUSH_NOISE, 0.0, pushed.costs))


class _StringSearch:
    """Best-first search over output prefixes, each with the states that it reaches.

    Args:
        pushed: A graph with end arcs, numbered and pushed.
    """

    def __init__(self, pushed: ArcTable) -> None:
        self._start = pushed.start
        self._end = int(pushed.finals.argmin())
        self._first_arc = offsets(pushed.sources, pushed.n_states).tolist()
        columns = (pushed.ilabels - 1, pushed.olabels, pushed.costs, pushed.targets)
        self._arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        self._steps_to_end = _free_steps_to(self._end, pushed)
        self._visits = 0

    def run(self) -> Iterator[list[int]]:
        """Yield the arcs of each string's cheapest path."""
        order = itertools.count()
        # An entry is a prefix to extend, or with no subset a whole string to yield.
        queue: list[tuple[float, int, int, _Subset | None, _Trail]] = [
            (0.0, 0, 0, {self._start: (0.0, None)}, None)
        ]
        while queue:
            *_, subset, trail = heapq.heappop(queue)
            if subset is None:
                yield _unwound(trail)
                continue
            closure, onward = self._expand(subset)
            if self._end in closure:
                cost, trail = closure[self._end]
                heapq.heappush(queue, (cost, -1, next(order), None, trail))
            for following in onward.values():
                # Of prefixes that tie, the one nearest to the end goes first, so that ties and
                # free cycles cannot keep the search from finishing a string.
                rank = min((cost, self._steps_to_end[s]) for s, (cost, _) in following.items())
                heapq.heappush(queue, (*rank, next(order), following, None))

    def _expand(self, subset: _Subset) -> tuple[_Subset, dict[int, _Subset]]:
        """Return the states reached by epsilons, and those reached by each next label."""
        closure: _Subset = {}
        onward: dict[int, _Subset] = {}
        waiting = [(cost, state, -1, trail) for state, (cost, trail) in subset.items()]
        heapq.heapify(waiting)
        while waiting:
            cost, state, _, trail = heapq.heappop(waiting)
            if state in closure:
                continue
            closure[state] = cost, trail
            for arc, label, more, target in self._arcs[
                self._first_arc[state] : self._first_arc[state + 1]
            ]:
                if not label:
                    heapq.heappush(waiting, (cost + more, target, arc, (arc, trail)))
                    continue
                following = onward.setdefault(label, {})
                if target not in following or cost + more < following[target][0]:
                    following[target] = cost + more, (arc, trail)
        self._visits += len(closure)
        if self._visits > _MOST_VISITS:
            raise TooLargeError(f"the search for outputs passed {_MOST_VISITS:,} states")
        return closure, onward


def _free_steps_to(end: int, pushed: ArcTable) -> list[int]:
    """Return, for each state, the fewest free arcs that lead from it to the end."""
    free = pushed.costs == 0
    sources_of: dict[int, list[int]] = {}
    for source, target in np.stack([pushed.sources, pushed.targets], axis=1)[free].tolist():
        sources_of.setdefault(target, []).append(source)
    steps = [pushed.n_states] * pushed.n_states
    steps[end] = 0
    nearest_first = [end]
    for state in nearest_first:
        for source in sources_of.pop(state, ()):
            if steps[source] > steps[state] + 1:
                steps[source] = steps[state] + 1
                nearest_first.append(source)
    return steps


def _unwound(trail: _Trail) -> list[int]:
    arcs = []
    while trail is not None:
        arc, trail = trail
        if arc >= 0:  # pushing may have added an arc of its own, from a new start state
            arcs.append(arc)
    return arcs[::-1]
