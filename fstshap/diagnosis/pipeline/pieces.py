"""Cutting a wrong output into the pieces that are its findings, and mixing their two sides.

The input is cut where the winner and the rival both have a boundary. So a word that the two
outputs share by chance, such as the "and" of a number, neither splits one error nor joins two.
Inside a word, where any cut may be chance, one stands only if it parts two errors of which the
cheaper can be mended alone.
"""

import bisect
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pynini

from fstshap._types import Span
from fstshap.automata.arcs import ArcTable
from fstshap.automata.operations import TIE
from fstshap.diagnosis.pipeline.alignment import past_space
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.texts import BARE_UNIT, ends_a_word, words
from fstshap.edits import align
from fstshap.toolkits.byte_text import ALL_BYTES, byte_acceptor, trimmer

# What it takes to give a text: the stage that must change, negated so that a later one is less, and
# the cost of that stage's path.
Price = tuple[int, float]
# An offset in the input, and those in the output, the expected text and the rival's output.
_Cut = tuple[int, int, int, int]


class Piece(NamedTuple):
    """A part of the input, and what it became and should become, as slices of the three texts.

    Attributes:
        is_wrong: Whether the output and the expected text differ there.
        has_rival: Whether the rival gives the expected side.
        by_letters: Whether it was cut out of a word, so that only `Run.finer` has its ends.
    """

    input: Span
    output: Span
    expected: Span
    is_wrong: bool
    has_rival: bool
    by_letters: bool = False


