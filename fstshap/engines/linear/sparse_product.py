"""The trimmed product of a sparse model and a Markov chain, by OpenFst's composition.

The two machines are composed without their weights. Each arc of the result has, as its input and
output labels, the numbers of the two arcs that made it. So the weights can be looked up afterwards,
though they may be negative or differ from step to step.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pynini
from scipy import sparse

from fstshap._types import Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.unroll import Graph, Layer
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix, entries
from fstshap.engines.base import Setting
from fstshap.engines.linear.step_maps import Map, SparseMap, Steps, step_drift

# Measured at the peak, while OpenFst's copy, its bytes and the arrays are all alive.
_BYTES_PER_ARC = 160
_BYTES_PER_UNROLLED_ARC = 56


class _ChainArcs(NamedTuple):
    """A chain as arcs. State b follows the symbol b, the start comes next, and label 0 is epsilon.

    Attributes:
        stride: How many arcs a path takes for one position.
        weights: Takes a position's transition matrix, and returns the (arcs,) weights.
    """

    sources: Ints
    labels: Ints
    targets: Ints
    stride: int
    weights: Callable[[Matrix], Floats]


class Product:
    """The product of a model and a chain. It is composed once, and unrolled for each length."""

    def __init__(
        self, form: LinearForm, initial: Floats, moves: Sequence[Matrix], setting: Setting
    ) -> None:
        self._setting = setting
        self._form = form = form.with_one_start()
        backs_off = bool(moves) and isinstance(moves[0], BackoffMatrix)
        chain = _backoff_chain(initial, moves) if backs_off else _plain_chain(initial, moves)
        setting.check_memory(
            _BYTES_PER_ARC * _most_arcs(form, chain), "The product of the model and the background"
        )
        table = _compose_unweighted(form, chain)
        reads = table.ilabels > 0
        model_arcs = table.ilabels[reads] - 1
        self._chain_arcs = table.olabels - 1
        self._chain = chain
        self._weights = np.ones(table.n_arcs)
        self._weights[reads] = form.weights[model_arcs]
        self._emits = np.full(table.n_states, -1)
        self._final = np.zeros(table.n_states)
        self._emits[table.targets[reads]] = form.symbols[model_arcs]
        self._final[table.targets[reads]] = form.final[form.targets[model_arcs]]
        is_start = np.arange(table.n_states) == table.start
        self.n_bytes = _BYTES_PER_UNROLLED_ARC * table.n_arcs
        self._graph = Graph(table.sources, table.targets, is_start, self._final != 0)

    def steps(self, trellis: Trellis) -> Steps | None:
        """Return the steps for one length, or None if the model gives all such strings 0."""
        stride = self._chain.stride
        layers = self._graph.unroll(stride * len(trellis))
        if layers is None:
            return None
        moves = [move for move in trellis.moves for _ in range(stride)]
        # The first position's arcs have the same weights under any matrix.
        moves[:stride] = moves[-1:] * stride
        distinct = {(id(a), id(b)): (a, b) for a, b in zip(layers, moves, strict=True)}
        self._setting.check_memory(
            _BYTES_PER_UNROLLED_ARC * sum(len(layer.arcs) for layer, _ in distinct.values()),
            f"The product of the model and the background over {len(trellis):,} positions",
        )
        weights = {key: self._chain.weights(m) for key, m in {id(m): m for m in moves}.items()}
        made = {key: self._map(layer, weights[key[1]]) for key, (layer, _) in distinct.items()}
        maps = [made[id(layer), id(move)] for layer, move in zip(layers, moves, strict=True)]
        emits = {id(layer): self._emits[layer.after] for layer, _ in distinct.values()}
        return Steps(
            np.ones(1),
            self._final[layers[-1].after],
            [tuple(maps[k : k + stride]) for k in range(0, len(maps), stride)],
            [emits[id(layer)] for layer in layers[stride - 1 :: stride]],
            self._form.scale_at(len(trellis)),
            step_drift(self._form, trellis),
        )

    def _map(self, layer: Layer, chain_weights: Floats) -> Map:
        weights = self._weights[layer.arcs] * chain_weights[self._chain_arcs[layer.arcs]]
        sizes = (len(layer.before), len(layer.after))
        return SparseMap(weights, layer.sources, layer.targets, sizes)


def _plain_chain(initial: Floats, moves: Sequence[Matrix]) -> _ChainArcs:
    size = len(initial)
    (first,) = np.nonzero(initial)
    rows, columns = _support(moves, size)
    targets = np.concatenate([first, columns])

    def weights(move: Matrix) -> Floats:
        later = entries(move, rows, columns) if move.shape[0] == size else np.zeros(len(rows))
        return np.concatenate([initial[first], later])

    return _ChainArcs(np.append(np.full(len(first), size), rows), targets + 1, targets, 1, weights)


def _backoff_chain(initial: Floats, moves: Sequence[BackoffMatrix]) -> _ChainArcs:
    """Return a back-off chain's arcs, two for each position.

    The first is an epsilon, which chooses between the last symbol's listed successors and the
    unigram. The second reads a symbol.
    """
    size = len(initial)
    symbol = np.arange(size)
    one = np.ones(size, dtype=np.int64)
    # The states after those of the symbols. Symbol b's listed arcs leave from `own + b`.
    start, begin, unigram, own = range(size, size + 4)
    rows, columns = _support([move.listed for move in moves], size)
    parts = [
        ([start], [0], [begin]),
        (symbol, 0 * one, own + symbol),
        (symbol, 0 * one, unigram * one),
        (begin * one, symbol + 1, symbol),
        (unigram * one, symbol + 1, symbol),
        (own + rows, columns + 1, columns),
    ]

    def weights(move: BackoffMatrix) -> Floats:
        move = move if move.shape[0] == size else moves[0]  # an input of one symbol takes no step
        listed = entries(move.listed, rows, columns)
        return np.concatenate([[1.0], one, move.backoff, initial, move.unigram, listed])

    sources, labels, targets = map(np.concatenate, zip(*parts, strict=True))
    return _ChainArcs(sources, labels, targets, 2, weights)


def _support(matrices: Sequence[Matrix], size: int) -> tuple[Ints, Ints]:
    """Return the rows and columns at which any of the matrices is not zero."""
    support = sparse.csr_array((size, size))
    for matrix in {id(matrix): matrix for matrix in matrices}.values():
        support = support + abs(sparse.csr_array(matrix))
    return support.nonzero()


def _most_arcs(form: LinearForm, chain: _ChainArcs) -> float:
    """Bound the product's arcs without making it."""
    size = form.n_symbols
    states, symbols = np.divmod(np.unique(form.targets * size + form.symbols), size)
    leaving = np.bincount(form.sources, minlength=form.n_states)[states]
    choices = np.unique(form.sources * size + form.symbols, return_counts=True)[1].max(initial=1)
    own_state = symbols if chain.stride == 1 else symbols + size + 3
    followers = np.bincount(chain.sources, minlength=2 * size + 3)[own_state]
    return float(
        np.minimum(leaving, choices * followers).sum() + 2 * len(states) + len(form.weights)
    )


def _compose_unweighted(form: LinearForm, chain: _ChainArcs) -> ArcTable:
    def unweighted(start: int, finals: Floats, *columns: Ints) -> pynini.Fst:
        sources, ilabels, olabels, targets = columns
        costs = np.zeros(len(sources))
        return ArcTable(
            start, finals, sources, ilabels, olabels, costs, targets, "standard"
        ).to_fst()

    model = unweighted(
        int(form.initial.argmax()),
        np.where(form.final != 0, 0.0, np.inf),
        *(form.sources, np.arange(len(form.sources)) + 1, form.symbols + 1, form.targets),
    )
    background = unweighted(
        form.n_symbols,
        np.where(np.arange(2 * form.n_symbols + 3) < form.n_symbols, 0.0, np.inf),
        *(chain.sources, chain.labels, np.arange(len(chain.sources)) + 1, chain.targets),
    )
    return fst_to_table(pynini.compose(model.arcsort("olabel"), background.arcsort("ilabel")))
