"""Decoding one string at a time: its best paths, and what an estimator needs."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pynini

from fstshap._types import Symbol
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import check_has_best_path
from fstshap.automata.paths import Path, float32_best_path
from fstshap.errors import ModelError
from fstshap.models.fst.frames import Frame, Framed

_FLOAT32_ERROR = 2.0**-24


class Decoder(NamedTuple):
    """All that defines an FST's score, with no work done on it.

    Attributes:
        table: The transducer, with its epsilons. A focus's context is already part of it.
        matcher: The deterministic acceptor of the outputs that match the target, if there is one.
            It has no epsilons, and rejects where it has no arc.
        score: "accept", "weight", "cost" or "decision".
        reject_cost: The cost of a string without a path, if the user gave one.
        spell: Gives a symbol's input labels, or None if it has none.
    """

    table: ArcTable
    matcher: ArcTable | None
    score: str
    reject_cost: float | None
    spell: Callable[[Symbol], tuple[int, ...] | None]


class Decoding:
    """The paths that read one string. Each fact about them is found when it is first needed.

    Args:
        paths: The string composed with the machine, with the machine's exact weights.
        standard_paths: The same on float32 arcs, as a toolkit composes it. It may be one object.
        machine: The float32 machine, which decides how OpenFst breaks ties.
        largest_cost: The size of the machine's largest finite cost.

    Attributes:
        standard_paths: As given. Never change it.
    """

    def __init__(
        self,
        paths: pynini.Fst,
        standard_paths: pynini.Fst,
        machine: pynini.Fst,
        largest_cost: float,
    ) -> None:
        self._machine = machine
        self._largest_cost = largest_cost
        self._paths = paths
        self.standard_paths = standard_paths

    @functools.cached_property
    def table(self) -> ArcTable:
        """The paths, as arrays."""
        return fst_to_table(self._paths).replace(arc_type="log64")

    def framed(self, frame: Frame, *, only_cheapest: bool = False) -> Framed:
        """Return the paths, or the cheapest without weights, as the string's frame reads them."""
        paths = self._cheapest if only_cheapest else self._paths
        return frame.compose(paths.copy().arcsort("ilabel"))

    @property
    def has_plain_ties(self) -> bool:
        """Whether there is a best path, and no near ties that could add up to more than one."""
        if self.openfst_path is None:
            return False
        costs = np.append(self._pushed.costs, self._pushed.finals)
        return bool(np.abs(costs[costs < 2 * operations.TIE]).sum() < operations.TIE)

    @functools.cached_property
    def openfst_path(self) -> Path | None:
        """The path that OpenFst's `shortestpath` takes, in float32; None if none is cheapest."""
        try:
            if self._paths is not self.standard_paths:
                check_has_best_path(self._paths)
            return _shortest(self.standard_paths, self._machine)
        except ModelError:  # a cycle of negative cost
            return None

    @functools.cached_property
    def best_path(self) -> Path | None:
        """A cheapest path in double precision: OpenFst's, unless none writes what that does."""
        path = self.openfst_path
        if path is None or self._wins_clearly:
            return path
        if pynini.compose(self._cheapest, _acceptor_of(path)).num_states():
            return path
        return _shortest(self._cheapest)

    @functools.cached_property
    def tied_path(self) -> Path | None:
        """A path that costs the same as `best_path` and has another output, if there is one."""
        return self.tied_beyond_spacing(None)

    def tied_beyond_spacing(self, space: int | None) -> Path | None:
        """Return a tied path whose output differs in more than how often `space` repeats."""
        if self.best_path is None or self._wins_clearly:
            return None
        outputs = pynini.project(self._cheapest, "output")
        others = pynini.difference(outputs, _with_any_runs(self.best_path, space))
        if (other := _shortest(others)) is None:
            return None
        return self.best_matching(_acceptor_of(other))

    def best_matching(self, matcher: pynini.Fst) -> Path | None:
        """Return one of the cheapest paths whose output a standard acceptor takes, if any."""
        return _shortest(pynini.compose(self._cheapest, matcher))

    @functools.cached_property
    def lost_margin(self) -> float:
        """How much more the output of `openfst_path` costs than that of `best_path`."""
        if self.openfst_path is None or self.openfst_path is self.best_path:
            return 0.0
        pushed = operations.sharpen(self._pushed).to_fst()
        written = operations.string_acceptor(self.openfst_path.written, "log64")
        writing = pynini.compose(pushed, written)
        cost = operations.total_cost(writing, operations.SHARP_DELTA)
        return float(operations.plain_costs(np.array(cost)))

    @functools.cached_property
    def _wins_clearly(self) -> bool:
        """Whether OpenFst's path beats the next by more than rounding could. This is quick."""
        if operations.is_cyclic(self._paths):
            return False
        two_best = pynini.shortestpath(self.standard_paths, delta=0.0, nshortest=2)
        costs = [float(weight) for weight in two_best.paths().weights()]
        # A path has at most a cost for each state, and each addition rounds a sum of them.
        rounding = self._paths.num_states() ** 2 * self._largest_cost * _FLOAT32_ERROR
        return len(costs) == 1 or abs(costs[0] - costs[1]) > 4 * rounding + operations.TIE

    @functools.cached_property
    def _pushed(self) -> ArcTable:
        """The paths, where each arc costs what taking it adds to the best way to the end."""
        return operations.pushed(self.table, remove_total=True)

    @functools.cached_property
    def _cheapest(self) -> pynini.Fst:
        """The paths that tie for the least cost, without weights."""
        pushed = self._pushed
        least = pushed.finals.copy()  # 0, but for rounding
        np.minimum.at(least, pushed.sources, pushed.costs)
        most = least + operations.TIE
        free = pushed.select(pushed.costs <= most[pushed.sources])
        finals = np.where(pushed.finals <= most, 0.0, np.inf)
        return free.replace(finals=finals).unweighted().to_fst().connect()


def _shortest(paths: pynini.Fst, machine: pynini.Fst | None = None) -> Path | None:
    return float32_best_path(paths, machine) if paths.num_states() else None


def _acceptor_of(path: Path) -> pynini.Fst:
    return operations.string_acceptor(path.written, "standard")


def _with_any_runs(path: Path, space: int | None) -> pynini.Fst:
    """Return the acceptor of a path's output, with each run of one label at any length."""
    pairs = itertools.pairwise([0, *path.written])
    labels = [label for before, label in pairs if not before == label == space]
    acceptor = operations.string_acceptor(labels, "standard")
    for state, label in enumerate(labels, 1):
        if label == space:
            acceptor.add_arc(state, pynini.Arc(label, label, 0, state))
    return acceptor.arcsort("ilabel")
