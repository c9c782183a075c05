"""The loops of `subsets`: epsilon removal and Mohri's (1997) determinization, both on demand.

A node is a state of the machine together with a state of the target's matcher. A subset is a set
of members, each a node with its cost above the least. Whatever is stored is a function of the
machine alone, so no score depends on what was stored before.

A function that runs out of room, or of time, returns a negative status and leaves the store sound.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from fstshap._jit import Function, kernel
from fstshap._types import Bools, Floats, Ints
from fstshap.automata.operations import TIE

DONE = 0
PAUSED = -1
NODES_FULL = -2
SUBSETS_FULL = -3
# The places of `Store.used`.
NODES, ARCS, SUBSETS, MEMBERS, MOVES, WORK = range(6)
# No arc has these labels. A move on the second has the score of a string's end as its gain.
NO_LABEL = 2**31
_END = 2**31 + 1
_ROUNDING = 1e-12
# About the arcs that one call looks at, which keeps it short enough for Ctrl-C.
_WORK_PER_CALL = 4_000_000
# numba compiles a function anew for each type of integer, and for each literal.
_int64: Any = np.int64


def _record(**fields: str) -> Any:
    """Return a type of record whose fields are attributes, also where the loops run as Python."""
    return np.dtype((np.record, list(fields.items())))


ARC = _record(label="i4", target="i4", cost="f8")
MEMBER = _record(node="i4", cost="f8")
MOVE = _record(key="i8", target="i8", gain="f8")
SUBSET = _record(hash="i8", first="i4", stop="i4")
# `first` is -1 until the node's arcs are found. `cost` and `queued` are scratch.
NODE = _record(
    state="i4",
    matcher="i4",
    first="i4",
    stop="i4",
    cost="f8",
    any_end="f8",
    matching_end="f8",
    queued="i8",
)


def _inner(function: Function) -> Function:
    """Compile as part of a kernel. It allocates nothing, so it need not count references."""
    return register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")(function)


class ArcLists(NamedTuple):
    """A transducer and the matcher of its outputs.

    Attributes:
        first: (states + 1,) where each state's arcs start.
        arcs: (arcs,) of `ARC`, on the input side.
        outputs: (arcs,) each one's column of `onward`; column 0 is epsilon.
        onward: (matcher states, columns) the next state. The last state has failed for good.
        matches: (matcher states,) which are final.
        decides: Whether the score is a decision. Otherwise it is the best matching path's cost.
    """

    start: int
    first: Ints
    arcs: Any
    outputs: Any
    finals: Floats
    matcher_start: int
    onward: Any
    matches: Bools
    decides: bool


class Store(NamedTuple):
    """All that has been found. The hash tables have 2^k slots, and 0 marks a free one.

    Attributes:
        used: How much of each array is taken.
        least: (states,) scratch, infinite between uses.
        touched: (nodes,) scratch: the nodes whose `cost` is not infinite.
        queue: (nodes,) scratch.
    """

    used: Ints
    nodes: Any
    node_slots: Any
    arcs: Any
    subsets: Any
    subset_slots: Any
    members: Any
    moves: Any
    least: Floats
    touched: Any
    queue: Any


@kernel
def score_rows(  # noqa: PLR0913, PLR0917
    machine: ArcLists, store: Store, starts: Ints, labels: Ints, rows: Any, scores: Floats
) -> tuple[int, int]:
    """Fill `scores`; return how many rows were done, and a status.

    Code k of the (rows, positions) strings stands for `labels[starts[k]:starts[k + 1]]`. Each row
    is walked only where its subsets can differ from those of the row before.
    """
    length = rows.shape[1]
    moves = store.moves
    path = np.empty(length + 2, np.int64)
    gains = np.zeros(length + 1)
    store.used[WORK] = 0
    start = _find_or_add_node(
        store.nodes, store.node_slots, store.used, machine.start, machine.matcher_start
    )
    if start < 0:
        return 0, NODES_FULL
    store.touched[0] = start
    store.nodes[start].cost = 0.0
    path[0] = _find_or_add_subset(store, _int64(1))
    if path[0] < 0:
        return 0, path[0]
    for row in range(len(rows)):
        differs_from_last_row = row == 0
        total = 0.0
        for position in range(length + 1):
            is_end = position == length
            if differs_from_last_row or not (
                is_end or rows[row, position] == rows[row - 1, position]
            ):
                subset = path[position]
                gain = 0.0
                code = 0 if is_end else rows[row, position]
                first = starts[code]
                for place in range(first, first + 1 if is_end else starts[code + 1]):
                    label = _END if is_end else labels[place]
                    key = (subset + 1) << 32 | label
                    move = moves[_move_slot(moves, key)]
                    if not move.key:
                        status = _find_move(machine, store, subset, label, move)
                        if status < 0:
                            return row, status
                        move.key = key
                    subset = move.target
                    gain += move.gain
                differs_from_last_row = row == 0 or subset != path[position + 1]
                path[position + 1] = subset
                gains[position] = gain
            total += gains[position]
        scores[row] = gains[length] if machine.decides else total
    return len(rows), DONE


@_inner
def _hash(key: int) -> int:
    key = _int64(key)  # Python's own integers would not wrap around
    key = (key ^ key >> 31) * 0x2545F4914F6CDD1D
    key = (key ^ key >> 29) * 0x5851F42D4C957F2D
    return key ^ key >> 32


@_inner
def _move_slot(moves: Any, key: int) -> int:
    mask = len(moves) - 1
    slot = _hash(key) & mask
    while moves[slot].key and moves[slot].key != key:
        slot = (slot + 1) & mask
    return slot


@_inner
def _find_move(machine: ArcLists, store: Store, subset: int, label: int, move: Any) -> int:
    """Set the move's target and gain."""
    nodes = store.nodes
    used = store.used
    if 2 * used[MOVES] >= len(store.moves):
        return SUBSETS_FULL
    members = store.members[store.subsets[subset].first : store.subsets[subset].stop]
    any_end = np.inf
    matching_end = np.inf
    for member in members:
        node = nodes[member.node]
        if used[WORK] > _WORK_PER_CALL:
            return PAUSED
        if node.first < 0 and _expand(machine, store, _int64(member.node)) < 0:
            return NODES_FULL
        any_end = min(any_end, member.cost + node.any_end)
        matching_end = min(matching_end, member.cost + node.matching_end)
    if label == _END:
        move.target = 0
        move.gain = 1.0 * (matching_end < any_end + TIE) if machine.decides else matching_end
    else:
        count, move.gain = _step(store, members, label)
        if machine.decides:
            count = _drop_beaten(nodes, store.touched, count, store.least)
        move.target = _find_or_add_subset(store, count)
    used[MOVES] += move.target >= 0
    return min(move.target, DONE)


