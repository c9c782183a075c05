"""The model and the background together, as linear maps from one position to the next.

A block is a (states, columns) array. Each map can `push` a block forward and `pull` one back.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from fstshap._numeric import normalise_columns, offsets, ranges
from fstshap._types import Floats, Ints
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.unroll import Graph, Layer
from fstshap.backgrounds.base import Trellis
from fstshap.backgrounds.matrices import Matrix, matrix_log_range
from fstshap.engines.base import Setting

# A block is rescaled before its entries can have drifted this many nats from 1.
_DRIFT_ALLOWED = 250.0
# What the largest odds can add to one step's drift.
ODDS_DRIFT = 16.0
_BYTES_PER_ARC = 48


class Map(Protocol):
    """A linear map of blocks."""

    n_bytes: int

    def push(self, block: Floats) -> Floats:
        """Return a new block, one step on."""

    def pull(self, block: Floats) -> Floats:
        """Apply the transpose of `push`."""


class SparseMap:
    """A map that is given as a list of weighted arcs."""

    def __init__(
        self, weights: Floats, sources: Ints, targets: Ints, sizes: tuple[int, int]
    ) -> None:
        self._backward = sparse.csr_array((weights, (sources, targets)), sizes)
        self._forward = self._backward.T.tocsr()
        self.n_bytes = 32 * len(weights) + 8 * sum(sizes)

    def push(self, block: Floats) -> Floats:
        return self._forward @ block

    def pull(self, block: Floats) -> Floats:
        return self._backward @ block


class SlotMap:
    """The background's move, on blocks whose rows are (slot, model state)."""

    def __init__(self, matrix: Matrix) -> None:
        self._backward = matrix
        self._forward = matrix.T
        self.n_bytes = 0

    def push(self, block: Floats) -> Floats:
        return (self._forward @ block.reshape(self._forward.shape[1], -1)).reshape(
            -1, block.shape[1]
        )

    def pull(self, block: Floats) -> Floats:
        return (self._backward @ block.reshape(self._backward.shape[1], -1)).reshape(
            -1, block.shape[1]
        )


class StateMap:
    """A dense model's move, with one (states, states) matrix per slot or one for all."""

    def __init__(self, matrices: Floats) -> None:
        self._backward = matrices
        self._forward = matrices.swapaxes(-1, -2)
        self.n_bytes = matrices.nbytes

    def push(self, block: Floats) -> Floats:
        return (self._forward @ block.reshape(-1, self._forward.shape[-1], block.shape[1])).reshape(
            block.shape
        )

    def pull(self, block: Floats) -> Floats:
        stacked = block.reshape(-1, self._forward.shape[-1], block.shape[1])
        return (self._backward @ stacked).reshape(block.shape)


@dataclasses.dataclass(eq=False)
class Steps:
    """The maps that carry a block along strings of one length, with every position hidden.

    Attributes:
        initial: (states before the first position,)
        final: (states after the last,)
        maps: For each position, the maps to apply in turn.
        emits: For each position, the (states,) symbol that entered each state.
        log_scale: The logarithm of a factor on every result.
        drift: How many nats one position can move a block's size.
    """

    initial: Floats
    final: Floats
    maps: Sequence[tuple[Map, ...]]
    emits: Sequence[Ints]
    log_scale: float
    drift: float

    @property
    def width(self) -> int:
        """The most states at any position."""
        return max(map(len, self.emits))

    @property
    def n_bytes(self) -> int:
        """About the memory that the steps take."""
        maps = {id(step): step.n_bytes for steps in self.maps for step in steps}
        return sum(maps.values()) + sum({id(e): e.nbytes for e in self.emits}.values())

    def push(self, position: int, block: Floats) -> Floats:
        """Carry a block over one hidden position."""
        for step in self.maps[position]:
            block = step.push(block)
        return block

    def pull(self, position: int, block: Floats) -> Floats:
        """Carry a block back over one hidden position."""
        for step in reversed(self.maps[position]):
            block = step.pull(block)
        return block


