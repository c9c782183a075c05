"""From a back-off FST's states to the n-grams that they stand for.

A history matters only if it leads to another state than it would without its first word. The two
states agree on every word that has no arc before their back-off paths meet, so only the others
are listed after that history. This needs no state to be exactly one n-gram, so it also reads
models that were pruned, minimised or rid of redundant states.
"""

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.formats.ngram.listed import MAX_ORDER, Ngrams
from fstshap.models.ngram.failure import NO_STATE, FailureMachine

# Minimising can merge many histories into one state, and each then repeats that state's arcs.
# So the n-grams may number this many for each arc, and this many more.
_NGRAMS_PER_ARC = 8
_SPARE_NGRAMS = 1_000_000


def unfold(machine: FailureMachine, depths: Ints, begin: int) -> list[Ngrams] | None:
    """Return n-grams that give every sentence the machine's cost, or None if none are found.

    Args:
        machine: The back-off FST.
        depths: (states,) how often each state can back off.
        begin: The word that becomes `<s>`. The machine has no arc for it.
    """
    root = unigram_state(machine)
    words = np.arange(machine.n_words)
    finite = np.isfinite(machine.costs).all() and np.isfinite(machine.backoffs).all()
    if root is None or not finite:
        return None
    shorter = np.full(len(words), root)
    costs, states = machine.step(shorter, words)
    costs[begin] = 0.0
    states[begin] = machine.start
    spelled = words[:, None].astype(np.intc)
    orders: list[Ngrams] = []
    room = _NGRAMS_PER_ARC * len(machine.keys) + _SPARE_NGRAMS
    while len(orders) < MAX_ORDER:
        histories = np.flatnonzero((states != shorter) & (spelled[:, -1] != machine.end))
        states = states[histories]
        shorter = shorter[histories]
        backoffs = np.zeros(len(spelled))
        backoffs[histories], walkers, passed = _walk_to_meeting(machine, depths, states, shorter)
        orders.append(Ngrams(spelled, costs, backoffs))
        listed = int(machine.arc_counts(passed).sum())
        if not listed and not backoffs.any():
            return orders
        if (room := room - listed) < 0:
            return None
        places, arcs = machine.arcs_from(passed)
        pairs = np.unique(walkers[places] * machine.n_words + machine.keys[arcs] % machine.n_words)
        parents, words = np.divmod(pairs, machine.n_words)
        spelled = np.column_stack([spelled[histories[parents]], words.astype(np.intc)])
        costs, states = machine.step(states[parents], words)
        shorter = machine.step(shorter[parents], words)[1]
    return None


def unigram_state(machine: FailureMachine) -> int | None:
    """Return the state where all backing off ends, if it has every word but `<s>`."""
    roots = np.flatnonzero(machine.fallbacks == NO_STATE)
    is_whole = len(roots) == 1 and machine.arc_counts(roots)[0] == machine.n_words - 1
    return int(roots[0]) if is_whole else None


def backoff_depths(fallbacks: Ints) -> Ints | None:
    """Return how often each state can back off, or None if the back-off arcs form a cycle."""
    depths = (fallbacks != NO_STATE).astype(np.int64)
    ahead = fallbacks.copy()
    for _ in range(len(fallbacks).bit_length() + 1):
        moving = np.flatnonzero(ahead != NO_STATE)
        if not len(moving):
            return depths
        depths[moving] += depths[ahead[moving]]
        ahead[moving] = ahead[ahead[moving]]
    return None


def _walk_to_meeting(
    machine: FailureMachine, depths: Ints, first: Ints, second: Ints
) -> tuple[Floats, Ints, Ints]:
    """Back off from pairs of states until they meet.

    Returns:
        How much more it costs from `first`; and, for each state that was left, its pair and itself.
    """
    extra = np.zeros(len(first))
    pairs = np.arange(len(first))
    walkers = [pairs[:0]]
    passed = [first[:0]]
    while len(pairs):
        first_moves = depths[first] >= depths[second]
        leaving = np.where(first_moves, first, second)
        walkers.append(pairs)
        passed.append(leaving)
        extra[pairs] += np.where(first_moves, 1, -1) * machine.backoffs[leaving]
        first = np.where(first_moves, machine.fallbacks[leaving], first)
        second = np.where(first_moves, second, machine.fallbacks[leaving])
        apart = first != second
        pairs = pairs[apart]
        first = first[apart]
        second = second[apart]
    return extra, np.concatenate(walkers), np.concatenate(passed)
