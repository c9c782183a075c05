"""From a solved input to the values of its sets of players."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fstshap._numeric import Scaled
from fstshap.engines.base import ShapleyValues
from fstshap.engines.sets import Indices, as_k_shapley, set_indices
from fstshap.errors import PrecisionError
from fstshap.explainer.players import Players
from fstshap.explainer.results import SolvedQuery


def indices_of(
    found: SolvedQuery, players: Players, index: str, max_order: int, log_scale: float
) -> Indices:
    """Return the index of each set of an explanation's entries, on its scale."""
    if found.solution is None:
        return {}
    order = min(max_order, found.query.n_players)
    is_shapley = index in ("SII", "k-SII")
    if (is_shapley and order <= 2) or (index == "STII" and order == 1):
        by_set, scale = _singles_and_pairs(found, found.solution, order)
    else:
        game = found.engine.game(found.query)
        by_set, scale = set_indices(game, index.removeprefix("k-"), order, found.engine.setting)
    if index == "k-SII":
        by_set = as_k_shapley(by_set)
    unscaled = [by_set.get(members, 0.0) for members in _sets(range(found.query.n_players), order)]
    values = Scaled(np.array(unscaled), scale).at(log_scale) + 0.0
    if not np.isfinite(values).all():
        raise PrecisionError(
            "Some sets have values outside the float range. Narrow the model's weights."
        )
    entries = range(len(players.lengths))[players.entries]
    return dict(zip(_sets(entries, order), values.tolist(), strict=True))


def _singles_and_pairs(found: SolvedQuery, solution: ShapleyValues, order: int) -> Scaled:
    """Every exact engine has a quick way to these Shapley indices, at any length."""
    values, scale = solution.values, solution.log_scale
    by_set: Indices = {(player,): value for player, value in enumerate(values.tolist())}
    if order == 2:
        pairs = found.engine.pair_indices(found.query).at(scale).tolist()
        by_set |= {(i, j): pairs[i][j] for i, j in itertools.combinations(range(len(values)), 2)}
    return Scaled(by_set, scale)


def _sets(players: Sequence[int], order: int) -> Iterator[tuple[int, ...]]:
    for size in range(1, order + 1):
        yield from itertools.combinations(players, size)
