"""The windows of `<s> words </s>`, and the n-grams that fit each way of showing one."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Ints
from fstshap.engines.ngram.tally import NO_PLAYER, RunEnds
from fstshap.models.ngram.trie import Terms

ALWAYS_HIDDEN = -1


class Layout:
    """The word and the player at each position. Position 0 is `<s>`, and the last is `</s>`.

    Args:
        words: The word at each position, or `ALWAYS_HIDDEN` where it is always hidden.
        owners: The player at each position, or `NO_PLAYER` where it is always shown or hidden.
    """

    def __init__(self, words: Sequence[int], owners: Sequence[int]) -> None:
        self.words = list(words)
        self.owners = list(owners)
        self.n_players = max(owners) + 1
        self.is_fixed = [
            o == NO_PLAYER and w != ALWAYS_HIDDEN for w, o in zip(words, owners, strict=True)
        ]
        self._stops = list(itertools.accumulate((owner + 1 for owner in owners), max))
        self._firsts = [
            stop - (o != NO_PLAYER) for stop, o in zip(self._stops, owners, strict=True)
        ]
        nobody = np.array([NO_PLAYER])
        self.left_edges = [RunEnds(np.array([first]), nobody) for first in self._firsts]
        self.right_edges = [RunEnds(np.array([stop]), nobody) for stop in self._stops]

    def __len__(self) -> int:
        return len(self.words)

    def same_player(self, position: int, other: int) -> bool:
        """Tell whether two positions belong to one player."""
        return self.owners[position] == self.owners[other] != NO_PLAYER

    def players(self, positions: Sequence[int]) -> list[int]:
        """Return the distinct players at some positions."""
        return list({self.owners[position] for position in positions} - {NO_PLAYER})


class Pattern(NamedTuple):
    """One way to show a window.

    Attributes:
        shown: The shown positions, in order.
        ngrams: Those that have the shown words there and can have the others; None if nothing
            is shown.
    """

    shown: tuple[int, ...]
    ngrams: Ints | None


class NgramIndex:
    """The n-grams of one order, indexed by the word at each offset.

    Args:
        terms: The n-grams, and the theta that each adds to a sentence's cost.
        n_drawn: The background can draw the words that are numbered below this.
        n_words: The number of words in all.
    """

    def __init__(self, terms: Terms, n_drawn: int, n_words: int) -> None:
        self.words, self.thetas = terms
        self.order = len(self.words)
        self._n_words = n_words
        bits = 1 << np.arange(self.order, dtype=np.uint16)
        # Bit k is set where the word at offset k cannot be drawn, and so is there only if shown.
        self.undrawn = bits @ (self.words >= n_drawn)

    @functools.cached_property
    def _index(self) -> list[tuple[Ints, Ints]]:
        """For each offset, the n-grams in order of their word there, and where each word starts."""
        count = len(self.thetas)
        ngrams = np.arange(count, dtype=np.intc)
        marks = np.ones(count, dtype=bool)
        # Building a sparse matrix is a counting sort, several times as fast as `argsort`.
        tables = (
            sparse.csr_array((marks, (w, ngrams)), (self._n_words, count)) for w in self.words
        )
        return [(table.indices, table.indptr) for table in tables]

    def patterns(self, layout: Layout, first: int) -> Iterator[Pattern]:
        """Yield the patterns of the window that starts at `first`, but none that nothing fits."""
        found: list[tuple[tuple[int, ...], Ints | None]] = [((), None)]
        for position in range(first, first + self.order):
            word = layout.words[position]
            onward = []
            is_tied = position > first and layout.same_player(position, position - 1)
            for shown, ngrams in found:
                follows_shown = shown[-1:] == (position - 1,)
                if not layout.is_fixed[position] and not (is_tied and follows_shown):
                    onward.append((shown, ngrams))
                if word != ALWAYS_HIDDEN and (follows_shown or not is_tied):
                    fitting = self._with_word(ngrams, position - first, word)
                    if len(fitting):
                        onward.append(((*shown, position), fitting))
            found = onward
        for shown, ngrams in found:
            if ngrams is None:
                yield Pattern(shown, None)
                continue
            hidden = (1 << self.order) - 1 - sum(1 << (position - first) for position in shown)
            possible = ngrams[self.undrawn[ngrams] & hidden == 0] if hidden else ngrams
            if len(possible):
                yield Pattern(shown, possible)

    def _with_word(self, ngrams: Ints | None, offset: int, word: int) -> Ints:
        """Return those of some n-grams, or of all, that have a word at an offset."""
        if ngrams is not None:
            return ngrams[self.words[offset][ngrams] == word]
        order, starts = self._index[offset]
        return order[starts[word] : starts[word + 1]]
