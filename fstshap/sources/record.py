"""The record of a build: each machine that a program made, from what, and where."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import pynini

Operation: TypeAlias = Literal[
    "literal",  # made of strings alone
    "table",  # by string_file or string_map
    "machine",  # read from a file, or made in a way that is not followed
    "union",
    "concat",
    "closure",
    "weight",
    "invert",
    "compose",
    "difference",
    "cross",
    "project",
    "rewrite",
]
Labels: TypeAlias = tuple[int, ...]


class Line(NamedTuple):
    """A line of a file, counting from 1. The path is absolute."""

    file: str
    line: int


class Spot(NamedTuple):
    """Where an expression stands, as `ast` says it: columns count UTF-8 bytes."""

    file: str
    line: int
    column: int
    end_line: int
    end_column: int

    @property
    def start(self) -> Line:
        """Its first line."""
        return Line(self.file, self.line)


@dataclasses.dataclass(eq=False, slots=True)
class Node:
    """One machine of the build. `optimize` and the like make none, as they keep the relation.

    Attributes:
        operation: What made it.
        spot: The expression that did.
        callers: The lines of the calls that led there, innermost first.
        operands: What it was made from.
        spots: Where each operand is written, if it is an expression of its own.
        detail: A closure's bounds, a projection's side, a `Weight`, a `Table`, a rule's options.
        machine: The machine itself. One that is quick to work out from its operands has none.
    """

    operation: Operation
    spot: Spot
    callers: tuple[Line, ...] = ()
    operands: tuple["Node", ...] = ()
    spots: tuple[Spot | None, ...] = ()
    detail: Any = None
    machine: pynini.Fst | None = None

    def parts(self) -> list[tuple["Node", Spot | None]]:
        """Return the operands with their spots. Those of `a | b | c` are three, as are `+`'s."""
        later: list[tuple[Node, Spot | None]] = []
        node = self
        while node.operands and node.detail == CHAINED:
            later += reversed(list(zip(node.operands[1:], node.spots[1:], strict=True)))
            node = node.operands[0]
        return [*zip(node.operands, node.spots, strict=True), *reversed(later)]


# The detail of a union or a concatenation that only adds to the one in its first operand.
CHAINED = "chained"


class Weight(NamedTuple):
    """A cost that was added, and the expression that gave it."""

    cost: float
    spot: Spot | None


def below(roots: Iterable[Node]) -> Iterator[Node]:
    """Yield these nodes and all that they were made from, each once, and after its operands."""
    seen: set[Node] = set()
    waiting = [(root, False) for root in roots]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            waiting.append((node, True))
            waiting += [(operand, False) for operand in node.operands]
