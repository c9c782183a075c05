"""Interaction indices: the value of every set of players, up to some size.

Show each player with probability t, and let F be the expected v(S). The mixed derivative of F in
the probabilities of a set T is D_T(t), and each index is a weighted sum of D_T at a few t
(docs/method.md, "Sets of players").

An engine gives its game as a `Game`, with a hidden map H and a shown map S for each player. D_T is
then one product along the input: of S - H for the members of T, and of (1 - t) H + t S for the
others. Sets that begin alike share their forward weights, and those that end alike their backward
weights. So each pass carries only half-sets, and they are joined at a set's middle member.
"""

import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from fstshap._numeric import LOG_2, Scaled, join_columns
from fstshap._types import Floats, Ints
from fstshap.engines import quadrature
from fstshap.engines.bar import WorkBar
from fstshap.engines.base import Engine, Query, Setting
from fstshap.engines.maps import Map
from fstshap.errors import LimitError, option

Members: TypeAlias = tuple[int, ...]
Indices: TypeAlias = dict[Members, float]
MAX_ENUMERATED_PLAYERS = 14
_BYTES_PER_SET = 400
# Nodes go through together, while their blocks stay in the processor's cache.
_BLOCK_BYTES = 4e6
# Weights within this many powers of two of 1 are left as they are.
_LEAST_EXPONENT = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Game:
    """v(S) as `initial`, times each player's hidden or shown maps, times `final`.

    Attributes:
        players: The numbers of the players whose choice matters, in order.
        maps: For each of them, a (hidden, shown) pair for each position of its run.
        widths: For each of them, the most states in or after its run.
        log_scale: The logarithm of a factor on every v(S).
    """

    players: Sequence[int]
    initial: Floats
    maps: Sequence[Sequence[tuple[Map, Map]]]
    final: Floats
    widths: Sequence[int]
    log_scale: float = 0.0

    @classmethod
    def constant(cls) -> "Game":
        """Return a game in which no player matters."""
        return cls([], np.ones(1), [], np.ones(1), [])

    def members_behind(self, size: int) -> int:
        """Return how many members of a set of this size the backward pass carries."""
        return (size - 1) // 2


class TableGame(Game):
    """A game that lists v(S) by bit mask. Its states are the coalitions of the players to come."""

    @classmethod
    def of(cls, table: Scaled, players: Sequence[int]) -> "TableGame":
        """Return the game in which `players[k]` is bit k."""
        maps = [[(_EveryOther(0), _EveryOther(1))]] * len(players)
        widths = [2**left for left in reversed(range(len(players)))]
        return cls(players, table.mantissa, maps, np.ones(1), widths, table.log_scale)

    def members_behind(self, size: int) -> int:  # noqa: ARG002
        """Going backward, both the states and the sets would multiply."""
        return 0


class _EveryOther(NamedTuple):
    """Keeps the coalitions whose lowest bit is `bit`."""

    bit: int

    def push(self, block: Floats) -> Floats:
        return block[self.bit :: 2].copy()

    def pull(self, block: Floats) -> Floats:
        wider = np.zeros((2 * len(block), block.shape[1]))
        wider[self.bit :: 2] = block
        return wider


class _HalfSets(NamedTuple):
    """Forward or backward weights, for some sets of the players that a pass has crossed.

    Attributes:
        members: Each set, with the smaller ones first.
        weights: (states, nodes, sets)
        exponents: (nodes,) the powers of two that were taken out.
    """

    members: list[Members]
    weights: Floats
    exponents: Ints

    def of_size(self, size: int) -> tuple[list[Members], Floats]:
        """Return the sets of one size, and their weights."""
        start, stop = (bisect.bisect_left(self.members, k, key=len) for k in (size, size + 1))
        return self.members[start:stop], self.weights[:, :, start:stop]


class _Joined(NamedTuple):
    """The (starts, ends) values of the sets that are made of a start and an end."""

    starts: list[Members]
    ends: list[Members]
    values: Scaled

    def plus(self, other: "_Joined | None") -> "_Joined":
        """Add the same sets' values from other nodes, if there are any."""
        if other is None:
            return self
        scale = max(self.values, other.values, key=Scaled.log_magnitude).log_scale
        return self._replace(values=Scaled(self.values.at(scale) + other.values.at(scale), scale))


def check_count_of_sets(setting: Setting, players: int, max_order: int) -> None:
    """Refuse a result that would not fit in memory."""
    most = setting.max_memory * 1e9 / _BYTES_PER_SET
    counts = itertools.accumulate(math.comb(players, size) for size in range(1, max_order + 1))
    if any(count > most for count in itertools.islice(counts, players)):
        raise LimitError(
            f"The sets of up to {max_order} of {players:,} players are more than the {most:,.0f} "
            f"that fit in {setting.max_memory:g} GB. Lower max_order, make fewer players with "
            f"{option('groups')} or {option('focus')}, or raise {option('max_memory')}."
        )


