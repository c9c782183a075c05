"""The strings of one game as a small transducer, composed with a machine before any other work.

That transducer is called a frame. It writes the machine's input labels. What it reads is a tag, so
that each arc of the composition still tells which choice it belongs to, and whether it reads a
symbol of the focus.
"""

import dataclasses
from collections.abc import Iterable, Sequence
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


class _Step(NamedTuple):
    """Some branches between two neighbouring states of a frame.

    Attributes:
        branches: For each, the machine's labels, and those that the composition reads for them.
        reads: `NOTHING`, `CONTEXT` or `FOCUS`.
        loops: Whether the branches return to their first state.
    """

    branches: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]
    reads: int
    loops: bool = False


@dataclasses.dataclass(frozen=True)
class Frame:
    """A row of steps. `a + b` is one frame after another.

    Attributes:
        steps: From left to right.
        may_repeat: Whether two branches may spell the same, and must then count once.
    """

    steps: tuple[_Step, ...] = ()
    may_repeat: bool = False

    @classmethod
    def fixed(cls, labels: Labels, reads: int = FOCUS) -> "Frame":
        """Return labels that are always there, and that the composition does not read."""
        is_empty = labels is not None and not labels
        return cls() if is_empty else cls((_step([(labels, ())], reads),))

    @classmethod
    def choice(cls, runs: Sequence[Labels]) -> "Frame":
        """Return a branch for each run. The composition reads its place in `runs`, plus 1."""
        return cls((_step(((run, (place,)) for place, run in enumerate(runs, 1)), FOCUS),))

    @classmethod
    def one_label_of(cls, labels: Iterable[int]) -> "Frame":
        """Return a branch for each label, which stands for no symbol."""
        return cls((_step((((label,), ()) for label in labels), NOTHING),))

    @classmethod
    def strings(cls, spellings: Sequence[Labels], length: int | None) -> "Frame":
        """Return the strings of one length, or of any. The composition reads their own labels."""
        step = _step(((run, run or ()) for run in spellings), FOCUS)
        steps = (step._replace(loops=True),) if length is None else (step,) * (length or 1)
        return cls(steps, may_repeat=True)

    @classmethod
    def join(cls, frames: Sequence["Frame"]) -> "Frame":
        """Return frames one after another."""
        steps = tuple(step for frame in frames for step in frame.steps)
        return cls(steps, any(frame.may_repeat for frame in frames))

    def __add__(self, other: "Frame") -> "Frame":
        return Frame.join([self, other])

    @property
    def n_optional(self) -> int:
        """How many steps can write nothing, as the players of a deletion game can."""
        return sum(any(not run for run, _ in step.branches) for step in self.steps)

    @property
    def labels(self) -> list[int]:
        """The labels of all branches. Without a loop, each string is a subsequence of these."""
        return [label for step in self.steps for run, _ in step.branches for label in run]

    def compose(self, machine: pynini.Fst) -> Framed:
        """Compose with a standard or log64 machine that is sorted by input label."""
        frame = self._table()
        # A label times N_READ_KINDS could pass 32 bits, so the distinct tags are numbered.
        tags, numbers = np.unique(np.append(0, frame.ilabels), return_inverse=True)
        frame = frame.replace(ilabels=numbers[1:])
        if self.may_repeat:
            frame = _one_path_each(frame)
        fst = frame.replace(arc_type=machine.arc_type()).to_fst().arcsort("olabel")
        # The default filter would follow the machine's epsilons again after each deleted symbol.
        table = fst_to_table(pynini.compose(fst, machine, "alt_sequence"))
        labels, reads = np.divmod(tags[table.ilabels], N_READ_KINDS)
        return Framed(table.replace(ilabels=labels, arc_type="log64"), reads)

    def _table(self) -> ArcTable:
        arcs = []
        last = 0
        n_states = 1
        for step in self.steps:
            first = last
            if not step.loops:
                last = n_states
                n_states += 1
            for run, names in step.branches:
                inner = range(n_states, n_states + len(run) - 1)
                n_states += len(inner)
                path = [first, *inner, last]
                for k, label in enumerate(run or [0]):
                    name = names[k] if k < len(names) else 0
                    tag = name * N_READ_KINDS + (step.reads if label else NOTHING)
                    arcs.append((path[k], tag, label, 0.0, path[k + 1]))
        return ArcTable.from_arcs(np.where(np.arange(n_states) == last, 0.0, np.inf), arcs)


def _step(branches: Iterable[tuple[Labels, Sequence[int]]], reads: int) -> _Step:
    spelled = ((tuple(run), tuple(names)) for run, names in branches if run is not None)
    return _Step(tuple(spelled), reads)


def _one_path_each(frame: ArcTable) -> ArcTable:
    """Symbols may share a spelling, or run together alike, and would count twice in a sum."""
    pairs = pynini.EncodeMapper("standard", encode_labels=True)
    single = pynini.determinize(frame.unweighted().to_fst().encode(pairs)).minimize()
    return fst_to_table(single.decode(pairs))
