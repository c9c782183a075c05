"""Where a recorded machine can lead, while it reads and writes along two given acceptors.

A *point* is a state of each acceptor. If both are strings, it is a place in the input and one in
the output. A union, a concatenation or a closure is worked out from its operands, and any other
machine is searched. With both sides held, a search sees very few of a machine's states.
"""

import collections
import math
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import pynini
import pywrapfst

from fstshap.errors import LimitError
from fstshap.sources.record import Labels, Node

Point: TypeAlias = tuple[int, int]
Costs: TypeAlias = dict[Point, float]
# For each state, the states that each label leads to.
Tape: TypeAlias = list[dict[int, list[int]]]
_Arcs: TypeAlias = dict[int, list[tuple[int, float, int]]]

# Sums of float32 weights that differ by less are the same.
SLACK = 1e-7
_MOST_STEPS = 3_000_000


def string_tape(labels: Labels) -> Tape:
    """Return the tape of one string."""
    return [*({label: [k + 1]} for k, label in enumerate(labels)), {}]


def tape_of(acceptor: pynini.Fst) -> Tape:
    """Return the tape of an acceptor that has no epsilons."""
    tape: Tape = [{} for _ in acceptor.states()]
    for state, arcs in enumerate(tape):
        for arc in acceptor.arcs(state):
            arcs.setdefault(arc.ilabel, []).append(arc.nextstate)
    return tape


def reversed_tape(tape: Tape) -> Tape:
    """Return a tape with each arc turned round."""
    turned: Tape = [{} for _ in tape]
    for state, arcs in enumerate(tape):
        for label, targets in arcs.items():
            for target in targets:
                turned[target].setdefault(label, []).append(state)
    return turned


class Searches:
    """The arcs that searches have read, for the next ones, and a limit on all their work."""

    def __init__(self) -> None:
        self.steps_left = _MOST_STEPS
        self._machines: dict[
            tuple[Node, bool], tuple[pywrapfst.Fst, dict[int, tuple[float, _Arcs]]]
        ] = {}

    def search(self, node: Node, chart: "Chart", starts: Costs) -> Costs:
        """Return the points at which the paths of a node's own machine can end."""
        key = (node, chart.is_backward)
        if key not in self._machines:
            assert node.machine is not None  # noqa: S101 - only those are searched
            fst = pywrapfst.reverse(node.machine, False) if chart.is_backward else node.machine
            self._machines[key] = (fst, {})
        fst, states = self._machines[key]
        if fst.start() < 0:
            return {}
        best = {(*point, fst.start()): cost for point, cost in starts.items()}
        waiting = collections.deque(best)
        ends: Costs = {}
        while waiting:
            i, o, state = here = waiting.popleft()
            if state not in states:
                states[state] = _read_state(fst, state)
            final, arcs = states[state]
            so_far = best[here]
            if so_far + final < ends.get((i, o), math.inf):
                ends[i, o] = so_far + final
            for there, cost in _moves(arcs, i, o, chart):
                if so_far + cost < best.get(there, math.inf) - SLACK:
                    best[there] = so_far + cost
                    waiting.append(there)
            self.spend(1)
        return ends

    def spend(self, steps: int) -> None:
        """Count work. A cycle of negative cost would never end."""
        self.steps_left -= steps
        if self.steps_left < 0:
            raise LimitError(f"it would take over {_MOST_STEPS:,} steps")


def _read_state(fst: pywrapfst.Fst, state: int) -> tuple[float, _Arcs]:
    arcs: _Arcs = {}
    for arc in fst.arcs(state):
        arcs.setdefault(arc.ilabel, []).append((arc.olabel, float(arc.weight), arc.nextstate))
    return float(fst.final(state)), arcs


