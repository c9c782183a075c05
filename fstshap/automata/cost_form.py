"""The cost of a deterministic machine's path, as a linear form."""

import dataclasses

import numpy as np
import pynini

from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import ModelError, option

# Up to this many (state, symbol) pairs, rejection gets arcs of its own.
_MOST_REJECT_ARCS = 2_000_000


def needs_reject_cost(what: str) -> str:
    """Return the refusal for a cost that is undefined on `what`."""
    return (
        f"The model rejects {what}, and a rejected string has no cost. "
        f"Give it one with {option('reject_cost')}, or use {option('score', 'accept')}."
    )


def cost_form(dfa: ArcTable, n_symbols: int, reject_cost: float | None) -> LinearForm:
    """Return the path cost of a deterministic acceptor as a linear form.

    Each state has two copies: one carries the mass that reaches it, the other mass times cost.
    """
    if dfa.start < 0:
        dfa = ArcTable.from_arcs([np.inf], [])
    if dfa.n_states * n_symbols > dfa.n_arcs + _MOST_REJECT_ARCS:
        if reject_cost is None:
            raise ModelError(needs_reject_cost("most strings"))
        accepted = _path_cost(dfa.replace(finals=dfa.finals - reject_cost), n_symbols)
        return accepted + LinearForm.constant(n_symbols, reject_cost)
    form = _path_cost(dfa, n_symbols)
    rejected = _complement(dfa, n_symbols)
    if rejected is None:
        return form
    if reject_cost is None:
        return dataclasses.replace(form, undefined=rejected)
    return form + dataclasses.replace(rejected, final=rejected.final * reject_cost)


def _path_cost(dfa: ArcTable, n_symbols: int) -> LinearForm:
    size = dfa.n_states
    accepts = dfa.finals < np.inf
    paid = dfa.select(dfa.costs != 0)
    initial = np.zeros(2 * size)
    initial[dfa.start] = 1.0
    return LinearForm(
        n_symbols,
        initial,
        np.concatenate([np.where(accepts, dfa.finals, 0.0), accepts]),
        np.concatenate([dfa.sources, dfa.sources + size, paid.sources]),
        np.concatenate([dfa.ilabels, dfa.ilabels, paid.ilabels]) - 1,
        np.concatenate([dfa.targets, dfa.targets + size, paid.targets + size]),
        np.concatenate([np.ones(2 * dfa.n_arcs), paid.costs]),
    )


def _complement(dfa: ArcTable, n_symbols: int) -> LinearForm | None:
    anything = operations.star_acceptor(range(1, n_symbols + 1), "standard")
    rejected = pynini.difference(anything, dfa.unweighted().to_fst()).minimize()
    if not rejected.num_states():
        return None
    return LinearForm.from_table(fst_to_table(rejected), n_symbols)
