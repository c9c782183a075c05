"""From a path to the rows, alternatives and weights that made it.

Given a machine, an input and an output, the same is asked of its operands: which alternative has
the pair most cheaply, where both strings split, or which string is in the middle.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import pynini

from fstshap._types import Span
from fstshap.errors import LimitError
from fstshap.sources.chart import Chart, Costs, Point, Searches, string_tape
from fstshap.sources.record import Labels, Node, Spot
from fstshap.sources.restricted import Restriction, Side, acceptor_of, best_labels, held_to

Kind: TypeAlias = Literal["row", "alternative", "optional", "weight", "literal", "rule", "machine"]
_LEAVES: dict[str, Kind] = {"table": "row", "literal": "literal", "machine": "machine"}


class Use(NamedTuple):
    """One thing that a path took. The costs of a path's uses sum to its own.

    Attributes:
        kind: An "optional" is a part that could have been left out, and a "rule" a `cdrewrite`.
        node: The table, the alternative, the weight or the leaf.
        ilabels: What that read.
        olabels: What that wrote.
        cost: Its own cost, without that of its parts.
        span: Which labels of the whole input it stands for.
        is_direct: Whether it read those itself, and not what another machine made of them.
        is_inverted: Whether the path reads `olabels` and writes `ilabels`.
        spot: Where an alternative is written, if it is an expression of its own.
    """

    kind: Kind
    node: Node
    ilabels: Labels
    olabels: Labels
    cost: float
    span: Span
    is_direct: bool
    is_inverted: bool
    spot: Spot | None = None


class _Placing(NamedTuple):
    """How a part of two strings lies in the whole input. The flags are as in `Use`."""

    span_of: Callable[[Point, Point], Span]
    is_direct: bool
    is_inverted: bool


class _Frame(NamedTuple):
    """Two strings that are being traced."""

    ilabels: Labels
    olabels: Labels
    chart: Chart
    placing: _Placing

    def pair(self, start: Point, end: Point) -> tuple[Labels, Labels]:
        return self.ilabels[start[0] : end[0]], self.olabels[start[1] : end[1]]

    def inverted(self) -> "_Frame":
        span_of, is_direct, is_inverted = self.placing
        placing = _Placing(lambda a, b: span_of(a[::-1], b[::-1]), is_direct, not is_inverted)
        return _Frame(self.olabels, self.ilabels, self.chart.inverted(), placing)


def derive(root: Node, ilabels: Labels, olabels: Labels, searches: Searches) -> list[Use]:
    """Return the uses of the cheapest path with this input and output, in the order of the text.

    Raises:
        LimitError: If the search is too long, or the record has no such path.
    """
    deriver = _Deriver(searches)
    try:
        deriver.whole(root, ilabels, olabels, _Placing(lambda a, b: (a[0], b[0]), True, False))
    except RecursionError:
        raise LimitError("its rules are nested too deeply") from None
    return deriver.uses


class _Deriver:
    def __init__(self, searches: Searches) -> None:
        self.uses: list[Use] = []
        self._searches = searches

    def whole(self, node: Node, ilabels: Labels, olabels: Labels, placing: _Placing) -> None:
        chart = Chart(string_tape(ilabels), string_tape(olabels), self._searches)
        frame = _Frame(ilabels, olabels, chart, placing)
        self._visit(node, frame, (0, 0), (len(ilabels), len(olabels)))

    def _visit(self, node: Node, frame: _Frame, start: Point, end: Point) -> None:  # noqa: C901
        def use(kind: Kind, used: Node, cost: float = 0.0, spot: Spot | None = None) -> None:
            span_of, is_direct, is_inverted = frame.placing
            pair, span = frame.pair(start, end), span_of(start, end)
            self.uses.append(Use(kind, used, *pair, cost, span, is_direct, is_inverted, spot))

        def cost_of(part: Node) -> float:
            return frame.chart.reach(part, start).get(end, math.inf)

        match node.operation:
            case "union":
                part, spot = min(node.parts(), key=lambda each: round(cost_of(each[0]), 5))
                use("alternative", part, spot=spot)
                self._visit(part, frame, start, end)
            case "concat":
                self._in_turn([part for part, _ in node.parts()], frame, start, end)
            case "closure":
                lower = node.detail[0]
                rounds = frame.chart.rounds(node.operands[0], {start: 0.0}, *node.detail)
                count = max((k for k, ends in enumerate(rounds) if end in ends), default=lower)
                if count and node.detail == (0, 1):
                    use("optional", node, spot=node.spot)
                self._in_turn([node.operands[0]] * max(count, lower), frame, start, end)
            case "weight":
                use("weight", node, node.detail.cost)
                self._visit(node.operands[0], frame, start, end)
            case "invert":
                self._visit(node.operands[0], frame.inverted(), start[::-1], end[::-1])
            case "difference":
                self._visit(node.operands[0], frame, start, end)
            case "compose":
                self._through_middle(node, frame, start, end)
            case "project" | "cross":
                self._by_sides(node, frame, start, end)
            case "rewrite":
                applied = self._applications(node.operands[0], frame, start, end)
                if applied is None or abs(cost_of(node) - applied) > 1e-6:
                    use("rule", node, cost_of(node) - (applied or 0.0))
            case _:
                use(_LEAVES[node.operation], node, _found(cost_of(node)))

    def _in_turn(self, parts: list[Node], frame: _Frame, start: Point, end: Point) -> None:
        reached: list[Costs] = [{start: 0.0}]
        for part in parts[:-1]:
            reached.append(frame.chart.after(part, reached[-1]))
        cuts = [end]
        for part, starts in zip(parts[::-1], reached[::-1], strict=False):
            totals = {
                point: cost + frame.chart.reach(part, point).get(cuts[-1], math.inf)
                for point, cost in starts.items()
            }
            _found(min(totals.values(), default=math.inf))
            cuts.append(min(totals, key=totals.__getitem__))
        cuts.reverse()
        for part, before, after in zip(parts, cuts, cuts[1:], strict=False):
            self._visit(part, frame, before, after)

    def _through_middle(self, node: Node, frame: _Frame, start: Point, end: Point) -> None:
        left, right = node.operands
        ilabels, olabels = frame.pair(start, end)
        written = pairs_with(left, acceptor_of(ilabels), "input").project("output")
        read = pairs_with(right, acceptor_of(olabels), "output").project("input")
        middle = _found(best_labels(pynini.compose(written, read)))[0]

        span_of, is_direct, is_inverted = frame.placing

        def part_of_it(a: Point, b: Point) -> Span:
            return span_of((start[0] + a[0], start[1] + a[1]), (start[0] + b[0], start[1] + b[1]))

        def all_of_it(_start: Point, _end: Point) -> Span:
            return span_of(start, end)

        # Of the two strings, the one that lies in the whole input may be the output.
        outer = olabels if is_inverted else ilabels
        for part, pair in ((left, (ilabels, middle)), (right, (middle, olabels))):
            own = pair[is_inverted]
            placed = part_of_it if len(own) == len(outer) else all_of_it
            self.whole(
                part, pair[0], pair[1], _Placing(placed, is_direct and own == outer, is_inverted)
            )

    def _by_sides(self, node: Node, frame: _Frame, start: Point, end: Point) -> None:
        """Only one side of each operand is known, so take its cheapest other side."""
        sides: list[Side] = [node.detail] if node.operation == "project" else ["input", "output"]
        span_of, is_direct, is_inverted = frame.placing
        span = span_of(start, end)
        for part, side, labels in zip(node.operands, sides, frame.pair(start, end), strict=False):
            ilabels, olabels, _ = _found(best_labels(pairs_with(part, acceptor_of(labels), side)))
            is_read = node.operation == "project" or (side == "output") == is_inverted
            placing = _Placing(
                lambda _a, _b: span, is_direct and is_read, is_read and side == "output"
            )
            self.whole(part, ilabels, olabels, placing)

    def _applications(self, tau: Node, frame: _Frame, start: Point, end: Point) -> float | None:
        """Visit the fewest rewrites that explain a rule's output, and return their cost."""
        paths: dict[Point, tuple[tuple[Point, Point], ...]] = {start: ()}
        frontier = [start]
        while frontier and end not in paths:
            for i, o in frontier:  # it grows by the labels that are only copied
                is_copied = i < end[0] and o < end[1] and frame.ilabels[i] == frame.olabels[o]
                if is_copied and (i + 1, o + 1) not in paths:
                    paths[i + 1, o + 1] = paths[i, o]
                    frontier.append((i + 1, o + 1))
            steps = {after: at for at in frontier for after in frame.chart.reach(tau, at)}
            frontier = [p for p in steps if p not in paths and p[0] <= end[0] and p[1] <= end[1]]
            paths |= {after: (*paths[steps[after]], (steps[after], after)) for after in frontier}
        if end not in paths:
            return None
        for before, after in paths[end]:
            self._visit(tau, frame, before, after)
        return sum(frame.chart.reach(tau, before)[after] for before, after in paths[end])


def pairs_with(node: Node, strings: pynini.Fst, side: Side) -> pynini.Fst:
    """Return a node's pairs that have one side among some strings."""
    machine = Restriction.to(strings, side).plain(node) if node.machine is None else node.machine
    return held_to(machine, strings.copy().arcsort("olabel"), side)


def _found(value: Any) -> Any:
    if value is None or value == math.inf:
        raise LimitError("the program changed a machine in a way that was not recorded")
    return value
