"""The ways to find v(S), or an unbiased draw of it, for every coalition along some orderings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Ints, Symbols
from fstshap.engines.base import Query
from fstshap.engines.linear.coalitions import Walk, coalition_values
from fstshap.engines.linear.preparation import Preparation
from fstshap.engines.sampling.draws import Bridges, coalitions, draw_clocks, draw_strings
from fstshap.engines.sampling.scorers import Check, ScoreFacts, Scorers

_MOST_BRIDGE_BYTES = 4e8
# Going through this many array entries takes about as long as scoring one string.
_ENTRIES_PER_SCORE = 2_000


class SampledGame(NamedTuple):
    """One input's game.

    Attributes:
        values: Takes (orderings, players) ranks, and gives the players + 1 values of each in turn.
        entries: About the array entries that one ordering goes through.
        averages: Whether a value is a mean over strings, and not the score of one.
        is_drawn: Whether a value is a draw, and not v(S) itself.
        is_compiled: Whether the work is outside Python, so that a second thread helps.
        score: What is known of the score of one string.
    """

    players: int
    values: Callable[[Ints, np.random.Generator, Check], Scaled]
    entries: int
    averages: bool = False
    is_drawn: bool = False
    is_compiled: bool = False
    score: ScoreFacts = ScoreFacts()


def with_exact_values(walks: tuple[Walk, Walk | None], query: Query) -> SampledGame:
    """Return the game in which each v(S) is one exact pass over the input."""
    player_at = query.player_at
    players = query.n_players

    def values(ranks: Ints, _rng: np.random.Generator, _check: Check) -> Scaled:
        shown = coalitions(ranks)[:, :, player_at]
        return coalition_values(*walks, shown.reshape(-1, len(player_at)))

    entries = (players + 1) * len(player_at) * walks[0].steps.width
    return SampledGame(players, values, entries, averages=True)


def with_choices(
    hidden: Sequence[Symbols], shown: Sequence[Symbols], scorers: Scorers
) -> tuple[SampledGame, Ints]:
    """Return the game of the players whose two runs differ, and those players."""
    players = np.flatnonzero([pair[0] != pair[1] for pair in zip(hidden, shown, strict=True)])
    scorer = scorers([*hidden, *shown])
    count = len(shown)

    def values(ranks: Ints, _rng: np.random.Generator, check: Check) -> Scaled:
        rows = np.tile(np.arange(count, dtype=np.int32), (len(ranks), len(players) + 1, 1))
        rows[:, :, players] += count * coalitions(ranks)
        return scorer.score(rows.reshape(-1, count), check)

    entries = (len(players) + 1) * (count + _ENTRIES_PER_SCORE)
    game = SampledGame(
        len(players), values, entries, is_compiled=scorer.is_compiled, score=scorer.facts
    )
    return game, players


def with_drawn_strings(
    prepared: Preparation, codes: Ints, query: Query, scorers: Scorers
) -> SampledGame:
    """Return the game in which each coalition scores one string from the background."""
    setting = prepared.setting
    trellis = prepared.trellis(len(codes))
    player_at = query.player_at
    scorer = scorers([(symbol,) for symbol in prepared.alphabet])
    steps = query.n_players + 1
    states = sum(map(len, trellis.emits))

    def draw_interventional(ranks: Ints, clocks: Sequence[Floats]) -> Ints:
        drawn = draw_strings(trellis, codes, np.zeros((len(ranks), 1, len(codes)), bool), clocks)
        return np.where(coalitions(ranks)[:, :, player_at], codes, drawn)

    def draw_conditional(ranks: Ints, clocks: Sequence[Floats]) -> Ints:
        return draw_strings(trellis, codes, coalitions(ranks)[:, :, player_at], clocks)

    # Both ways to condition draw the same strings, so this choice changes no number.
    room = min(_MOST_BRIDGE_BYTES, setting.max_memory * 1e9)
    draw: Callable[[Ints, Sequence[Floats]], Ints] = draw_interventional
    if setting.conditional:
        has_bridges = scorer.is_compiled and prepared.background.is_markov
        if has_bridges and Bridges.n_bytes(trellis) <= room:
            draw = Bridges(trellis, codes, query).draw
        else:
            setting.check_memory(48 * steps * states, "Drawing strings")
            draw = draw_conditional

    def values(ranks: Ints, rng: np.random.Generator, check: Check) -> Scaled:
        strings = draw(ranks, draw_clocks(trellis, len(ranks), rng))
        return scorer.score(strings.reshape(-1, len(codes)), check)

    entries = steps * (len(codes) + _ENTRIES_PER_SCORE) + states * (
        steps if setting.conditional else 1
    )
    return SampledGame(
        steps - 1,
        values,
        entries,
        is_drawn=True,
        is_compiled=scorer.is_compiled,
        score=scorer.facts,
    )
