"""An FST as it was loaded: its arcs, how text becomes its labels, and its best paths.

Every question that is asked of one file shares one `Machine`, and whatever it has prepared.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pynini

from fstshap._cache import LRUCache
from fstshap._types import Symbol, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.determinize import is_deterministic
from fstshap.automata.epsilon import most_spread_arcs
from fstshap.automata.operations import string_acceptor
from fstshap.automata.subsequences import Subsequences
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.decoding import Decoding
from fstshap.models.fst.frames import Frame, Framed, Labels
from fstshap.models.fst.labels import Spelling, input_spelling, output_spelling
from fstshap.models.fst.target import Target
from fstshap.models.fst.windows import Windows
from fstshap.options import DEFAULT_MAX_STATES

# A machine this small can be tried in any way at little cost.
FEW_ARCS = 10_000
_MOST_SPELLINGS_KEPT = 100_000
_DECODINGS_KEPT = 2
_TARGETS_KEPT = 32
# From here on, it pays to drop a machine's dead ends before composing it with deletions.
_MANY_DELETIONS = 12
# In a short string, which reaches little of the machine, it pays sooner.
_SOME_DELETIONS = 4
_FEW_LABELS = 32
_MANY_ARCS = 20_000
_MOST_ARCS_KEPT = 1_000_000


class Machine:
    """A loaded acceptor or transducer. Each form of it is made when it is first needed.

    Args:
        table: Its states and arcs.
        inputs: How symbols become its input labels.
        outputs: Likewise for its output labels.
        options: Those that it was read with.
        name: What messages call it, such as its file's name.

    Attributes:
        max_states: The states that determinization may add.
        max_arcs: The arcs that a composition may have.
    """

    def __init__(
        self, table: ArcTable, inputs: Spelling, outputs: Spelling, options: ReadOptions, name: str
    ) -> None:
        self.table = table
        self.inputs = inputs
        self.outputs = outputs
        self.options = options
        self.name = name
        self.max_states = options.max_states or DEFAULT_MAX_STATES
        self.max_arcs = most_spread_arcs(self.max_states)
        self._labels_of: dict[Symbol, tuple[int, ...]] = {}
        # Several questions are often asked about one input, one after another.
        self._decodings = LRUCache(_DECODINGS_KEPT)
        self._targets = LRUCache(_TARGETS_KEPT)
        self._last_composed: tuple[Frame, Framed] | None = None

    @classmethod
    def from_table(cls, table: ArcTable, options: ReadOptions, name: str = "The FST") -> "Machine":
        """Check a table's weights, and guess what the options leave open about its labels."""
        table.check_weights(name)
        inputs = input_spelling(table, options, name)
        return cls(table, inputs, output_spelling(table, inputs, options), options, name)

    def with_table(self, table: ArcTable, name: str | None = None) -> "Machine":
        """Return a machine with other arcs, whose labels are among this one's and mean the same."""
        return Machine(table, self.inputs, self.outputs, self.options, name or self.name)

    def __repr__(self) -> str:
        return f"<Machine: {self.size}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Prepared work is large, and a worker makes its own.
        return Machine, (self.table, self.inputs, self.outputs, self.options, self.name)

    @property
    def size(self) -> str:
        """The numbers of states and arcs, in words."""
        return f"{self.table.n_states:,} states, {self.table.n_arcs:,} arcs"

    @functools.cached_property
    def alphabet(self) -> Symbols:
        """The symbols that it reads."""
        return self.inputs.alphabet(self.table)

    @functools.cached_property
    def is_transducer(self) -> bool:
        """Whether some arc writes other than it reads."""
        table = self.table
        if not np.array_equal(table.ilabels, table.olabels):
            return True
        # Text without a symbol table numbers its two sides apart, so equal labels may differ.
        inputs = table.input_symbols
        outputs = table.output_symbols
        if not inputs or not outputs or inputs is outputs:
            return False
        return any(inputs.get(x) != outputs.get(x) for x in np.unique(table.ilabels).tolist() if x)

    @functools.cached_property
    def is_deterministic(self) -> bool:
        """Whether it has no input epsilons, and at most one path for each string."""
        return bool(self.table.ilabels.all()) and is_deterministic(self.standard_fst)

    @functools.cached_property
    def standard_fst(self) -> pynini.Fst:
        """The machine as a toolkit runs it: float32 tropical arcs, sorted. Never change it."""
        return _sorted_by_input(self.table.replace(arc_type="standard"))

    @functools.cached_property
    def fst(self) -> pynini.Fst:
        """The machine on log64 arcs, which hold doubles, sorted by input label. Never change it."""
        return _sorted_by_input(self.table.replace(arc_type="log64"))

    @functools.cached_property
    def _exact_fst(self) -> pynini.Fst:
        """`standard_fst` if that holds every weight exactly, so that one FST serves; or `fst`."""
        costs = np.append(self.table.costs, self.table.finals)
        with np.errstate(over="ignore"):
            return self.standard_fst if (costs.astype(np.float32) == costs).all() else self.fst

    @functools.cached_property
    def _largest_cost(self) -> float:
        costs = np.abs(np.append(self.table.costs, self.table.finals))
        return float(costs[costs < np.inf].max(initial=0.0))

    @functools.cached_property
    def _subsequences(self) -> Subsequences:
        return Subsequences(self.table)

    @functools.cached_property
    def windows(self) -> Windows:
        """Composes a focus with only the part of a long context that is near it."""
        return Windows(self.table.replace(arc_type=self._exact_fst.arc_type()))

    def spell(self, symbols: Symbols) -> Labels:
        """Return the input labels of a string, or None if some symbol has none."""
        labels_of = self._labels_of
        try:
            return [label for symbol in symbols for label in labels_of[symbol]]
        except KeyError:
            for symbol in symbols:
                is_kept = isinstance(symbol, str) and len(labels_of) < _MOST_SPELLINGS_KEPT
                if is_kept and (labels := self.inputs.spell(symbol)):
                    labels_of[symbol] = labels
        return self.inputs.spell_all(symbols)

    def knows_all(self, symbols: Symbols) -> bool:
        """Tell whether every label of a string is on some arc."""
        labels = self.spell(symbols)
        return labels is not None and self.inputs.used.issuperset(labels)

    def target(self, options: ReadOptions) -> Target:
        """Return the target that some options give. A suite asks about the same few parts."""
        make = functools.partial(Target, self.outputs, options)
        if options.target is not None or not isinstance(options.target_contains, str):
            return make()
        return self._targets.get((options.target_contains, options.max_states), make)

    def paths_reading(self, labels: Sequence[int]) -> pynini.Fst:
        """Return the paths that read a string of labels, with their exact weights."""
        return _compose_string(labels, self._exact_fst)

    def decode(self, labels: Sequence[int]) -> Decoding:
        """Return the paths that read a string of labels, and which of them are best."""

        def decode() -> Decoding:
            paths = self.paths_reading(labels)
            is_standard = paths.arc_type() == "standard"
            standard = paths if is_standard else _compose_string(labels, self.standard_fst)
            return Decoding(paths, standard, self.standard_fst, self._largest_cost)

        return self._decodings.get(tuple(labels), decode)

    def compose(self, frame: Frame) -> Framed:
        """Return the paths that read some string of a frame."""
        last = self._last_composed
        if last is not None and last[0] == frame:
            return last[1]
        fst = self._exact_fst
        enough = _SOME_DELETIONS if len(frame.labels) <= _FEW_LABELS else _MANY_DELETIONS
        if frame.n_optional >= enough and self.table.n_arcs >= _MANY_ARCS:
            part = self._subsequences.reading(frame.labels)
            fst = _sorted_by_input(part.replace(arc_type=fst.arc_type()))
        framed = frame.compose(fst)
        self._last_composed = (frame, framed) if framed.table.n_arcs <= _MOST_ARCS_KEPT else None
        return framed

    def output_text(self, ilabels: Sequence[int], olabels: Sequence[int], symbols: Symbols) -> str:
        """Return what a path writes, as a user would read it.

        Args:
            ilabels: The input label of each of its arcs, with 0 for epsilon.
            olabels: The output label of each.
            symbols: The input that it reads. A wildcard may copy some of them.
        """
        copy = self.outputs.copy_label
        if copy is None:
            return self.outputs.text(olabels)
        # A machine with wildcards has one label for each symbol.
        written = (out for label, out in zip(ilabels, olabels, strict=True) if label)
        pairs = zip(symbols, written, strict=False)
        return self.outputs.text(olabels, [symbol for symbol, out in pairs if out == copy])


def _sorted_by_input(table: ArcTable) -> pynini.Fst:
    possible = table.select(table.costs < np.inf) if np.isinf(table.costs).any() else table
    with np.errstate(over="ignore"):  # a cost past float32's range is infinite to a toolkit too
        fst = possible.to_fst()
    # The order of arcs decides ties, and sorting a sorted machine can change that order.
    is_sorted = fst.properties(pynini.I_LABEL_SORTED, test=True) == pynini.I_LABEL_SORTED
    return fst if is_sorted else fst.arcsort("ilabel")


def _compose_string(labels: Sequence[int], fst: pynini.Fst) -> pynini.Fst:
    return pynini.compose(string_acceptor(labels, fst.arc_type()), fst)
