"""A language model as a background.

A word is drawn by the back-off rule from the model's alphabet, which has neither `</s>` nor the
words whose unigram is -99, so each row is renormalised.
"""

import copy
import dataclasses

import numpy as np
from scipy import sparse

from fstshap._types import Floats, Ints, Symbols
from fstshap.automata.linear_form import LinearForm
from fstshap.backgrounds.automaton import form_to_trellis
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.matrices import BackoffMatrix, dense_rows
from fstshap.backgrounds.open_chain import VANISHING
from fstshap.errors import BackgroundError, LimitError, option
from fstshap.models.ngram.failure import FailureMachine
from fstshap.models.ngram.model import NgramModel
from fstshap.models.ngram.trie import ROOT

# A listed pair is kept as its difference from its backed-off share. If it is smaller than that by
# more than this many nats, it would lose too many digits, and its row is written out instead.
_MOST_CANCELLED = 12.0
_MOST_WRITTEN_OUT = 50_000_000


def ngram_to_background(model: NgramModel, order: int) -> StringBackground:
    """Return the model's n-grams up to `order` as a distribution over strings of each length."""
    if not model.alphabet:
        raise BackgroundError(
            "The language model gives no word a unigram above -99, so it can produce no string. "
            "Give another background."
        )
    order = min(order, model.trie.order)
    machine = model.trie.truncated(order)
    words = model.encode(model.alphabet)
    background: StringBackground
    if order > 2:
        background = NgramBackground(model, machine, words, order)
    else:
        rows = _bigram_rows(machine, np.append(machine.start, words + 1), words)
        transitions = BackoffMatrix(rows.listed[1:], rows.backoff[1:], rows.unigram)
        initial = dense_rows(rows, np.array([0]))[0]
        background = MarkovChain(model.alphabet, initial, transitions.smallest_form())
    background.notes = model.notes
    return background


class NgramBackground(StringBackground):
    """An n-gram of order 3 or more, written out with an arc for every history and word."""

    def __init__(self, model: NgramModel, machine: FailureMachine, words: Ints, order: int) -> None:
        self.symbols = model.alphabet
        self.order = order
        dfa = machine.written_out(
            words,
            model.max_states,
            f"As a background of order {order}, the language model",
            f"Use {option('order', 2)}, which has no such limit",
        )
        chances = _normalised(dfa.sources, dfa.costs, dfa.n_states)
        initial = (np.arange(dfa.n_states) == dfa.start).astype(np.float64)
        arcs = (dfa.sources, dfa.ilabels - 1, dfa.targets, chances)
        self._form = LinearForm(len(words), initial, np.ones(dfa.n_states), *arcs)

    def __repr__(self) -> str:
        return f"<NgramBackground: order {self.order}, {len(self.symbols):,} symbols>"

    def trellis(self, length: int) -> Trellis:
        return form_to_trellis(self._form, length)

    def including(self, novel: Symbols) -> "NgramBackground":
        """A new word is all but impossible, and leaves no history."""
        form = self._form
        wider = copy.copy(self)
        sources, places = np.divmod(np.arange(form.n_states * len(novel)), len(novel))
        vars(wider).pop("code_of", None)
        wider.symbols = self.symbols + novel
        wider._form = dataclasses.replace(  # noqa: SLF001 - a copy of this object
            form,
            n_symbols=len(wider.symbols),
            sources=np.append(form.sources, sources),
            symbols=np.append(form.symbols, form.n_symbols + places),
            targets=np.append(form.targets, np.full(len(sources), ROOT)),
            weights=np.append(form.weights, np.full(len(sources), VANISHING)),
        )
        return wider


def _bigram_rows(machine: FailureMachine, states: Ints, words: Ints) -> BackoffMatrix:
    """Return P(word | state) for states that back off to the unigram."""
    place_of = np.full(machine.n_words, -1)
    place_of[words] = np.arange(len(words))
    rows, arcs = machine.arcs_from(states)
    columns = place_of[machine.keys[arcs] % machine.n_words]
    drawn = columns >= 0
    rows = rows[drawn]
    columns = columns[drawn]
    costs = machine.costs[arcs[drawn]]
    unigram = machine.costs[words]
    backoffs = machine.backoffs[states]
    backoffs = backoffs + unigram.min()
    unigram = unigram - unigram.min()

    whole = np.unique(rows[costs - backoffs[rows] - unigram[columns] > _MOST_CANCELLED])
    if len(whole) * len(words) > _MOST_WRITTEN_OUT:
        raise LimitError(
            f"After {len(whole):,} words, the language model lists bigrams so far below their "
            "backed-off value that those rows would have to be written out. Fit the background "
            f"on a corpus instead, and give it as {option('background')}."
        )
    places, every = np.divmod(np.arange(len(whole) * len(words)), len(words))
    kept = ~np.isin(rows, whole)
    rows = np.append(rows[kept], whole[places])
    columns = np.append(columns[kept], every)
    costs = np.append(costs[kept], machine.step(states[whole[places]], words[every])[0])
    backoffs[whole] = np.inf

    least = backoffs.copy()
    np.minimum.at(least, rows, costs)
    backoff = np.exp(least - backoffs)
    shares = np.exp(-unigram)
    beyond = np.exp(least[rows] - costs) - backoff[rows] * shares[columns]
    totals = np.bincount(rows, beyond, len(states)) + backoff * shares.sum()
    index = (rows.astype(np.intc), columns.astype(np.intc))
    listed = sparse.csr_array((beyond / totals[rows], index), (len(states), len(words)))
    return BackoffMatrix(listed, backoff * shares.sum() / totals, shares / shares.sum())


def _normalised(rows: Ints, costs: Floats, size: int) -> Floats:
    least = np.full(size, np.inf)
    np.minimum.at(least, rows, costs)
    weights = np.exp(least[rows] - costs)
    return weights / np.bincount(rows, weights)[rows]
