"""Changes to a grammar, each both as edits of its files and as what they make of the record."""

import dataclasses
from collections.abc import Mapping

import pynini

from fstshap.sources import edits
from fstshap.sources.edits import Edit
from fstshap.sources.origin import Origin
from fstshap.sources.record import Line, Node, Spot, Weight
from fstshap.sources.restricted import Alteration, Changed
from fstshap.sources.tables import Row, Rows


@dataclasses.dataclass(frozen=True)
class Change:
    """One change, or with `+` several.

    Attributes:
        edits: What it does to the files.
        removed: The rows, by line or by spot, and the operands that it takes out.
        added: Each new row, as its table has it, with a row of that table.
        weights: The new value of each number.
    """

    edits: tuple[Edit, ...] = ()
    removed: frozenset[Line | Spot] = frozenset()
    added: tuple[tuple[Row, Row], ...] = ()
    weights: Mapping[Spot, float] = dataclasses.field(default_factory=dict, hash=False)

    def __add__(self, other: "Change") -> "Change":
        return Change(
            self.edits + other.edits,
            self.removed | other.removed,
            self.added + other.added,
            {**self.weights, **other.weights},
        )

    def applied_to(self, origin: Origin) -> Changed:
        """Return what becomes of a machine's record. A line that ran twice is changed twice."""
        touched = {edit.file for edit in self.edits}
        alterations = {}
        for node in origin.nodes:
            altered = None
            if node.operation == "table":
                files = {node.detail.file, *node.detail.opened, node.spot.file}
                files.update(caller.file for caller in node.callers[:1])
                altered = self._table(node, origin.rows(node)) if touched & files else None
            elif node.operation == "weight" and self.weights:
                altered = self._weight(node, origin)
            elif (
                node.operation in ("union", "concat") and self.removed and node.spot.file in touched
            ):
                altered = self._operands(node, origin)
            if altered is not None:
                alterations[node] = altered
        return Changed(origin.nodes, alterations)

    def _table(self, node: Node, table: Rows) -> Alteration | None:
        gone = [row for row in table.rows if (row.spot or row.line) in self.removed]
        new = []
        for added, beside in self.added:
            if twin := next((r for r in table.rows if r[1:] == beside[1:]), None):
                # Another reader of the same file may take its columns the other way round.
                is_turned = twin.pair != beside.pair and twin.pair == beside.pair[::-1]
                new.append(Row(added.pair[::-1]) if is_turned else added)
        if not gone and not new:
            return None
        kept = [row for row in table.rows if (row.spot or row.line) not in self.removed]
        machines = (table.machine(kept + new), table.machine(gone + new))
        return Alteration(*(Node("literal", node.spot, machine=each) for each in machines))

    def _weight(self, node: Node, origin: Origin) -> Alteration | None:
        number = origin.number_of(node)
        if number is None or number not in self.weights:
            return None
        weight = Weight(self.weights[number], number)
        return Alteration(dataclasses.replace(node, detail=weight, machine=None), node.operands[0])

    def _operands(self, node: Node, origin: Origin) -> Alteration | None:
        gone: list[Node] = []
        kept: list[Node] = []
        for part, spot in node.parts():
            (gone if origin.files.spot_of_part(part, spot) in self.removed else kept).append(part)
        if not gone:
            return None
        nothing = pynini.Fst() if node.operation == "union" else pynini.accep("")
        kept = kept or [Node("literal", node.spot, machine=nothing)]
        return Alteration(
            Node(node.operation, node.spot, (), tuple(kept), (None,) * len(kept)),
            Node("union", node.spot, (), tuple(gone), (None,) * len(gone)),
        )


def removing(origin: Origin, place: Line | Spot | None) -> Change | None:
    """Return the change that takes out a line of a table or an expression, if one can."""
    if place is None:
        return None
    if isinstance(place, Spot):
        own = edits.without_operand(origin.files, place)
    else:
        own = [edits.without_line(origin.files, place)]
    return (
        Change(tuple(own), frozenset([place])) if own and edits.edited(origin.files, own) else None
    )


def adding(origin: Origin, table: Node, pair: tuple[str, str], beside: Row) -> Change | None:
    """Return the change that adds a row, in the form of another and next to it."""
    if beside.line is None or any(character in "\t\r\n" for character in "".join(pair)):
        return None
    cells = tuple(map(pynini.escape, pair))
    cells = cells[:1] if len(beside.cells) == 1 and pair[0] == pair[1] else cells
    cells += tuple(map(str, beside.cells[2:3]))
    if beside.spot is not None:
        edit = edits.with_element(origin.files, beside.spot, cells)
    else:
        text = "\t".join((*cells[1::-1], *cells[2:]) if origin.rows(table).is_swapped else cells)
        text = text.replace("#", "\\#") if table.detail.file else text
        edit = edits.with_line(origin.files, beside.line, text)
    return Change((edit,), added=((Row(cells), beside),))


def reweighting(origin: Origin, weights: Mapping[Spot, float]) -> Change:
    """Return the change that gives some numbers new values."""
    own = (edits.with_number(origin.files, spot, value) for spot, value in weights.items())
    return Change(tuple(own), weights=weights)
