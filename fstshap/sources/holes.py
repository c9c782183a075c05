"""Where one more pair would give a machine a reading that it lacks.

Going down from the whole machine, each node is given the points at which the rest of some path
would hand over to it, and those at which it would take over again. Any pair that leads from one to
the other, added there, makes a path from the input to a wanted output.
"""

import collections
import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pynini

from fstshap.errors import LimitError
from fstshap.sources.chart import Chart, Costs, Searches, Tape, reversed_tape, swapped, tape_of
from fstshap.sources.record import Labels, Node, Spot
from fstshap.sources.restricted import Changed, Side, acceptor_of, held_to, language

_LONGEST = 120  # labels on either side of a hole
_PAIRS_FOR_A_TABLE = 30
_PAIRS_FOR_CODE = 3
_PIECES_FOR_A_COMPOSITION = 4
_QUOTE = ord('"')


class Hole(NamedTuple):
    """A pair that a node lacks.

    Attributes:
        node: A table, a union, or an operand that could be a union.
        spot: Where that operand is written; None for a table's own rows.
        ilabels: The pair's input, as the node would have it.
        olabels: Its output.
        cost: That of the rest of the path, but for machines that the node is composed with.
    """

    node: Node
    spot: Spot | None
    ilabels: Labels
    olabels: Labels
    cost: float


@dataclasses.dataclass(eq=False)
class _Grid:
    """Two acceptors, to be run forwards and backwards. `is_inverted` is as in a derivation."""

    forward: Chart
    backward: Chart
    is_inverted: bool

    def inverted(self) -> "_Grid":
        return _Grid(self.forward.inverted(), self.backward.inverted(), not self.is_inverted)


class _Need(NamedTuple):
    node: Node
    spot: Spot | None
    grid: _Grid
    starts: Costs
    ends: Costs


def find_holes(root: Node, ilabels: Labels, wanted: pynini.Fst) -> tuple[list[Hole], str | None]:
    """Return the holes that give an input a wanted output, and why the search stopped if early."""
    search = _Search()
    stop = None
    try:
        search.begin(root, acceptor_of(ilabels), wanted, 0.0, is_inverted=False)
        while search.waiting:
            search.visit(search.waiting.popleft())
    except LimitError as error:
        stop = str(error)
    except RecursionError:
        stop = "the machine's parts are nested too deeply"
    return [Hole(*key, cost) for key, cost in search.holes.items()], stop


