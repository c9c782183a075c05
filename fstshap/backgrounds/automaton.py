"""Any non-negative automaton as a background: an HMM, a lattice, an n-gram, a grammar."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbols
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.unroll import Graph, Layer
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.backgrounds.matrices import FactoredMatrix, indicator
from fstshap.errors import BackgroundError, InputError, LimitError, OptionError, option
from fstshap.models.base import Model

MAX_UNROLLED_ARCS = 100_000_000


def wants_bigram(order: int | None) -> bool:
    """Tell whether a lattice or another automaton is to be used as its bigram, and not whole."""
    if order not in (None, 2):
        raise OptionError(
            f"{option('order')} is {order}, but a lattice or an automaton is used either whole or "
            "as its bigram. Leave it out, or give 2."
        )
    return order == 2


class AutomatonBackground(StringBackground):
    """A model's weights, normalised over the strings as long as the input.

    Args:
        model: Gives each string a weight that is not negative.
        markov: Whether to keep only the per-position bigram of that distribution, which is its
            closest first-order chain.
    """

    def __init__(self, model: Model, *, markov: bool = False) -> None:
        self.symbols: Symbols = model.alphabet
        if not self.symbols:
            raise BackgroundError("The background automaton reads no symbol; check the file.")
        self.is_markov = markov
        self.notes = model.notes
        self._model = model
        self._forms: Callable[[int], LinearForm] | None = None

    def __repr__(self) -> str:
        return f"<AutomatonBackground of {self._model!r}>"

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_forms": None}

    def trellis(self, length: int) -> Trellis:
        self._forms = self._forms or self._model.restrict(self.symbols)
        return (form_to_bigram if self.is_markov else form_to_trellis)(self._forms(length), length)


class _Step(NamedTuple):
    """One position's arcs, with each one's symbol and its share of what leaves its source."""

    layer: Layer
    symbols: Ints
    shares: Floats


def form_to_trellis(form: LinearForm, length: int) -> Trellis:
    """Normalise a form over one length. Its states are split by the symbol that enters them."""
    start, steps = _normalised(form, length)
    into_states = sparse.csr_array(start[None])
    moves = []
    emits = []
    for layer, symbols, shares in steps:
        keys = layer.targets * form.n_symbols + symbols
        pairs, pair_of_arc = np.unique(keys, return_inverse=True)
        onward = (shares, (layer.sources, pair_of_arc))
        shape = (len(layer.before), len(pairs))
        moves.append(FactoredMatrix(into_states, sparse.csr_array(onward, shape)))
        emits.append(pairs % form.n_symbols)
        into_states = indicator(pairs // form.n_symbols, len(layer.after))
    return Trellis(moves, emits)


def form_to_bigram(form: LinearForm, length: int) -> Trellis:
    """Return the chain that has the same probability for each pair at each position."""
    mass, steps = _normalised(form, length)
    # (the last symbol, the state) probabilities
    moves = []
    size = form.n_symbols
    arrived = sparse.csr_array(mass[None])
    for layer, symbols, shares in steps:
        leaving = sparse.csr_array((shares, (layer.sources, symbols)), (len(layer.before), size))
        pairs = arrived @ leaving
        pairs.eliminate_zeros()
        rows = np.repeat(np.arange(pairs.shape[0]), np.diff(pairs.indptr))
        pairs.data /= np.bincount(rows, pairs.data)[rows]
        moves.append(pairs)
        flow = mass[layer.sources] * shares
        arrived = sparse.csr_array((flow, (symbols, layer.targets)), (size, len(layer.after)))
        mass = np.bincount(layer.targets, flow, len(layer.after)).astype(float)
    return Trellis(moves, [np.arange(size)] * length)


def _normalised(form: LinearForm, length: int) -> tuple[Floats, list[_Step]]:
    """Return the probability of each first state, and the steps from there."""
    if form.is_signed:
        raise BackgroundError(
            "The background automaton has a negative weight, so it is no distribution; "
            "use one whose weights are all 0 or more."
        )
    used = form.weights > 0
    sources = form.sources[used]
    targets = form.targets[used]
    symbols = form.symbols[used]
    layers = Graph(sources, targets, form.initial > 0, form.final > 0).unroll(length)
    if layers is None:
        raise InputError(
            f"The background has no string of {length} symbols, the input's length. "
            "Use a background that has some."
        )
    if (arcs := sum(len(layer.arcs) for layer in layers)) > MAX_UNROLLED_ARCS:
        raise LimitError(
            f"Over {length:,} positions the background has {arcs:,} arcs, and the limit is "
            f"{MAX_UNROLLED_ARCS:,}. Use a bigram, or a shorter input."
        )
    shares, start = _arc_shares(layers, form.weights[used], form.final)
    start *= form.initial[layers[0].before]
    steps = [
        _Step(layer, symbols[layer.arcs], share)
        for layer, share in zip(layers, shares, strict=True)
    ]
    return start / start.sum(), steps


def _arc_shares(layers: list[Layer], weights: Floats, final: Floats) -> tuple[list[Floats], Floats]:
    """Return each arc's share of what leaves its source, and the weight of each first state."""
    shares = []
    ahead = np.log(final[layers[-1].after])
    for layer in reversed(layers):
        flow = np.log(weights[layer.arcs]) + ahead[layer.targets]
        peak = np.full(len(layer.before), -np.inf)
        np.maximum.at(peak, layer.sources, flow)
        flow = np.exp(flow - peak[layer.sources])
        total = np.bincount(layer.sources, flow)
        shares.append(flow / total[layer.sources])
        ahead = np.log(total) + peak - peak.max()
    return shares[::-1], np.exp(ahead)
