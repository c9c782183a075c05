"""The product of a sparse model and a Markov chain, with only the states that lie on a path.

Conditional values need no other, since the model always reads what the chain draws.

1. The chain is written as an acceptor (`_plain_chain`, `_backoff_chain`).
2. OpenFst composes it with the model, and trims the result (`_compose`). It is given no weights,
   since ours may be negative or differ from step to step. Instead, the two labels of each arc of
   the result are the numbers of the two arcs that made it.
3. `SparseProduct.steps` unrolls the result for one length, and looks the weights up.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pynini
from numpy.typing import ArrayLike
from scipy import sparse

from fstshap._types import Bools, Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.unroll import Graph, Layer
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix, entries
from fstshap.engines.base import Setting
from fstshap.engines.linear.step_maps import (
    Steps,
    distinct,
    log_growth_of,
    map_sharing,
)
from fstshap.engines.maps import ArcMap, InTurn

# Measured at the peak, while OpenFst's copy, its bytes and the arrays are all alive.
_BYTES_PER_ARC = 160
_BYTES_PER_UNROLLED_ARC = 56
_PRODUCT = "The product of the model and the background"


class _ChainAcceptor(NamedTuple):
    """A chain as arcs. State b follows the symbol b, whose label is b + 1, and the start is next.

    Attributes:
        arcs_per_position: How many arcs a path takes to read one symbol.
        reading_state: (symbols,) where the arcs for the successors of each symbol leave from.
        weights_under: Takes a position's transition matrix, and returns the (arcs,) weights.
    """

    n_states: int
    sources: Ints
    labels: Ints
    targets: Ints
    arcs_per_position: int
    reading_state: Ints
    weights_under: Callable[[Matrix], Floats]


class SparseProduct:
    """The product of a model and a chain. It is composed once, and unrolled for each length.

    Args:
        form: The model.
        initial: (symbols,) the chain's first probabilities.
        transitions: Every transition matrix that the chain may use.
        setting: Gives the limit on memory.
    """

    def __init__(
        self, form: LinearForm, initial: Floats, transitions: Sequence[Matrix], setting: Setting
    ) -> None:
        self._setting = setting
        self._form = form = form.with_one_start()
        backs_off = bool(transitions) and isinstance(transitions[0], BackoffMatrix)
        self._chain = (_backoff_chain if backs_off else _plain_chain)(initial, transitions)
        setting.check_memory(_BYTES_PER_ARC * _most_arcs(form, self._chain), _PRODUCT)
        product = _compose(form, self._chain)
        self.n_bytes = _BYTES_PER_UNROLLED_ARC * product.n_arcs

        # The model stands still on the chain's epsilon arcs.
        reads = product.ilabels > 0
        model_arcs = product.ilabels[reads] - 1
        self._chain_arcs = product.olabels - 1
        self._model_weights = np.ones(product.n_arcs)
        self._model_weights[reads] = form.weights[model_arcs]

        # An arc that enters a state tells its symbol, and which of the model's states it holds.
        entered = product.targets[reads]
        self._emits = np.full(product.n_states, -1)
        self._emits[entered] = form.symbols[model_arcs]
        self._final = np.zeros(product.n_states)
        self._final[entered] = form.final[form.targets[model_arcs]]
        is_start = np.arange(product.n_states) == product.start
        self._graph = Graph(product.sources, product.targets, is_start, self._final != 0)

    def steps(self, background: Trellis) -> Steps | None:
        """Return the steps for one length, or None if the model gives all such strings 0."""
        length = len(background)
        per_position = self._chain.arcs_per_position
        layers = self._graph.unroll(per_position * length)
        if layers is None:
            return None
        # The first position's arcs weigh the same under any matrix, so it borrows the last one's.
        transitions = [background.moves[-1], *background.moves[1:]]
        by_layer = [matrix for matrix in transitions for _ in range(per_position)]
        self._check_memory(layers, by_layer, length)
        chain_weights = map_sharing(self._chain.weights_under, by_layer)
        maps = map_sharing(self._weighted, layers, chain_weights)
        reading_layers = layers[per_position - 1 :: per_position]
        return Steps(
            initial=np.ones(1),
            final=self._final[layers[-1].after],
            maps=[InTurn(*maps[k : k + per_position]) for k in range(0, len(maps), per_position)],
            emits=map_sharing(lambda layer: self._emits[layer.after], reading_layers),
            log_scale=self._form.scale_at(length),
            log_growth=log_growth_of(self._form, background),
        )

    def _weighted(self, layer: Layer, chain_weights: Floats) -> ArcMap:
        weights = self._model_weights[layer.arcs] * chain_weights[self._chain_arcs[layer.arcs]]
        return ArcMap(weights, layer.sources, layer.targets, (len(layer.before), len(layer.after)))

    def _check_memory(self, layers: list[Layer], matrices: list[Matrix], length: int) -> None:
        """Count the arcs of each map that will be made: one for each layer and matrix that meet."""
        meetings = distinct(map_sharing(lambda *pair: pair, layers, matrices))
        arcs = sum(len(layer.arcs) for layer, _ in meetings)
        what = f"{_PRODUCT} over {length:,} positions"
        self._setting.check_memory(_BYTES_PER_UNROLLED_ARC * arcs, what)


def _plain_chain(initial: Floats, transitions: Sequence[Matrix]) -> _ChainAcceptor:
    """Return an arc for each possible first symbol, and one for each possible pair of symbols."""
    size = start = len(initial)
    (firsts,) = np.nonzero(initial)
    previous, following = _possible_pairs(transitions, size)
    sources = np.append(np.full(len(firsts), start), previous)
    targets = np.append(firsts, following)

    def weights_under(matrix: Matrix) -> Floats:
        takes_a_step = matrix.shape[0] == size  # an input of one symbol does not
        later = entries(matrix, previous, following) if takes_a_step else np.zeros(len(previous))
        return np.append(initial[firsts], later)

    return _ChainAcceptor(
        size + 1, sources, targets + 1, targets, 1, np.arange(size), weights_under
    )


def _backoff_chain(initial: Floats, transitions: Sequence[BackoffMatrix]) -> _ChainAcceptor:
    """Return a back-off chain's arcs, which are far fewer than its pairs of symbols.

    A position takes two. The first is an epsilon, which chooses between the last symbol's listed
    successors and the unigram. The second reads a symbol.
    """
    size = len(initial)
    symbols = np.arange(size)
    start, first, unigram = range(size, size + 3)
    listed = size + 3 + symbols
    previous, following = _possible_pairs([matrix.listed for matrix in transitions], size)
    epsilon = 0
    # As (sources, labels, targets), in the order of their weights below.
    arcs: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        ([start], epsilon, first),
        (symbols, epsilon, listed),
        (symbols, epsilon, unigram),
        (first, symbols + 1, symbols),
        (unigram, symbols + 1, symbols),
        (listed[previous], following + 1, following),
    ]
    sources, labels, targets = np.hstack([np.broadcast_arrays(*part) for part in arcs])

    def weights_under(matrix: BackoffMatrix) -> Floats:
        takes_a_step = matrix.shape[0] == size  # an input of one symbol does not
        matrix = matrix if takes_a_step else transitions[0]
        pairs = entries(matrix.listed, previous, following)
        return np.concatenate([[1], np.ones(size), matrix.backoff, initial, matrix.unigram, pairs])

    return _ChainAcceptor(2 * size + 3, sources, labels, targets, 2, listed, weights_under)


def _possible_pairs(matrices: Sequence[Matrix], size: int) -> tuple[Ints, Ints]:
    """Return the rows and columns at which any of the matrices is not zero."""
    support = sparse.csr_array((size, size))
    for matrix in distinct(matrices):
        support = support + abs(sparse.csr_array(matrix))
    return support.nonzero()


def _most_arcs(form: LinearForm, chain: _ChainAcceptor) -> float:
    """Bound the product's arcs without making it."""
    size = form.n_symbols
    # A state of the product is one of the model's, with a symbol that enters it.
    states, symbols = np.divmod(np.unique(form.targets * size + form.symbols), size)
    # It has no more arcs than that state has, nor than the chain's arcs can be matched with.
    model_arcs = np.bincount(form.sources, minlength=form.n_states)[states]
    chain_arcs = np.bincount(chain.sources, minlength=chain.n_states)[chain.reading_state[symbols]]
    _, arcs_per_label = np.unique(form.sources * size + form.symbols, return_counts=True)
    reading = np.minimum(model_arcs, chain_arcs * arcs_per_label.max(initial=1)).sum()
    epsilons = 2 * len(states)
    return float(reading + epsilons + len(form.weights))


def _compose(form: LinearForm, chain: _ChainAcceptor) -> ArcTable:
    """Return the trimmed product, with the arcs of each side numbered from 1 as its labels."""
    model = _unweighted_fst(
        start=int(form.initial.argmax()),
        is_final=form.final != 0,
        arcs=(form.sources, np.arange(len(form.sources)) + 1, form.symbols + 1, form.targets),
    )
    background = _unweighted_fst(
        start=form.n_symbols,
        is_final=np.arange(chain.n_states) < form.n_symbols,
        arcs=(chain.sources, chain.labels, np.arange(len(chain.sources)) + 1, chain.targets),
    )
    return fst_to_table(pynini.compose(model.arcsort("olabel"), background.arcsort("ilabel")))


def _unweighted_fst(start: int, is_final: Bools, arcs: tuple[Ints, Ints, Ints, Ints]) -> pynini.Fst:
    sources, ilabels, olabels, targets = arcs
    finals = np.where(is_final, 0.0, np.inf)
    costs = np.zeros(len(sources))
    return ArcTable(start, finals, sources, ilabels, olabels, costs, targets, "standard").to_fst()