class Pieces:
    """A run's output and the expected text, cut at the same places.

    Args:
        run: A run whose output is wrong.
        rival: The run that gives the expected text; failing that, the nearest one that is known.
        expected: That text.

    Attributes:
        every: All the pieces, in order.
        wrong: Those that differ.
    """

    def __init__(self, run: Run, rival: Run, expected: str) -> None:
        self._run = run
        self._rival = rival.last_text
        self._texts = (run.last_text, expected)
        self._ends = tuple(len(text.rstrip()) for text in self._texts)
        self.every = self._joined(self._cut(rival))
        self.wrong = [piece for piece in self.every if piece.is_wrong]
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

    def join_within_words(self, cheapest_marks: Callable[[pynini.Fst], dict[int, Price]]) -> None:
        """Join two wrong pieces of a word, unless it is cheapest to mend one and leave the other.

        Args:
            cheapest_marks: As in `RivalSearch`.
        """
        between = (
            (number, self._run.input[one.input[1] : other.input[0]])
            for number, (one, other) in enumerate(itertools.pairwise(self.wrong), 2)
            if one.has_rival and other.has_rival and not self._run.input[one.input[1] - 1].isspace()
        )
        doubtful = [number for number, text in between if not any(map(ends_a_word, text))]
        if not doubtful:
            return
        sides = self._mixtures((), marks_both=True)
        mended = cheapest_marks(sides)
        alone = cheapest_marks(pynini.compose(sides, _switches(len(self.wrong))))
        places = [k for k, piece in enumerate(self.every) if piece.is_wrong]
        for number in reversed(doubtful):
            stage, cost = min(mended.get(k, (0, np.inf)) for k in (number - 1, number))
            if number not in alone or alone[number] > (stage, cost + TIE):
                both = slice(places[number - 2], places[number - 1] + 1)
                self.every[both] = [self._as_one(self.every[both])]
        self.wrong = [piece for piece in self.every if piece.is_wrong]

    def split_words(self, finer: "Pieces") -> None:
        """Cut each wrong piece in which the same texts, cut by letters, have several errors."""
        pieces = []
        for piece in self.every:
            first, last = (
                bisect.bisect_left(finer.every, end, key=lambda part: part.input[0])
                for end in piece.input
            )
            parts = finer.every[first:last]
            has_several = piece.has_rival and sum(part.is_wrong for part in parts) > 1
            if not has_several or self._as_one(parts) != piece:
                pieces.append(piece)
                continue
            # An error keeps the letters around it, as far as a mark such as a hyphen.
            starts = [0, *(k for k in range(1, len(parts)) if self._parts_words(parts[k - 1]))]
            for start, stop in itertools.pairwise([*starts, len(parts)]):
                letters = parts[start:stop]
                if sum(part.is_wrong for part in letters) == 1:
                    letters = [self._as_one(letters)]
                pieces += [part._replace(by_letters=True) for part in letters]
        self.every = pieces
        self.wrong = [piece for piece in pieces if piece.is_wrong]

    def _parts_words(self, piece: Piece) -> bool:
        """Tell whether a piece writes something, and ends inside a word of none of the texts."""
        texts = (self._run.input, *self._texts)
        around = (
            text[max(0, end - 1) : end + 1] for text, (_, end) in zip(texts, piece[:3], strict=True)
        )
        is_inside = any(len(pair) == 2 and BARE_UNIT.fullmatch(pair) for pair in around)
        return any(self._sides(piece)) and not is_inside

    def _mixtures(self, chosen: Collection[int], *, marks_both: bool = False) -> pynini.Fst:
        arcs: list[tuple[int, int, int, float, int]] = []
        n_states = len(self.every) + 1
        numbers = itertools.count(1)
        for state, piece in enumerate(self.every):
            ours, theirs = self._sides(piece)
            sides = [(max(ours, theirs, key=len), 0)]
            if piece.is_wrong:
                number = next(numbers)
                left = (ours, len(self.wrong) + number if marks_both else 0)
                sides = [(theirs, number)] if number in chosen else [(theirs, number), left]
            for text, mark in sides:
                labels = [0, *text.encode("utf-8", "surrogatepass")]
                states = [state, *range(n_states, n_states + len(labels) - 1), state + 1]
                n_states += len(labels) - 1
                marks = [mark] + [0] * len(labels)
                arcs += zip(states, marks, labels, itertools.repeat(0.0), states[1:], strict=False)
        finals = np.where(np.arange(n_states) == len(self.every), 0.0, np.inf)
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
                written = past_space(run.last_text, ours[0])
                cuts.append((read[0], written, max(place, cuts[-1][2]), theirs[0]))
        cuts.append((len(run.input), len(run.last_text), len(expected), len(self._rival)))
        for k in range(1, len(cuts) - 1):
            cuts[k] = self._before_own_spaces(*cuts[k - 1 : k + 2])
        pieces = []
        for start, stop in itertools.pairwise(cuts):
            read, ours, wanted, theirs = zip(start, stop, strict=True)
            has_rival = self._rival[slice(*theirs)].strip() == expected[slice(*wanted)].strip()
            pieces.append(self._piece(read, ours, wanted, has_rival=has_rival))
        return pieces

    def _before_own_spaces(self, last: _Cut, cut: _Cut, following: _Cut) -> _Cut:
        """If one text leaves a piece out, the spaces in which they differ before it are its own."""
        sides = list(zip(self._texts, last[1:3], cut[1:3], following[1:3], strict=True))
        before_blanks = [text[:at] for text, _, at, stop in sides if not text[at:stop].strip()]
        if len(before_blanks) != 1 or not before_blanks[0].strip():  # first spaces do not count
            return cut
        spaces = [at - len(text[:at].rstrip()) for text, _, at, _ in sides]
        ours, wanted = (
            max(start, at - count + min(spaces))
            for (_, start, at, _), count in zip(sides, spaces, strict=True)
        )
        return cut[0], ours, wanted, cut[3]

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
            # Nothing here shows that a rule ends there, but `join_within_words` can try it.
            return not (self._run.rewrites[0].by_letters and wrong.has_rival and later.has_rival)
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
        start = self.every.index(first)
        stop = self.every.index(last) + 1
        self.every[start:stop] = [self._as_one(self.every[start:stop])]
        self.wrong = [piece for piece in self.every if piece.is_wrong]


def spelling(text: str) -> pynini.Fst:
    """Return the acceptor of a text, with any white space at its ends."""
    return _in_any_margins(byte_acceptor(text)).project("input")


def in_any_spacing(text: str) -> pynini.Fst:
    """Return the acceptor of a text, with any spaces or none around its words and marks."""
    spaces = byte_acceptor(" ").star
    row = spaces.copy()
    for unit in BARE_UNIT.findall(text):
        row.concat(byte_acceptor(unit) + spaces)
    return row.rmepsilon().arcsort("ilabel")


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


def _switches(count: int) -> pynini.Fst:
    """Return the transducer from each piece's side to the pieces whose side is not the last one's.

    Piece k's expected side is the label k, and its other side is count + k.
    """
    arcs = [
        (2 * k - 2 + last, k + side * count, k * (side != last), 0.0, 2 * k + side)
        for k in range(1, count + 1)
        for last, side in itertools.product((0, 1), repeat=2)
    ]
    finals = np.append(np.full(2 * count, np.inf), [0.0, 0.0])
    return ArcTable.from_arcs(finals, arcs).unweighted().to_fst().arcsort("ilabel")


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
