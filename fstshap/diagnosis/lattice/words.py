"""A lattice as a diagnosis sees it: paths of words, each with its place in the audio."""

import functools
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from fstshap.automata.paths import Arcs
from fstshap.formats.transcripts.reference import Reference, Words
from fstshap.models.fst.labels import Spelling
from fstshap.models.lattice.archive import SpelledGraph
from fstshap.models.lattice.characters import SPACE, join_characters
from fstshap.models.lattice.sausage import ABSENT, Sausage
from fstshap.models.lattice.word_graph import WordGraph

KALDI_FRAME_SHIFT = 0.01


class WordLattice:
    """A lattice whose labels are the units in which errors are counted.

    Those are words, also where the file's labels are bytes or code points. Only if neither such a
    lattice nor its reference has a space are they characters.

    Attributes:
        graph: Its table names every label that it uses.
        best: The best path.
        output: The words of that path.
        is_by_characters: Whether the "words" are characters.
    """

    def __init__(self, spelled: SpelledGraph, reference: Reference | None) -> None:
        graph = spelled.graph
        used = np.unique(graph.table.ilabels).tolist()
        self.is_by_characters = False
        if spelled.token_type in ("byte", "utf8"):
            has_spaces = SPACE in used or (reference is not None and len(reference.first) > 1)
            self.is_by_characters = not has_spaces
            text_of = functools.partial(_text_of, Spelling(spelled.token_type, ()))
            graph = join_characters(graph, text_of, into_words=has_spaces)
        else:
            given = (spelled.token_type == "symbol" and graph.table.input_symbols) or {}  # noqa: S105
            names = {label: given.get(label, str(label)) for label in used if label}
            graph = graph._replace(table=graph.table.replace(input_symbols=names))
        self.graph: WordGraph = graph
        self._names = graph.table.input_symbols or {}
        self._label_of = {word: label for label, word in self._names.items()}
        self.best = graph.best_path()
        self.output = self.words_on(self.best)

    def __contains__(self, word: str) -> bool:
        return word in self._label_of

    def words_of(self, labels: Iterable[int]) -> Words:
        """Return the words that some labels stand for."""
        return tuple(self._names[label] for label in labels)

    def words_on(self, path: Arcs) -> Words:
        """Return the words of a path."""
        return self.words_of(self.graph.labels_on(path))

    def text(self, words: Words) -> str:
        """Return words as they are shown."""
        return ("" if self.is_by_characters else " ").join(words)

    def sausage(self, slots: Iterable[Sequence[Words]]) -> Sausage:
        """Return slots of alternatives with labels in place of words."""
        label_of = self._label_of
        return [[[label_of.get(w, ABSENT) for w in words] for words in slot] for slot in slots]

    def comparable(self, reference: Reference, normalize: str | None) -> Reference:
        """Return a reference in the lattice's own terms: its units, its form, and no fillers."""

        def converted(words: Words) -> Words:
            if normalize is not None and normalize != "none":
                words = tuple(unicodedata.normalize(normalize, word) for word in words)  # type: ignore[arg-type]
            return tuple("".join(words)) if self.is_by_characters else words

        slots = reference.without_fillers().slots
        return Reference(tuple(tuple(map(converted, slot)) for slot in slots))

    def seconds(self, span: slice, frame_shift: float | None) -> tuple[float, float] | None:
        """Return when some words of the best path are spoken; for no words, the gap there."""
        if self.graph.timing is None:
            return None
        starts, ends = self._word_times
        if span.start < span.stop:
            start = starts[span.start]
            end = ends[span.stop - 1]
        else:
            start = ends[span.start - 1] if span.start else 0.0
            end = starts[span.start]
        unit = (frame_shift or KALDI_FRAME_SHIFT) if self.graph.timing.unit == "frames" else 1.0
        return round(start * unit, 6), round(end * unit, 6)

    @functools.cached_property
    def _word_times(self) -> tuple[list[float], list[float]]:
        """When each word of the best path starts, and last the path's end; and when each ends."""
        timing = self.graph.timing
        if timing is None:
            return [], []
        clock = np.append(0.0, np.cumsum(timing.durations[self.best]))
        links = np.flatnonzero(self.graph.table.ilabels[self.best])
        links += timing.extent == "next link"
        starts = np.append(clock[links], clock[-1])
        if timing.extent == "until the next word":
            return starts.tolist(), starts[1:].tolist()
        return starts.tolist(), clock.take(links + 1, mode="clip").tolist()


def _text_of(spelling: Spelling, labels: Iterable[int]) -> str | None:
    try:
        return "".join(map(str, spelling.read(labels)))
    except (ValueError, OverflowError):
        return None
