"""The paper's machines, one builder each.

A builder that takes a chain uses the labels of `Alphabet(chain.symbols)`.
"""

import math
from collections.abc import Sequence

import numpy as np
import pynini
from scipy import sparse

from fstshap._types import Floats, Symbol
from fstshap.automata.arcs import ArcTable
from fstshap.automata.linear_form import LinearForm
from fstshap.backgrounds.base import StringBackground
from fstshap.backgrounds.matrices import dense_rows
from fstshap.errors import BackgroundError, InputError, option
from fstshap.machines.alphabet import Alphabet
from fstshap.machines.patterns import check_position


def pattern_acceptor(alphabet: Alphabet, string: Sequence[Symbol], hidden: int) -> pynini.Fst:
    """Return the uniform distribution over the patterns of a string that hide `hidden` positions.

    A state is (position, `#` so far). Unlike the printed one, it can still copy a symbol once
    every `#` is used.

    Examples:
        >>> from fstshap import machines
        >>> alphabet = machines.Alphabet("ab")
        >>> one_hidden = machines.pattern_acceptor(alphabet, "ab", 1)
        >>> round(machines.weight_of(one_hidden, alphabet.labels(["a", None])), 6)
        0.5
    """
    length = len(string)
    width = hidden + 1
    mark = alphabet.hidden_label
    if not 0 <= hidden <= length:
        raise InputError(f"{hidden} of {length} positions cannot be hidden; give 0 to {length}.")
    arcs = []
    for position, label in enumerate(alphabet.labels(string)):
        for used in range(width):
            state = position * width + used
            arcs.append((state, label, label, 0.0, state + width))
            if used < hidden:
                arcs.append((state, mark, mark, 0.0, state + width + 1))
    finals = np.full((length + 1) * width, np.inf)
    finals[-1] = math.log(math.comb(length, hidden))
    return ArcTable.from_arcs(finals, arcs).to_fst().connect()


def match_transducer(alphabet: Alphabet) -> pynini.Fst:
    """Return the seq2seq language (w, p) -> 1 if w is in L_p.

    Examples:
        >>> from fstshap import machines
        >>> alphabet = machines.Alphabet("ab")
        >>> match = machines.match_transducer(alphabet)
        >>> machines.weight_of(match, alphabet.labels("ab"), alphabet.labels([None, "b"]))
        1.0
    """
    return ArcTable.from_arcs([0.0], _matching_arcs(alphabet, 0, 0)).to_fst()


def swap_transducer(alphabet: Alphabet, position: int) -> pynini.Fst:
    """Return the seq2seq language (w, p) -> 1 if w is in the language of swap(p, position).

    Examples:
        >>> from fstshap import machines
        >>> alphabet = machines.Alphabet("ab")
        >>> swap = machines.swap_transducer(alphabet, 0)
        >>> machines.weight_of(swap, alphabet.labels("ab"), alphabet.labels("bb"))
        1.0
    """
    check_position(position, 2**31)
    symbols = range(1, alphabet.hidden_label)
    past = position + 1
    arcs = [arc for k in range(position) for arc in _matching_arcs(alphabet, k, k + 1)]
    arcs += [
        (position, a, b, 0.0, past) for a in symbols for b in (*symbols, alphabet.hidden_label)
    ]
    arcs += _matching_arcs(alphabet, past, past)
    return ArcTable.from_arcs(np.zeros(past + 1), arcs).to_fst()


def markov_acceptor(chain: StringBackground, length: int) -> pynini.Fst:
    """Return the deterministic acceptor w -> P(w) of one length; a state is (position, symbol).

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> markov = machines.markov_acceptor(chain, 2)
        >>> round(machines.weight_of(markov, machines.Alphabet("ab").labels("aa")), 6)
        0.45
    """
    _check_markov(chain)
    size = len(chain.symbols)
    arcs = [np.zeros((0, 5))]
    for position, move in enumerate(chain.trellis(length).moves if length else ()):
        before, after, probabilities = sparse.find(dense_rows(move, np.arange(move.shape[0])))
        sources = before + 1 + (position - 1) * size if position else before
        targets = after + 1 + position * size
        arcs.append(
            np.column_stack([sources, after + 1, after + 1, -np.log(probabilities), targets])
        )
    finals = np.full(1 + length * size, np.inf)
    finals[-size:] = 0.0
    return ArcTable.from_arcs(finals, np.vstack(arcs)).to_fst().connect()


