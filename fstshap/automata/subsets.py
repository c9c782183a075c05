"""Scoring many strings on a machine that is too ambiguous to determinize.

Only the subsets that the strings meet are built, and each move from one to the next is kept, so
that a string is mostly a few look-ups. This module imports numba, which is slow.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fstshap._numeric import offsets
from fstshap._types import Floats, Ints
from fstshap.automata import operations
from fstshap.automata import subsets_kernels as kernels
from fstshap.automata.arcs import ArcTable
from fstshap.automata.epsilon import check_best_path_exists
from fstshap.errors import LimitError, option

_FIRST_BYTES = 2**19
_FIRST_BYTES_PER_ARC = 256
_GROWTH = 4
# A cache grows past this only for a string that does not fit. A larger one is no quicker.
_USUAL_BYTES = 2**27
# The members of all subsets are counted in 32 bits.
_MOST_BYTES = 2**34
# Whole multiples of this add up exactly, so that rounding does not split a subset in two.
_COST_STEP = 2.0**-44


class Codebook(NamedTuple):
    """The labels that each code of a string stands for: `labels[starts[k]:starts[k + 1]]`."""

    starts: Ints
    labels: Ints

    @classmethod
    def of(cls, spellings: Sequence[Sequence[int] | None]) -> "Codebook":
        """Take each code's labels, which may be none at all. No path reads a None."""
        runs = [(kernels.NO_LABEL,) if run is None else run for run in spellings]
        labels = np.array([label for run in runs for label in run], np.int64)
        return cls(np.cumsum([0, *map(len, runs)]), labels)


class Subsets:
    """The score of any string on one transducer. Threads may share it; each gets its own cache.

    Args:
        table: May have epsilons, and negative costs.
        matcher: The deterministic acceptor of the outputs that match, if not all do.
        score: "accept" is 1 if a path matches, "cost" is the least cost of one (or infinite), and
            "decision" is 1 if a best path matches.
        max_bytes: The most that one cache may take.

    Raises:
        ModelError: An epsilon cycle has negative cost, and costs matter.
    """

    def __init__(
        self, table: ArcTable, matcher: ArcTable | None, score: str, max_bytes: float
    ) -> None:
        table = operations.trimmed(table.unweighted() if score == "accept" else table)
        check_best_path_exists(table)
        self._score = score
        self._max_bytes = int(min(max_bytes, _MOST_BYTES))
        self._machine = _arc_lists(table, matcher, max_bytes, decides=score == "decision")
        self._idle: list[_Cache] = []

    def scores(self, codebook: Codebook, rows: Any, check: Callable[[], None]) -> Floats:
        """Return the scores of (rows, positions) codes; quickest if neighbouring rows are alike.

        `check` is called many times a second, and may raise an exception to stop the work.
        """
        found = np.empty(len(rows))
        rows = np.ascontiguousarray(rows, np.int32)
        try:
            cache = self._idle.pop()
        except IndexError:
            cache = _Cache(self._machine, self._max_bytes)
        done = 0
        times_full = 0
        while done < len(rows):
            check()
            count, status = kernels.score_rows(
                self._machine, cache.store, *codebook, rows[done:], found[done:]
            )
            done = done + count
            times_full = 0 if count else times_full
            if status in (kernels.NODES_FULL, kernels.SUBSETS_FULL):
                times_full += 1
                cache.make_room(status, must_grow=times_full > 2)
        self._idle.append(cache)
        return (found < np.inf).astype(np.float64) if self._score == "accept" else found


