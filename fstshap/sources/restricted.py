"""Working the record out again for a few short strings, as it stands or with a change.

Only the pairs whose input, or output, is a piece of some given strings are made. So a machine that
was not kept is there in a moment, and a change is tried without a build.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

import pynini
import pywrapfst

from fstshap.automata.operations import string_acceptor
from fstshap.sources.record import Labels, Node

Side: TypeAlias = Literal["input", "output"]
_OTHER: dict[Side, Side] = {"input": "output", "output": "input"}
_MOST_SUBSETS = 50_000


class Alteration(NamedTuple):
    """What a change to the source makes of one node.

    Attributes:
        node: What takes its place.
        witness: A machine that reads every input on which the two may differ.
    """

    node: Node
    witness: Node


def acceptor_of(labels: Iterable[int]) -> pynini.Fst:
    """Return the acceptor of one string."""
    return string_acceptor(list(labels), "standard")


def language(fst: pynini.Fst, side: Side) -> pynini.Fst:
    """Return the strings of one side, as an acceptor with no weights or epsilons."""
    strings = pynini.arcmap(pynini.project(fst, side), map_type="rmweight").rmepsilon()
    subsets = pynini.determinize(strings, nstate=_MOST_SUBSETS)
    return subsets.minimize() if subsets.num_states() < _MOST_SUBSETS else strings


def pieces_of(acceptor: pynini.Fst) -> pynini.Fst:
    """Return the acceptor of every substring of an acceptor's strings."""
    pieces = acceptor.copy()
    free = pynini.Weight.one("tropical")
    start = pieces.add_state()
    for state in range(start):
        pieces.set_final(state)
        pieces.add_arc(start, pynini.Arc(0, 0, free, state))
    return language(pieces.set_start(start).set_final(start), "input").arcsort("olabel")


def held_to(fst: pynini.Fst, strings: pynini.Fst, side: Side) -> pynini.Fst:
    """Keep the paths with one side in a sorted acceptor. Unlike pynini's, this sorts no machine."""
    pair = (strings, fst) if side == "input" else (fst, strings)
    return pynini.Fst.from_pywrapfst(pywrapfst.compose(*pair))


def best_labels(fst: pynini.Fst) -> tuple[Labels, Labels, float] | None:
    """Return what a machine's shortest path reads, writes and costs, if it has one."""
    path = pynini.shortestpath(fst).paths()
    if path.done():
        return None
    ilabels, olabels = (tuple(filter(None, side)) for side in (path.ilabels(), path.olabels()))
    return ilabels, olabels, float(path.weight())


class Changed:
    """Some alterations, and the nodes that they reach."""

    def __init__(self, order: Iterable[Node], alterations: Mapping[Node, Alteration]) -> None:
        self.alterations = alterations
        self.reached = set(alterations)
        for node in order:
            if not self.reached.isdisjoint(node.operands):
                self.reached.add(node)
        self.worked_out: dict[tuple[Node, Restriction], pynini.Fst | None] = {}
        self._whole: dict[Node, pynini.Fst] = {}

    def whole(self, node: Node) -> pynini.Fst:
        """Return all of a machine. That is only quick for the small ones that rules are made of."""
        if node not in self._whole:
            if node.machine is not None and node not in self.reached:
                return node.machine
            own = self.alterations[node].node if node in self.alterations else node
            operands = [self.whole(part) for part, _ in own.parts()]
            self._whole[node] = _combined(own, operands) if own.operands else own.machine
        return self._whole[node]


