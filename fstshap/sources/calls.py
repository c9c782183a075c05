"""What each of pynini's functions makes, as a node of the record."""

import dataclasses
from collections.abc import Callable
from typing import Any

import pynini
from pynini.lib import pynutil

from fstshap.sources.instrument import Site
from fstshap.sources.record import CHAINED, Line, Node, Operation, Spot, Weight

_SAME_RELATION = (
    *("optimize", "rmepsilon", "determinize", "disambiguate", "minimize"),
    *("arcsort", "connect", "topsort", "copy"),
)


@dataclasses.dataclass(frozen=True)
class Call:
    """A call of pynini, or an operator. A method's machine is its first value.

    Attributes:
        site: Where it stands.
        callers: As in `Node`.
        values: The positional arguments.
        spots: Where the first few of them are written.
        keywords: The other arguments.
        known: The node of each argument that is a machine, by its id, from before the call.
    """

    site: Site
    callers: tuple[Line, ...]
    values: tuple[Any, ...]
    spots: tuple[Spot | None, ...]
    keywords: dict[str, Any]
    known: dict[int, Node] = dataclasses.field(default_factory=dict)

    def get(self, position: int, name: str, default: Any = None) -> Any:
        """Return an argument, whether it was given by position or by name."""
        is_positional = position < len(self.values)
        return self.values[position] if is_positional else self.keywords.get(name, default)

    def spot(self, position: int, name: str = "") -> Spot | None:
        """Return where an argument is written."""
        is_placed = position < len(self.spots)
        return self.spots[position] if is_placed else self.site.keywords.get(name)

    def operand(self, position: int) -> Node:
        """Return the node of an argument, which may be a string."""
        value = self.values[position]
        if id(value) in self.known:
            return self.known[id(value)]
        spot = self.spot(position) or self.site.spot
        return Node("literal", spot, self.callers, detail=value, machine=pynini.accep(value))

    def node(self, operation: Operation, n_operands: int = 0, detail: Any = None) -> Node:
        """Return a node that this call made from its first arguments."""
        operands = tuple(map(self.operand, range(n_operands)))
        spots = tuple(map(self.spot, range(n_operands)))
        return Node(operation, self.site.spot, self.callers, operands, spots, detail)


def describe(name: str, call: Call, result: pynini.Fst) -> Node:
    """Return the node of a call's result. What is not understood is a leaf."""
    try:
        if name in ("union", "concat"):
            node = call.node("union" if name == "union" else "concat", len(call.values))
            return _chain(node, is_in_place=result is call.values[0])
        return _MAKERS[name](call)
    except (LookupError, TypeError, ValueError, pynini.FstStringCompilationError):
        return call.node("machine")


def _chain(node: Node, *, is_in_place: bool) -> Node:
    """Tell `a | b` in `a | b | c`, or `x` in `x |= c`, from a union with a name of its own."""
    first = node.operands[0]
    is_one_expression = node.spots[0] == first.spot
    is_added_to = is_in_place and first.spot.file == node.spot.file
    if first.operation == node.operation and (is_one_expression or is_added_to):
        node.detail = CHAINED
    return node


def _weighted(call: Call, node: Node) -> Node:
    if (cost := call.get(1, "weight")) is None:
        return node
    weight = Weight(float(cost), call.spot(1, "weight"))
    return Node("weight", call.site.spot, call.callers, (node,), (call.spot(0),), weight)


def _acceptor(call: Call) -> Node:
    node = call.node("literal", detail=call.values[0])
    options = (call.get(2, "arc_type", "standard"), call.get(3, "token_type"))
    node.machine = pynini.accep(call.values[0], None, *options)
    return _weighted(call, node)


def _cross(call: Call) -> Node:
    return (
        call.node("cross", 2) if call.known else call.node("literal", detail="".join(call.values))
    )


def _with_nothing(call: Call, function: Callable[[Any], pynini.Fst]) -> Node:
    """Describe `insert` or `delete`."""
    node = call.node("literal", detail=call.values[0])
    if call.known:
        nothing = Node("literal", call.site.spot, call.callers, detail="", machine=pynini.accep(""))
        sides = (call.operand(0), nothing)[:: 1 if function is pynutil.delete else -1]
        node = Node("cross", call.site.spot, call.callers, sides, (None, None))
    if call.get(1, "weight") is not None:
        node.machine = function(call.values[0])
    return _weighted(call, node)


_MAKERS: dict[str, Callable[[Call], Node]] = {
    **dict.fromkeys(_SAME_RELATION, lambda call: call.operand(0)),
    "accep": _acceptor,
    "cross": _cross,
    "insert": lambda call: _with_nothing(call, pynutil.insert),
    "delete": lambda call: _with_nothing(call, pynutil.delete),
    "add_weight": lambda call: _weighted(call, call.operand(0)),
    "compose": lambda call: call.node("compose", 2),
    "intersect": lambda call: call.node("compose", 2),
    "difference": lambda call: call.node("difference", 2),
    "invert": lambda call: call.node("invert", 1),
    "project": lambda call: call.node("project", 1, call.get(1, "project_type")),
    "closure": lambda call: call.node(
        "closure", 1, (call.get(1, "lower", 0), call.get(2, "upper", 0))
    ),
    "cdrewrite": lambda call: call.node(
        "rewrite", 4, (call.get(4, "direction", "ltr"), call.get(5, "mode", "obl"))
    ),
}
