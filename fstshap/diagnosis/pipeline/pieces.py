"""Cutting a wrong output into the pieces that are its findings, and mixing their two sides.

The input is cut where the winner and the rival both have a boundary. So a word that the two
outputs share by chance, such as the "and" of a number, neither splits one error nor joins two.
"""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pynini

from fstshap._types import Span
from fstshap.automata.arcs import ArcTable
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import BARE_UNIT, words
from fstshap.edits import align
from fstshap.toolkits.byte_text import ALL_BYTES, byte_acceptor, trimmer


class Piece(NamedTuple):
    """A part of the input, and what it became and should become, as slices of the three texts.

    Attributes:
        is_wrong: Whether the output and the expected text differ there.
        has_rival: Whether the rival gives the expected side.
    """

    input: Span
    output: Span
    expected: Span
    is_wrong: bool
    has_rival: bool


class Pieces:
    """A run's output and the expected text, cut at the same places.

    Args:
        run: A run whose output is wrong.
        rival: The run that gives the expected text; failing that, the nearest one that is known.
        expected: That text.

    Attributes:
        wrong: The pieces that differ, in order.
    """

    def __init__(self, run: Run, rival: Run, expected: str) -> None:
        self._run = run
        self._rival = rival.last_text
        self._texts = (run.last_text, expected)
        self._ends = tuple(len(text.rstrip()) for text in self._texts)
        self._all = self._joined(self._cut(rival))
        self.wrong = [piece for piece in self._all if piece.is_wrong]
        # Pieces may undo each other, as a word that one drops and the next adds.
        while len(self.wrong) > 1 and (undone := marks_of(run.last_text, self.marked())):
            first, last = min(undone), max(undone)
            # A piece that undoes itself differs only in spaces, which go with a neighbour.
            first, last = (first, last) if first < last else (max(1, first - 1), max(2, first))
            self._join_through(self.wrong[first - 1], self.wrong[last - 1])

    def marked(self) -> pynini.Fst:
        """Return the transducer from each mixture of the two texts to its expected sides' numbers.

        The wrong pieces are numbered from 1.
        """
        return self._mixtures(())

    def mending(self, chosen: Collection[int]) -> pynini.Fst:
        """Return the acceptor of the mixtures that take the expected side of these pieces."""
        return self._mixtures(chosen).project("input")

    def _mixtures(self, chosen: Collection[int]) -> pynini.Fst:
        arcs: list[tuple[int, int, int, float, int]] = []
        n_states = len(self._all) + 1
        numbers = itertools.count(1)
        for state, piece in enumerate(self._all):
            ours, theirs = self._sides(piece)
            sides = [(max(ours, theirs, key=len), 0)]
            if piece.is_wrong:
                number = next(numbers)
                sides = [(theirs, number)] if number in chosen else [(theirs, number), (ours, 0)]
            for text, mark in sides:
                labels = [0, *text.encode("utf-8", "surrogatepass")]
                states = [state, *range(n_states, n_states + len(labels) - 1), state + 1]
                n_states += len(labels) - 1
                marks = [mark] + [0] * len(labels)
                arcs += zip(states, marks, labels, itertools.repeat(0.0), states[1:], strict=False)
        finals = np.where(np.arange(n_states) == len(self._all), 0.0, np.inf)
        return _in_any_margins(ArcTable.from_arcs(finals, arcs).unweighted().to_fst())

    def _sides(self, piece: Piece) -> tuple[str, str]:
        return self._texts[0][slice(*piece.output)], self._texts[1][slice(*piece.expected)]

    def _piece(self, read: Span, output: Span, expected: Span, *, has_rival: bool) -> Piece:
        piece = Piece(read, output, expected, is_wrong=True, has_rival=has_rival)
        ours, theirs = self._sides(piece)
        if not output[0] or not expected[0]:
            ours, theirs = ours.lstrip(), theirs.lstrip()
        if output[1] >= self._ends[0] or expected[1] >= self._ends[1]:
            ours, theirs = ours.rstrip(), theirs.rstrip()
        return piece._replace(is_wrong=ours != theirs)

    def _cut(self, rival: Run) -> list[Piece]:
        """Cut where both runs do, but never where the rival is wrong on both sides."""
        run, expected = self._run, self._texts[1]
        places = _places(self._rival, expected)
        shared = list(run.alignment.shared_pieces(rival.alignment))
        is_copy = [
            run.input[slice(*read)].strip() == self._rival[slice(*written)].strip()
            for read, _, written in shared
        ]
        cuts = [(0, 0, 0, 0)]
        for number, (read, ours, theirs) in enumerate(shared[1:], 1):
            if theirs[0] in places:
                # Missing words go with the piece before, unless only the next one was rewritten.
                before, after = places[theirs[0]]
                place = before if is_copy[number - 1] and not is_copy[number] else after
                cuts.append((read[0], ours[0], max(place, cuts[-1][2]), theirs[0]))
        cuts.append((len(run.input), len(run.last_text), len(expected), len(self._rival)))
        pieces = []
        for start, stop in itertools.pairwise(cuts):
            read, ours, wanted, theirs = zip(start, stop, strict=True)
            has_rival = self._rival[slice(*theirs)].strip() == expected[slice(*wanted)].strip()
            pieces.append(self._piece(read, ours, wanted, has_rival=has_rival))
        return pieces

    def _joined(self, pieces: list[Piece]) -> list[Piece]:
        """Join the pieces that are parts of one error."""
        joined: list[Piece] = []
        last_wrong = None
        for piece in pieces:
            joined.append(piece)
            if last_wrong is not None and self._is_one_error(joined[last_wrong], piece):
                joined[last_wrong:] = [self._as_one(joined[last_wrong:])]
                last_wrong = None
            if joined[-1].is_wrong:
                last_wrong = len(joined) - 1
        return joined

    def _is_one_error(self, wrong: Piece, later: Piece) -> bool:
        text = self._run.input
        is_next = wrong.input[1] == later.input[0]
        ours, theirs = self._sides(wrong)
        if is_next and ours and theirs and _last_space(ours) != _last_space(theirs):
            return True  # what is wrong lies between the two
        if not later.is_wrong:
            return False
        if is_next and self._run.tagger is None and not text[later.input[0] - 1].isspace():
            return True  # nothing shows that a rule ends there
        if wrong.has_rival or later.has_rival:
            return False
        if not is_next and len(words(text[wrong.input[1] - 1 : later.input[0] + 1])) > 1:
            return False
        # One rule must read both, if words move from one to the other.
        (dropped, added), (drops, adds) = map(self._changed_words, (wrong, later))
        return bool(dropped & adds or added & drops)

    def _changed_words(self, piece: Piece) -> tuple[set[str], set[str]]:
        ours, theirs = (set(BARE_UNIT.findall(side)) for side in self._sides(piece))
        return ours - theirs, theirs - ours

    def _as_one(self, pieces: Sequence[Piece]) -> Piece:
        spans = ((a[0], b[1]) for a, b in zip(pieces[0][:3], pieces[-1][:3], strict=True))
        return self._piece(*spans, has_rival=all(piece.has_rival for piece in pieces))

    def _join_through(self, first: Piece, last: Piece) -> None:
        start = self._all.index(first)
        stop = self._all.index(last) + 1
        self._all[start:stop] = [self._as_one(self._all[start:stop])]
        self.wrong = [piece for piece in self._all if piece.is_wrong]


