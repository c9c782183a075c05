"""The engine `enumerate`: v(S) for every coalition, under any background.

Conditioning on a hidden-state background is #P-hard (Marzouk and others, AISTATS 2025), so time
doubles with each player. The first half of the players is carried forward and the second half
backward, and one matrix product then joins every pair of halves.
"""

import math

import numpy as np

from fstshap._cache import LRUCache
from fstshap._numeric import LOG_2, Scaled, join_columns, normalise_columns
from fstshap._types import Floats, Ints
from fstshap.engines.base import Query, Setting, ShapleyValues
from fstshap.engines.linear.coalitions import Walk, checked_divisors
from fstshap.engines.linear.preparation import FormEngine
from fstshap.engines.sets import Game, TableGame
from fstshap.errors import option

MAX_PLAYERS = 22


class EnumerationEngine(FormEngine):
    """Exact for both kinds, up to `MAX_PLAYERS` players."""

    name = "enumerate"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._last = LRUCache(1)

    def solve(self, query: Query) -> ShapleyValues:
        game = self._table(query)
        players = query.n_players
        weights = _size_weights(players - 1)
        values = [_difference(game.mantissa, player) @ weights for player in range(players)]
        base = float(game.mantissa[0])
        size = float(np.abs(game.mantissa).max())
        return ShapleyValues(np.array(values), base, game.log_scale, term_size=size)

    def pair_indices(self, query: Query) -> Scaled:
        game = self._table(query)
        players = query.n_players
        indices = np.zeros((players, players))
        weights = _size_weights(max(0, players - 2))
        for second in range(1, players):
            gains = _difference(game.mantissa, second)
            for first in range(second):
                indices[first, second] = _difference(gains, first) @ weights
        return Scaled(indices + indices.T, game.log_scale)

    def game(self, query: Query) -> Game:
        return TableGame.of(self._table(query), range(query.n_players))

    def _table(self, query: Query) -> Scaled:
        """Keep the last table of v, since interactions are asked for after the values."""
        return self._last.get(query, lambda: self._every_coalition(query))

    def _every_coalition(self, query: Query) -> Scaled:
        """Return v, indexed by bit mask."""
        self.setting.check_players(
            query.n_players,
            MAX_PLAYERS,
            "Exact conditional values under a hidden-state or higher-order background, like the "
            "engine 'enumerate' itself, take every coalition in turn",
            f"Use {option('kind', 'interventional')}, {option('groups')} or {option('focus')}, "
            f"which are exact; or take the background's Markov chain, with {option('order', 2)}; "
            f"or estimate with {option('max_error')} or {option('engine', 'sample')}",
        )
        prepared, codes = self.prepare(query.symbols)
        walk, evidence = prepared.walks(codes)
        halves = 6 * walk.steps.width * 2 ** math.ceil(query.n_players / 2)
        self.setting.check_memory(
            8 * (halves + 8 * 2**query.n_players),
            f"Taking every coalition in turn, which {option('engine', 'sample')} avoids,",
        )
        sums, exponents = _all_sums(walk, query)
        if evidence is not None:
            divisors, divisor_exponents = _all_sums(evidence, query)
            sums = sums / checked_divisors(divisors)
            exponents = exponents - divisor_exponents
        return join_columns(sums, exponents * LOG_2 + walk.steps.log_scale)


def _all_sums(walk: Walk, query: Query) -> tuple[Floats, Ints]:
    """Return the walk's total for every coalition, by bit mask, as mantissas and powers of two."""
    players = query.player_at
    middle = query.n_players // 2
    halves = []
    for edge, forward in ((walk.steps.initial, True), (walk.steps.final, False)):
        block = edge[:, None]
        exponents = np.zeros(1, dtype=np.int64)
        for player in range(middle) if forward else reversed(range(middle, query.n_players)):
            # Going forward the new player is the highest bit; going backward, the lowest.
            old = np.arange(len(exponents))
            parent = np.tile(old, 2) if forward else np.repeat(old, 2)
            shown = (
                np.repeat([False, True], len(old)) if forward else np.tile([False, True], len(old))
            )
            block = block[:, parent]
            exponents = exponents[parent]
            for position in np.flatnonzero(players == player)[:: 1 if forward else -1]:
                block = (walk.push if forward else walk.pull)(position, block, shown)
                exponents += normalise_columns(block)
        halves.append((block, exponents))
    (low, low_exponents), (high, high_exponents) = halves
    return (high.T @ low).ravel(), (high_exponents[:, None] + low_exponents).ravel()


def _difference(game: Floats, player: int) -> Floats:
    """Return v(S with the player) - v(S), indexed by the mask of the other players."""
    pairs = game.reshape(-1, 2, 1 << player)
    return (pairs[:, 1] - pairs[:, 0]).ravel()


def _size_weights(others: int) -> Floats:
    """Return the Shapley weight of each subset of the other players."""
    sizes = np.zeros(1, dtype=np.int8)
    for _ in range(others):
        sizes = np.concatenate([sizes, sizes + 1])
    return np.array([1 / ((others + 1) * math.comb(others, k)) for k in range(others + 1)])[sizes]
