"""A transducer as a stage, run as its toolkit runs it."""

import bisect
import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pynini

from fstshap._types import Span, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import check_has_best_path
from fstshap.automata.operations import string_acceptor
from fstshap.automata.paths import (
    Path,
    cheapest_path,
    cheapest_strings,
    float32_best_path,
)
from fstshap.diagnosis.pipeline import text_labels
from fstshap.diagnosis.pipeline.alignment import Cut, cuts_between_texts
from fstshap.diagnosis.pipeline.source import Source
from fstshap.diagnosis.pipeline.stages import Rewrite, Stage
from fstshap.errors import InputError
from fstshap.models.fst.conventions.explicit import with_explicit_outputs
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.model import FstModel
from fstshap.toolkits.base import Way
from fstshap.toolkits.byte_text import trimmer
from fstshap.toolkits.markup import Token, parse_tokens


@dataclasses.dataclass(frozen=True, eq=False)
class Lattice:
    """Every path of a machine that reads one text.

    Attributes:
        machine: The machine, with output labels that stand for what is shown.
        text: What it read.
        symbols: The tokens of that text.
        fst: The paths, trimmed, on the float32 arcs that the toolkit searches.
    """

    machine: Machine
    text: str
    symbols: Symbols
    fst: pynini.Fst

    @functools.cached_property
    def table(self) -> ArcTable:
        """The same paths as arrays."""
        return fst_to_table(self.fst)

    @functools.cached_property
    def symbol_ends(self) -> list[int]:
        """The offset in the text after each symbol."""
        return text_labels.symbol_ends(self.machine.inputs, self.text)

    def best_path(self, *, drops_epsilons: bool = False) -> Path:
        """Return the path that a toolkit takes, or with `drops_epsilons` pynini's `top_rewrite`."""
        if not drops_epsilons:
            return float32_best_path(self.fst, self.machine.standard_fst)
        check_has_best_path(self.fst)
        best = pynini.shortestpath(pynini.project(self.fst, "output").rmepsilon())
        return float32_best_path(pynini.compose(self.fst, pynini.arcmap(best, map_type="rmweight")))

    def output_of(self, path: Path) -> str:
        """Return the text that a path writes."""
        return self.machine.output_text(path.ilabels, path.olabels, self.symbols)

    def cheapest_writing(self, olabels: Sequence[int]) -> Path:
        """Return the cheapest path, in doubles, of those that write these labels."""
        written = string_acceptor([label for label in olabels if label], "standard")
        return cheapest_path(fst_to_table(pynini.compose(self.fst, written)))


@dataclasses.dataclass(frozen=True, eq=False)
class FstRewrite(Rewrite):
    """A rewrite by one path of a lattice."""

    stage: "FstStage"
    lattice: Lattice
    path: Path

    @functools.cached_property
    def tokens(self) -> tuple[Token, ...]:
        """The tokens that it writes, if the stage is a tagger."""
        return parse_tokens(self.output)

    @property
    def calls(self) -> list[tuple[str, str]]:
        """Each text that the user's own machine read, and what it wrote for that."""
        return [(self.lattice.text, self.lattice.output_of(self.path))]

    @property
    def is_one_call(self) -> bool:
        """Whether the lattice is of the user's own machine, and not of a row of calls to it."""
        return True

    def tokens_of(self, span: Span) -> tuple[Token, ...]:
        """Return the tokens that it writes for a span of its input."""
        first, last = (
            bisect.bisect_left(self.tokens, offset, key=lambda token: token.span[0])
            for offset in self.alignment.forward(span)
        )
        return self.tokens[first:last]

    def along(self, path: Path) -> "FstRewrite":
        """Return the rewrite by another path of the same lattice."""
        return self.stage.rewrite(self.input, self.lattice, path)

    @functools.cached_property
    def true_cost(self) -> float:
        """The least cost of this output, in doubles: float32 may have taken a dearer path to it."""
        return self.lattice.cheapest_writing(self.path.olabels).cost

    def alternatives(self) -> Iterator[Rewrite]:
        if self.lattice.fst.properties(pynini.STRING, test=True) == pynini.STRING:
            yield self  # it is the only path
        else:
            yield from map(self.along, cheapest_strings(self.lattice.table))

    def span_as_read(self, span: Span) -> Span:
        """Return where a span of the stage's input is in the text that the machine read."""
        return max(0, span[0] - self._trimmed), max(0, span[1] - self._trimmed)

    @functools.cached_property
    def _trimmed(self) -> int:
        return self.input.index(self.lattice.text)

    def cuts(self) -> list[Cut]:
        along_path = [(i + self._trimmed, o) for i, o in self.cuts_along_path(self.output)]
        if along_path and self.tokens:
            written = [cut[1] for cut in along_path]
            return [along_path[bisect.bisect_left(written, t.span[1])] for t in self.tokens]
        if along_path and self.lattice.machine.outputs.tokenizer.unit == "words":
            return _cuts_before_writing_symbols(along_path)
        return cuts_between_texts(self.input, self.output, along_path, by_letters=self.by_letters)

    def cuts_along_path(self, output: str) -> list[Cut]:
        """Return where the path stands after each arc, in the text that it read and in `output`.

        Places inside a symbol are left out. The list is empty if the labels cannot be placed.
        """
        machine, path = self.lattice.machine, self.path
        sides = (
            (machine.inputs, self.lattice.text, path.ilabels),
            (machine.outputs, output, path.olabels),
        )
        reads, writes = (text_labels.offsets_along(*side) for side in sides)
        if reads is None or writes is None:
            return []
        return [(i, o) for i, o in zip(reads, writes, strict=True) if i >= 0 and o >= 0]


