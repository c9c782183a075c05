"""The product of a model and a background, over every pair of their states.

At each position the background moves to a state, which emits a symbol, and then the model reads a
symbol. For interventional values the two symbols can differ, so no pair of states can be left out.
A block's rows are the pairs (background state, model state), with the model's varying fastest.
"""

from collections.abc import Sequence

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Floats, Ints
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.unroll import Graph, Layer
from fstshap.backgrounds.base import Trellis
from fstshap.engines.base import Setting
from fstshap.engines.linear.step_maps import (
    Steps,
    distinct,
    log_growth_of,
    map_sharing,
)
from fstshap.engines.maps import ArcMap, InTurn, Map, MatrixMap

_BYTES_PER_ARC = 48
_BYTES_PER_PAIR = 32
_PAIRING = "Pairing the model with the background"


class DenseRead:
    """A dense model's move: a (states, states) matrix for each background state, or one for all."""

    def __init__(self, matrices: Floats) -> None:
        self._backward = matrices
        self._forward = matrices.swapaxes(-1, -2)
        self.n_bytes = matrices.nbytes

    def push(self, block: Floats) -> Floats:
        return self._apply(self._forward, block)

    def pull(self, block: Floats) -> Floats:
        return self._apply(self._backward, block)

    @staticmethod
    def _apply(matrices: Floats, block: Floats) -> Floats:
        by_background_state = block.reshape(-1, matrices.shape[-1], block.shape[1])
        return (matrices @ by_background_state).reshape(block.shape)


class FullProduct(Steps):
    """Steps whose maps have two parts: the background moves, and the model reads its symbol."""

    def __init__(self, form: LinearForm, background: Trellis, setting: Setting) -> None:
        self._setting = setting
        self._background = background
        self._form, self._layers = _unrolled(form, len(background))
        first, last = self._layers[0], self._layers[-1]
        initial = self._form.initial[first.before] if first else self._form.initial
        final = self._form.final[last.after] if last else self._form.final
        self._n_layers = len(distinct(self._layers))
        self._bytes_of_pairs = self._bytes_of_matrices = 0

        emits = map_sharing(self._symbol_of_each_pair, self._layers, background.emits)
        moves = map_sharing(MatrixMap, background.moves)
        reads = map_sharing(self._read, self._layers, background.emits)
        super().__init__(
            initial=initial,
            final=np.tile(final, len(background.emits[-1])),
            maps=map_sharing(InTurn, moves, reads),
            emits=emits,
            log_scale=form.scale_at(len(background)),
            log_growth=log_growth_of(form, background),
        )

    def shown_map(self, position: int, code: int) -> InTurn:
        """Return the map in which the background moves as ever, and the model reads `code`."""
        move, _ = self.maps[position].parts
        layer = self._layers[position]
        if layer is None:
            return InTurn(move, DenseRead(self._form.matrices[code]))
        symbols = np.full(len(self._background.emits[position]), code)
        return InTurn(move, self._sparse_read(layer, symbols))

    def _symbol_of_each_pair(self, layer: Layer | None, symbols: Ints) -> Ints:
        model_states = len(layer.after) if layer else self._form.n_states
        self._bytes_of_pairs += _BYTES_PER_PAIR * len(symbols) * model_states
        self._setting.check_memory(self._bytes_of_pairs, _PAIRING)
        return np.repeat(symbols, model_states)

    def _read(self, layer: Layer | None, symbols: Ints) -> Map:
        """Return the map in which the model reads the symbol of each background state."""
        if layer is not None:
            return self._sparse_read(layer, symbols)
        self._bytes_of_matrices += 8 * len(symbols) * self._form.n_states**2
        self._setting.check_memory(self._bytes_of_matrices, _PAIRING)
        return DenseRead(self._form.matrices[symbols])

    def _sparse_read(self, layer: Layer, symbols: Ints) -> ArcMap:
        """Give each background state a copy of the model's arcs that read its symbol."""
        labels = self._form.symbols[layer.arcs]
        first_with_label = offsets(labels, self._form.n_symbols)
        counts = first_with_label[symbols + 1] - first_with_label[symbols]
        self._setting.check_memory(
            _BYTES_PER_ARC * int(counts.sum()) * self._n_layers,
            "Pairing the model's arcs with the background",
        )
        arcs = ranges(first_with_label[symbols], counts)
        background_states = np.repeat(np.arange(len(symbols)), counts)
        before, after = len(layer.before), len(layer.after)
        return ArcMap(
            self._form.weights[layer.arcs[arcs]],
            background_states * before + layer.sources[arcs],
            background_states * after + layer.targets[arcs],
            (len(symbols) * before, len(symbols) * after),
        )


def _unrolled(form: LinearForm, length: int) -> tuple[LinearForm, Sequence[Layer | None]]:
    """Return the model, and its live arcs at each position in order of label; None if dense."""
    if form.is_dense:
        return form, [None] * length
    layers = Graph(form.sources, form.targets, form.initial != 0, form.final != 0).unroll(length)
    if layers is None:  # no path has this length
        return LinearForm.constant(form.n_symbols, 0.0), [None] * length

    def sorted_by_label(layer: Layer) -> Layer:
        order = np.argsort(form.symbols[layer.arcs])
        return layer._replace(
            arcs=layer.arcs[order], sources=layer.sources[order], targets=layer.targets[order]
        )

    return form, map_sharing(sorted_by_label, layers)
