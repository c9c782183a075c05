"""How large an effect the standard errors allow for, though no ordering has shown it yet.

`scripts/benchmarks/estimates.py` measures how often the errors then cover the exact values.
"""

import math

import numpy as np

from fstshap._types import Floats
from fstshap.engines.sampling.games import SampledGame
from fstshap.engines.sampling.moments import Moments

# A difference this far below the scores is rounding error.
_NOISE = 1e-9
# Up to this many observations, a player's own say too little about how large its gain can be.
_FEW_PAIRS = 32


def unseen_effects(game: SampledGame, moments: Moments) -> Floats:
    """Return the size of that effect for each player, and last for the base value."""
    # A pair has halved the distance of one ordering from the mean.
    own = 2 * np.maximum(moments.most - moments.means, moments.means - moments.least)
    largest = max(float(own.max()), moments.largest_gain)
    one = math.exp(min(-moments.log_scale, 300.0))
    size = moments.size / moments.pairs
    if largest <= _NOISE * size:  # nothing has been seen, which is no certainty
        largest = max(min(one, size), _NOISE * size) or one
    if game.averages:
        # Means over strings change smoothly, so a player's own record counts for more as it grows.
        shared = largest * min(1.0, _FEW_PAIRS / moments.pairs) ** 2
        sizes = np.where(own > _NOISE * size, np.maximum(own, shared), largest)
    else:
        # One string can bring any player's effect to any other.
        sizes = np.full(len(own), _for_single_strings(game, moments, largest, one))
    # Without draws the base value is exact, and so are the values of one or two players.
    may_vary = [game.is_drawn or game.players > 2] * game.players + [game.is_drawn]
    return np.where(may_vary, sizes, 0.0)


def tail_factor(game: SampledGame, moments: Moments) -> float:
    """Return what multiplies the unseen effects of drawn weights; 1 for any other game.

    Products of weights have long tails. A draw yet to come may pass the largest so far by as much
    as that passes the next few. The factor falls to 1 once the largest have come up often.
    """
    top = moments.top_bases[moments.top_bases > _NOISE * moments.top_bases[0]]
    has_tail = game.score.name == "weight" and game.is_drawn and len(top) > 0
    return float(top[0] / top[-1]) if has_tail else 1.0


def _for_single_strings(game: SampledGame, moments: Moments, largest: float, one: float) -> float:
    """Add what is known of the score to the largest effect seen. `one` is 1 on their scale."""
    score = game.score
    if score.name in ("accept", "decision"):
        return one
    known = [largest, score.dearest_arc * one]
    if score.reject_cost is not None:
        base_value = float(moments.means[-1])
        prediction = float(moments.means.sum())
        known += [abs(score.reject_cost * one - cost) for cost in (base_value, prediction)]
    return max(known)
