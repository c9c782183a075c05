"""The strings of one game as a small transducer, composed with a machine before any other work.

A frame writes the machine's input labels. What it reads is a tag, so that each arc of the
composition still tells which choice it belongs to, and whether it reads a symbol of the focus.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pynini

from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table

NOTHING, CONTEXT, FOCUS = range(3)
N_READ_KINDS = 3
# A string of the machine's labels; None where some symbol has no spelling.
Labels: TypeAlias = Sequence[int] | None


class Framed(NamedTuple):
    """The paths of a machine that read some string of a frame.

    Attributes:
        table: Its input labels are the frame's, and its output labels the machine's.
        reads: (arcs,) `NOTHING`, `CONTEXT` or `FOCUS`, for the input symbol that each arc reads.
    """

    table: ArcTable
    reads: Ints


class Frame:
    """A row of states, with some branches between each two neighbours."""

    def __init__(self) -> None:
        self._arcs: list[tuple[int, int, int, float, int]] = []
        self._last = 0
        self._size = 1
        self._may_repeat = False

    def fixed(self, labels: Labels, reads: int = FOCUS) -> "Frame":
        """Add labels that are always there, and that the result does not read."""
        return self if labels is not None and not labels else self._add([(labels, [])], reads)

    def choice(self, runs: Sequence[Labels]) -> "Frame":
        """Add a branch for each run. The result reads its place in `runs`, plus 1."""
        return self._add([(run, [place]) for place, run in enumerate(runs, 1)], FOCUS)

    def any_of(self, runs: Sequence[Labels], *, repeated: bool = False) -> "Frame":
        """Add a branch, or a loop, for each run. The result reads the runs' own labels."""
        self._may_repeat = True
        return self._add([(run, run or []) for run in runs], FOCUS, loops=repeated)

    @property
    def key(self) -> Hashable:
        """Equal for frames that are alike."""
        return self._last, self._size, self._may_repeat, tuple(self._arcs)

    def compose(self, machine: pynini.Fst) -> Framed:
        """Compose with a standard or log64 machine that is sorted by input label."""
        finals = np.where(np.arange(self._size) == self._last, 0.0, np.inf)
        frame = ArcTable.from_arcs(finals, self._arcs)
        # A label times N_READ_KINDS could pass 32 bits, so the distinct tags are numbered.
        tags, numbers = np.unique(np.append(0, frame.ilabels), return_inverse=True)
        frame = frame.replace(ilabels=numbers[1:])
        if self._may_repeat:
            frame = _one_path_each(frame)
        fst = frame.replace(arc_type=machine.arc_type()).to_fst().arcsort("olabel")
        # The default filter would follow the machine's epsilons again after each deleted symbol.
        table = fst_to_table(pynini.compose(fst, machine, "alt_sequence"))
        labels, reads = np.divmod(tags[table.ilabels], N_READ_KINDS)
        return Framed(table.replace(ilabels=labels, arc_type="log64"), reads)

    def _add(
        self, branches: Sequence[tuple[Labels, Sequence[int]]], reads: int, *, loops: bool = False
    ) -> "Frame":
        start = self._last
        if not loops:
            self._last, self._size = self._size, self._size + 1
        for run, named in branches:
            if run is None:
                continue
            inner = range(self._size, self._size + len(run) - 1)
            path, self._size = [start, *inner, self._last], self._size + len(inner)
            for k, label in enumerate(run or [0]):
                tag = (named[k] if k < len(named) else 0) * N_READ_KINDS + (
                    reads if label else NOTHING
                )
                self._arcs.append((path[k], tag, label, 0.0, path[k + 1]))
        return self


def _one_path_each(frame: ArcTable) -> ArcTable:
    """Symbols may share a spelling, or run together alike, and would count twice in a sum."""
    pairs = pynini.EncodeMapper("standard", encode_labels=True)
    single = pynini.determinize(frame.unweighted().to_fst().encode(pairs)).minimize()
    return fst_to_table(single.decode(pairs))
