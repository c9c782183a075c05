"""An FST as plain arrays, and the way from there to pynini.

pynini rounds weights to 9 digits on the way out and moves arcs one call at a time. Its binary
form holds whole doubles and is ten times faster, so all traffic goes through that.
"""

import dataclasses
import functools
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pynini

from fstshap._numeric import offsets
from fstshap._types import Bools, Floats, Ints
from fstshap.errors import ModelError

FST_MAGIC = b"\xd6\xfd\xb2\x7e"
WEIGHT_TYPES = {"standard": "<f4", "log": "<f4", "log64": "<f8"}
_EXPANDED_AND_MUTABLE = 3
_COLUMNS = ("sources", "ilabels", "olabels", "costs", "targets")


@dataclasses.dataclass(frozen=True, eq=False)
class ArcTable:
    """A weighted transducer. Weights are costs: 0 is free and infinity is impossible.

    Attributes:
        start: The start state, or -1 in an empty machine.
        finals: (states,) final costs.
        sources: (arcs,) in any order, like the four arrays after it.
        ilabels: Input labels; 0 is epsilon.
        olabels: Output labels.
        costs: Arc costs.
        targets: Next states.
        arc_type: "standard", "log" or "log64".
        input_symbols: Label to name, if the machine carries a table.
        output_symbols: Likewise for the output side.
        notes: Choices made in reading the machine that the user should hear of.
        fst_type: OpenFst's name for how it was stored, which can say what the labels mean.
        dialect: "foma", "hfst", "lttoolbox" or "pyfoma", if its names follow such a toolkit.
        generated_symbols: The names of labels such as pynini's `[pl]`, beside bytes or code points.
    """

    start: int
    finals: Floats
    sources: Ints
    ilabels: Ints
    olabels: Ints
    costs: Floats
    targets: Ints
    arc_type: str = "log64"
    input_symbols: Mapping[int, str] | None = None
    output_symbols: Mapping[int, str] | None = None
    notes: tuple[str, ...] = ()
    fst_type: str = "vector"
    dialect: str | None = None
    generated_symbols: Mapping[int, str] | None = None

    @classmethod
    def from_arcs(cls, finals: Any, arcs: Any, start: int = 0) -> "ArcTable":
        """Build a log64 table from rows of (source, ilabel, olabel, cost, target)."""
        columns = np.asarray(arcs, dtype=np.float64).reshape(-1, 5).T
        sources, ilabels, olabels, targets = columns[[0, 1, 2, 4]].astype(np.int64)
        finals = np.asarray(finals, dtype=np.float64)
        return cls(start, finals, sources, ilabels, olabels, columns[3], targets)

    def __repr__(self) -> str:
        return f"<ArcTable: {self.n_states:,} states, {self.n_arcs:,} {self.arc_type} arcs>"

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.finals)

    @property
    def n_arcs(self) -> int:
        """The number of arcs."""
        return len(self.sources)

    def replace(self, **changes: Any) -> "ArcTable":
        """Return a copy with some fields changed."""
        return ArcTable(**vars(self) | changes)

    def select(self, arcs: Ints | Bools) -> "ArcTable":
        """Return a copy with only the given arcs."""
        return self.replace(**{name: getattr(self, name)[arcs] for name in _COLUMNS})

    def with_arcs_of(self, *others: "ArcTable") -> "ArcTable":
        """Return a copy that also has the arcs of other tables over the same states."""
        parts = (self, *others)
        return self.replace(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        )

    def repeated_for(self, labels: Ints) -> tuple["ArcTable", Ints]:
        """Return each arc once for each of the labels, and the label that each copy is for."""
        arcs = np.repeat(np.arange(self.n_arcs), len(labels))
        return self.select(arcs), np.tile(labels, self.n_arcs)

    def maps_labels_one_to_one(self) -> bool:
        """Tell whether the two sides differ only in how they number what is not epsilon."""
        pairs = np.unique(np.append(self.ilabels << 32 | self.olabels, 0))
        return len(pairs) == len(np.unique(pairs >> 32)) == len(np.unique(pairs & 0xFFFFFFFF))

    def inverted(self) -> "ArcTable":
        """Return the machine that reads what this one writes."""
        return self.replace(
            ilabels=self.olabels,
            olabels=self.ilabels,
            input_symbols=self.output_symbols,
            output_symbols=self.input_symbols,
        )

    def noting(self, *notes: str) -> "ArcTable":
        """Return a copy with more notes."""
        return self.replace(notes=self.notes + notes)

    def unweighted(self) -> "ArcTable":
        """Return the same paths, all free of cost, on standard arcs."""
        live = self.select(self.costs < np.inf)
        finals = np.where(self.finals < np.inf, 0.0, np.inf)
        return live.replace(costs=np.zeros(live.n_arcs), finals=finals, arc_type="standard")

    def check_weights(self, name: str) -> None:
        """Refuse NaN and minus infinity, which no semiring here holds."""
        remedy = "Rebuild the machine with finite costs (Infinity means impossible)."
        if not (is_valid := self.costs > -np.inf).all():
            arc = is_valid.argmin()
            raise ModelError(
                f"{name}: the arc from state {self.sources[arc]} to {self.targets[arc]} "
                f"has weight {_spell(self.costs[arc])}. {remedy}"
            )
        if not (is_valid := self.finals > -np.inf).all():
            state = is_valid.argmin()
            raise ModelError(
                f"{name}: state {state} has final weight {_spell(self.finals[state])}. {remedy}"
            )

    def to_bytes(self) -> bytes:
        """Return OpenFst's binary vector form, without symbol tables."""
        weight = WEIGHT_TYPES[self.arc_type]
        order = self.sources.argsort(kind="stable")
        first_arc = offsets(self.sources, self.n_states)
        heads = np.empty(self.n_states, state_record(weight))
        heads["final"] = self.finals
        heads["count"] = first_arc[1:] - first_arc[:-1]
        arcs = np.empty(self.n_arcs, arc_record(weight))
        arcs["ilabel"] = self.ilabels[order]
        arcs["olabel"] = self.olabels[order]
        arcs["cost"] = self.costs[order]
        arcs["target"] = self.targets[order]
        is_head = head_words(first_arc, heads.itemsize // 4, arcs.itemsize // 4)
        words = np.empty(len(is_head), "<i4")
        words[is_head] = heads.view("<i4")
        words[~is_head] = arcs.view("<i4")
        counts = struct.pack("<iiQqqq", 2, 0, _EXPANDED_AND_MUTABLE, self.start, self.n_states, 0)
        header = FST_MAGIC + pack_string("vector") + pack_string(self.arc_type) + counts
        return header + words.tobytes()

    def to_fst(self) -> pynini.Fst:
        """Return a new pynini FST, without symbol tables."""
        return pynini.Fst.read_from_string(self.to_bytes())


def relabelled(labels: Ints, changes: Mapping[int, int]) -> Ints:
    """Return labels with some of them replaced."""
    distinct, places = np.unique(labels, return_inverse=True)
    return np.array([changes.get(label, label) for label in distinct.tolist()], np.int64)[places]


@functools.cache
def state_record(weight: str) -> np.dtype[Any]:
    """Return the layout of a state in a vector FST."""
    return np.dtype([("final", weight), ("count", "<i8")])


@functools.cache
def arc_record(weight: str, *, padded: bool = False) -> np.dtype[Any]:
    """Return the layout of an arc; const FSTs pad it as a C compiler does."""
    fields = [("ilabel", "<i4"), ("olabel", "<i4"), ("cost", weight), ("target", "<i4")]
    return np.dtype(fields, align=padded)


def head_words(first_arc: Ints, head_size: int, arc_size: int) -> Bools:
    """Mark the 4-byte words of a vector FST's body that belong to states, not to arcs."""
    states = len(first_arc) - 1
    is_head = np.zeros(states * head_size + int(first_arc[-1]) * arc_size, dtype=bool)
    starts = np.arange(states) * head_size + first_arc[:-1] * arc_size
    for word in range(head_size):
        is_head[starts + word] = True
    return is_head


def pack_string(text: str) -> bytes:
    """Return a string as OpenFst writes it."""
    encoded = text.encode("utf-8", "backslashreplace")
    return struct.pack("<i", len(encoded)) + encoded


def _spell(weight: float) -> str:
    return "NaN" if np.isnan(weight) else "-Infinity"
