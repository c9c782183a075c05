"""A choice game on an n-gram model: only the histories that the choices can spell are visited."""

from collections.abc import Callable

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.formats.ngram.listed import END_WORD
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices, cost_over_choices
from fstshap.models.ngram.trie import Trie

# Up to this many states, following each by itself is quicker than NumPy's calls.
_FEW_STATES = 12


def choice_form(
    trie: Trie,
    encode: Callable[[Symbols], Ints],
    choices: Choices,
    check_memory: CheckMemory,
) -> ChoiceForm:
    """Return a sentence's cost as a function of the players' choices."""

    def walk(states: Ints, words: Symbols) -> tuple[Floats, Ints]:
        return _walk(trie, states, encode(words))

    return cost_over_choices(trie.machine.start, walk, END_WORD, choices, check_memory)


def _walk(trie: Trie, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    """Return what some words cost from each state, and the state that they lead to."""
    if len(states) <= _FEW_STATES:
        walks = [trie.walk(state, words.tolist()) for state in states.tolist()]
        paid = np.array([sum(costs, 0.0) for costs, _, _ in walks])
        return paid, np.array([state for _, _, state in walks])
    paid = np.zeros(len(states))
    for word in words.tolist():
        costs, states = trie.machine.step(states, np.full(len(states), word))
        paid += costs
    return paid, states
