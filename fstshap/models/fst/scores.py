"""The numbers that an FST can give a string, each as a prediction and as a linear form.

A score holds an acceptor over the machine's own input labels. `restricted` turns it into one over
an alphabet, where a label is a symbol's number plus 1, and removes its epsilons. Only then, or
after `without_epsilons`, can `forms` be asked for.
"""

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap._types import Bools, Ints
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.cost_form import cost_form, needs_reject_cost
from fstshap.automata.determinize import (
    determinize,
    exact_alternatives,
    is_deterministic,
    too_ambiguous,
    try_determinize,
)
from fstshap.automata.epsilon import (
    check_best_path_exists,
    most_spread_arcs,
    open_epsilon_cycles,
    remove_epsilons,
)
from fstshap.automata.layered import determinize_layers
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.merge_states import merge_equivalent_states, merge_universal_states
from fstshap.automata.unroll import Graph, Layer
from fstshap.errors import InputError, LimitError, ModelError
from fstshap.models.base import FormOfLength
from fstshap.models.fst.frames import Labels

# Costs that differ by less than this convert to plain weights with room to spare.
_NARROW_COSTS = 100.0
# Past this many strings, one composition for all is quicker than one for each.
_FEW_STRINGS = 8
# A decision's acceptor ends each path with one of these labels.
MATCHING = 2**31 - 2
OTHER = 2**31 - 1


@dataclasses.dataclass(frozen=True)
class OneForm:
    """A form that serves every length."""

    form: LinearForm

    def __call__(self, _length: int, /) -> LinearForm:
        return self.form


@dataclasses.dataclass(frozen=True, eq=False)
class Score(abc.ABC):
    """One way to give each string a number from the paths that read it.

    Attributes:
        acceptor: The paths, sorted by label.
        max_states: The states that determinization may add.
    """

    acceptor: pynini.Fst
    max_states: int
    # Where only the best path counts, costs are sharpened, and this is their resolution.
    delta: ClassVar[float] = 0.0
    # The labels that follow a string's last symbol.
    markers: ClassVar[tuple[int, ...]] = ()

    @property
    def is_empty(self) -> bool:
        """Whether no path counts."""
        return not self.acceptor.num_states()

    def predict(self, labels: Labels) -> Scaled:
        """Return the number for a string of labels; None is a string that has no spelling."""
        return self.predict_many([labels])[0]

    @abc.abstractmethod
    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        """Return the number for each string of labels."""

    @abc.abstractmethod
    def forms(self, n_symbols: int) -> FormOfLength:
        """Return the linear form for each length."""

    def restricted(self, speller: pynini.Fst) -> "Score":
        """Return the same score over the speller's symbols, without epsilons."""
        if self.markers:
            speller = speller + operations.choice_acceptor([self.markers], speller.arc_type())
        spelled = pynini.compose(speller, self.acceptor).project("input")
        reduced = self.reduced(remove_epsilons(spelled, self.delta, self.max_states))
        return dataclasses.replace(self, acceptor=reduced.arcsort("ilabel"))

    def without_epsilons(self) -> "Score":
        """Return the same score without epsilons, where each label is a symbol already."""
        acceptor = remove_epsilons(self.acceptor.copy(), self.delta, self.max_states)
        return dataclasses.replace(self, acceptor=acceptor.arcsort("ilabel"))

    def reduced(self, fst: pynini.Fst) -> pynini.Fst:
        """Return a smaller acceptor. Where only the best path counts, states can be merged."""
        return merge_equivalent_states(fst)

    def determinized(self, length: int) -> ArcTable | None:
        """Return the deterministic acceptor of best-path costs; None if it passes the limits."""
        table = fst_to_table(self.acceptor)
        table = operations.unsharpen(table) if self.delta else table
        layers = self._layers(table, length + bool(self.markers), table.finals < np.inf)
        if layers is None:
            return ArcTable.from_arcs([np.inf], [])
        return determinize_layers(table, layers, self.max_states, self.markers)

    def _determinized_or_refused(self, n_symbols: int, length: int) -> ArcTable:
        if (dfa := self.determinized(length)) is None:
            raise too_ambiguous(_restriction(n_symbols, length), self.max_states)
        return dfa

    def _layers(self, table: ArcTable, length: int, is_end: Bools) -> list[Layer] | None:
        """Return the arcs that whole paths use at each position, if they are not too many."""
        is_start = np.arange(table.n_states) == table.start
        if not length:
            return [] if (is_start & is_end).any() else None
        layers = Graph(table.sources, table.targets, is_start, is_end).unroll(length)
        self._check_arcs(sum(len(layer.arcs) for layer in layers or ()), length)
        return layers

    def _check_arcs(self, arcs: int, length: int) -> None:
        if arcs > most_spread_arcs(self.max_states):
            raise LimitError(
                f"Over {length:,} positions the model has {arcs:,} arcs, which is past the "
                f"limit. {exact_alternatives()}"
            )

    def _unrolled(self, fst: pynini.Fst, length: int) -> pynini.Fst:
        """Return the paths of one length, if they are not too many."""
        table = fst_to_table(fst)
        # Composition makes the dead ends too, so they count.
        self._layers(table, length, np.ones(table.n_states, dtype=bool))
        used = np.unique(table.ilabels).tolist()
        self._check_arcs(length * len(used), length)
        return pynini.compose(operations.choice_acceptor([used] * length, fst.arc_type()), fst)

    def _costs(self, strings: Sequence[Labels]) -> list[float]:
        """Return the total cost of each string's paths; the best path's, if they are sharpened."""
        spelled = [labels for labels in strings if labels is not None]
        machine = self.acceptor
        if len(spelled) > _FEW_STRINGS:
            costs = operations.total_costs(spelled, machine, self.delta)
        else:
            acceptors = (operations.string_acceptor(s, machine.arc_type()) for s in spelled)
            costs = np.array([self._total(pynini.compose(a, machine)) for a in acceptors])
        found = iter((operations.plain_costs(costs) if self.delta else costs).tolist())
        return [math.inf if labels is None else next(found) for labels in strings]

    def _total(self, paths: pynini.Fst) -> float:
        return operations.total_cost(paths, self.delta)