@_inner
def _step(store: Store, members: Any, label: int) -> tuple[int, float]:
    """List in `touched` the nodes that a label leads to. Return their number and least cost.

    That cost is taken off each node's own.
    """
    nodes = store.nodes
    arcs = store.arcs
    touched = store.touched
    count = 0
    least = np.inf
    work = len(members)
    for member in members:
        low = _int64(nodes[member.node].first)
        stop = _int64(nodes[member.node].stop)
        high = stop
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if arcs[middle].label < label else (low, middle)
        while low < stop and arcs[low].label == label:
            node = nodes[arcs[low].target]
            cost = member.cost + arcs[low].cost
            if node.cost == np.inf and cost < np.inf:
                touched[count] = arcs[low].target
                count += 1
            node.cost = min(node.cost, cost)
            least = min(least, cost)
            low += 1
        work += low - high
    for place in range(count):
        nodes[touched[place]].cost -= least
    store.used[WORK] += work
    return count, least if count else 0.0


@_inner
def _drop_beaten(nodes: Any, touched: Any, count: int, least: Floats) -> int:
    """A path that another beats to the same state is no best path, whatever it has written."""
    for place in range(count):
        node = nodes[touched[place]]
        least[node.state] = min(least[node.state], node.cost)
    kept = 0
    for place in range(count):
        node = nodes[touched[place]]
        if node.cost <= least[node.state] + TIE:
            touched[kept] = touched[place]
            kept += 1
        else:
            node.cost = np.inf
    for place in range(kept):
        least[nodes[touched[place]].state] = np.inf
    return kept


@_inner
def _find_or_add_subset(store: Store, count: int) -> int:
    """Return the number of the subset of the touched nodes, and clear their costs."""
    nodes = store.nodes
    used = store.used
    slots = store.subset_slots
    members = store.members
    touched = store.touched
    code = 0
    for place in range(count):  # a sum, so that the members need no order
        bits = np.float64(nodes[touched[place]].cost).view(np.int64)
        code += _hash(bits + _int64(touched[place]) * 0x1E3779B97F4A7C15 + 1)
    slot = code & (len(slots) - 1)
    number = SUBSETS_FULL
    while slots[slot] and number < 0:
        known = store.subsets[slots[slot] - 1]
        if known.hash == code and known.stop - known.first == count:
            number = slots[slot] - 1
            for place in range(known.first, known.stop):
                if nodes[members[place].node].cost != members[place].cost:
                    number = SUBSETS_FULL
        slot = (slot + 1) & (len(slots) - 1)
    if number < 0 and used[SUBSETS] < len(store.subsets) and used[MEMBERS] + count <= len(members):
        number = used[SUBSETS]
        new = store.subsets[used[SUBSETS]]
        new.hash = code
        new.first = used[MEMBERS]
        new.stop = used[MEMBERS] + count
        for place in range(count):
            member = members[new.first + place]
            member.node = touched[place]
            member.cost = nodes[touched[place]].cost
        slots[slot] = number + 1
        used[SUBSETS] = number + 1
        used[MEMBERS] = new.stop
    for place in range(count):
        nodes[touched[place]].cost = np.inf
    return number


