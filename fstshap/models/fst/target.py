"""Keeping only the paths of a transducer whose output matches a target."""

import functools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pynini

from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import determinize
from fstshap.automata.operations import is_cyclic, star_acceptor, string_acceptor
from fstshap.errors import InputError, OptionError, option
from fstshap.formats.openfst.far import read_far_entry
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.frames import CONTEXT, FOCUS, N_READ_KINDS, Framed
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.output_text import NO_BREAK_SPACES, target_acceptor
from fstshap.options import DEFAULT_MAX_STATES

_UNNAMED = 2**31 - 1
_FEW_LABELS = 32


class Target:
    """What `target` and `target_contains` ask of a path's output.

    Each is a deterministic acceptor, so that it filters paths and never counts one twice.
    """

    def __init__(self, outputs: Spelling, options: ReadOptions) -> None:
        self._limit = options.max_states or DEFAULT_MAX_STATES
        self._whole, self._part = (
            None if wanted is None else self._deterministic(_acceptor(wanted, name, outputs))
            for name, wanted in (
                ("target", options.target),
                ("target_contains", options.target_contains),
            )
        )
        self._outputs = sorted(outputs.used)
        self._last_matcher: tuple[Ints, pynini.Fst] | None = None

    @property
    def most_labels_matched(self) -> float:
        """A bound on the labels in one match of `target_contains`; infinite with `target`."""
        if self._whole is not None or self._part is None:
            return math.inf
        is_finite = not is_cyclic(self._part)
        return self._part.num_states() if is_finite else math.inf

    def for_machine(self, table: ArcTable) -> tuple[ArcTable, pynini.Fst]:
        """Return a machine, and the acceptor of its outputs that match."""
        return table, self._anywhere

    def for_focus(self, framed: Framed) -> tuple[ArcTable, pynini.Fst]:
        """Return the paths of a focus, and the acceptor of their outputs that match.

        `target_contains` counts only if it starts in the focus: when its first symbol is written,
        the next input symbol to be read, on that arc or a later one, must be of the focus. So each
        arc's output becomes the pair of what it reads and what it writes.
        """
        table = framed.table
        if self._part is None:
            return self.for_machine(table)
        # Labels that the target does not name are all alike, so most games share one matcher.
        is_named = np.isin(table.olabels, self._named)
        named = self._named if len(self._named) <= _FEW_LABELS else table.olabels[is_named]
        labels = np.unique(np.append(named, [0, _UNNAMED]))
        numbers = labels.searchsorted(np.where(is_named, table.olabels, _UNNAMED))
        last = self._last_matcher
        if last is None or not np.array_equal(last[0], labels):
            last = self._last_matcher = (labels, self._over_pairs(labels))
        pairs = numbers * N_READ_KINDS + framed.reads + 1
        return table.replace(olabels=pairs), last[1]

    def _over_pairs(self, labels: Ints) -> pynini.Fst:
        """Return the matcher over each of these labels with each kind of reading, from 1 on."""
        written = labels.repeat(N_READ_KINDS)
        reads = [*range(N_READ_KINDS)] * len(labels)
        matcher = _starting_in_focus(fst_to_table(self._part), written.tolist(), reads)
        if self._whole is not None:
            pairs = np.arange(1, len(written) + 1)
            states = np.zeros_like(pairs)
            spelling = ArcTable(
                0, np.zeros(1), states, pairs, written, np.zeros(len(pairs)), states
            )
            whole = pynini.compose(spelling.unweighted().to_fst(), self._whole).project("input")
            matcher = pynini.intersect(matcher.arcsort("ilabel"), whole)
        return self._deterministic(matcher)

    @functools.cached_property
    def _named(self) -> Ints:
        acceptors = (fst for fst in (self._whole, self._part) if fst is not None)
        return np.unique(np.concatenate([[0], *(fst_to_table(fst).ilabels for fst in acceptors)]))

    @functools.cached_property
    def _anywhere(self) -> pynini.Fst:
        if self._part is None:
            return self._whole
        anything = star_acceptor(self._outputs, "standard")
        holding = self._deterministic(anything + self._part + anything)
        return holding if self._whole is None else pynini.intersect(holding, self._whole)

    def _deterministic(self, acceptor: pynini.Fst) -> pynini.Fst:
        return determinize(acceptor.rmepsilon(), self._limit, "the target").arcsort("ilabel")


def describe_target(options: ReadOptions) -> str | None:
    """Say what an output must do to match, as in 'holds "date {"'; None without a target."""

    def spelled(target: Any) -> str:
        if is_acceptor(target):
            return "a string of the target acceptor"  # no file's name, since a run may move it
        text = target if isinstance(target, str) else " ".join(map(str, target))
        return f'"{text}"'

    asked = (("is", options.target), ("holds", options.target_contains))
    return " and ".join(f"{verb} {spelled(x)}" for verb, x in asked if x is not None) or None