class Weight(Score):
    """The sum over paths of exp(-cost)."""

    @classmethod
    def of(cls, table: ArcTable, max_states: int) -> "Weight":
        """Return the score of a transducer's paths."""
        acceptor = open_epsilon_cycles(fst_to_table(operations.connected(table).project("input")))
        return cls(acceptor.to_fst().arcsort("ilabel"), max_states)

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        return [Scaled(1.0, -c) if c < math.inf else Scaled(0.0) for c in self._costs(strings)]

    def forms(self, n_symbols: int) -> FormOfLength:
        table = fst_to_table(self.acceptor)
        costs = (table.costs, table.finals[table.finals < np.inf])
        if all(not len(part) or np.ptp(part) < _NARROW_COSTS for part in costs):
            return OneForm(LinearForm.from_table(table, n_symbols))

        def pushed(length: int) -> LinearForm:
            part = self._unrolled(self.acceptor, length)
            total = operations.total_cost(part)
            if total == math.inf:
                return LinearForm.constant(n_symbols, 0.0)
            part.push(delta=0.0, remove_total_weight=True)
            form = LinearForm.from_table(fst_to_table(part), n_symbols)
            return dataclasses.replace(form, log_scale=form.log_scale - total)

        return pushed

    def reduced(self, fst: pynini.Fst) -> pynini.Fst:
        return fst


class Accept(Score):
    """1 if any path reads the string, else 0."""

    @classmethod
    def of(cls, table: ArcTable, max_states: int) -> "Accept":
        """Return the score of a transducer's paths."""
        acceptor = table.replace(olabels=table.ilabels).unweighted().to_fst()
        return cls(acceptor.connect().arcsort("ilabel"), max_states)

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        return [Scaled(float(cost < math.inf)) for cost in self._costs(strings)]

    def _total(self, paths: pynini.Fst) -> float:
        return 0.0 if paths.num_states() else math.inf

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = merge_universal_states(fst_to_table(self.acceptor), n_symbols).to_fst().connect()
        fst = merge_equivalent_states(fst).arcsort("ilabel")
        # A brief attempt at the whole machine, which would serve every length.
        dfa = try_determinize(fst, min(self.max_states, fst.num_states() + 500), briefly=True)
        if dfa is not None:
            return OneForm(LinearForm.from_table(fst_to_table(dfa.minimize()), n_symbols))

        def of_length(length: int) -> LinearForm:
            part = self._unrolled(fst, length)
            part = determinize(part, self.max_states, _restriction(n_symbols, length))
            return LinearForm.from_table(fst_to_table(part), n_symbols)

        return of_length