@_inner
def _find_or_add_node(nodes: Any, slots: Any, used: Ints, state: int, matcher: int) -> int:
    """Return the number of the node for a state of the machine and one of the matcher."""
    slot = _hash(state << 32 | matcher) & (len(slots) - 1)
    while slots[slot]:
        node = nodes[slots[slot] - 1]
        if node.state == state and node.matcher == matcher:
            return slots[slot] - 1
        slot = (slot + 1) & (len(slots) - 1)
    if used[NODES] == len(nodes):
        return NODES_FULL
    node = nodes[used[NODES]]
    node.state = state
    node.matcher = matcher
    node.first = -1
    node.cost = np.inf
    node.queued = 0
    used[NODES] += 1
    slots[slot] = used[NODES]
    return used[NODES] - 1


@_inner
def _expand(machine: ArcLists, store: Store, source: int) -> int:
    """Give a node the arcs, by label, and the ends of all that its epsilons reach.

    The epsilons are followed by Bellman and Ford's rounds, since costs may be negative. A cycle
    that rounding has made negative cannot outlast the count of rounds. After a failure, the nodes
    must be emptied.
    """
    nodes = store.nodes
    used = store.used
    touched = store.touched
    queue = store.queue
    slots = store.node_slots
    failed = len(machine.matches) - 1
    nodes[source].cost = 0.0
    touched[0] = source
    queue[0] = source
    count = 1
    head = 0
    tail = 1
    rounds = 0
    round_end = 1
    while head < tail and rounds <= count:
        node = nodes[queue[head % len(queue)]]
        head += 1
        node.queued = 0
        for place in range(machine.first[node.state], machine.first[node.state + 1]):
            arc = machine.arcs[place]
            matcher = machine.onward[node.matcher, machine.outputs[place]]
            if arc.label:
                break
            if matcher == failed and not machine.decides:
                continue
            number = _find_or_add_node(nodes, slots, used, _int64(arc.target), _int64(matcher))
            if number < 0:
                return NODES_FULL
            reached = nodes[number]
            cost = node.cost + arc.cost
            if cost < reached.cost - _ROUNDING:
                if reached.cost == np.inf:
                    touched[count] = number
                    count += 1
                if not reached.queued:
                    queue[tail % len(queue)] = number
                    tail += 1
                reached.cost = cost
                reached.queued = 1
        if head == round_end:
            rounds += 1
            round_end = tail
    used[WORK] += 4 * tail
    return _gather(machine, store, source, _int64(count))


@_inner
def _gather(machine: ArcLists, store: Store, source: int, count: int) -> int:
    """Give a node the arcs and the ends of the touched nodes, and clear their costs."""
    nodes = store.nodes
    used = store.used
    arcs = store.arcs
    slots = store.node_slots
    first = used[ARCS]
    stop = used[ARCS]
    any_end = np.inf
    matching_end = np.inf
    for touched in store.touched[:count]:
        node = nodes[touched]
        end = node.cost + machine.finals[node.state]
        any_end = min(any_end, end)
        matching_end = min(matching_end, end if machine.matches[node.matcher] else np.inf)
        for place in range(machine.first[node.state], machine.first[node.state + 1]):
            arc = machine.arcs[place]
            matcher = machine.onward[node.matcher, machine.outputs[place]]
            if arc.label and (machine.decides or matcher < len(machine.matches) - 1):
                number = _find_or_add_node(nodes, slots, used, _int64(arc.target), _int64(matcher))
                if number < 0 or stop == len(arcs):
                    return NODES_FULL
                new = arcs[stop]
                stop += 1
                new.label = arc.label
                new.target = number
                new.cost = node.cost + arc.cost
        node.cost = np.inf
        node.queued = 0
    if count > 1:
        _sort_by_label(arcs[first:stop])
    node = nodes[source]
    node.first = first
    node.stop = stop
    node.any_end = any_end
    node.matching_end = matching_end
    used[ARCS] = stop
    used[WORK] += 8 * (stop - first)
    return DONE


@_inner
def _sort_by_label(arcs: Any) -> None:
    """Shell's sort, which takes far less time to compile than NumPy's."""
    gap = len(arcs)
    while gap > 1:
        gap = (gap + 1) // 3 | 1
        for place in range(gap, len(arcs)):
            hole = place
            while hole >= gap and arcs[hole - gap].label > arcs[hole].label:
                left = arcs[hole - gap]
                right = arcs[hole]
                left.label, right.label = right.label, left.label
                left.target, right.target = right.target, left.target
                left.cost, right.cost = right.cost, left.cost
                hole -= gap