@dataclasses.dataclass(eq=False)
class Restriction:
    """The pairs of each node that have one side among the pieces of some strings."""

    pieces: pynini.Fst
    side: Side
    _plain: dict[Node, pynini.Fst] = dataclasses.field(default_factory=dict)
    _others: dict[bytes | Side, "Restriction"] = dataclasses.field(default_factory=dict)

    @staticmethod
    def to(strings: pynini.Fst, side: Side = "input") -> "Restriction":
        """Return the restriction to the pieces of an acceptor's strings."""
        return Restriction(pieces_of(strings), side)

    def plain(self, node: Node) -> pynini.Fst:
        """Return a node's pairs as the build made them. Never change the result."""
        if node not in self._plain:
            if node.machine is not None:
                self._plain[node] = _tidied(held_to(node.machine, self.pieces, self.side))
            else:
                self._plain[node] = self._from_operands(node, None)
        return self._plain[node]

    def changed(self, node: Node, change: Changed) -> pynini.Fst | None:
        """Return a node's pairs after a change, or None if it is sure to leave them as they are."""
        if node not in change.reached:
            return None
        if (node, self) not in change.worked_out:
            altered = change.alterations.get(node)
            if altered is not None and self.plain(altered.witness).num_states():
                own = altered.node
                pairs = self._from_operands(own, change, is_needed=True) if own.operands else None
                pairs = self.plain(own) if pairs is None else pairs
            else:
                pairs = self._from_operands(node, change) if node.operands else None
            change.worked_out[node, self] = pairs
        return change.worked_out[node, self]

    def _from_operands(
        self, node: Node, change: Changed | None, *, is_needed: bool = False
    ) -> pynini.Fst | None:
        if change is not None and node.operation in ("rewrite", "cross"):
            return _tidied(held_to(change.whole(node), self.pieces, self.side))
        parts = [part for part, _ in node.parts()]
        if change is not None and node.operation == "compose":
            return self._composed(parts, change)
        inner = self
        if node.operation == "invert" or (node.operation == "project" and node.detail != self.side):
            inner = self._others.setdefault(self.side, Restriction(self.pieces, _OTHER[self.side]))
        if node.operation == "concat":
            fixed = (part for part in parts if change is None or part not in change.reached)
            if not all(self.plain(part).num_states() for part in fixed):
                return None if change else pynini.Fst()
        new = [change and inner.changed(part, change) for part in parts]
        if change and not is_needed and all(each is None for each in new):
            return None
        operands = [inner.plain(p) if n is None else n for p, n in zip(parts, new, strict=True)]
        pairs = _combined(node, operands)
        if node.operation in ("concat", "closure"):
            pairs = held_to(pairs, self.pieces, self.side)
        return _tidied(pairs)

    def _composed(self, parts: list[Node], change: Changed) -> pynini.Fst | None:
        near, far = parts if self.side == "input" else parts[::-1]
        new_near = self.changed(near, change)
        if new_near is None and far not in change.reached:
            return None
        near_pairs = self.plain(near) if new_near is None else new_near
        if not near_pairs.num_states():
            return near_pairs
        if far.machine is not None and far not in change.reached:
            far_pairs = far.machine
        else:
            middle = language(near_pairs, _OTHER[self.side])
            key = middle.write_to_string()
            if key not in self._others:
                self._others[key] = Restriction.to(middle, self.side)
            new_far = self._others[key].changed(far, change)
            if new_near is None and new_far is None:
                return None
            far_pairs = self._others[key].plain(far) if new_far is None else new_far
        sorted_near = near_pairs.copy().arcsort("olabel" if self.side == "input" else "ilabel")
        return _tidied(held_to(far_pairs, sorted_near, self.side))


def _combined(node: Node, operands: list[pynini.Fst]) -> pynini.Fst:  # noqa: PLR0911
    """Do a node's operation."""
    match node.operation:
        case "union":
            return pynini.union(*operands)
        case "concat":
            result = operands[0].copy()
            for operand in operands[1:]:
                result.concat(operand)
            return result
        case "closure":
            is_empty = not operands[0].num_states() and not node.detail[0]
            return pynini.accep("") if is_empty else pynini.closure(operands[0], *node.detail)
        case "weight":
            return pynini.accep("", weight=node.detail.cost).concat(operands[0])
        case "project":
            return pynini.project(operands[0], node.detail)
        case "difference":
            return pynini.difference(operands[0], language(operands[1], "input"))
        case "rewrite":
            return pynini.cdrewrite(*operands, *node.detail)
    return getattr(pynini, node.operation)(*operands)


def _tidied(fst: pynini.Fst) -> pynini.Fst:
    """Shrink a machine as an acceptor of its arcs, which is always safe, and changes no cost."""
    fst.rmepsilon()
    if fst.num_states() < 50:
        return fst
    mapper = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    subsets = pynini.determinize(fst.copy().encode(mapper), nstate=4 * fst.num_states())
    if subsets.num_states() >= 4 * fst.num_states():
        return fst
    return subsets.minimize().decode(mapper).rmepsilon()
