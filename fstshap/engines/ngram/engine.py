"""The engine `ngram`."""

import functools
from typing import cast

import numpy as np

from fstshap._cache import LRUCache
from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.backgrounds.base import StringBackground
from fstshap.backgrounds.matrices import dense_rows
from fstshap.backgrounds.open_chain import OpenChain
from fstshap.engines.alphabets import PerAlphabet
from fstshap.engines.base import Engine, Query, Setting, ShapleyValues
from fstshap.engines.ngram import products
from fstshap.engines.ngram.anchors import ForwardBlocks
from fstshap.engines.ngram.chain import Chain
from fstshap.engines.ngram.conditional import ConditionalWindows
from fstshap.engines.ngram.interventional import tally_interventional
from fstshap.engines.ngram.tally import NO_PLAYER, Tally
from fstshap.engines.ngram.windows import ALWAYS_HIDDEN, Layout, NgramIndex
from fstshap.engines.sets import Game, enumerated_game
from fstshap.engines.threads import second_thread
from fstshap.errors import PrecisionError, option
from fstshap.models.ngram.model import MARKERS, NgramModel

_TRELLISES_KEPT = 4
_MOST_DENSE_ENTRIES = 2_000_000


class Vocabulary:
    """The n-grams over a background's words and some others, numbered as `Chain` needs."""

    def __init__(self, model: NgramModel, drawn: Symbols, others: Symbols) -> None:
        words = tuple(dict.fromkeys((*drawn, *MARKERS, *others)))
        self.code_of = {None: ALWAYS_HIDDEN} | {word: code for code, word in enumerate(words)}
        terms = model.trie.terms(model.encode(words))
        self.levels = [NgramIndex(part, len(drawn), len(words)) for part in terms]

    def layout(self, pattern: Symbols, owners: list[int]) -> Layout:
        """Put a pattern between `<s>` and `</s>`."""
        words = [self.code_of[word] for word in (MARKERS[0], *pattern, MARKERS[1])]
        return Layout(words, [NO_PLAYER, *owners, NO_PLAYER])


class NgramEngine(Engine):
    """Exact conditional and interventional values of a language model, under a Markov chain."""

    name = "ngram"
    takes_focus = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._model = cast("NgramModel", setting.model)
        self._trellises = LRUCache(_TRELLISES_KEPT)
        self._widened = PerAlphabet(setting, self._with_vocabulary)

    def solve(self, query: Query) -> ShapleyValues:
        tally = self._tally(query.symbols, query.player_at.tolist(), pairs=False)
        return ShapleyValues(tally.values(), tally.base_value())

    def pair_indices(self, query: Query) -> Scaled:
        tally = self._tally(query.symbols, query.player_at.tolist(), pairs=True)
        return Scaled(tally.pair_indices())

    def game(self, query: Query) -> Game:
        return enumerated_game(self, query)

    def expectation(self, pattern: Symbols) -> Scaled:
        return Scaled(self._tally(pattern, [NO_PLAYER] * len(pattern), pairs=False).base_value())

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        return Scaled(float(np.abs(self._model.trie.thetas).max()))

    def _tally(self, pattern: Symbols, owners: list[int], *, pairs: bool) -> Tally:
        background, vocabulary = self._prepare(pattern)
        levels = vocabulary.levels
        layout = vocabulary.layout(pattern, owners)
        # Even a window of one word has an anchor on each side.
        tally = Tally(layout.n_players, max(2, len(levels)), pairs=pairs)
        chain = self._chain(background, pattern)
        with second_thread(worth=chain.size >= products.LARGE_VOCABULARY) as defer:
            if not self.setting.conditional:
                tally_interventional(levels, layout, chain, tally)
                return tally
            forward = ForwardBlocks(chain, layout, self.setting)
            shown = np.flatnonzero(np.array(layout.words) != ALWAYS_HIDDEN)
            if not (forward.gap_probabilities(shown[:-1], shown[1:]) > 0).all():
                self._refuse(background, pattern)
            ConditionalWindows(chain, layout, forward).tally(levels, tally, defer)
        return tally

    def _prepare(self, pattern: Symbols) -> tuple[StringBackground, Vocabulary]:
        if isinstance(self.setting.strings, OpenChain):
            return self._open_chain, self._whole_vocabulary
        return self._widened(pattern)

    def _with_vocabulary(
        self, background: StringBackground, novel: Symbols
    ) -> tuple[StringBackground, Vocabulary]:
        return background, Vocabulary(self._model, background.symbols, novel)

    @functools.cached_property
    def _whole_vocabulary(self) -> Vocabulary:
        return Vocabulary(self._model, self._open_chain.symbols, self._model.words)

    @functools.cached_property
    def _open_chain(self) -> OpenChain:
        chain = cast("OpenChain", self.setting.strings)
        is_large = len(chain.symbols) >= products.LARGE_VOCABULARY and self.setting.conditional
        is_sparse = not isinstance(chain.step_matrix, np.ndarray)
        return chain.common_words_first() if is_large and is_sparse else chain

    def _chain(self, background: StringBackground, pattern: Symbols) -> Chain:
        if isinstance(background, OpenChain):
            return self._trellises.get(
                None, lambda: Chain(background.initial, background.step_matrix, background.restart)
            )
        length = len(pattern)
        trellis = self._trellises.get((background, length), lambda: background.trellis(length))
        if self.setting.conditional:
            background.encode(pattern, trellis)
        initial = dense_rows(trellis.moves[0], np.zeros(1, np.int64))[0]
        moves = list(trellis.moves[1:])
        every = np.arange(len(initial))
        if length * len(every) ** 2 <= _MOST_DENSE_ENTRIES:  # SciPy is slow on tiny matrices
            moves = [dense_rows(move, every) for move in moves]
        return Chain(initial, moves, np.zeros(len(initial)))

    def _refuse(self, background: StringBackground, pattern: Symbols) -> None:
        """Let the background name the word that it cannot produce."""
        novel = background.novel_in(pattern)
        wider = background.including(novel) if novel else background
        wider.encode(pattern, wider.trellis(len(pattern)))
        raise PrecisionError(
            "The background gives this input a probability too small for floating point. "
            f"Use a smoother background, or {option('kind', 'interventional')}."
        )
