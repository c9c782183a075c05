"""The sweep's games as a hidden and a shown map for each position, for `engines.sets`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fstshap._numeric import normalise_columns
from fstshap._types import Floats, Ints
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import FactoredMatrix
from fstshap.engines.base import Query, Setting
from fstshap.engines.linear.conditional import checked_least
from fstshap.engines.linear.full_product import FullProduct
from fstshap.engines.linear.step_maps import Steps
from fstshap.engines.maps import Map, MatrixMap
from fstshap.engines.quadrature import forgetting_tolerance
from fstshap.engines.sets import Game
from fstshap.groups import split_runs


def interventional_game(steps: FullProduct, codes: Ints, query: Query) -> Game:
    """Return the game whose states are the product's."""
    maps = [(steps.maps[k], steps.shown_map(k, code)) for k, code in enumerate(codes.tolist())]
    widths = [len(symbols) for symbols in steps.emits]
    return _by_player(query, steps, maps, widths, (steps.initial, steps.final))


def conditional_game(
    steps: Steps, chain: Trellis, codes: Ints, query: Query, setting: Setting
) -> Game:
    """Return the game whose state is the last anchor, with the product's state there.

    A hidden position leaves that state as it is. A shown one moves it by the segment M(j, k). To
    find the segments, a block follows each state of the game through the product.
    """
    tolerance = forgetting_tolerance(len(codes))
    block = steps.initial[:, None]
    anchor_of: Ints = np.zeros(1, dtype=np.int64)
    # Each anchor's probabilities of the symbol here. The start is anchor 0.
    beliefs = np.ones((1, 1))
    maps: list[tuple[Map, Map]] = []
    widths = []
    n_bytes = 0
    for position, code in enumerate(codes.tolist()):
        (entered,) = np.nonzero(steps.emits[position] == code)
        n_bytes += 8 * block.shape[1] * len(entered)
        block_bytes = 8 * len(steps.emits[position]) * (block.shape[1] + len(entered))
        setting.check_memory(n_bytes + 3 * block_bytes, "The table of the input's segments")
        block = steps.maps[position].push(block)
        beliefs = chain.moves[position].T @ beliefs
        checked_least(beliefs[code], position)
        segments = (block[entered] / beliefs[code, anchor_of]).T

        marginal = beliefs[:, :1]
        is_forgotten = (np.abs(beliefs - marginal) <= tolerance * marginal).all(axis=0)
        block, anchor_of, staying = _compacted(
            block, np.where(is_forgotten[anchor_of], 0, anchor_of)
        )

        # The states of the new anchor come last.
        old, new = block.shape[1], len(entered)
        hidden = sparse.hstack([staying, sparse.csr_array((len(segments), new))], format="csr")
        shown = FactoredMatrix(segments, sparse.eye_array(new, old + new, k=old, format="csr"))
        maps.append((MatrixMap(hidden), MatrixMap(shown)))
        widths.append(old + new)
        block = np.hstack([block, np.arange(len(block))[:, None] == entered])
        anchor_of = np.append(anchor_of, np.full(new, beliefs.shape[1]))
        beliefs = np.column_stack([beliefs, np.arange(len(beliefs)) == code])
    return _by_player(query, steps, maps, widths, (np.ones(1), steps.final @ block))


def _compacted(block: Floats, anchor_of: Ints) -> tuple[Floats, Ints, sparse.csr_array]:
    """Rescale a block's columns, and keep those of forgotten anchors from piling up.

    Returns:
        The new block, its columns' anchors, and the (old, new) matrix from one to the other.
    """
    growth = np.ldexp(1.0 * block.any(axis=0), normalise_columns(block))
    staying = sparse.diags_array(growth, format="csr")
    is_forgotten = anchor_of == 0
    if is_forgotten.sum() <= 2 * len(block):
        return block, anchor_of, staying
    # These all divide by the same G from here on, so the product's own states can stand for them.
    merged = sparse.csr_array((block * (growth * is_forgotten)).T)
    (kept,) = np.nonzero(~is_forgotten)
    return (
        np.hstack([np.eye(len(block)), block[:, kept]]),
        np.append(np.zeros(len(block), np.int64), anchor_of[kept]),
        sparse.hstack([merged, staying[:, kept]], format="csr"),
    )


def _by_player(
    query: Query,
    steps: Steps,
    maps: Sequence[tuple[Map, Map]],
    widths: Sequence[int],
    edges: tuple[Floats, Floats],
) -> Game:
    initial, final = edges
    runs = split_runs(maps, query.groups)
    widest = [max(run) for run in split_runs(widths, query.groups)]
    return Game(range(query.n_players), initial, runs, final, widest, steps.log_scale)
