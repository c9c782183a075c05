"""A choice game on an n-gram model: only the histories that the choices can spell are visited."""

from collections.abc import Callable

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.models.choices import BYTES_PER_ARC, CheckMemory, ChoiceForm, Choices, matrix_of
from fstshap.models.ngram.trie import Trie

# Up to this many states, following each by itself is quicker than NumPy's calls.
_FEW_STATES = 12


def choice_form(
    trie: Trie,
    encode: Callable[[Symbols], Ints],
    choices: Choices,
    check_memory: CheckMemory,
) -> ChoiceForm:
    """Return the cost as a form with two copies of each state: its mass, and mass times cost."""
    paid, states = _walk(trie, np.array([trie.machine.start]), encode(choices.fixed[0]))
    initial, moves, size = np.append(1.0, paid), [], 0
    for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
        size += 6 * BYTES_PER_ARC * len(states)
        check_memory(size)
        costs, reached = zip(*(_walk(trie, states, encode(run)) for run in runs), strict=True)
        paid, reached_both = _walk(trie, np.concatenate(reached), encode(fixed))
        paid += np.concatenate(costs)
        after, targets = np.unique(reached_both, return_inverse=True)
        count = len(states)
        hidden, shown = (
            _doubled(paid[side], targets[side], len(after))
            for side in (slice(count), slice(count, None))
        )
        moves.append((hidden, shown))
        states = after
    ending = _walk(trie, states, np.array([trie.machine.end]))[0]
    return ChoiceForm(initial, moves, np.append(ending, np.ones(len(states))))


def _walk(trie: Trie, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    if len(states) <= _FEW_STATES:
        walks = [trie.walk(state, words.tolist()) for state in states.tolist()]
        return np.array([sum(walk[0], 0.0) for walk in walks]), np.array(
            [walk[2] for walk in walks]
        )
    paid = np.zeros(len(states))
    for word in words.tolist():
        costs, states = trie.machine.step(states, np.full(len(states), word))
        paid += costs
    return paid, states


def _doubled(costs: Floats, targets: Ints, after: int) -> object:
    mass, ones = np.arange(len(costs)), np.ones(len(costs))
    return matrix_of(
        np.concatenate([ones, ones, costs]),
        np.concatenate([mass, mass + len(costs), mass]),
        np.concatenate([targets, targets + after, targets + after]),
        (2 * len(costs), 2 * after),
    )
