"""From passes over the input to Shapley values and interactions.

Show each player independently with probability t. Let F be the expected v(S), and R_i the part of
F in which i is shown. Then (R_i - t F) / (t (1 - t)) is the derivative of F in i's probability,
and its integral over t is i's Shapley value. The integrand is a polynomial, so Gauss-Legendre
quadrature finds the integral from a few values of t, the nodes.

A pass is one forward and one backward sweep over an input, which gives F and every R_i. It works
with the odds t / (1 - t): it weighs a coalition by the product of its members' odds, so hidden
players cost no multiplication. It handles many sets of odds at once, each in a column of its own.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstshap._numeric import LOG_2, Scaled, join_columns
from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting, ShapleyValues

# The relative error allowed in any coalition's weight. It is spent twice: on using fewer nodes, and
# on treating a chain as having forgotten a shown symbol far back.
WEIGHT_TOLERANCE = 1e-11
_BELIEF_ROUNDING = 2e-14
# Inputs, or hidden players, go through in batches of about this many numbers.
MAX_BATCH_SUMS = 2_000_000
_STORED_BYTES = 4e8
# Results within this many nats of 1 are given with no scale of their own.
_PLAIN_LOG_RANGE = 100.0


class CoalitionSums(NamedTuple):
    """What a pass finds: sums of v(S) times the odds of S.

    A column's true values are those here, times 2^exponents and exp(log_scale).
    The coalition sums of a batch have one more axis in front, for its inputs.

    Attributes:
        total: (columns,) over all coalitions.
        shown: (players, columns) over the coalitions that hold each player.
        exponents: (columns,)
    """

    total: Floats
    shown: Floats
    exponents: Ints
    log_scale: float = 0.0

    @classmethod
    def align(
        cls,
        total: Floats,
        total_exponents: Ints,
        shown: Floats,
        shown_exponents: Ints,
        log_scale: float,
    ) -> "CoalitionSums":
        """Bring sums that each have their own power of two to one power per column."""
        sums = _with_total(shown, total)
        exponents = _with_total(shown_exponents, total_exponents)
        sizes = np.where(sums != 0, exponents + np.frexp(sums)[1], np.iinfo(np.int32).min)
        common = np.where(sums.any(axis=-2), sizes.max(axis=-2), 0)
        sums = np.ldexp(sums, (exponents - common[..., None, :]).clip(-4000, 4000).astype(np.intc))
        return cls(sums[..., -1, :], sums[..., :-1, :], common, log_scale)

    @classmethod
    def zero(cls, odds: Floats) -> "CoalitionSums":
        """Return the coalition sums of the game that is 0 everywhere."""
        return cls(np.zeros(odds.shape[1]), np.zeros(odds.shape), np.zeros(odds.shape[1], int))

    @classmethod
    def join(cls, parts: list["CoalitionSums"], axis: int = -1) -> "CoalitionSums":
        """Put the columns of several passes side by side, or with `axis=0` their batches."""
        if len(parts) == 1:
            return parts[0]
        total, shown, exponents = (
            np.concatenate([part[k] for part in parts], axis) for k in range(3)
        )
        return cls(total, shown, exponents, parts[0].log_scale)

    def for_input(self, index: int) -> "CoalitionSums":
        """Return one input's part of a batch."""
        return CoalitionSums(
            self.total[index], self.shown[index], self.exponents[index], self.log_scale
        )

    def as_batch(self) -> "CoalitionSums":
        """Return a batch of this one input."""
        return CoalitionSums(
            self.total[None], self.shown[None], self.exponents[None], self.log_scale
        )


# A pass takes (players, columns) odds.
Pass: TypeAlias = Callable[[Floats], CoalitionSums]


def columns_that_fit(setting: Setting, column_bytes: float) -> int:
    """Return how many columns a pass may hold at once, and refuse if one alone is too large."""
    setting.check_memory(column_bytes, "One pass over the input")
    return max(1, int(stored_bytes(setting) / column_bytes))


def stored_bytes(setting: Setting) -> float:
    """Return how much a forward pass may keep for its backward pass, if it has a choice."""
    return min(_STORED_BYTES, setting.max_memory * 1e9 / 4)


def in_column_chunks(run_pass: Pass, odds: Floats, most_columns: int) -> CoalitionSums:
    """Run a pass on even chunks of the columns of `odds`, and join the results."""
    chunks = np.array_split(odds, math.ceil(odds.shape[1] / most_columns), axis=1)
    return CoalitionSums.join([run_pass(chunk) for chunk in chunks])


