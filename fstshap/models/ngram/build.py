"""From listed n-grams to a trie, in little more memory than the trie takes."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.formats.ngram.listed import Ngrams
from fstshap.models.ngram.failure import NO_STATE, FailureMachine, find_sorted
from fstshap.models.ngram.trie import Trie

# Passes over the n-grams take this many at a time, so that their temporary arrays stay small.
_BLOCK = 1 << 16


class _OrderArcs(NamedTuple):
    """One order's arcs. An unlisted history costs NaN."""

    keys: Ints
    costs: Floats
    backoffs: Floats


def build_trie(orders: list[Ngrams], begin: int, end: int) -> tuple[Trie, list[Ints]]:
    """Build a trie. Of an n-gram that is repeated, the first entry counts.

    Args:
        orders: Unigram k is word k. The list is emptied, which frees each order once it is used.
        begin: The word `<s>`.
        end: The word `</s>`.

    Returns:
        The trie, and for each order the (entries, order) words of the later entries.
    """
    size = len(orders[0].words)
    bounds = [0]
    repeats = []
    for depth in range(1, len(orders)):
        orders[depth] = _possible(orders[depth], begin, end)
    # The state that each n-gram's first words lead to, as far as the trie is built.
    states: list[Ints] = [np.zeros(len(ngrams.words), np.intc) for ngrams in orders]
    columns: list[list[Any]] = [[], [], [np.zeros(1)]]  # state 0 has no arc, but a back-off
    for depth in range(len(orders)):
        level, repeated = _sorted_level(orders.pop(0), states.pop(0), size)
        next_words = [ngrams.words[:, depth] for ngrams in orders]
        level = _descend(level, states, next_words, size, bounds[-1])
        bounds.append(bounds[-1] + len(level.keys))
        repeats.append(repeated)
        for column, part in zip(columns, level, strict=True):
            column.append(part)
    del level, part
    keys, costs, backoffs = map(_joined, columns)
    backoffs[bounds[-2] + 1 :] = backoffs[end + 1] = costs[begin] = 0.0
    fallbacks = np.zeros(len(keys) + 1, np.intc)
    fallbacks[0] = NO_STATE
    machine = FailureMachine(size, begin + 1, end, keys, costs, None, fallbacks, backoffs)
    implied = np.flatnonzero(np.isnan(costs))
    return Trie(machine, tuple(bounds), _link(machine, bounds), implied), repeats


def add_stand_in(orders: list[Ngrams], cost: float) -> None:
    """Add a last word that has one cost after every history, and is itself no history.

    It is listed wherever backing off to it would cost something.
    """
    word = len(orders[0].words)
    for depth in reversed(range(len(orders))):
        shorter = orders[depth - 1]
        histories = shorter.words[shorter.backoffs != 0] if depth else np.zeros((1, 0), np.intc)
        spelled = np.column_stack([histories, np.full(len(histories), word, np.intc)])
        added = Ngrams(spelled, np.full(len(spelled), cost), np.zeros(len(spelled)))
        orders[depth] = Ngrams._make(map(np.concatenate, zip(orders[depth], added, strict=True)))


def _possible(ngrams: Ngrams, begin: int, end: int) -> Ngrams:
    """Drop what no sentence holds, such as Sphinx's `</s> <s>` and IRSTLM's `<s> <s>`."""
    kept = np.ones(len(ngrams.words), dtype=bool)
    for before, word in itertools.pairwise(ngrams.words.T):
        kept &= (before != end) & (word != begin)
    return ngrams if kept.all() else Ngrams._make(column[kept] for column in ngrams)


def _sorted_level(own: Ngrams, histories: Ints, size: int) -> tuple[_OrderArcs, Ints]:
    """Return one order's arcs, sorted by key, and the words of its repeated n-grams."""
    keys = _keys(histories, own.words[:, -1], size)
    if (keys[1:] > keys[:-1]).all():
        return _OrderArcs(keys, own.costs, own.backoffs), own.words[:0].copy()
    rows = np.argsort(keys)
    keys = keys[rows]
    is_new = np.append(True, keys[1:] != keys[:-1])
    repeated = own.words[rows[~is_new]]
    if len(repeated):
        keys = keys[is_new]
        rows = np.minimum.reduceat(rows, np.flatnonzero(is_new))
    return _OrderArcs(keys, own.costs[rows], own.backoffs[rows]), repeated


def _descend(
    level: _OrderArcs, states: list[Ints], words: list[Ints], size: int, first_arc: int
) -> _OrderArcs:
    """Move the longer n-grams' states on by a word; return the level, with any arcs it lacked."""
    while True:
        reached = [np.empty_like(part) for part in states]
        missing = []
        for before, word, after in zip(states, words, reached, strict=True):
            for rows in _blocks(0, len(before)):
                wanted = _keys(before[rows], word[rows], size)
                # Unigram k is arc k.
                arcs = find_sorted(level.keys, wanted) if first_arc else wanted
                after[rows] = arcs + first_arc + 1
                missing.append(wanted[arcs < 0])
        if not any(map(len, missing)):
            states[:] = reached
            return level
        keys = np.unique(np.concatenate(missing))
        places = np.searchsorted(level.keys, keys)
        level = _OrderArcs(
            np.insert(level.keys, places, keys),
            np.insert(level.costs, places, np.nan),
            np.insert(level.backoffs, places, 0.0),
        )


def _link(machine: FailureMachine, bounds: list[int]) -> Floats:
    """Fill in the fallbacks and the costs of unlisted histories, and return the thetas."""
    costs = machine.costs
    backoffs = machine.backoffs[1:]
    thetas = costs + backoffs
    for first, last in itertools.pairwise(bounds[1:]):
        # Each order looks only at shorter ones, which are complete by then.
        shorter = dataclasses.replace(machine, keys=machine.keys[:first])
        for arcs in _blocks(first, last):
            histories = machine.keys[arcs] // machine.n_words
            words = machine.keys[arcs] - histories * machine.n_words
            if first == machine.n_words:  # a bigram backs off to its last word
                unlisted = costs[words]
                suffixes = words + 1
            else:
                unlisted, suffixes = shorter.step(machine.fallbacks[histories], words)
            machine.fallbacks[1:][arcs] = suffixes
            unlisted += machine.backoffs[histories]
            np.copyto(costs[arcs], unlisted, where=np.isnan(costs[arcs]))
            backoffs[arcs][words == machine.end] = 0.0
            thetas[arcs] = costs[arcs] - unlisted + backoffs[arcs]
    return thetas


def _keys(states: Ints, words: Ints, size: int) -> Ints:
    keys = np.multiply(states, size, dtype=np.int64)
    keys += words
    return keys


def _blocks(first: int, last: int) -> Iterator[slice]:
    return (slice(start, min(start + _BLOCK, last)) for start in range(first, last, _BLOCK))


def _joined(parts: list[Any]) -> Any:
    """Concatenate arrays, and empty their list so that their memory is freed."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole
