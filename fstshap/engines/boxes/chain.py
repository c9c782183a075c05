"""The background and the boxes' factors, position by position along the chain."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbols
from fstshap.engines.base import Setting
from fstshap.engines.boxes.loops import FlatBoxes
from fstshap.engines.boxes.runner import Runner
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.row_chain import RowChain

# Products of several moves are kept as far as they fit in this many numbers.
_MOST_HOP_NUMBERS = 1_000_000
_LONGEST_HOP = 64


class Stretches(NamedTuple):
    """The runs of the chain that are shown or hidden as one.

    Attributes:
        at: (positions,) the run of each.
        players: (runs,) the player of each; -1 for a run that is always shown.
    """

    at: Ints
    players: Ints

    @classmethod
    def of(cls, players: Ints) -> "Stretches":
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
    """The work that all inputs share."""

    def __init__(self, model: BoxModel, background: RowChain, setting: Setting) -> None:
        self._model, self.background, self.setting = model, background, setting
        boxes, order, moves = model.boxes, background.order, background.moves
        counts = np.array([len(boxes.factors[k]) for k in order])
        sizes = np.array([move.shape[1] for move in moves])
        self.n_factors, self.depth, self.width = int(counts.sum()), boxes.depth, int(sizes.max())
        numbers = 2 * int(counts @ sizes) + len(set(map(id, moves[1:]))) * self.width**2
        setting.check_memory(8 * numbers, "Pairing the leaves with the background")

        choices = boxes.choices
        entries = (choices.data, np.argsort(order)[choices.indices], choices.indptr)
        along = sparse.csr_array(entries, choices.shape).sorted_indices()
        positions, chosen = along.indices.astype(np.int64), along.data
        marginals = np.zeros((len(order), self.width))
        for row, marginal in zip(marginals, itertools.accumulate(moves, np.matmul), strict=True):
            row[: marginal.shape[1]] = marginal[0]
        self.layout = FlatBoxes(
            boxes.values,
            along.indptr.astype(np.int64),
            positions,
            _starts(counts)[positions] + chosen,
            _starts(counts * sizes)[positions] + chosen * sizes[positions],
            np.concatenate([background.means(k, boxes.factors[k]).ravel() for k in order]),
            sizes,
            *_hops(moves[1:], self.width),
            marginals,
        )
        self.sum_boxes = Runner(self.layout)

    def factors_of(self, patterns: Sequence[Symbols]) -> Floats:
        """Return the (factors, patterns) values."""
        numbers, factors = self._model.numbers_of(patterns), self._model.boxes.factors
        return np.vstack([factors[k].at(numbers[:, k]) for k in self.background.order])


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