def spelling(text: str) -> pynini.Fst:
    """Return the acceptor of a text, with any white space at its ends."""
    return _in_any_margins(byte_acceptor(text)).project("input")


def within_edits(text: str) -> pynini.Fst:
    """Return the acceptor of all texts, where each byte outside this one's words costs 1."""
    anything = pynini.union(*(f"[{byte}]" for byte in ALL_BYTES)).optimize()
    others = (anything + pynini.accep("", weight=1)).star.optimize()
    row = others.copy()
    for word in words(text.strip()):
        bare = word.strip()
        skipped = pynini.accep("", weight=len(bare.encode("utf-8", "surrogatepass")))
        row.concat((byte_acceptor(word) | byte_acceptor(bare) | skipped) + others)
    return row.arcsort("ilabel")


def marks_of(text: str, mixtures: pynini.Fst) -> set[int]:
    """Return the labels that a transducer can write for a text."""
    written = pynini.compose(byte_acceptor(text), mixtures)
    return {arc.olabel for state in written.states() for arc in written.arcs(state)} - {0}


def _in_any_margins(writer: pynini.Fst) -> pynini.Fst:
    """Return the inverse of a machine that writes texts, taking any white space at their ends."""
    trimmed = pynini.compose(writer, trimmer()).invert().arcsort("ilabel")
    return pynini.compose(trimmer(), trimmed).arcsort("ilabel")


def _last_space(text: str) -> str:
    return text[len(text.rstrip()) :]


def _places(ours: str, theirs: str) -> dict[int, tuple[int, int]]:
    """Return where each offset that is not inside an edit lies in the other text.

    That is two offsets: before any words that the other text adds there, and after them.
    """
    units = [list(BARE_UNIT.finditer(text)) for text in (ours, theirs)]
    our_starts = [*(unit.start() for unit in units[0]), len(ours)]
    their_starts = [*(unit.start() for unit in units[1]), len(theirs)]
    edits = align(*([unit[0] for unit in side] for side in units))
    places = {len(ours): (len(theirs), len(theirs))}
    i = j = 0
    for edit in [*edits, None]:
        for unit in units[0][i : edit.output.start if edit else None]:
            shift = their_starts[j] - unit.start()
            places |= {k: (k + shift, k + shift) for k in range(*unit.span())}
            j += 1
        if edit:
            i, j = edit.output.stop, edit.expected.stop
    for edit in edits:
        is_insertion = edit.output.start == edit.output.stop
        before = their_starts[edit.expected.start]
        after = their_starts[edit.expected.stop] if is_insertion else before
        places[our_starts[edit.output.start]] = before, after
    return places