class TensorSteps(Steps):
    """Steps over every pair of a background slot and a model state: a move, then an emission.

    All pairs are needed where the model may read one symbol while the background draws another.
    """

    def __init__(self, form: LinearForm, trellis: Trellis, setting: Setting) -> None:
        self._setting = setting
        self._made = dict[Any, Any]()
        self._stacked_bytes = 0
        self._layers: Sequence[Layer | None] = [None] * len(trellis)
        self._form = form
        self._slots = [len(emits) for emits in trellis.emits]
        initial = form.initial
        final = form.final
        if not form.is_dense:
            graph = Graph(form.sources, form.targets, initial != 0, final != 0)
            if layers := graph.unroll(len(trellis)):
                self._layers = layers
                initial = initial[layers[0].before]
                final = final[layers[-1].after]
            else:
                self._form = LinearForm.constant(form.n_symbols, 0.0)
                initial = self._form.initial
                final = self._form.final
        states = [len(layer.after) if layer else len(initial) for layer in self._layers]
        pairs = list(zip(trellis.emits, states, strict=True))
        distinct = {(id(emits), count): len(emits) * count for emits, count in pairs}
        setting.check_memory(32 * sum(distinct.values()), "Pairing the model with the background")
        moves = [self._once(("move", id(m)), SlotMap, m) for m in trellis.moves]
        emissions = [self._emission(k, emits) for k, emits in enumerate(trellis.emits)]
        super().__init__(
            initial,
            np.tile(final, self._slots[-1]),
            list(zip(moves, emissions, strict=True)),
            [self._once(("emits", id(e), count), np.repeat, e, count) for e, count in pairs],
            form.scale_at(len(trellis)),
            step_drift(form, trellis),
        )

    def read_map(self, position: int, code: int) -> Map:
        """Return the emission in which the model reads `code`, whatever the slot."""
        layer = self._layers[position]
        if layer is None:
            return StateMap(self._form.matrices[code])
        return self._blocks(layer, np.full(self._slots[position], code))

    def _once(self, key: Any, make: Any, *arguments: Any) -> Any:
        if key not in self._made:
            self._made[key] = make(*arguments)
        return self._made[key]

    def _emission(self, position: int, emits: Ints) -> Map:
        layer = self._layers[position]
        if layer is None:
            return self._once(id(emits), self._stack, emits)
        return self._once((id(layer), id(emits)), self._blocks, layer, emits)

    def _stack(self, emits: Ints) -> StateMap:
        self._stacked_bytes += 8 * len(emits) * self._form.n_states**2
        self._setting.check_memory(self._stacked_bytes, "Pairing the model with the background")
        return StateMap(self._form.matrices[emits])

    def _blocks(self, layer: Layer, emits: Ints) -> SparseMap:
        """Return the block-diagonal map in which each slot takes the arcs of its own symbol."""
        symbols = self._form.symbols[layer.arcs]
        order = self._once(("order", id(layer)), np.argsort, symbols)
        first = offsets(symbols, self._form.n_symbols)
        counts = first[emits + 1] - first[emits]
        needed = _BYTES_PER_ARC * int(counts.sum()) * len(set(map(id, self._layers)))
        self._setting.check_memory(needed, "Pairing the model's arcs with the background")
        arcs = order[ranges(first[emits], counts)]
        slots = np.repeat(np.arange(len(emits)), counts)
        before, after = len(layer.before), len(layer.after)
        return SparseMap(
            self._form.weights[layer.arcs[arcs]],
            slots * before + layer.sources[arcs],
            slots * after + layer.targets[arcs],
            (len(emits) * before, len(emits) * after),
        )


class Rescaler:
    """Keeps a block's columns within the float range, and counts the powers of two taken out."""

    def __init__(self, columns: int) -> None:
        self.exponents: Ints = np.zeros(columns, dtype=np.int64)
        self._drift = 0.0

    def before_step(self, block: Floats, drift: float) -> None:
        """Rescale in place, if a step of this many nats could otherwise go too far."""
        self._drift += drift
        if self._drift > _DRIFT_ALLOWED:
            self.exponents = self.exponents + normalise_columns(block, len(self.exponents))
            self._drift = drift


def step_drift(form: LinearForm, trellis: Trellis) -> float:
    """Return how many nats one position can move a block's size, at the largest odds."""
    moves = {id(move): move for move in trellis.moves}.values()
    return form.log_range + max(map(matrix_log_range, moves)) + ODDS_DRIFT