def enumerated_game(engine: Engine, query: Query) -> TableGame:
    """Return a game by asking an engine for each v(S) in turn."""
    engine.setting.check_players(
        query.n_players,
        MAX_ENUMERATED_PLAYERS,
        f"The engine {engine.name!r} takes every coalition in turn for this index and order",
        f"Use 'SII' or 'k-SII' up to order 2, {option('groups')} or {option('focus')}, or under a "
        f"chain of symbols {option('engine', 'sweep')}",
    )
    engine.setting.check_memory(_BYTES_PER_SET * 2**query.n_players, "Listing every coalition")
    owners = list(zip(query.symbols, query.player_at.tolist(), strict=True))
    values = []
    with WorkBar(2**query.n_players, " coalitions") as bar:
        for mask in range(2**query.n_players):
            pattern = (symbol if k < 0 or mask >> k & 1 else None for symbol, k in owners)
            values.append(engine.expectation(tuple(pattern)))
            bar.advance()
    return TableGame.of(join_columns(*np.array(values).T), range(query.n_players))


def set_indices(game: Game, index: str, max_order: int, setting: Setting) -> Scaled:
    """Return "SII", "STII" or "BII" for each set of up to `max_order` players, as `Indices`."""
    order = min(max_order, len(game.players))
    if not order:
        return Scaled({})
    t, weights = _nodes(index, order, len(game.players))
    together = _nodes_that_fit(game, order, setting)
    sums: dict[tuple[int, int], _Joined] = {}
    batches = [slice(start, start + together) for start in range(0, len(t), together)]
    with WorkBar(len(batches) * len(game.players), " steps") as bar:
        for batch in batches:
            for player, ahead, behind in _meetings(game, order, t[batch]):
                for size in range(1, order + 1):
                    joined = _join(
                        ahead, behind, size, game.members_behind(size), weights[size - 1, batch]
                    )
                    sums[size, player] = joined.plus(sums.get((size, player)))
                bar.advance()
    scale = max((total for *_, total in sums.values()), key=Scaled.log_magnitude).log_scale
    indices: Indices = {}
    for starts, ends, total in sums.values():
        sets = (start + end for start in starts for end in ends)
        indices.update(zip(sets, total.at(scale).ravel().tolist(), strict=True))
    return Scaled(indices, scale + game.log_scale)


def as_k_shapley(indices: Indices) -> Indices:
    """Turn SII into k-SII: a set gains B_r times the index of each set with r more members."""
    order = max(map(len, indices), default=0)
    result = dict(indices)
    # Dropping one member r times reaches a subset in r! ways, so each step's factor is B_r / r!.
    factors = [Fraction(1)]
    of_larger_sets = indices
    for r in range(1, order):
        earlier = (factor / math.factorial(r + 1 - j) for j, factor in enumerate(factors))
        factors.append(-sum(earlier, Fraction(0)))
        of_larger_sets = _summed_over_supersets(of_larger_sets)
        bernoulli = float(factors[r])
        for members, total in of_larger_sets.items():
            result[members] += bernoulli * total
    return result


def _summed_over_supersets(indices: Indices) -> Indices:
    """Give each set that is not empty the sum over the sets that have one more member."""
    sums: Indices = {}
    for members, value in indices.items():
        for subset in itertools.combinations(members, len(members) - 1):
            sums[subset] = sums.get(subset, 0.0) + value
    sums.pop((), None)
    return sums


def _nodes(index: str, order: int, players: int) -> tuple[Floats, Floats]:
    """Return the (nodes,) t at which an index takes D_T, and their (sizes of T, nodes) weights."""
    if index == "BII":
        return np.array([0.5]), np.ones((order, 1))
    t, weights = quadrature.nodes(players)
    if index == "SII":
        return t, np.tile(weights, (order, 1))
    # Shapley-Taylor: an integral for the largest sets, and D_T(0) for the others.
    by_size = np.zeros((order, len(t) + 1))
    by_size[-1, :-1] = weights * order * (1 - t) ** (order - 1)
    by_size[:-1, -1] = 1.0
    return np.append(t, 0.0), by_size


def _depths(game: Game, order: int) -> tuple[int, int]:
    """Return the largest sets that the forward and the backward pass carry across a player."""
    behind = game.members_behind(order)
    return order - 1 - behind, behind