class _Cache:
    def __init__(self, machine: kernels.ArcLists, max_bytes: int) -> None:
        self._n_states = len(machine.finals)
        self._max_bytes = max_bytes
        wanted = _FIRST_BYTES + _FIRST_BYTES_PER_ARC * len(machine.arcs)
        self._allocate(min(wanted, _USUAL_BYTES))

    def make_room(self, status: int, *, must_grow: bool) -> None:
        """Empty the part that is full, or start a larger cache."""
        if must_grow and self._bytes == self._max_bytes:
            raise LimitError(
                f"Scoring one string takes more than the {self._bytes / 1e9:.3g} GB of subsets "
                f"that a thread may keep. Raise {option('max_memory')}, or use a shorter input."
            )
        if must_grow:
            self._allocate(_GROWTH * self._bytes)
        elif self._bytes < min(_USUAL_BYTES, self._max_bytes):
            self._allocate(min(_GROWTH * self._bytes, _USUAL_BYTES))
        else:
            store = self.store
            store.subset_slots[:] = store.moves["key"] = 0
            store.used[[kernels.SUBSETS, kernels.MEMBERS, kernels.MOVES]] = 0
            if status == kernels.NODES_FULL:
                store.node_slots[:] = store.used[:] = 0

    def _allocate(self, n_bytes: int) -> None:
        self._bytes = min(n_bytes, self._max_bytes)

        def slots(share: float, each: float) -> int:
            return 2 ** max(1, int(share * self._bytes / each).bit_length() - 1)

        # Each of a hash table's entries has two slots.
        nodes = slots(0.2, kernels.NODE.itemsize + 16)
        subsets = slots(0.05, kernels.SUBSET.itemsize + 8)
        moves = slots(0.2, kernels.MOVE.itemsize)
        arcs = int(0.25 * self._bytes / kernels.ARC.itemsize)
        members = int(0.3 * self._bytes / kernels.MEMBER.itemsize)
        self.store = kernels.Store(
            used=np.zeros(kernels.WORK + 1, np.int64),
            nodes=np.zeros(nodes, kernels.NODE),
            node_slots=np.zeros(2 * nodes, np.int32),
            arcs=np.zeros(arcs, kernels.ARC),
            subsets=np.zeros(subsets, kernels.SUBSET),
            subset_slots=np.zeros(2 * subsets, np.int32),
            members=np.zeros(members, kernels.MEMBER),
            moves=np.zeros(moves, kernels.MOVE),
            least=np.full(self._n_states, np.inf),
            touched=np.zeros(nodes, np.int32),
            queue=np.zeros(nodes, np.int32),
        )


def _arc_lists(
    table: ArcTable, matcher: ArcTable | None, max_bytes: float, *, decides: bool
) -> kernels.ArcLists:
    if table.start < 0:
        table = ArcTable.from_arcs([np.inf], [])
    table = table.select(np.argsort(table.sources << 32 | table.ilabels, kind="stable"))
    arcs = np.empty(table.n_arcs, kernels.ARC)
    arcs["label"] = table.ilabels
    arcs["target"] = table.targets
    arcs["cost"] = _quantized(table.costs)
    if matcher is None:
        matcher = ArcTable.from_arcs([0.0], [])
        table = table.replace(olabels=0 * table.olabels)
    # One column for epsilon, one for each of the matcher's labels, and one for all others.
    known = np.unique(np.append(0, matcher.ilabels))
    failed = matcher.n_states
    if (n_bytes := 4 * (failed + 1) * (len(known) + 1)) > max_bytes:
        raise LimitError(
            f"The target's table of moves needs about {n_bytes / 1e9:.3g} GB. "
            f"Raise {option('max_memory')}, or use a smaller target."
        )
    onward = np.full((failed + 1, len(known) + 1), failed, np.int32)
    onward[:, 0] = np.arange(failed + 1)
    onward[matcher.sources, np.searchsorted(known, matcher.ilabels)] = matcher.targets
    outputs = np.searchsorted(known, table.olabels)
    outputs[~np.isin(table.olabels, known)] = len(known)
    return kernels.ArcLists(
        start=int(table.start),
        first=offsets(table.sources, table.n_states),
        arcs=arcs,
        outputs=outputs.astype(np.int32),
        finals=_quantized(table.finals),
        matcher_start=int(matcher.start) if matcher.start >= 0 else failed,
        onward=onward,
        matches=np.append(matcher.finals < np.inf, False),
        decides=decides,
    )


def _quantized(costs: Floats) -> Floats:
    """Round costs to whole multiples of `_COST_STEP`, unless they are too large for that."""
    small = np.abs(costs) < 1 / _COST_STEP
    return np.where(small, np.round(np.where(small, costs, 0.0) / _COST_STEP) * _COST_STEP, costs)