def _moves(
    arcs: _Arcs, i: int, o: int, chart: "Chart"
) -> Iterator[tuple[tuple[int, int, int], float]]:
    writable = chart.outputs[o]
    for ilabel, after_reading in ((0, [i]), *chart.inputs[i].items()):
        for olabel, cost, target in arcs.get(ilabel, ()):
            for written in writable.get(olabel, ()) if olabel else (o,):
                for read in after_reading:
                    yield (read, written, target), cost


class Chart:
    """The ends that each node can reach from each point, with the least cost of each.

    Args:
        inputs: What may be read.
        outputs: What may be written.
        searches: The work that charts share.
        is_backward: Whether both tapes are reversed, so that machines are run from their ends.
    """

    def __init__(
        self, inputs: Tape, outputs: Tape, searches: Searches, *, is_backward: bool = False
    ) -> None:
        self.inputs = inputs
        self.outputs = outputs
        self.searches = searches
        self.is_backward = is_backward
        self._reached: dict[tuple[Node, Point], Costs] = {}
        self._inverted: Chart | None = None

    def inverted(self) -> "Chart":
        """Return the chart with its two tapes swapped."""
        if self._inverted is None:
            other = Chart(self.outputs, self.inputs, self.searches, is_backward=self.is_backward)
            self._inverted, other._inverted = other, self
        return self._inverted

    def after(self, node: Node, starts: Mapping[Point, float]) -> Costs:
        """Return the ends that a node reaches from any of some points, which have costs so far."""
        ends: Costs = {}
        for start, so_far in starts.items():
            for end, cost in self.reach(node, start).items():
                if so_far + cost < ends.get(end, math.inf):
                    ends[end] = so_far + cost
        return ends

    def rounds(self, node: Node, starts: Costs, lower: int, upper: int) -> list[Costs]:
        """Return the ends after 0, 1, 2... rounds of a node. An upper bound of 0 is none.

        From `lower` rounds on, only the ends that fewer rounds do not reach as cheaply are kept.
        """
        rounds = [starts]
        best = {} if lower else dict(starts)
        while rounds[-1] and (not upper or len(rounds) <= upper):
            ends = self.after(node, rounds[-1])
            if len(rounds) >= lower:
                ends = {p: cost for p, cost in ends.items() if cost < best.get(p, math.inf) - SLACK}
                best |= ends
            rounds.append(ends)
            self.searches.spend(len(ends))
        return rounds

    def repeated(self, node: Node, starts: Costs, lower: int, upper: int) -> Costs:
        """Return the ends that a closure of a node reaches."""
        rounds = self.rounds(node, starts, lower, upper)[lower:]
        return {point: cost for ends in rounds for point, cost in ends.items()}

    def reach(self, node: Node, start: Point) -> Costs:
        """Return the ends that a node reaches from one point. Never change the result."""
        if (node, start) not in self._reached:
            self._reached[node, start] = self._work_out(node, {start: 0.0})
        return self._reached[node, start]

    def _work_out(self, node: Node, starts: Costs) -> Costs:
        # Reversing a large machine takes longer than following its operands.
        is_followed = node.machine is None or (
            self.is_backward and node.machine.num_states() > 2000
        )
        match node.operation if is_followed else None:
            case "union":
                ends: Costs = {}
                for part, _ in node.parts():
                    for end, cost in self.after(part, starts).items():
                        ends[end] = min(cost, ends.get(end, math.inf))
                return ends
            case "concat":
                for part, _ in node.parts()[:: -1 if self.is_backward else 1]:
                    starts = self.after(part, starts)
                return starts
            case "closure":
                return self.repeated(node.operands[0], starts, *node.detail)
            case "weight":
                return self.after(node.operands[0], dict.fromkeys(starts, node.detail.cost))
            case "invert":
                return swapped(self.inverted().after(node.operands[0], swapped(starts)))
        return self.searches.search(node, self, starts)


def swapped(costs: Costs) -> Costs:
    """Return points of a chart as those of its inverse."""
    return {point[::-1]: cost for point, cost in costs.items()}
