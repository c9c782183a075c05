"""The background and the boxes' factors, position by position along the chain."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.engines.base import Setting
from fstshap.engines.boxes.loops import FlatBoxes, FlatFactors, FlatRows
from fstshap.engines.boxes.summation import BoxSummation
from fstshap.models.trees.boxes import Boxes, Factors
from fstshap.pairing.row_chain import RowChain

# Products of several moves are kept as far as they fit in this many numbers.
_MOST_HOP_NUMBERS = 1_000_000
_LONGEST_HOP = 64


class PlayerRuns(NamedTuple):
    """The runs of neighbouring positions in the chain that are shown or hidden as one.

    Attributes:
        at: (positions,) the run of each.
        players: (runs,) the player of each; -1 for a run that is always shown.
    """

    at: Ints
    players: Ints

    @classmethod
    def of(cls, players: Ints) -> "PlayerRuns":
        """Split the chain wherever the (positions,) players change."""
        opens = np.append(True, players[1:] != players[:-1])
        return cls(np.cumsum(opens) - 1, players[opens])

    @property
    def n_players(self) -> int:
        """The number of runs that can be hidden."""
        return int(np.count_nonzero(self.players >= 0))

    def spread(self, by_player: Floats) -> Floats:
        """Turn (players, columns) into (runs, columns), with 1 where a run is always shown."""
        return np.vstack([by_player, np.ones(by_player.shape[1])])[self.players]

    def gather(self, by_run: Floats) -> Floats:
        """Undo `spread`, on the last two axes."""
        return by_run[..., np.argsort(self.players)[len(self.players) - self.n_players :], :]


class BoxChain:
    """A model's boxes, laid out along a background's chain. All inputs share this work.

    Attributes:
        depth: The most features that one box depends on.
        most_states: The most states that the chain has at one position.
        layout: What the loops read.
        summation: Runs a loop over all the boxes.
    """

    def __init__(self, boxes: Boxes, background: RowChain, setting: Setting) -> None:
        self.background = background
        self.setting = setting
        self._factors = [boxes.factors[feature] for feature in background.order]
        counts = np.array(list(map(len, self._factors)))
        moves = background.moves
        sizes = np.array([move.shape[1] for move in moves])
        self.depth = boxes.depth
        self.most_states = int(sizes.max())
        numbers = 2 * int(counts @ sizes) + len(set(map(id, moves[1:]))) * self.most_states**2
        setting.check_memory(8 * numbers, "Pairing the leaves with the background")

        choices = boxes.choices
        entries = (choices.data, np.argsort(background.order)[choices.indices], choices.indptr)
        along_chain = sparse.csr_array(entries, choices.shape).sorted_indices()
        positions = along_chain.indices.astype(np.int64)
        chosen = along_chain.data
        marginals = np.zeros((len(moves), self.most_states))
        for row, marginal in zip(marginals, itertools.accumulate(moves, np.matmul), strict=True):
            row[: marginal.shape[1]] = marginal[0]
        means = map(background.means, background.order, self._factors)
        hops, hop_from = _hops(moves[1:], self.most_states)
        self.layout = FlatBoxes(
            values=boxes.values,
            starts=along_chain.indptr.astype(np.int64),
            positions=positions,
            factors=_starts(counts)[positions] + chosen,
            definitions=_flat_factors(self._factors),
            mean_starts=_starts(counts * sizes)[positions] + chosen * sizes[positions],
            means=np.concatenate([table.ravel() for table in means]),
            sizes=sizes,
            hops=hops,
            hop_from=hop_from,
            marginals=marginals,
        )
        self.summation = BoxSummation(self.layout)

    def flat_rows(self, numbers: Floats) -> FlatRows:
        """Lay out (rows, features) numbers for the loops."""
        columns = np.ascontiguousarray(numbers.T[self.background.order])
        categories = np.isnan(columns).astype(np.int64)
        for position, factors in enumerate(self._factors):
            if len(factors.listed):
                categories[position] = factors.slots(columns[position]) + 1
        columns[categories > 0] = np.nan
        return FlatRows(columns, categories, categories.max(axis=1) > 0)


def _flat_factors(features: Sequence[Factors]) -> FlatFactors:
    """Join the factors of several features, and number their conditions through."""
    weights = [factors.weights for factors in features]
    n_conditions = np.array([len(factors.low) for factors in features])
    n_categories = np.array([1 + factors.allowed.shape[1] for factors in features])
    conditions = [
        part.indices + start for part, start in zip(weights, _starts(n_conditions), strict=True)
    ]
    allowed = [np.insert(factors.allowed, 0, values=False, axis=1).ravel() for factors in features]
    n_terms = np.concatenate([np.diff(part.indptr) for part in weights])
    return FlatFactors(
        starts=np.append(0, np.cumsum(n_terms, dtype=np.int64)),
        weights=np.concatenate([part.data for part in weights]),
        conditions=np.concatenate(conditions, dtype=np.int64),
        low=np.concatenate([factors.low for factors in features]),
        high=np.concatenate([factors.high for factors in features]),
        allowed_starts=_starts(np.repeat(n_categories, n_conditions)),
        allowed=np.concatenate(allowed),
    )


def _starts(lengths: Ints) -> Ints:
    return np.cumsum(lengths) - lengths


def _hops(moves: Sequence[Floats], width: int) -> tuple[Floats, Ints]:
    """Return `FlatBoxes.hops` and `FlatBoxes.hop_from`."""
    fitting = _MOST_HOP_NUMBERS // (max(1, len(moves)) * width**2)
    spans = max(1, min(fitting, len(moves), _LONGEST_HOP))
    # Large chains mostly have one move for all their steps.
    keys = np.arange(len(moves)) if spans > 1 else np.array(list(map(id, moves)))
    _, distinct, hop_from = np.unique(keys, return_index=True, return_inverse=True)
    hops = np.zeros((spans, len(distinct), width, width))
    for hop, position in zip(hops[0], distinct, strict=True):
        hop[: len(moves[position]), : moves[position].shape[1]] = moves[position]
    for span in range(1, spans):
        np.matmul(hops[span - 1, :-span], hops[0, span:], out=hops[span, :-span])
    return hops, hop_from