class _Search:
    def __init__(self) -> None:
        self.waiting: collections.deque[_Need] = collections.deque()
        self.holes: dict[tuple[Node, Spot | None, Labels, Labels], float] = {}
        self._searches = Searches()
        self._seen: dict[object, float] = {}
        self._grids: dict[tuple[bytes, bytes, bool], _Grid] = {}
        self._parts: dict[object, pynini.Fst] = {}
        self._machines = Changed((), {})
        self._reachable: dict[object, set[int]] = {}
        self._strings: dict[tuple[int, int], dict[int, Labels]] = {}

    def begin(
        self, node: Node, inputs: pynini.Fst, outputs: pynini.Fst, cost: float, *, is_inverted: bool
    ) -> None:
        """Ask for the holes of a node that take some string of one acceptor to one of another."""
        if not (inputs.num_states() and outputs.num_states()):
            return
        key = (inputs.write_to_string(), outputs.write_to_string(), is_inverted)
        if key not in self._grids:
            tapes = (tape_of(inputs), tape_of(outputs))
            self._searches.spend(sum(map(len, tapes)))
            turned = (reversed_tape(tapes[0]), reversed_tape(tapes[1]))
            backward = Chart(*turned, self._searches, is_backward=True)
            self._grids[key] = _Grid(Chart(*tapes, self._searches), backward, is_inverted)
        ends = {(i, o): 0.0 for i in _finals(inputs) for o in _finals(outputs)}
        starts = {(inputs.start(), outputs.start()): cost}
        self._ask(_Need(node, None, self._grids[key], starts, ends))

    def _ask(self, need: _Need) -> None:
        if need.starts and need.ends:
            key = (*need[:2], id(need.grid.forward), frozenset(need.starts), frozenset(need.ends))
            cost = min(need.starts.values()) + min(need.ends.values())
            if cost < self._seen.get(key, math.inf):
                self._seen[key] = cost
                self.waiting.append(need)

    def visit(self, need: _Need) -> None:
        """Note a node's own holes, and pass the need on to its operands."""
        node, _, grid, starts, ends = need
        self._searches.spend(len(starts) + len(ends))
        self._note(need)
        first = need._replace(node=node.operands[0], spot=node.spots[0]) if node.operands else need
        match node.operation:
            case "union":
                for part, spot in node.parts():
                    self._ask(need._replace(node=part, spot=spot))
            case "concat":
                self._in_turn(need)
            case "closure" | "rewrite":
                # A rule's own machine gets as far as any place at which it could apply.
                each, upper = (
                    (node, 2) if node.operation == "rewrite" else (first.node, node.detail[1])
                )
                if upper != 1:
                    starts = grid.forward.repeated(each, starts, 0, max(0, upper - 1))
                    ends = grid.backward.repeated(each, ends, 0, max(0, upper - 1))
                self._ask(first._replace(starts=starts, ends=ends))
            case "weight":
                self._ask(
                    first._replace(starts={p: c + node.detail.cost for p, c in starts.items()})
                )
            case "invert":
                self._ask(
                    _Need(first.node, first.spot, grid.inverted(), swapped(starts), swapped(ends))
                )
            case "difference" | "project":
                self._ask(first)
            case "compose" | "cross":
                self._through(need)

    def _in_turn(self, need: _Need) -> None:
        parts = need.node.parts()
        before, after = [need.starts], [need.ends]
        for part, _ in parts[:-1]:
            before.append(need.grid.forward.after(part, before[-1]))
        last = max(k for k, starts in enumerate(before) if starts)
        for k in reversed(range(len(parts))):
            if k <= last:
                self._ask(_Need(*parts[k], need.grid, before[k], after[-1]))
            if k:
                after.append(need.grid.backward.after(parts[k][0], after[-1]))

    def _through(self, need: _Need) -> None:
        """The hole is in one operand, so the other says what must be in the middle."""
        left, right = need.node.operands
        is_inverted = need.grid.is_inverted
        for inputs, outputs, cost in self._pieces(need):
            if need.node.operation == "cross":
                if self._other_side(right, outputs, "output").num_states():
                    self.begin(left, inputs, inputs, cost, is_inverted=is_inverted)
                continue
            if _is_open(left):
                read = self._other_side(right, outputs, "output")
                self.begin(left, inputs, read, cost, is_inverted=is_inverted)
            if _is_open(right):
                written = self._other_side(left, inputs, "input")
                self.begin(right, written, outputs, cost, is_inverted=is_inverted)

    def _pieces(self, need: _Need) -> Iterator[tuple[pynini.Fst, pynini.Fst, float]]:
        """Yield the inputs and the outputs of a need, for each piece of the text."""
        side = int(need.grid.is_inverted)
        tapes = (need.grid.forward.inputs, need.grid.forward.outputs)
        turned = (need.grid.backward.inputs, need.grid.backward.outputs)
        starts, ends = (_grouped(points, side) for points in (need.starts, need.ends))
        pieces = [
            (min(starts[i].values()) + min(ends[j].values()), len(labels), i, j)
            for i in starts
            for j, labels in self._strings_from(tapes[side], i, is_bounded=False).items()
            if labels and j in ends
        ]
        by_length = sorted(pieces, key=lambda piece: piece[1])
        chosen = (
            *by_length[:_PIECES_FOR_A_COMPOSITION],
            *sorted(pieces)[:_PIECES_FOR_A_COMPOSITION],
        )
        for cost, _, i, j in dict.fromkeys(chosen):
            text = self._between(tapes[side], turned[side], [i], [j])
            other = self._between(tapes[1 - side], turned[1 - side], starts[i], ends[j])
            if other.num_states():
                yield (other, text, cost) if side else (text, other, cost)

    def _other_side(self, node: Node, strings: pynini.Fst, side: Side) -> pynini.Fst:
        """Return what a node pairs with the strings that `_between` gave for one side."""
        key = (node, id(strings), side)
        if key not in self._parts:
            pairs = held_to(self._machines.whole(node), strings, side)
            self._searches.spend(pairs.num_states() // 4)
            self._parts[key] = language(pairs, "input" if side == "output" else "output")
        return self._parts[key]

    def _between(
        self, tape: Tape, turned: Tape, starts: Iterable[int], ends: Iterable[int]
    ) -> pynini.Fst:
        """Return the acceptor of a tape's strings from some states to others."""
        key = (id(tape), frozenset(starts), frozenset(ends))
        if key not in self._parts:
            states = self._reached(tape, key[1]) & self._reached(turned, key[2])
            self._searches.spend(2 * len(states))
            part = _acceptor_within(tape, states, key[1], key[2])
            self._parts[key] = language(part, "input").arcsort("olabel")
        return self._parts[key]

    def _reached(self, tape: Tape, starts: frozenset[int]) -> set[int]:
        if (id(tape), starts) not in self._reachable:
            seen, new = set(starts), set(starts)
            while new:
                new = {
                    t for state in new for targets in tape[state].values() for t in targets
                } - seen
                seen |= new
            self._searches.spend(len(seen) // 10)
            self._reachable[id(tape), starts] = seen
        return self._reachable[id(tape), starts]

    def _note(self, need: _Need) -> None:
        node = need.node
        places: list[tuple[Spot | None, int]] = [(None, _PAIRS_FOR_A_TABLE)] * (
            node.operation == "table"
        )
        if spot := (node.spot if node.operation == "union" else need.spot):
            places.append((spot, _PAIRS_FOR_CODE))
        pairs: dict[tuple[Labels, Labels], float] = {}
        chart = need.grid.forward
        for (i, o), before in need.starts.items() if places else ():
            reads, writes = (
                self._strings_from(chart.inputs, i),
                self._strings_from(chart.outputs, o),
            )
            for (j, p), after in need.ends.items():
                if j in reads and p in writes:
                    pair = (reads[j], writes[p])
                    if pair[need.grid.is_inverted] and before + after < pairs.get(pair, math.inf):
                        pairs[pair] = before + after
        self._searches.spend(len(need.starts) * len(need.ends) // 20)
        smallest = sorted(pairs, key=lambda pair: len(pair[0]) + len(pair[1]))
        cheapest = sorted(smallest, key=pairs.__getitem__)
        for place, most in places:
            for pair in (*smallest[:most], *cheapest[:most]):
                key = (node, place, *pair)
                self.holes[key] = min(pairs[pair], self.holes.get(key, math.inf))

    def _strings_from(
        self, tape: Tape, start: int, *, is_bounded: bool = True
    ) -> dict[int, Labels]:
        """Return the shortest string to each state. A hole stays inside one field of a token."""
        key = (id(tape), start if is_bounded else ~start)
        if key not in self._strings:
            is_tagging = is_bounded and any(len(arcs) > 1 for arcs in tape)
            found: dict[int, Labels] = {start: ()}
            waiting = [start]
            for state in waiting:
                for label, targets in tape[state].items():
                    if not (is_tagging and label == _QUOTE):
                        new = [target for target in targets if target not in found]
                        found |= dict.fromkeys(new, (*found[state], label))
                        waiting += new if not is_bounded or len(found[state]) < _LONGEST else []
            self._strings[key] = found
            self._searches.spend(len(found) // 4)
        return self._strings[key]


def _is_open(node: Node) -> bool:
    """A rule that only rewrites literals, such as spaces, is not worth a search."""
    if node.operation == "rewrite":
        return node.operands[0].operation != "literal"
    return node.operation != "machine"


def _finals(acceptor: pynini.Fst) -> list[int]:
    return [state for state in acceptor.states() if float(acceptor.final(state)) < math.inf]


def _grouped(points: Costs, side: int) -> dict[int, dict[int, float]]:
    groups: dict[int, dict[int, float]] = {}
    for point, cost in points.items():
        groups.setdefault(point[side], {})[point[1 - side]] = cost
    return groups


def _acceptor_within(
    tape: Tape, states: set[int], starts: frozenset[int], ends: frozenset[int]
) -> pynini.Fst:
    numbers = {state: number for number, state in enumerate(states, 1)}
    fst = pynini.Fst()
    fst.add_states(len(numbers) + 1)
    free = pynini.Weight.one("tropical")
    for state, number in numbers.items():
        if state in starts:
            fst.add_arc(0, pynini.Arc(0, 0, free, number))
        if state in ends:
            fst.set_final(number)
        for label, targets in tape[state].items():
            for target in states.intersection(targets):
                fst.add_arc(number, pynini.Arc(label, label, free, numbers[target]))
    return fst.set_start(0).connect()
