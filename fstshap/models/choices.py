"""Games in which each player chooses between two runs of symbols, and a model's part in them."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.automata.linear_form import LinearForm

# Takes the bytes that are about to be needed, and refuses too many.
CheckMemory: TypeAlias = Callable[[float], None]
# Takes state numbers and some symbols, and gives the cost from each state and where it ends.
Walk: TypeAlias = Callable[[Ints, Symbols], tuple[Floats, Ints]]
BYTES_PER_ARC = 40
MIXTURES_UNCHECKED = "There are too many mixtures of the two inputs to tell if each has a path."
# Up to this many entries, a plain array is the quickest form of a matrix.
_MOST_DENSE_ENTRIES = 10_000


class Choices(NamedTuple):
    """The two texts between which each player chooses, from left to right.

    Attributes:
        runs: For each player, its hidden run and its shown one.
        fixed: What stands before each player, and then after the last.
    """

    runs: Sequence[tuple[Symbols, Symbols]]
    fixed: Sequence[Symbols]

    @classmethod
    def between(cls, hidden: Sequence[Symbols], shown: Sequence[Symbols]) -> "Choices":
        """Return the choices of the players whose two runs differ; the others change nothing."""
        runs = []
        fixed = [list[Any]()]
        for pair in zip(hidden, shown, strict=True):
            if pair[0] == pair[1]:
                fixed[-1] += pair[0]
            else:
                runs.append(pair)
                fixed.append([])
        return cls(runs, list(map(tuple, fixed)))

    def within(self, before: Symbols, after: Symbols) -> "Choices":
        """Return the same choices in a context."""
        fixed = [before + self.fixed[0], *self.fixed[1:]]
        return self._replace(fixed=[*fixed[:-1], fixed[-1] + after])


@dataclasses.dataclass(frozen=True, eq=False)
class ChoiceForm:
    """An automaton over {hidden, shown}, with states of its own after each player.

    v(S) is `initial`, times each player's matrix for its choice, times `final`, times
    exp(`log_scale`).

    Attributes:
        moves: For each player, its hidden and its shown (states before, states after) matrix.
        underflowed: Whether some weight was too small for a float, and reads 0.
    """

    initial: Floats
    moves: Sequence[tuple[Any, Any]]
    final: Floats
    log_scale: float = 0.0
    underflowed: bool = False

    @classmethod
    def from_linear(cls, form: LinearForm, players: int) -> "ChoiceForm":
        """Cut a form over the symbols 0 (hidden) and 1 (shown) into its layers."""
        order = np.argsort(form.sources, kind="stable")
        first = offsets(form.sources, form.n_states)
        states: Ints = np.flatnonzero(form.initial)
        initial = form.initial[states]
        moves = []
        for _ in range(players):
            counts = first[states + 1] - first[states]
            arcs = order[ranges(first[states], counts)]
            sources = np.repeat(np.arange(len(states)), counts)
            after, targets = np.unique(form.targets[arcs], return_inverse=True)
            shape = (len(states), len(after))
            weights = form.weights[arcs]
            sides = (form.symbols[arcs] == 0, form.symbols[arcs] == 1)
            hidden, shown = (matrix_of(weights[s], sources[s], targets[s], shape) for s in sides)
            moves.append((hidden, shown))
            states = after
        return cls(initial, moves, form.final[states], form.scale_at(players), form.underflowed)


def cost_over_choices(
    start: int, walk: Walk, end: Symbol, choices: Choices, check_memory: CheckMemory
) -> ChoiceForm:
    """Return the cost of a deterministic machine, which pays for `end` after each string.

    Only the states that the choices reach are visited. The form has two copies of each: one holds
    the mass of the coalitions that lead there, and the other their mass times their cost.
    """

    def follow(states: Ints, symbols: Symbols) -> tuple[Floats, Ints]:
        return walk(states, symbols) if symbols else (np.zeros(len(states)), states)

    paid, states = follow(np.array([start]), choices.fixed[0])
    initial = np.append(1.0, paid)
    moves: list[tuple[Any, Any]] = []
    n_bytes = 0
    # Deletion never loses a state, so the least that is still to come is known in good time.
    is_deletion = not any(hidden for hidden, _ in choices.runs) and not any(choices.fixed[1:-1])
    for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
        count = len(states)
        layer = 6 * BYTES_PER_ARC * count
        check_memory(n_bytes + layer * (len(choices.runs) - len(moves) if is_deletion else 1))
        n_bytes += layer
        costs, reached = zip(*(follow(states, run) for run in runs), strict=True)
        paid, ends = follow(np.concatenate(reached), fixed)
        paid += np.concatenate(costs)
        states, targets = np.unique(ends, return_inverse=True)
        hidden = _mass_and_cost_matrix(paid[:count], targets[:count], len(states))
        shown = _mass_and_cost_matrix(paid[count:], targets[count:], len(states))
        moves.append((hidden, shown))
    ending, _ = walk(states, (end,))
    return ChoiceForm(initial, moves, np.append(ending, np.ones(len(states))))


def _mass_and_cost_matrix(costs: Floats, targets: Ints, n_targets: int) -> Any:
    sources = np.arange(len(costs))
    ones = np.ones(len(costs))
    return matrix_of(
        np.concatenate([ones, ones, costs]),
        np.concatenate([sources, sources + len(costs), sources]),
        np.concatenate([targets, targets + n_targets, targets + n_targets]),
        (2 * len(costs), 2 * n_targets),
    )


def matrix_of(weights: Floats, sources: Ints, targets: Ints, shape: tuple[int, int]) -> Any:
    """Return the matrix of some arcs, dense if it is small. Parallel arcs add up."""
    size = shape[0] * shape[1]
    if size > _MOST_DENSE_ENTRIES:
        from scipy import sparse  # slow to import

        return sparse.csr_array((weights, (sources, targets)), shape)
    entries = np.bincount(sources * shape[1] + targets, weights, size)
    return entries.astype(np.float64, copy=False).reshape(shape)