def matching_paths(table: ArcTable, matcher: pynini.Fst) -> ArcTable:
    """Return the paths whose output the matcher accepts, weights unchanged."""
    machine = table.replace(arc_type="log64").to_fst().arcsort("olabel")
    return fst_to_table(pynini.compose(machine, pynini.arcmap(matcher, map_type="to_log64")))


def _starting_in_focus(part: ArcTable, written: list[int], reads: list[int]) -> pynini.Fst:
    """Return an acceptor over numbered pairs that guesses where the match starts.

    State 0 comes before the match. Each state of `part`, and one more for after the match, then
    has two copies: one that waits for the next symbol to be read, and one that has seen it.
    """
    done = part.n_states
    ends = {*np.flatnonzero(part.finals < np.inf).tolist(), done}
    keys = zip(part.sources.tolist(), part.ilabels.tolist(), strict=True)
    onward = dict(zip(keys, part.targets.tolist(), strict=True))

    def moves(state: int, label: int) -> list[int]:
        further = [onward[state, label]] if (state, label) in onward else []
        return further + [done] * (state in ends) if label else [state]

    arcs = []
    for pair, (label, read) in enumerate(zip(written, reads, strict=True), 1):
        arcs.append((0, pair, pair, 0.0, 0))
        for state in range(done + 1):
            for target in moves(state, label):
                arcs.append((2 * state + 2, pair, pair, 0.0, 2 * target + 2))
                if read != CONTEXT:
                    waiting = [2 * state + 1] + [0] * (state == part.start and label != 0)
                    arcs += [
                        (s, pair, pair, 0.0, 2 * target + 1 + (read == FOCUS)) for s in waiting
                    ]
    finals = np.full(2 * done + 3, np.inf)
    finals[[2 * state + 2 for state in ends]] = 0.0
    finals[0] = 0.0 if part.start in ends else np.inf  # the empty text is part of any output
    return ArcTable.from_arcs(finals, arcs).unweighted().to_fst()


def is_acceptor(target: Any) -> bool:
    """Tell whether a target is an FST or a path to one, and not text or a list of tokens."""
    return isinstance(target, Path) or hasattr(target, "arc_type")


def read_acceptor(target: Any, name: str) -> ArcTable:
    """Return the arcs of a target that `is_acceptor`; `name` is that of its option."""
    table = read_far_entry(target, None) if isinstance(target, Path) else fst_to_table(target)
    if (table.ilabels != table.olabels).any():
        raise OptionError(f"{option(name)} is a transducer; project it to an acceptor first.")
    return table


def note_on_spaces(options: ReadOptions, output: str | None) -> str | None:
    """Return a note if an output meets a target, or would, only by other spaces than were typed."""
    for name in ("target", "target_contains"):
        wanted = getattr(options, name)
        if not isinstance(wanted, str) or not wanted.strip() or not output:
            continue
        find = re.fullmatch if name == "target" else re.search
        if find(re.escape(wanted), output):
            continue
        if find(f"[ {NO_BREAK_SPACES}]".join(map(re.escape, wanted.split(" "))), output):
            return (
                f"The output has a no-break space where {option(name)} has a plain one. They count "
                "as equal, unless the target is a list of tokens or an acceptor."
            )
        spaced = r"\s*".join(map(re.escape, "".join(wanted.split())))
        if found := find(rf"\s*{spaced}\s*" if name == "target" else spaced, output):
            return (
                f"The output differs from {option(name)} only in its spaces, so it does not match; "
                f"try {option(name, found[0])}."
            )
    return None


def _acceptor(target: Any, name: str, outputs: Spelling) -> pynini.Fst:
    """Text matches the labels that are shown as it, and also those that it spells as an input."""
    if is_acceptor(target):
        return read_acceptor(target, name).unweighted().to_fst()
    if not isinstance(target, str):
        return _spelled(target, name, outputs)
    shown = target_acceptor(outputs, target, is_part=name == "target_contains")
    try:
        return shown | _spelled(target, name, outputs)
    except (InputError, OptionError):
        labels = set(fst_to_table(shown).ilabels.tolist())
        if pynini.intersect(shown, star_acceptor(labels & outputs.used, "standard")).num_states():
            return shown
        raise


def _spelled(target: Any, name: str, outputs: Spelling) -> pynini.Fst:
    tokens = outputs.tokenizer(target)
    for token in tokens:
        if outputs.spell(token) is None:
            raise OptionError(
                f"{option(name)} holds {token!r}, which is not an output symbol of the model. "
                f"Check it, or give the output table with {option('output_symbols')}."
            )
    return string_acceptor(outputs.spell_all(tokens) or [], "standard")