def node_count(players: int) -> int:
    """Return how many Gauss-Legendre nodes meet every coalition's weight to the tolerance.

    Half the players are exact. Fewer err by a relative 2 exp(-2 nodes^2 / players) at most.
    """
    enough = math.ceil(math.sqrt(players * math.log(2 / WEIGHT_TOLERANCE) / 2))
    return max(1, min((players + 1) // 2, enough))


def forgetting_tolerance(length: int, gap: Any = 0) -> Any:
    """Return when a shown symbol `gap` positions back may count as forgotten.

    That is so once it changes each probability of the chain's state by less than this, relatively.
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
    series = halves * halves[::-1]
    frequencies = count - 2 * orders
    for _ in range(5):
        phases = np.outer(angles, frequencies)
        slope = np.sin(phases) @ (series * frequencies)
        angles = angles + np.cos(phases) @ series / slope
    return np.cos(angles / 2) ** 2, 1 / slope**2


@functools.lru_cache(maxsize=256)
def shapley_odds(players: int) -> Floats:
    """Return the (players, columns) odds for `integrate`: the nodes, then 0 for the base value."""
    t, _ = nodes(players)
    return np.broadcast_to(np.append(t / (1 - t), 0.0), (players, len(t) + 1))


def integrate(batch: CoalitionSums) -> list[ShapleyValues]:
    """Turn a batch's coalition sums at `shapley_odds` into Shapley values."""
    players = batch.shown.shape[1]
    t, weights = nodes(players)
    sums = _with_total(batch.shown, batch.total)
    peaks = np.abs(sums).max(axis=1)
    exponents = np.maximum(np.frexp(peaks)[1], -1000)
    logs = (batch.exponents + exponents) * LOG_2 + _log_all_hidden(players)
    logs[peaks == 0] = -np.inf
    tops = logs.max(axis=1, keepdims=True)
    is_plain = (np.abs(tops + batch.log_scale) < _PLAIN_LOG_RANGE) | (tops == -np.inf)
    tops[is_plain] = -batch.log_scale
    sums *= np.ldexp(1.0, -exponents)[:, None]
    sums *= np.exp(logs - tops)[:, None]
    means = sums[:, -1:, :-1]
    values = (_slopes(sums[:, :-1, :-1], means, t) * weights).sum(axis=2)
    sizes = (np.abs(means[:, 0]) * weights).sum(axis=1)
    numbers = (sums[:, -1, -1].tolist(), (tops[:, 0] + batch.log_scale).tolist(), sizes.tolist())
    return [
        ShapleyValues(row, base_value, log_scale, term_size=size)
        for row, base_value, log_scale, size in zip(values, *numbers, strict=True)
    ]


def shapley_values(run_pass: Pass, players: int) -> ShapleyValues:
    """Solve a game with one call of its pass."""
    return integrate(run_pass(shapley_odds(players)).as_batch())[0]


def pair_indices(run_pass: Pass, players: int) -> Scaled:
    """Return the Shapley interaction indices, from one more pass for each player.

    F is linear in each player's probability, so its second derivative in i and j is the first
    derivative in j, less the same with i always hidden, over t.
    """
    t, weights = nodes(players)
    step = max(1, MAX_BATCH_SUMS // (players * len(t)))

    def integrals(hidden: Ints) -> Scaled:
        """Return a row for each player that is always hidden; -1 stands for no such player."""
        odds = np.tile(t / (1 - t), (players, len(hidden), 1))
        real = hidden >= 0
        odds[hidden[real], np.flatnonzero(real)] = 0.0
        sums = run_pass(odds.reshape(players, -1))
        slopes = _slopes(sums.shown, sums.total, np.tile(t, len(hidden)))
        logs = sums.exponents * LOG_2 + np.outer(players - real, np.log1p(-t)).ravel()
        joined = join_columns(slopes, logs)
        summed = joined.mantissa.reshape(odds.shape) @ (weights / t)
        return Scaled(summed.T, joined.log_scale + sums.log_scale)

    hidden = np.arange(-1, players)
    parts = [integrals(hidden[start : start + step]) for start in range(0, len(hidden), step)]
    scale = max(parts, key=Scaled.log_magnitude).log_scale
    rows = np.vstack([part.at(scale) for part in parts])
    indices = rows[0] - rows[1:]
    return Scaled((indices + indices.T) / 2, scale)


@functools.lru_cache(maxsize=256)
def _log_all_hidden(players: int) -> Floats:
    """Return, for each column of `shapley_odds`, the factor from odds to probabilities."""
    return players * np.log1p(-np.append(nodes(players)[0], 0.0))


def _with_total(shown: Any, total: Any) -> Any:
    return np.concatenate([shown, total[..., None, :]], axis=-2)


def _slopes(shown: Floats, total: Floats, t: Floats) -> Floats:
    return (shown - t * total) / (t * (1 - t))
