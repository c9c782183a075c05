"""A focus in a long input: the paths near it, and only the best costs of those far from it.

For a best path, all that the far context gives is the cost of reaching each state at the left edge
of a window, and the cost of finishing from each state at its right edge. Those are found a block of
labels at a time, and kept, so that the next focus in the same input composes little but its window.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pynini

from fstshap._types import Floats, Ints
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.epsilon import check_best_path_exists
from fstshap.errors import ModelError
from fstshap.models.fst.frames import CONTEXT, FOCUS, Frame, Framed

_BLOCK = 16
# What is remembered of contexts, in labels and states, before it is all dropped.
_MOST_REMEMBERED = 2_000_000
_Text: TypeAlias = tuple[int, ...]


class _Frontier(NamedTuple):
    """The states that paths are in just after reading a label, in order, and a cost for each."""

    states: Ints
    costs: Floats


class _Window(NamedTuple):
    """The paths from some states to others, which their first and last arcs stand for.

    Attributes:
        framed: The paths.
        entries: The first arcs. A state that no path leaves has none.
        entered: The machine's state for each of `entries`.
        exits: The last arcs, of which one state can have several.
        left: The machine's state for each of `exits`.
    """

    framed: Framed
    entries: Ints
    entered: Ints
    exits: Ints
    left: Ints

    def with_costs(self, reaching: _Frontier | None, finishing: _Frontier | None) -> ArcTable:
        """Return the paths, with the costs of what comes before and after them."""
        costs = self.framed.table.costs.copy()
        for arcs, states, frontier in (
            (self.entries, self.entered, reaching),
            (self.exits, self.left, finishing),
        ):
            if frontier is not None:
                costs[arcs] = frontier.costs[np.searchsorted(frontier.states, states)]
        return self.framed.table.replace(costs=costs)


class Windows:
    """Composes frames in long contexts with one machine.

    Args:
        table: The machine, on arcs that hold its weights exactly.
    """

    def __init__(self, table: ArcTable) -> None:
        # Labels past the machine's own. One ends a path, one leaves any state and writes its
        # name, and each name enters its state.
        self._end = int(max(table.ilabels.max(), table.olabels.max())) + 1
        self._exit = self._end + 1
        self._first_name = self._end + 2
        if self._first_name + table.n_states >= 2**31:
            raise ModelError("The machine's labels leave no room to name its states.")
        self._start = _Frontier(np.array([table.start]), np.zeros(1))
        states = np.unique(np.append(table.targets[table.ilabels != 0], table.start))
        names = self._first_name + states
        ends = np.flatnonzero(table.finals < np.inf)
        first = table.n_states
        last = table.n_states + 1
        finals = np.append(np.full(last, np.inf), 0.0)

        def arcs(*columns: Any) -> ArcTable:
            sources, ilabels, olabels, costs, targets = np.broadcast_arrays(*columns)
            return ArcTable(first, finals, sources, ilabels, olabels, costs, targets)

        opened = arcs(first, names, names, 0.0, states).with_arcs_of(
            table.select(table.costs < np.inf),
            arcs(states, self._exit, names, 0.0, last),
            arcs(ends, self._end, 0, table.finals[ends], last),
        )
        self._fst = opened.replace(arc_type=table.arc_type).to_fst().arcsort("ilabel")
        self._known: dict[Hashable, _Frontier] = {}
        self._remembered = 0

    def compose(self, before: _Text, frame: Frame, after: _Text, outputs_needed: float) -> Framed:
        """Return the paths of a frame in a context, as far as the cheapest of them go.

        Args:
            before: The labels to its left.
            frame: The strings of the focus.
            after: The labels to its right.
            outputs_needed: The output labels that a path must keep, after the focus.

        Raises:
            ModelError: Some path through the context, maybe a dead end, has a negative cycle.
        """
        cut = len(before) - len(before) % _BLOCK
        reaching = self._reaching(before[:cut])
        frame = Frame.fixed(before[cut:], CONTEXT) + frame
        # Blocks are counted from the end of the input, so that every focus meets the same ones.
        kept = min(len(after), len(after) % _BLOCK + _BLOCK)
        while True:
            rest = after[kept:]
            framing = frame + Frame.fixed(after[:kept], CONTEXT)
            window = self._window(reaching.states, framing, is_last=not rest)
            finishing = self._finishing(np.unique(window.left), rest) if rest else None
            framed = Framed(window.with_costs(reaching, finishing), window.framed.reads)
            if not rest or _fewest_outputs_after_focus(framed) >= outputs_needed:
                return framed
            kept = min(len(after), kept + _BLOCK * (kept // _BLOCK))

    def _reaching(self, prefix: _Text) -> _Frontier:
        """Return the least cost of each state that some path is in after whole blocks."""
        frontier = self._start
        for stop in range(_BLOCK, len(prefix) + 1, _BLOCK):
            following = self._known.get(prefix[:stop])
            if following is None:
                window = self._window(frontier.states, Frame.fixed(prefix[stop - _BLOCK : stop]))
                following = _costs_to_exits(window, frontier)
                self._remember(prefix[:stop], following, stop)
            frontier = following
        return frontier

    def _finishing(self, states: Ints, suffix: _Text) -> _Frontier:
        """Return the least cost of reading the rest of an input from each of some states."""
        # Go on until the paths are in the same states as those of an earlier focus were.
        unknown = []
        finishing = None
        while suffix and (finishing := self._known.get((states.tobytes(), suffix))) is None:
            window = self._window(
                states, Frame.fixed(suffix[:_BLOCK]), is_last=len(suffix) <= _BLOCK
            )
            unknown.append((states, suffix, window))
            states = np.unique(window.left)
            suffix = suffix[_BLOCK:]
        for states, suffix, window in reversed(unknown):
            finishing = _costs_from_entries(window, states, finishing)
            self._remember((states.tobytes(), suffix), finishing, len(suffix))
        return cast("_Frontier", finishing)

    def _window(self, states: Ints, frame: Frame, *, is_last: bool = False) -> _Window:
        """Return the paths from some states through a frame; to any state, unless it is last."""
        entering = Frame.one_label_of((self._first_name + states).tolist())
        leaving = Frame.one_label_of([self._end if is_last else self._exit])
        table, reads = (entering + frame + leaving).compose(self._fst)
        is_named = table.olabels >= self._first_name
        entries = np.flatnonzero(is_named & (table.sources == table.start))
        exits = np.flatnonzero(is_named & (table.sources != table.start))
        entered, left = (table.olabels[arcs] - self._first_name for arcs in (entries, exits))
        framed = Framed(table.replace(olabels=np.where(is_named, 0, table.olabels)), reads)
        return _Window(framed, entries, entered, exits, left)

    def _remember(self, key: Hashable, frontier: _Frontier, n_labels: int) -> None:
        self._remembered += n_labels + len(frontier.states)
        if self._remembered > _MOST_REMEMBERED:
            self._known = {}
            self._remembered = 0
        self._known[key] = frontier


def _costs_to_exits(window: _Window, reaching: _Frontier) -> _Frontier:
    table = window.with_costs(reaching, None)
    if table.start < 0:
        return _Frontier(window.left, np.zeros(0))
    finals = np.where(np.arange(table.n_states) == table.start, 0.0, np.inf)
    backward = table.replace(
        start=int(table.finals.argmin()),
        finals=finals,
        sources=table.targets,
        targets=table.sources,
    )
    return _through_first_arcs(backward, window.exits, window.left, np.unique(window.left))


def _costs_from_entries(window: _Window, states: Ints, finishing: _Frontier | None) -> _Frontier:
    table = window.with_costs(None, finishing)
    return _through_first_arcs(table, window.entries, window.entered, states)


def _through_first_arcs(table: ArcTable, arcs: Ints, owners: Ints, states: Ints) -> _Frontier:
    """Return, for each of `states`, the least cost of a path that begins with one of its arcs.

    Args:
        table: The paths.
        arcs: Those that leave the start.
        owners: The state that each of `arcs` stands for.
        states: In order. One that has no arc costs infinity.
    """
    places = np.zeros(table.n_arcs, np.int64)
    places[arcs] = np.searchsorted(states, owners) + 1
    table = table.replace(ilabels=places)
    check_best_path_exists(table)
    pushed = operations.pushed(table)
    first = pushed.select(pushed.ilabels != 0)
    costs = np.full(len(states), np.inf)
    np.minimum.at(costs, first.ilabels - 1, first.costs)
    return _Frontier(states, costs)


def _fewest_outputs_after_focus(framed: Framed) -> float:
    table, reads = framed
    counted = table.replace(
        costs=np.where(table.costs < np.inf, table.olabels != 0, np.inf),
        finals=np.where(table.finals < np.inf, 0.0, np.inf),
        arc_type="standard",
    )
    distances = pynini.shortestdistance(counted.to_fst(), reverse=True)
    states = np.unique(table.targets[reads == FOCUS]).tolist()
    return min((float(distances[s]) for s in states if s < len(distances)), default=np.inf)
