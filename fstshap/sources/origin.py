"""`Origin`: one machine of a program, with all that is known of how it was made."""

import functools
from typing import Any

import pynini

from fstshap.errors import LimitError
from fstshap.sources.chart import Searches
from fstshap.sources.derivation import Use, derive, pairs_with
from fstshap.sources.files import SourceFiles
from fstshap.sources.record import Labels, Line, Node, Spot, below
from fstshap.sources.restricted import acceptor_of, best_labels
from fstshap.sources.tables import Row, Rows, labels_of


class Origin:
    """How a machine was made.

    Attributes:
        root: Its node; None if the program did not build it, as `notes` then says.
        files: The program's modules and tables.
        notes: What the user should hear of.
    """

    def __init__(self, root: Node | None, files: SourceFiles, notes: tuple[str, ...] = ()) -> None:
        self.root = root
        self.files = files
        self.notes = notes
        self._rows: dict[Node, Rows] = {}
        self._numbers: dict[Node, Spot | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.nodes, self.files, self.notes)  # in order, so nothing recurses

    @functools.cached_property
    def nodes(self) -> list[Node]:
        """Every machine that went into it, each after its operands."""
        return list(below([self.root] if self.root else []))

    @functools.cached_property
    def label_type(self) -> Any:
        """What its labels are: "byte", "utf8", or its symbol table."""
        machine = self.root.machine if self.root else None
        if machine is not None and (symbols := machine.input_symbols()) is not None:
            return symbols.copy()
        for node in self.nodes:
            cells = [node.detail] if node.operation == "literal" else []
            if node.operation == "table":
                cells = [cell for row in self.rows(node).rows[:50] for cell in row.pair]
            if node.machine is not None and any(c and not c.isascii() for c in cells):
                arcs = (arc for state in node.machine.states() for arc in node.machine.arcs(state))
                labels = {label for arc in arcs for label in (arc.ilabel, arc.olabel)}
                wide = next(c for c in cells if c and not c.isascii())
                return "byte" if labels >= {b for b in wide.encode() if b > 127} else "utf8"
        return "byte"

    def spell(self, text: str) -> Labels:
        """Return the labels of a text, which is never pynini's syntax."""
        return labels_of(pynini.escape(text), self.label_type)

    def text(self, labels: Labels) -> str:
        """Return the text of some labels. A part of a character is shown as U+FFFD."""
        if self.label_type == "byte":
            return bytes(label if label < 256 else 255 for label in labels).decode(errors="replace")
        if self.label_type == "utf8":
            return "".join(map(chr, labels))
        return " ".join(map(self.label_type.find, labels))

    def rows(self, table: Node) -> Rows:
        """Return the rows of one of its tables."""
        if table not in self._rows:
            self._rows[table] = Rows(table, self.files)
        return self._rows[table]

    def row_of(self, use: Use) -> Row | None:
        """Return the row that a path took."""
        return self.rows(use.node).cheapest(use.ilabels, use.olabels, self.label_type)

    def number_of(self, weight: Node) -> Spot | None:
        """Return the number in the source that gave a weight, if one did."""
        if weight not in self._numbers:
            self._numbers[weight] = self.files.number_behind(weight)
        return self._numbers[weight]

    def line_of(self, use: Use) -> Line:
        """Return the line to show for something that a path took."""
        if use.kind == "row" and (row := self.row_of(use)) and row.line:
            return row.line
        if use.kind == "weight" and (number := self.number_of(use.node)):
            return number.start
        spot = self.files.spot_of_part(use.node, use.spot) if use.kind == "alternative" else None
        if spot and self.files.is_added_to(spot):
            spot = None  # in `x |= y`, the alternative `x` stands where it was made
        return spot.start if spot else self.files.line_of(use.node)

    def derive(self, ilabels: Labels, olabels: Labels) -> list[Use]:
        """Return what the cheapest path with this input and output took.

        Raises:
            LimitError: If it cannot be traced. The message says why.
        """
        return derive(self.root, ilabels, olabels, Searches()) if self.root else []

    def characters(self, ilabels: Labels, span: tuple[int, int]) -> tuple[int, int]:
        """Return a slice of some labels as a slice of their text."""
        return len(self.text(ilabels[: span[0]])), len(self.text(ilabels[: span[1]]))

    def lines_read(self, text: str) -> list[str]:
        """Return, for each character, the `file:line` that read it on the best path, or ""."""
        lines = [""] * len(text)
        try:
            ilabels = self.spell(text)
            best = self.root and best_labels(pairs_with(self.root, acceptor_of(ilabels), "input"))
            uses = self.derive(ilabels, best[1]) if best else []
        except (LimitError, pynini.FstStringCompilationError):
            return lines
        # A row says more than a literal, and that more than a class such as byte.DIGIT.
        for kind in ("machine", "literal", "row"):
            for use in uses:
                if use.kind == kind and use.is_direct:
                    file, line = self.line_of(use)
                    for k in range(len(text))[slice(*self.characters(ilabels, use.span))]:
                        lines[k] = f"{self.files.shown(file)}:{line}"
        return lines


def _unpickled(nodes: list[Node], files: SourceFiles, notes: tuple[str, ...]) -> Origin:
    return Origin(nodes[-1] if nodes else None, files, notes)
