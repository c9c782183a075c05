"""The engine `sample`: an unbiased estimate from random orderings of the players.

Each ordering is paired with its reverse, and a pair is one observation for the standard error.
v(S) is exact where the model has a linear form of modest size. Otherwise it is the model's own
score of one string drawn for S, which needs no determinization.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from fstshap._numeric import Scaled, join_columns
from fstshap._types import Bools, Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import dense_rows
from fstshap.engines.base import Query, Solution
from fstshap.engines.linear.coalitions import coalition_values
from fstshap.engines.linear.preparation import FormEngine, Preparation
from fstshap.errors import InputError, LimitError, ModelError, OptionError, option

# Past this many pairs of slot and state, a pass costs more than scoring a string does.
_WIDEST_EXACT = 20_000
_BLOCK_ENTRIES = 4_000_000


class SampleEngine(FormEngine):
    """Estimates both kinds under any background. The same seed gives the same numbers."""

    name = "sample"

    def solve(self, query: Query) -> Solution:
        players, pairs = query.n_players, math.ceil(self.setting.samples / 2)
        self.setting.check_memory(96 * pairs * (players + 1), "Keeping every sample")
        rng = np.random.default_rng(self.setting.seed)
        ranks = rng.permuted(np.tile(np.arange(players), (pairs, 1)), axis=1)
        ranks = np.concatenate([ranks, players - 1 - ranks])
        evaluate = self._evaluator(query, rng)
        step = max(1, _BLOCK_ENTRIES // ((players + 1) * len(query.symbols)))
        parts = []
        for start in range(0, len(ranks), step):
            position_ranks = ranks[start : start + step, None, query.player_at]
            shown = position_ranks < np.arange(players + 1)[:, None]
            parts.append(evaluate(shown.reshape(-1, len(query.symbols))))
        scale = max(parts, key=Scaled.log_magnitude).log_scale
        values = np.concatenate([part.at(scale) for part in parts]).reshape(2 * pairs, players + 1)
        gains = np.take_along_axis(np.diff(values), ranks, axis=1)
        observations = np.column_stack([gains, values[:, 0]]).reshape(2, pairs, -1).mean(axis=0)
        means, errors = observations.mean(axis=0), observations.std(axis=0, ddof=1) / pairs**0.5
        size = float(np.abs(values).mean())
        return Solution(means[:-1], float(means[-1]), scale, errors[:-1], float(errors[-1]), size)

    def pair_indices(self, query: Query) -> Scaled:  # noqa: ARG002
        raise OptionError(
            f"Interactions are exact or not given, so the engine 'sample' has none. "
            f"Use {option('engine', 'auto')}."
        )

    def _evaluator(self, query: Query, rng: np.random.Generator) -> Callable[[Bools], Scaled]:
        prepared, codes = self.prepare(query.symbols)
        try:
            walks = prepared.walks(codes)
        except LimitError:
            walks = None
        if walks is not None and walks[0].steps.width <= _WIDEST_EXACT:
            return functools.partial(coalition_values, *walks)
        return functools.partial(self._score_draws, prepared, codes, query.n_players + 1, rng)

    def _score_draws(
        self, prepared: Preparation, codes: Ints, run: int, rng: np.random.Generator, shown: Bools
    ) -> Scaled:
        trellis = prepared.trellis(len(codes))
        evidence = shown & self.setting.conditional
        step = run * max(1, _BLOCK_ENTRIES // (run * sum(map(len, trellis.emits))))
        self.setting.check_memory(24 * run * sum(map(len, trellis.emits)), "Drawing strings")
        parts = (evidence[start : start + step] for start in range(0, len(shown), step))
        drawn = np.vstack([draw_strings(trellis, codes, part, run, rng) for part in parts])
        strings, which = np.unique(np.where(shown, codes, drawn), axis=0, return_inverse=True)
        try:
            scores = list(map(prepared.scorer, strings.tolist()))
        except InputError as error:
            raise ModelError(
                str(error).replace("this input", "some strings that can occur")
            ) from None
        mantissas, logs = np.array(scores)[which.ravel()].T
        return join_columns(mantissas, logs)


def draw_strings(
    trellis: Trellis, codes: Ints, shown: Bools, run: int, rng: np.random.Generator
) -> Ints:
    """Draw one string for each (draws, positions) mask, given the codes at its shown positions.

    Each `run` of draws shares its random numbers. The strings of neighbouring coalitions then
    differ in few places, and the differences of their scores have far less noise.
    """
    likelihoods: list[Floats] = []
    ahead = np.ones((len(trellis.emits[-1]), len(shown)))
    for position in reversed(range(len(codes))):
        fits = (trellis.emits[position] == codes[position])[:, None] | ~shown[:, position]
        likelihoods.append(ahead * fits)
        if shown[:, position:].any():
            ahead = np.maximum(trellis.moves[position] @ likelihoods[-1], 0.0)
            ahead /= ahead.max(axis=0)
        else:
            ahead = np.ones((trellis.moves[position].shape[0], len(shown)))
    slots, columns = np.zeros(len(shown), dtype=np.int64), []
    for move, emits in zip(trellis.moves, trellis.emits, strict=True):
        # The first of competing exponential clocks rings with a chance in proportion to its rate.
        clocks = np.repeat(rng.exponential(size=(len(shown) // run, len(emits))), run, axis=0)
        slots = (dense_rows(move, slots) * likelihoods.pop().T / clocks).argmax(axis=1)
        columns.append(emits[slots])
    return np.column_stack(columns)
