"""A choice game on an n-gram model: only the histories that the choices can spell are visited."""

from collections.abc import Callable

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.models.choices import BYTES_PER_ARC, CheckMemory, ChoiceForm, Choices, matrix_of
from fstshap.models.ngram.failure import FailureMachine


def choice_form(
    machine: FailureMachine,
    encode: Callable[[Symbols], Ints],
    choices: Choices,
    check_memory: CheckMemory,
) -> ChoiceForm:
    """Return the cost as a form with two copies of each state: its mass, and mass times cost."""
    paid, states = _walk(machine, np.array([machine.start]), encode(choices.fixed[0]))
    initial, moves, size = np.append(1.0, paid), [], 0
    for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
        size += 6 * BYTES_PER_ARC * len(states)
        check_memory(size)
        costs, reached = zip(*(_walk(machine, states, encode(run)) for run in runs), strict=True)
        paid, reached_both = _walk(machine, np.concatenate(reached), encode(fixed))
        paid += np.concatenate(costs)
        after, targets = np.unique(reached_both, return_inverse=True)
        count = len(states)
        hidden, shown = (
            _doubled(paid[side], targets[side], len(after))
            for side in (slice(count), slice(count, None))
        )
        moves.append((hidden, shown))
        states = after
    ending = _walk(machine, states, np.array([machine.end]))[0]
    return ChoiceForm(initial, moves, np.append(ending, np.ones(len(states))))


def _walk(machine: FailureMachine, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    paid = np.zeros(len(states))
    for word in words.tolist():
        costs, states = machine.step(states, np.full(len(states), word))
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
