"""A lattice as a diagnosis sees it: paths of words, each with its place in the audio."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Span
from fstshap.automata.paths import Arcs
from fstshap.formats.transcripts.reference import Words
from fstshap.models.lattice.archive import SpelledGraph
from fstshap.models.lattice.sausage import ABSENT, Sausage
from fstshap.models.lattice.units import CHARACTER, UNIT, UNSPACED, WORD, in_units
from fstshap.models.lattice.vocabulary import Marks, Vocabulary
from fstshap.models.lattice.word_graph import WordGraph

_SEVERAL_UNITS = re.compile(rf"\s|[{UNSPACED}][^\0]|[^\0][{UNSPACED}]")


class Walk(NamedTuple):
    """One path, as words and as the recogniser's own tokens.

    Attributes:
        words: The units in which errors are counted.
        tokens: What the recogniser wrote. In most lattices these are the words.
        token_spans: For each word, its tokens.
        edges: The places between words that are also between tokens.
        places: For each state that the path passes at an edge, the number of words before it.
        times: For each word its start and end, in the lattice's unit, if it has times.
        duration: That of the whole path.
    """

    words: Words
    tokens: Words
    token_spans: list[Span]
    edges: set[int]
    places: dict[int, int]
    times: list[tuple[float, float]] | None
    duration: float


class WordLattice:
    """A lattice whose labels are the units in which errors are counted, here called words.

    Args:
        spelled: The lattice as it was read.
        strict: Whether to count its tokens as they are, unless they are bytes or code points.

    Attributes:
        graph: Its table names every label that it uses.
        words: Those names.
        vocabulary: The recogniser's tokens, if they are known.
        known_tokens: That vocabulary, or else the lattice's own tokens.
        marks: How tokens join into words.
        best: The best path.
        output: The words of that path.
    """

    def __init__(self, spelled: SpelledGraph, *, strict: bool) -> None:
        graph = spelled.graph
        self.is_strict = strict
        tokens = _token_names(spelled)
        if spelled.token_type in ("byte", "utf8"):  # these are no tokens of a recogniser
            graph, _ = in_units(graph, tokens, WORD if strict else UNIT)
            tokens = dict(graph.table.input_symbols or {})
        self._of_tokens = graph
        self._tokens = self._texts = tokens
        self.vocabulary = spelled.vocabulary
        self.known_tokens = spelled.vocabulary or Vocabulary(tokens)
        self.marks = Marks() if strict else self.known_tokens.marks
        self._old_arcs = None
        if any(self.marks) or (not strict and _SEVERAL_UNITS.search("\0".join(tokens.values()))):
            self._texts = {label: self.marks.text_of(name) for label, name in tokens.items()}
            graph, self._old_arcs = in_units(graph, self._texts, UNIT)
        else:
            graph = graph._replace(table=graph.table.replace(input_symbols=tokens))
        self.graph: WordGraph = graph
        self._names = graph.table.input_symbols or {}
        self._label_of = {word: label for label, word in self._names.items()}
        self.words: Words = tuple(self._label_of)
        self.best = graph.best_path()
        self.output = self.words_on(self.best)

    def __contains__(self, word: str) -> bool:
        return word in self._label_of

    @property
    def has_tokens_for_words(self) -> bool:
        """Whether each word is one of the recogniser's tokens."""
        return self._old_arcs is None

    def words_of(self, labels: Iterable[int]) -> Words:
        """Return the words that some labels stand for."""
        return tuple(self._names[label] for label in labels)

    def labels_of(self, words: Iterable[str]) -> list[int]:
        """Return the labels of some words, with `ABSENT` for each that the lattice lacks."""
        return [self._label_of.get(word, ABSENT) for word in words]

    def words_on(self, path: Arcs) -> Words:
        """Return the words of a path."""
        return self.words_of(self.graph.labels_on(path))

    def sausage(self, slots: Iterable[Sequence[Words]]) -> Sausage:
        """Return slots of alternatives with labels in place of words."""
        return [list(map(self.labels_of, slot)) for slot in slots]

    def spaced(self, words: Words) -> list[str]:
        """Return each word with the space before it. Chinese characters have none between them."""
        is_bare = [not self.is_strict and bool(CHARACTER.match(word)) for word in words]
        is_joined = [True, *map(all, itertools.pairwise(is_bare))]
        return [w if joined else f" {w}" for w, joined in zip(words, is_joined, strict=False)]

    def text(self, words: Words) -> str:
        """Return words as they are shown."""
        text = " ".join(words)
        return text if text.isascii() else "".join(self.spaced(words))

    def walk(self, path: Arcs) -> Walk:
        """Follow a path."""
        words = self.words_on(path)
        if self._old_arcs is not None:
            path = [arc for arc in self._old_arcs[path].tolist() if arc >= 0]
        table = self._of_tokens.table
        on_arcs = table.ilabels[path].tolist()
        labels = [label for label in on_arcs if label]
        # Words and tokens meet by their places in the text, without its spaces.
        token_places = _places_in_text(self._texts[label] for label in labels)
        word_places = _places_in_text(words)
        firsts = np.searchsorted(token_places[1:-1], word_places[:-1], "right").tolist()
        lasts = np.searchsorted(token_places[1:-1], word_places[1:]).tolist()
        word_at = {place: number for number, place in enumerate(word_places)}
        before = [word_at.get(place) for place in token_places]
        passed = zip(
            table.targets[path].tolist(), itertools.accumulate(map(bool, on_arcs)), strict=True
        )
        starts, ends = _token_times(self._of_tokens, path)
        spans = list(zip(firsts, lasts, strict=True))
        return Walk(
            words,
            tuple(self._tokens[label] for label in labels),
            [(first, last + 1) for first, last in spans],
            {place for place in before if place is not None},
            {state: place for state, n in passed if (place := before[n]) is not None},
            [(starts[first], ends[last]) for first, last in spans] if starts else None,
            starts[-1] if starts else 0.0,
        )


def _token_names(spelled: SpelledGraph) -> dict[int, str]:
    table = spelled.graph.table
    used = [label for label in np.unique(table.ilabels).tolist() if label]
    if spelled.token_type == "byte":  # noqa: S105 - a kind of token
        return {x: chr(x + 0xDC00 * (x > 127)) if x < 256 else "\ufffd" for x in used}
    if spelled.token_type == "utf8":  # noqa: S105
        return {x: chr(x) if x < 0xD800 or 0xDFFF < x < 0x110000 else "\ufffd" for x in used}
    given = (spelled.token_type == "symbol" and table.input_symbols) or {}  # noqa: S105
    return {label: given.get(label, str(label)) for label in used}


def _places_in_text(texts: Iterable[str]) -> list[int]:
    sizes = (len("".join(text.split()).encode(errors="surrogateescape")) for text in texts)
    return [0, *itertools.accumulate(sizes)]


def _token_times(graph: WordGraph, path: Arcs) -> tuple[list[float], list[float]]:
    """Return when each token of a path starts, and last the path's end; and when each ends."""
    timing = graph.timing
    if timing is None:
        return [], []
    clock = np.append(0.0, np.cumsum(timing.durations[path]))
    links = np.flatnonzero(graph.table.ilabels[path])
    links += timing.extent == "next link"
    starts = np.append(clock[links], clock[-1])
    if timing.extent == "until the next word":
        return starts.tolist(), starts[1:].tolist()
    return starts.tolist(), clock.take(links + 1, mode="clip").tolist()