def _nodes_that_fit(game: Game, order: int, setting: Setting) -> int:
    """Return how many nodes can go through at once, and refuse if one alone is too large."""

    def block_bytes(width: int, crossed: int, depth: int) -> int:
        return 8 * width * sum(math.comb(crossed, size) for size in range(depth + 1))

    ahead, behind = _depths(game, order)
    last = len(game.players) - 1
    widest = max(block_bytes(width, k + 1, ahead) for k, width in enumerate(game.widths))
    kept = sum(block_bytes(width, last - k, behind) for k, width in enumerate(game.widths))
    setting.check_memory(kept + 8 * widest, f"Carrying the sets of up to {order} players")
    return max(1, int(min(_BLOCK_BYTES / widest, quadrature.stored_bytes(setting) / kept)))


def _meetings(game: Game, order: int, t: Floats) -> Iterator[tuple[int, _HalfSets, _HalfSets]]:
    """Yield each player, with the half-sets that end at it and those that lie after it."""
    depth_ahead, depth_behind = _depths(game, order)
    behind = [_empty_set(game.final, t)]
    for player, maps in zip(game.players[:0:-1], game.maps[:0:-1], strict=True):
        pulls = [(hidden.pull, shown.pull) for hidden, shown in reversed(maps)]
        behind.append(_cross(behind[-1], player, pulls, t, depth_behind)[0])
    ahead = _empty_set(game.initial, t)
    for player, maps in zip(game.players, game.maps, strict=True):
        pushes = [(hidden.push, shown.push) for hidden, shown in maps]
        ahead, with_player = _cross(ahead, player, pushes, t, depth_ahead)
        yield player, with_player, behind.pop()


def _join(ahead: _HalfSets, behind: _HalfSets, size: int, after: int, weights: Floats) -> _Joined:
    """Weigh D_T over the nodes, for the sets of `size` that have `after` members behind."""
    starts, forward = ahead.of_size(size - after)
    ends, backward = behind.of_size(after)
    by_node = forward.transpose(1, 2, 0) @ backward.transpose(1, 0, 2)
    logs = (ahead.exponents + behind.exponents) * LOG_2
    terms = join_columns(np.moveaxis(by_node, 0, -1) * weights, logs)
    return _Joined(starts, ends, Scaled(terms.mantissa.sum(axis=-1), terms.log_scale))


def _empty_set(edge: Floats, t: Floats) -> _HalfSets:
    weights = np.tile(edge[:, None, None], (len(t), 1))
    return _HalfSets([()], weights, _rescale(len(t), weights))


def _cross(
    sets: _HalfSets,
    player: int,
    run: Sequence[tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]],
    t: Floats,
    depth: int,
) -> tuple[_HalfSets, _HalfSets]:
    """Take half-sets across one player.

    Returns:
        The sets of up to `depth` members, with the player or without; and all those with it.
    """
    hidden = shown = sets.weights.reshape(len(sets.weights), -1)
    exponents = sets.exponents
    for position, (hide, show) in enumerate(run):
        if position:  # a long run could leave the float range
            exponents = exponents + _rescale(len(t), hidden, shown)
        hidden, shown = hide(hidden), show(shown)
    difference = np.subtract(shown, hidden, out=shown)
    hidden += np.repeat(t, len(sets.members)) * difference
    shape = (len(hidden), len(t), len(sets.members))
    joined = [tuple(sorted((*members, player))) for members in sets.members]
    without = _HalfSets(sets.members, hidden.reshape(shape), exponents)
    with_player = _HalfSets(joined, difference.reshape(shape), exponents)

    parts = [half.of_size(size) for size in range(depth + 1) for half in (without, with_player)]
    members = [members for some, _ in parts for members in some]
    weights = np.concatenate([block for _, block in parts], axis=2)
    return _HalfSets(members, weights, exponents + _rescale(len(t), weights)), with_player


def _rescale(nodes: int, *blocks: Floats) -> Ints:
    """Divide each node's weights by a power of two if they are far from 1; return the exponents."""
    extremes = [extreme for block in blocks for extreme in (block.max(axis=0), -block.min(axis=0))]
    peaks = np.max(extremes, axis=0).reshape(nodes, -1).max(axis=1)
    exponents = np.frexp(peaks)[1].clip(-1000, 1000).astype(np.int64)
    if np.abs(exponents).max() < _LEAST_EXPONENT:
        return 0 * exponents
    for block in blocks:
        factors = np.repeat(np.ldexp(1.0, -exponents), block[0].size // nodes)
        np.multiply(block, factors.reshape(block.shape[1:]), out=block)
    return exponents
