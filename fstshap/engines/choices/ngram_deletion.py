"""Deletion of many words under an n-gram model, in memory that is linear in their number.

An automaton over the choices would keep every history that deletion can leave, at every position.
But the cost is a sum over the occurrences of listed n-grams (see `models.ngram.trie`), and an
n-gram occurs at some positions when their words are shown and all between them are hidden. So a
position needs only the n-grams that end in its own word.

Each player is shown with probability t, and the values are integrals over t of the expected
cost's slopes, as in `engines.quadrature`.
"""

from typing import NamedTuple, cast

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.engines import quadrature
from fstshap.engines.base import Query, Setting, ShapleyValues
from fstshap.formats.ngram.listed import END_WORD, START_WORD
from fstshap.models.ngram.model import NgramInContext, NgramModel
from fstshap.models.ngram.trie import Trie

# With fewer players, the automaton is done before the compiled loops have loaded.
FEWEST_PLAYERS = 150
NO_HISTORY = -1


class SentenceNgrams(NamedTuple):
    """The listed n-grams that some deletion can leave in one sentence, grouped by last word.

    Attributes:
        histories: (n-grams,) the place here of each one less its last word, or `NO_HISTORY`.
        thetas: (n-grams,) what an occurrence adds to the cost.
        starts: (positions,) the first n-gram that can end at each position.
        stops: (positions,) one past the last.
    """

    histories: Ints
    thetas: Floats
    starts: Ints
    stops: Ints


def serves(setting: Setting, query: Query) -> bool:
    """Tell whether a game is one for `shapley_values`."""
    is_ngram = isinstance(setting.model, NgramModel | NgramInContext)
    return is_ngram and setting.kind == "deletion" and query.n_players >= FEWEST_PLAYERS


def shapley_values(setting: Setting, query: Query) -> ShapleyValues:
    """Return the exact values of a deletion game that this module `serves`."""
    from fstshap.engines.choices.ngram_deletion_kernels import weigh_occurrences  # loads numba

    model = setting.model
    before: Symbols = ()
    after: Symbols = ()
    if isinstance(model, NgramInContext):
        before = model.before
        after = model.after
        model = model.whole
    ngram_model = cast("NgramModel", model)
    words = ngram_model.encode((START_WORD, *before, *query.symbols, *after, END_WORD))
    # What stands before the players, and what after, are two more runs that are never hidden.
    lengths = [1 + len(before), *query.groups, len(after) + 1]
    runs = np.repeat(np.arange(len(lengths)), lengths)
    ngrams = _ngrams_in(ngram_model.trie, words)
    n_pairs = int((ngrams.stops - ngrams.starts).sum())
    setting.check_memory(8 * n_pairs, "One pass over the input")
    scratch = np.empty(n_pairs)
    values = np.zeros(query.n_players)
    size = 0.0
    for t, weight in zip(*quadrature.nodes(query.n_players), strict=True):
        starting, ending, holding = weigh_occurrences(ngrams[:], runs, t, scratch)
        # The other occurrences that reach across a player need it hidden.
        across = np.cumsum(starting - ending) + ending - holding
        values += weight * (holding / t - across / (1 - t))[1:-1]
        size += weight * abs(ending.sum())
    return ShapleyValues(values, float(setting.model.predict(()).at(0.0)), term_size=size)


def _ngrams_in(trie: Trie, words: Ints) -> SentenceNgrams:
    """Walk down the trie, and keep each n-gram whose words stand in this order somewhere."""
    machine = trie.machine
    n = len(words)
    # A key is a word and a position, so a search finds where a word next stands.
    keys = np.append(np.sort(words * n + np.arange(n)), machine.n_words * n)
    arcs = np.unique(words)  # arc k is the unigram of word k
    earliest = keys[np.searchsorted(keys, arcs * n)]
    levels = [(arcs, np.full(len(arcs), NO_HISTORY), earliest)]
    n_shorter = 0
    for _ in range(1, trie.order):
        parents, longer = machine.arcs_from(arcs + 1)
        last_words = machine.keys[longer] % machine.n_words
        found = keys[np.searchsorted(keys, last_words * n + earliest[parents] % n + 1)]
        occurs = found // n == last_words
        levels.append((longer[occurs], n_shorter + parents[occurs], found[occurs]))
        n_shorter += len(arcs)
        arcs, _, earliest = levels[-1]
    arcs, histories, earliest = map(np.concatenate, zip(*levels, strict=True))
    order = np.argsort(earliest, kind="stable")
    place = np.append(np.argsort(order), NO_HISTORY)
    return SentenceNgrams(
        histories=place[histories[order]],
        thetas=trie.thetas[arcs[order]],
        starts=np.searchsorted(earliest[order], words * n),
        stops=np.searchsorted(earliest[order], words * n + np.arange(n), side="right"),
    )
