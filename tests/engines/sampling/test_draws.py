"""Drawing only the gap that a new player splits gives the strings that drawing afresh would."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from fstshap import MarkovChain
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import BackoffMatrix
from fstshap.engines.base import Query
from fstshap.engines.sampling.draws import Bridges, coalitions, draw_clocks, draw_strings
from tests.support import definition

SIZE, LENGTH = 4, 9


def steady(rng):
    return MarkovChain(range(SIZE), *definition.random_chain(rng, SIZE)).trellis(LENGTH)


def changing(rng):
    return MarkovChain(range(SIZE), *definition.random_chain(rng, SIZE, LENGTH)).trellis(LENGTH)


def with_zeros(_rng):
    ring = sparse.csr_array((np.eye(SIZE) + np.roll(np.eye(SIZE), 1, axis=1)) / 2)
    return Trellis(
        [np.full((1, SIZE), 1 / SIZE), *[ring] * (LENGTH - 1)], [np.arange(SIZE)] * LENGTH
    )


def backing_off(rng):
    trellis = with_zeros(rng)
    matrix = BackoffMatrix(trellis.moves[1] / 2, np.full(SIZE, 0.5), rng.dirichlet([1] * SIZE))
    return Trellis([trellis.moves[0], *[matrix] * (LENGTH - 1)], trellis.emits)


@pytest.mark.parametrize("groups", [(1,) * LENGTH, (2, 1, 3, 3), (LENGTH,)])
@pytest.mark.parametrize("make", [steady, changing, with_zeros, backing_off])
def test_bridges_draw_the_same_strings(rng, make, groups):
    trellis, codes = make(rng), np.array([0, 0, 1, 2, 2, 3, 0, 1, 1])
    query = Query(tuple(codes), groups)
    ranks = np.array([rng.permutation(len(groups)) for _ in range(200)])
    clocks, shown = draw_clocks(trellis, len(ranks), rng), coalitions(ranks)[:, :, query.player_at]
    expected = draw_strings(trellis, codes, shown, clocks)
    assert np.array_equal(Bridges(trellis, codes, query).draw(ranks, clocks), expected)


def test_strings_come_as_often_as_the_chain_gives_them(rng):
    chain, count = definition.random_chain(rng, 2), 20_000
    trellis, weight = (
        MarkovChain((0, 1), *chain).trellis(4),
        definition.chain_weight((0, 1), *chain),
    )
    shown = np.tile([False, False, True, False], (count, 1, 1))
    drawn = draw_strings(trellis, np.ones(4, int), shown, draw_clocks(trellis, count, rng))
    chances = np.array([weight(s) * s[2] for s in itertools.product((0, 1), repeat=4)])
    expected = count * chances / chances.sum()
    found = np.bincount(drawn[:, 0] @ [8, 4, 2, 1], minlength=16)
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected)).all()