@dataclasses.dataclass(frozen=True, eq=False)
class Cost(Score):
    """The cost of the best path, or `reject_cost` if there is none."""

    reject_cost: float | None
    delta = operations.SHARP_DELTA

    @classmethod
    def of(cls, table: ArcTable, max_states: int, reject_cost: float | None) -> "Cost":
        """Return the score of a transducer's paths."""
        acceptor = _sharpened(table).project("input")
        return cls(acceptor.arcsort("ilabel"), max_states, reject_cost)

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        costs = self._costs(strings)
        rejected = self.reject_cost
        if rejected is None and math.inf in costs:
            raise InputError(needs_reject_cost("this input"))
        return [Scaled(cost if cost < math.inf else float(rejected or 0)) for cost in costs]

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = self.acceptor
        if is_deterministic(fst):
            whole = cost_form(operations.unsharpen(fst_to_table(fst)), n_symbols, self.reject_cost)
            return OneForm(whole)

        def of_length(length: int) -> LinearForm:
            dfa = operations.sharpen(self._determinized_or_refused(n_symbols, length)).to_fst()
            table = operations.unsharpen(fst_to_table(dfa.minimize(delta=self.delta)))
            return cost_form(table, n_symbols, self.reject_cost)

        return of_length


class Decision(Score):
    """1 if the output of some best path matches the target, else 0.

    Each path ends with a marker, `MATCHING` or `OTHER`. Once the acceptor is deterministic, a
    state's two marker arcs compare the best path of each kind.
    """

    delta = operations.SHARP_DELTA
    markers = (MATCHING, OTHER)

    @classmethod
    def of(cls, table: ArcTable, matcher: pynini.Fst, max_states: int) -> "Decision":
        """Return the score of a transducer's paths, given the DFA of the outputs that match."""
        paths = _sharpened(table).concat(operations.choice_acceptor([cls.markers], "log64"))
        marking = _marking(fst_to_table(matcher), np.unique(table.olabels[table.olabels != 0]))
        marked = pynini.compose(paths.arcsort("olabel"), marking).project("input")
        return cls(marked.arcsort("ilabel"), max_states)

    @property
    def is_empty(self) -> bool:
        return MATCHING not in fst_to_table(self.acceptor).ilabels

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        matching, other = (
            self._costs([None if labels is None else [*labels, marker] for labels in strings])
            for marker in self.markers
        )
        return [Scaled(float(a < b + operations.TIE)) for a, b in zip(matching, other, strict=True)]

    def forms(self, n_symbols: int) -> FormOfLength:
        def of_length(length: int) -> LinearForm:
            table = self._determinized_or_refused(n_symbols, length)
            matching, other = ends = np.full((2, table.n_states), np.inf)
            for end, marker in zip(ends, self.markers, strict=True):
                marked = table.select(table.ilabels == marker)
                end[marked.sources] = marked.costs + table.finals[marked.targets]
            finals = np.where(matching < other + operations.TIE, 0.0, np.inf)
            table = table.select(table.ilabels < MATCHING).replace(finals=finals)
            dfa = table.unweighted().to_fst().connect().minimize()
            return LinearForm.from_table(fst_to_table(dfa), n_symbols)

        return of_length


def _marking(matcher: ArcTable, written: Ints) -> pynini.Fst:
    """Return an acceptor of every output, followed by the marker that it earns.

    Args:
        matcher: The deterministic acceptor of the outputs that match.
        written: The labels that outputs can hold.
    """
    matcher = matcher.select(np.isin(matcher.ilabels, written))
    states = np.arange(matcher.n_states)
    markers = np.where(matcher.finals < np.inf, MATCHING, OTHER)
    end = np.full(len(states), len(states))
    finals = np.append(np.full(len(states), np.inf), 0.0)
    last_arcs = ArcTable(matcher.start, finals, states, markers, markers, np.zeros(len(end)), end)
    marking = last_arcs.with_arcs_of(matcher).to_fst()
    if matcher.start < 0 or matcher.n_arcs < matcher.n_states * len(written):
        # The matcher drops some outputs. Those that match now earn `OTHER` too, which only ties.
        anything = operations.star_acceptor(written.tolist(), "log64")
        marking.union(anything.concat(operations.string_acceptor([OTHER], "log64")))
    return marking.arcsort("ilabel")


def _sharpened(table: ArcTable) -> pynini.Fst:
    """Return a transducer, trimmed and sharpened; refuse one that has no best path."""
    try:
        check_best_path_exists(table)
    except ModelError:  # the cycle may be on no whole path; trimming is slow, and rarely needed
        check_best_path_exists(operations.trimmed(table))
    return operations.connected(operations.sharpen(table))


def _restriction(n_symbols: int, length: int) -> str:
    return f"the model for strings of {length} symbols of {n_symbols:,} kinds"
