"""The engine `enumerate`, for a model that can only score whole strings, such as a total cost.

It scores every string that the game can produce, so the work grows exponentially with the players.
"""

import itertools
import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from fstshap._numeric import Scaled, join_columns
from fstshap._types import Bools, Floats, Ints, Symbols
from fstshap.backgrounds.base import HIDDEN_CODE, Trellis
from fstshap.engines.bar import WorkBar
from fstshap.engines.base import Query, ShapleyValues
from fstshap.engines.choices.engine import ChoiceEngine
from fstshap.engines.linear.enumeration import EnumerationEngine
from fstshap.engines.sets import Game, TableGame
from fstshap.errors import InputError, LimitError, option
from fstshap.groups import split_runs
from fstshap.models.choices import Choices

# A game may produce as many strings as this many players do under deletion.
MAX_PLAYERS = 16
# Strings in one batch share work, but a slow model's batches stay small enough to move the bar.
_FEWEST_STRINGS_AT_ONCE = 64
_MOST_STRINGS_AT_ONCE = 512
_SECONDS_PER_BATCH = 0.5
_BYTES_PER_STRING = 200


class BlackBoxEngine(EnumerationEngine):
    """Exact for every kind of game that has at most 2^`MAX_PLAYERS` strings."""

    def solve(self, query: Query) -> ShapleyValues:
        players, reduced = self._without_null_players(query)
        values = np.zeros(query.n_players)
        found = super().solve(reduced)
        values[players] = found.values
        return found._replace(values=values)

    def pair_indices(self, query: Query) -> Scaled:
        players, reduced = self._without_null_players(query)
        indices = np.zeros((query.n_players, query.n_players))
        found = super().pair_indices(reduced)
        indices[np.ix_(players, players)] = found.mantissa
        return Scaled(indices, found.log_scale)

    def game(self, query: Query) -> Game:
        players, reduced = self._without_null_players(query)
        return TableGame.of(self._table(reduced), players.tolist())

    def expectation(self, pattern: Symbols) -> Scaled:
        if self.setting.draws_nothing:
            return ChoiceEngine(self.setting).expectation(pattern)
        prepared, codes = self.prepare(pattern)
        trellis = prepared.trellis(len(codes))
        options = [
            possible if code == HIDDEN_CODE else np.array([code])
            for code, possible in zip(codes, _possible_symbols(trellis), strict=True)
        ]
        is_drawn = (codes == HIDDEN_CODE) | self.setting.conditional
        masses = self._masses(trellis, options, is_drawn.tolist())
        scores = self._scores_where(masses > 0, options, prepared.alphabet)
        return Scaled(float(masses @ scores.mantissa / masses.sum()), scores.log_scale)

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        return Scaled(0.0)

    def log_span_of_paths(self, symbols: Symbols) -> float:  # noqa: ARG002
        return 0.0

    def _without_null_players(self, query: Query) -> tuple[Ints, Query]:
        """Return the players whose choice matters, and a query in which they hold all the text."""
        hidden = self.setting.hidden_runs(query)
        if hidden is None:
            return np.arange(query.n_players), query
        shown = query.runs(query.symbols)
        players = np.flatnonzero([a != b for a, b in zip(hidden, shown, strict=True)])
        if not len(players):  # any one player will do, since its two runs are alike
            return np.array([0]), Query(query.symbols, (len(query.symbols),), 0, (query.symbols,))
        runs, fixed = Choices.between(hidden, shown)
        sides = [[run[side] + fixed[k] for k, run in enumerate(runs, 1)] for side in (0, 1)]
        for side in sides:
            side[0] = fixed[0] + side[0]
        return players, Query(query.symbols, tuple(map(len, sides[1])), others=tuple(sides[0]))

    def _every_coalition(self, query: Query) -> Scaled:
        if query.others is None:
            return self._drawn_game(query)
        self._check_strings(2**query.n_players)
        # The last player is the highest bit of a coalition's mask.
        sides = list(zip(query.others, query.runs(query.symbols), strict=True))[::-1]
        return self._scores(
            (sum(reversed(runs), ()) for runs in itertools.product(*sides)), 2**query.n_players
        )

    def _drawn_game(self, query: Query) -> Scaled:
        """Lay out all strings in an array with an axis for each player, and average over it."""
        prepared, codes = self.prepare(query.symbols)
        trellis = prepared.trellis(len(codes))
        # The input's own symbol comes first, so a shown player is at 0 on its axis.
        options = [
            np.append(code, possible[possible != code])
            for code, possible in zip(codes, _possible_symbols(trellis), strict=True)
        ]
        self._check_strings(2**query.n_players)
        masses = self._masses(trellis, options, [True] * len(codes))
        shape = [math.prod(sizes) for sizes in split_runs(list(map(len, options)), query.groups)]
        numbers = np.arange(len(masses)).reshape(shape)
        needed = masses > 0
        if not self.setting.conditional:  # shown symbols then make strings that are never drawn
            for weights, strings in self._coalitions(masses.reshape(shape), numbers):
                needed[strings[weights > 0]] = True
        scores = self._scores_where(needed, options, prepared.alphabet)
        means = [
            np.vdot(weights, scores.mantissa[strings]) / weights.sum()
            for weights, strings in self._coalitions(masses.reshape(shape), numbers)
        ]
        return Scaled(np.array(means), scores.log_scale)

    def _coalitions(self, masses: Floats, strings: Ints) -> Iterator[tuple[Floats, Ints]]:
        """Yield the masses and the numbers of the strings of each coalition, in order of mask."""

        def branch(masses: Floats, strings: Ints, player: int) -> Iterator[tuple[Floats, Ints]]:
            if player < 0:
                yield masses, strings
                return
            yield from branch(masses, strings, player - 1)
            own = (*[slice(None)] * player, slice(1))
            given = masses[own] if self.setting.conditional else masses.sum(player, keepdims=True)
            yield from branch(given, strings[own], player - 1)

        return branch(masses, strings, masses.ndim - 1)

    def _masses(self, trellis: Trellis, options: list[Ints], is_drawn: list[bool]) -> Floats:
        """Return each string's probability, up to a factor; the last position varies fastest.

        A position that is not drawn has one option, whatever the background emits there.
        """
        count = math.prod(map(len, options))
        self._check_strings(count)
        states = max(map(len, trellis.emits))
        self.setting.check_memory(16 * states * count, "Listing the background's strings")
        block = np.ones((1, 1))
        for position, symbols in enumerate(options):
            block = trellis.moves[position].T @ block
            if is_drawn[position]:
                emitted = trellis.emits[position][:, None] == symbols
                block = (block[:, :, None] * emitted[:, None]).reshape(len(block), -1)
            block = block / block.max()
        return np.asarray(block.sum(axis=0))

    def _scores_where(self, needed: Bools, options: list[Ints], alphabet: Symbols) -> Scaled:
        """Score the strings of `_masses` that are needed, since others may have no score."""
        symbols = ([alphabet[code] for code in codes] for codes in options)
        found = self._scores(
            itertools.compress(itertools.product(*symbols), needed), int(needed.sum())
        )
        scores = np.zeros(len(needed))
        scores[needed] = found.mantissa
        return Scaled(scores, found.log_scale)

    def _scores(self, strings: Iterable[Symbols], count: int) -> Scaled:
        scores: list[Scaled] = []
        waiting = iter(strings)
        size = _FEWEST_STRINGS_AT_ONCE
        try:
            with WorkBar(count, " strings") as bar:
                while batch := list(itertools.islice(waiting, size)):
                    started = time.monotonic()
                    scores += self.setting.model.predict_many(batch)
                    bar.show(len(scores))
                    if time.monotonic() - started < _SECONDS_PER_BATCH:
                        size = min(2 * size, _MOST_STRINGS_AT_ONCE)
        except InputError as error:
            raise InputError(str(error).replace("this input", "a string that can occur")) from None
        mantissas, log_scales = np.array(scores, np.float64).T
        return join_columns(mantissas, log_scales) if log_scales.any() else Scaled(mantissas)

    def _check_strings(self, count: int) -> None:
        limit = self.setting.max_players or MAX_PLAYERS
        if math.log2(count) > limit:
            raise LimitError(
                f"No automaton computes this model's {self.setting.model.score}, so exact values "
                f"take a score for each string of the game. There are 2^{math.log2(count):.3g} or "
                f"more, and the limit is 2^{limit}. For an estimate, give {option('max_error')}, "
                f"such as 0.05. Or use {option('focus')} or {option('versus')}, or raise "
                f"{option('max_players')}."
            )
        self.setting.check_memory(_BYTES_PER_STRING * count, "Scoring each string of the game")


def _possible_symbols(trellis: Trellis) -> list[Ints]:
    """Return the symbols that the background can emit at each position."""
    possible = []
    reached = np.ones((1, 1))
    for move, emits in zip(trellis.moves, trellis.emits, strict=True):
        reached = (move.T @ reached > 0).astype(np.float64)
        possible.append(np.unique(emits[reached[:, 0] > 0]))
    return possible