class FstStage(Stage):
    """A transducer, or an acceptor, which passes on what it accepts.

    Args:
        model: The loaded machine, under any score.
        name: What reports call it.
        source: The file that it came from, if that is known.
        origin: As in `Stage`.

    Attributes:
        way: How its toolkit runs it.
    """

    way = Way()

    def __init__(
        self, model: FstModel, name: str, source: Source | None = None, origin: Any = None
    ) -> None:
        self.model = model
        self.name = name
        self.source = source
        self.origin = origin
        self.notes = (*model.notes, *(origin.notes if origin else ()))

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {name: value for name, value in vars(self).items() if name != "as_text_transducer"}

    def apply(self, text: str) -> Rewrite | None:
        read = text.strip() if self.way.trims else text
        if self.way.skips_empty and not read:
            return Rewrite(self, text, "", 0.0)
        lattice = self.lattice(read)
        if lattice is None:
            return None
        path = lattice.best_path(drops_epsilons=self.way.drops_epsilons)
        return self.checked(self.rewrite(text, lattice, path))

    def checked(self, rewrite: FstRewrite) -> FstRewrite:
        """Reject an output of bytes that spell no text, on which pynini's `string` fails too."""
        outputs = rewrite.lattice.machine.outputs
        if outputs.kind == "byte" and "[" in rewrite.output:  # as a stray byte is shown
            try:
                outputs.read(rewrite.path.olabels)
            except ValueError:
                raise InputError(
                    f"{self.name} has a path, but writes bytes that are not valid UTF-8: "
                    f"{rewrite.output[:200]!r}. A rule splits a character of several bytes; build "
                    "it on whole characters, as in pynini.lib.utf8."
                ) from None
        return rewrite

    def lattice(self, text: str, machine: Machine | None = None) -> Lattice | None:
        """Return the paths of this stage, or of another machine, that read a text; or None."""
        machine = with_explicit_outputs(machine or self.model.machine, [text])
        symbols = machine.inputs.tokenizer(text)
        labels = machine.spell(symbols)
        if labels is None:
            return None
        paths = machine.decode(labels).standard_paths
        return Lattice(machine, text, symbols, paths) if paths.num_states() else None

    def rewrite(self, text: str, lattice: Lattice, path: Path) -> FstRewrite:
        """Return what a path of the lattice makes of the stage's input."""
        return FstRewrite(self, text, lattice.output_of(path), path.cost, lattice, path)

    def labels_to_text(self, machine: Machine, labels: Iterable[int]) -> list[pynini.Fst]:
        """Return the transducers that turn these output labels into the bytes that it passes on."""
        return text_labels.writer(machine.outputs, labels)

    @functools.cached_property
    def as_text_transducer(self) -> list[pynini.Fst] | None:
        """Unweighted transducers that, in turn, take a text's bytes to those of all its outputs.

        It is None where a transducer cannot say how the stage cuts a text into symbols.
        """
        return self.text_transducers(self.model.machine)

    def text_transducers(self, machine: Machine) -> list[pynini.Fst] | None:
        """Make `as_text_transducer` from the machine that reads the text."""
        reader = text_labels.reader(machine)
        if reader is None:
            return None
        unweighted = machine.table.unweighted().to_fst().arcsort("ilabel")
        writer = self.labels_to_text(machine, machine.outputs.used)
        return [*([trimmer()] if self.way.trims else []), *reader, unweighted, *writer]


def writes_words(rewrite: Rewrite) -> bool:
    """Tell whether a stage writes a table's symbols with spaces between them, as phones are."""
    if not isinstance(rewrite, FstRewrite):
        return False
    return rewrite.lattice.machine.outputs.tokenizer.unit == "words"


def _cuts_before_writing_symbols(along_path: list[Cut]) -> list[Cut]:
    """Cut before each input symbol that writes something, as a letter writes its phones."""
    arrivals: dict[int, Cut] = {}
    for before, after in itertools.pairwise(along_path):
        if after[0] > before[0]:
            arrivals[before[0]] = before
    starts = [*arrivals.values(), along_path[-1]]
    return [cut for cut, following in itertools.pairwise(starts) if following[1] > cut[1]]