def gap_probabilities(chain: StringBackground, string: Sequence[Symbol]) -> Floats:
    """Return the paper's G as an (n + 1, n + 1) table.

    `G[j, k]` is P(X_k = w_k | X_j = w_j) for j < k, an entry of P_j ... P_(k-1). Here positions
    count from 1, and row 0 is conditioned on nothing. Other entries are 0.

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> float(machines.gap_probabilities(chain, "aab")[1, 3].round(6))
        0.18
    """
    _check_markov(chain)
    table = np.zeros((len(string) + 1,) * 2)
    if not len(string):
        return table
    trellis = chain.trellis(len(string))
    beliefs = np.ones((1, 1))
    for position, code in enumerate(chain.encode(string, trellis), 1):
        beliefs = trellis.moves[position - 1].T @ beliefs
        table[:position, position] = beliefs[code]
        beliefs = np.column_stack([beliefs, np.arange(len(beliefs)) == code])
    return table


def reciprocal_acceptor(
    chain: StringBackground, string: Sequence[Symbol], swapped: int | None = None
) -> pynini.Fst:
    """Return the deterministic acceptor p -> 1 / P(L_p), for the patterns that match a string.

    With `swapped`, it gives 1 / P(L_swap(p, swapped)). A state is (position, last shown position).

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> reciprocal = machines.reciprocal_acceptor(chain, "ab")
        >>> round(machines.weight_of(reciprocal, machines.Alphabet("ab").labels("ab")), 6)
        20.0
    """
    alphabet = Alphabet(chain.symbols)
    gaps = gap_probabilities(chain, string)
    width = len(string) + 1
    if swapped is not None:
        check_position(swapped, len(string))
    arcs = []
    mark = alphabet.hidden_label
    for position, label in enumerate(alphabet.labels(string)):
        for anchor in range(position + 1):
            state = position * width + anchor
            arcs.append((state, mark, mark, 0.0, state + width))
            if position == swapped:
                arcs.append((state, label, label, 0.0, state + width))
            else:
                cost = _log_gap(gaps[anchor, position + 1], position)
                arcs.append((state, label, label, cost, (position + 1) * (width + 1)))
    finals = np.full(width * width, np.inf)
    finals[-width:] = 0.0
    return ArcTable.from_arcs(finals, arcs).to_fst().connect()


def model_acceptors(form: LinearForm, length: int) -> tuple[pynini.Fst, pynini.Fst]:
    """Return two acceptors whose difference is a model, on strings of one length.

    The log semiring has no negative numbers, so each state is doubled by the sign so far. The
    second acceptor is empty if no weight is negative. `model.restrict(symbols)(length)` gives the
    form.

    Examples:
        >>> from fstshap import machines
        >>> model = fstshap.WeightedAutomaton([1], {"a": [[2]], "b": [[1]]}, [1])
        >>> plus, minus = machines.model_acceptors(model.restrict(("a", "b"))(2), 2)
        >>> round(machines.weight_of(plus, machines.Alphabet("ab").labels("aa")), 6)
        4.0
    """
    form = form.with_one_start()
    size = form.n_states
    used = np.flatnonzero(form.weights)
    labels = form.symbols[used] + 1
    flips = form.weights[used] < 0
    costs = -np.log(np.abs(form.weights[used]))
    arcs = np.vstack(
        [
            np.column_stack(
                [
                    form.sources[used] + sign * size,
                    labels,
                    labels,
                    costs,
                    form.targets[used] + (flips ^ sign) * size,
                ]
            )
            for sign in (False, True)
        ]
    )
    signed = np.concatenate([form.final, -form.final])
    with np.errstate(divide="ignore"):
        finals = [-np.log(np.maximum(side * signed, 0)) - form.scale_at(length) for side in (1, -1)]
    start = int(form.initial.argmax())
    positive, negative = (ArcTable.from_arcs(f, arcs, start).to_fst().connect() for f in finals)
    return positive, negative


def _matching_arcs(
    alphabet: Alphabet, source: int, target: int
) -> list[tuple[int, int, int, float, int]]:
    mark = alphabet.hidden_label
    return [(source, a, b, 0.0, target) for a in range(1, mark) for b in (a, mark)]


def _log_gap(probability: float, position: int) -> float:
    if not probability > 0:
        raise InputError(
            f"The probability of the symbol at position {position + 1} is below the float range; "
            "smooth the background."
        )
    return math.log(probability)


def _check_markov(chain: StringBackground) -> None:
    if not chain.is_markov:
        raise BackgroundError(
            "The paper's machines need a first-order chain; load the background with "
            f"{option('order', 2)}."
        )
