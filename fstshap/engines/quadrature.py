"""From passes over the input to Shapley values and interactions.

Show each player independently with probability t. Let F be the expected v(S), and R_i the part of
F in which i is shown. Then (R_i - t F) / (t (1 - t)) is the derivative of F in i's probability,
and its integral over t is i's Shapley value. A pass works with the odds t / (1 - t): it weighs a
coalition by the product of its members' odds, so hidden players cost no multiplication.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstshap._numeric import LOG_2, Scaled, join_columns
from fstshap._types import Floats, Ints
from fstshap.engines.base import Solution

# The relative error allowed in any coalition's weight, once for quadrature and once for forgetting.
WEIGHT_TOLERANCE = 1e-11
_BELIEF_ROUNDING = 2e-14
# Inputs, or hidden players, go through in batches of about this many numbers.
MOST_SHARES = 2_000_000


class Shares(NamedTuple):
    """Sums of v(S) times the odds of S; a column's true value is times 2^twos exp(log_scale).

    Attributes:
        total: (columns,) over all coalitions.
        shown: (players, columns) over the coalitions that hold each player.
        twos: (columns,)
    """

    total: Floats
    shown: Floats
    twos: Ints
    log_scale: float = 0.0

    @classmethod
    def align(
        cls, total: Floats, total_twos: Ints, shown: Floats, shown_twos: Ints, log_scale: float
    ) -> "Shares":
        """Bring sums that each have their own power of two to one power per column."""
        sums, twos = np.vstack([total, shown]), np.vstack([total_twos, shown_twos])
        sizes = np.where(sums != 0, twos + np.frexp(sums)[1], np.iinfo(np.int32).min)
        common = np.where(sums.any(axis=0), sizes.max(axis=0), 0)
        sums = np.ldexp(sums, (twos - common).clip(-4000, 4000))
        return cls(sums[0], sums[1:], common, log_scale)

    @classmethod
    def align_each(
        cls, total: Floats, total_twos: Ints, shown: Floats, shown_twos: Ints, log_scale: float
    ) -> list["Shares"]:
        """Do as `align` for several inputs, whose axis comes just before the columns."""
        shown, shown_twos = shown.reshape(len(shown), -1), shown_twos.reshape(len(shown), -1)
        sums, shown, twos, _ = cls.align(total.ravel(), total_twos.ravel(), shown, shown_twos, 0.0)
        lanes = (
            slice(start, start + total.shape[1]) for start in range(0, total.size, total.shape[1])
        )
        return [cls(sums[lane], shown[:, lane], twos[lane], log_scale) for lane in lanes]

    @classmethod
    def zero(cls, odds: Floats) -> "Shares":
        """Return the shares of the game that is 0 everywhere."""
        return cls(np.zeros(odds.shape[1]), np.zeros(odds.shape), np.zeros(odds.shape[1], int))

    @classmethod
    def join(cls, parts: list["Shares"]) -> "Shares":
        """Put the columns of several passes side by side."""
        if len(parts) == 1:
            return parts[0]
        total, shown, twos, scales = zip(*parts, strict=True)
        return cls(np.concatenate(total), np.hstack(shown), np.concatenate(twos), scales[0])


# Takes (players, columns) odds.
Pass: TypeAlias = Callable[[Floats], Shares]


def node_count(players: int) -> int:
    """Return how many Gauss-Legendre nodes meet every coalition's weight to the tolerance.

    Half the players are exact. Fewer err by a relative 2 exp(-2 nodes^2 / players) at most.
    """
    enough = math.ceil(math.sqrt(players * math.log(2 / WEIGHT_TOLERANCE) / 2))
    return max(1, min((players + 1) // 2, enough))


def forgetting_tolerance(length: int, gap: Any = 0) -> Any:
    """Return the relative change in a belief below which an anchor `gap` back is forgotten.

    A coalition has at most length / (gap + 1) such gaps, and their errors add up.
    """
    return np.maximum(WEIGHT_TOLERANCE * (gap + 1) / length, _BELIEF_ROUNDING)


@functools.lru_cache(maxsize=256)
def nodes(players: int) -> tuple[Floats, Floats]:
    """Return the (nodes,) probabilities t and their weights."""
    count = node_count(players)
    # Newton's method on the angles. NumPy's own routine loses digits in the outer weights.
    angles = np.pi * (np.arange(count, 0, -1) - 0.25) / (count + 0.5)
    orders = np.arange(count + 1)
    halves = np.cumprod(np.append(1.0, 1 - 0.5 / orders[1:]))
    series, frequencies = halves * halves[::-1], count - 2 * orders
    for _ in range(5):
        phases = np.outer(angles, frequencies)
        slope = np.sin(phases) @ (series * frequencies)
        angles = angles + np.cos(phases) @ series / slope
    return np.cos(angles / 2) ** 2, 1 / slope**2


def shapley_odds(players: int) -> Floats:
    """Return the (columns,) odds that `integrate` expects: the nodes, then 0 for the base value."""
    t, _ = nodes(players)
    return np.append(t / (1 - t), 0.0)


def integrate(shares: Shares) -> Solution:
    """Turn the shares at `shapley_odds` into Shapley values."""
    players = len(shares.shown)
    t, weights = nodes(players)
    columns = np.zeros((players + 1, len(t) + 1))
    columns[:-1, :-1] = _slopes(shares.shown[:, :-1], shares.total[:-1], t) * weights
    columns[-1] = shares.total
    joined = join_columns(columns, shares.twos * LOG_2 + players * np.log1p(-np.append(t, 0.0)))
    values, means = joined.mantissa[:-1].sum(axis=1), joined.mantissa[-1]
    size = float(np.abs(means[:-1]) @ weights)
    return Solution(values, float(means[-1]), joined.log_scale + shares.log_scale, term_size=size)


def shapley_values(run: Pass, players: int) -> Solution:
    """Solve a game with one call of its pass."""
    odds = shapley_odds(players)
    return integrate(run(np.broadcast_to(odds, (players, len(odds)))))


def pair_indices(run: Pass, players: int) -> Scaled:
    """Return the Shapley interaction indices, from one more pass for each player.

    F is linear in each player's probability, so its second derivative in i and j is the first
    derivative in j, less the same with i always hidden, over t.
    """
    t, weights = nodes(players)
    step = max(1, MOST_SHARES // (players * len(t)))

    def integrals(hidden: Ints) -> Scaled:
        odds = np.tile(t / (1 - t), (players, len(hidden), 1))
        real = hidden >= 0
        odds[hidden[real], np.flatnonzero(real)] = 0.0
        shares = run(odds.reshape(players, -1))
        slopes = _slopes(shares.shown, shares.total, np.tile(t, len(hidden)))
        logs = shares.twos * LOG_2 + np.outer(players - real, np.log1p(-t)).ravel()
        joined = join_columns(slopes, logs)
        summed = joined.mantissa.reshape(odds.shape) @ (weights / t)
        return Scaled(summed.T, joined.log_scale + shares.log_scale)

    hidden = np.arange(-1, players)
    parts = [integrals(hidden[start : start + step]) for start in range(0, len(hidden), step)]
    scale = max(parts, key=Scaled.log_magnitude).log_scale
    rows = np.vstack([part.at(scale) for part in parts])
    indices = rows[0] - rows[1:]
    return Scaled((indices + indices.T) / 2, scale)


def _slopes(shown: Floats, total: Floats, t: Floats) -> Floats:
    return (shown - t * total) / (t * (1 - t))
