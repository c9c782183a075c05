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
    initial = np.append(1.0, paid)
    moves: list[tuple[object, object]] = []
    size = 0
    # Deletion never loses a state, so the size of what is still to come is known in good time.
    is_deletion = not any(hidden for hidden, _ in choices.runs) and not any(choices.fixed[1:-1])
    for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
        layer = 6 * BYTES_PER_ARC * len(states)  # three arcs for each choice
        check_memory(size + layer * (len(choices.runs) - len(moves) if is_deletion else 1))
        size += layer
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


def _doubled(costs: Floats, targets: Ints, after: int) -> object:
    """Return one choice's matrix: both copies move on, and mass times cost is added."""
    mass = np.arange(len(costs))
    ones = np.ones(len(costs))
    return matrix_of(
        np.concatenate([ones, ones, costs]),
        np.concatenate([mass, mass + len(costs), mass]),
        np.concatenate([targets, targets + after, targets + after]),
        (2 * len(costs), 2 * after),
    )
