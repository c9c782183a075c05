"""The numbers that an FST can give a string, each as a prediction and as a linear form.

A score holds an acceptor over the machine's own input labels. Once `restricted` to an alphabet,
it has no epsilons, a label is a symbol's number plus 1, and `forms` can be asked for.
"""

import abc
import copy
import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.cost_form import cost_form, needs_reject_cost
from fstshap.automata.determinize import (
    determinize,
    determinize_costs,
    exact_alternatives,
    is_deterministic,
    try_determinize,
)
from fstshap.automata.epsilon import (
    check_best_path_exists,
    most_spread_arcs,
    open_epsilon_cycles,
    remove_epsilons,
)
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.merge_states import merge_equivalent_states, merge_universal_states
from fstshap.automata.unroll import Graph
from fstshap.errors import InputError, LimitError
from fstshap.models.base import FormOfLength
from fstshap.models.fst.frames import Labels

# Costs that differ by less than this convert to plain weights with room to spare.
_NARROW_COSTS = 100.0
# Past this many strings, one composition for all is quicker than one for each.
_FEW_STRINGS = 8
MATCHING, ANY = 2**31 - 2, 2**31 - 1


@dataclasses.dataclass(frozen=True)
class OneForm:
    """A form that serves every length."""

    form: LinearForm

    def __call__(self, _length: int, /) -> LinearForm:
        return self.form


class Score(abc.ABC):
    """One way to give each string a number from the paths that read it."""

    delta = 0.0

    def __init__(self, acceptor: ArcTable, max_states: int) -> None:
        self.machine = acceptor.to_fst().arcsort("ilabel")
        self.max_states = max_states

    @property
    def is_empty(self) -> bool:
        """Whether no path counts."""
        return not self.machine.num_states()

    def predict(self, labels: Labels) -> Scaled:
        """Return the number for a string of labels; None is a string that has no spelling."""
        return self.predict_many([labels])[0]

    @abc.abstractmethod
    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        """Do as `predict` for several strings."""

    @abc.abstractmethod
    def forms(self, n_symbols: int) -> FormOfLength:
        """Return the linear form for each length."""

    def restricted(self, speller: pynini.Fst) -> "Score":
        """Return the same score over the speller's symbols, without epsilons."""
        spelled, result = pynini.compose(speller, self.machine).project("input"), copy.copy(self)
        result.machine = self.reduced(
            remove_epsilons(spelled, self.delta, self.max_states)
        ).arcsort("ilabel")
        return result

    def reduced(self, fst: pynini.Fst) -> pynini.Fst:
        """Where only the best path counts, paths that are alike can be merged."""
        return merge_equivalent_states(fst)

    def _unrolled(self, fst: pynini.Fst, choices: list[Sequence[int]]) -> pynini.Fst:
        """Return the paths that take one label from each choice, if they are not too many."""
        table = fst_to_table(fst)
        is_start = np.arange(table.n_states) == table.start
        anywhere = np.ones(table.n_states, dtype=bool)
        layers = Graph(table.sources, table.targets, is_start, anywhere).unroll(
            max(1, len(choices))
        )
        arcs = sum(len(layer.arcs) for layer in layers or ()) + sum(map(len, choices))
        if arcs > most_spread_arcs(self.max_states):
            raise LimitError(
                f"Over {len(choices):,} positions the model has {arcs:,} arcs, which is past the "
                f"limit. {exact_alternatives()}"
            )
        return pynini.compose(operations.choice_acceptor(choices, fst.arc_type()), fst)

    def _costs(self, strings: Sequence[Labels]) -> list[float]:
        """Return the total cost of each string's paths; the best path's, if they are sharpened."""
        spelled, machine = [labels for labels in strings if labels is not None], self.machine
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

    def __init__(self, table: ArcTable, max_states: int) -> None:
        super().__init__(open_epsilon_cycles(_input_side(table)), max_states)

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        return [Scaled(1.0, -c) if c < math.inf else Scaled(0.0) for c in self._costs(strings)]

    def forms(self, n_symbols: int) -> FormOfLength:
        table = fst_to_table(self.machine)
        costs = (table.costs, table.finals[table.finals < np.inf])
        if all(not len(part) or np.ptp(part) < _NARROW_COSTS for part in costs):
            whole = LinearForm.from_table(table, n_symbols)
            return OneForm(whole)

        def pushed(length: int) -> LinearForm:
            part = self._unrolled(self.machine, _any_symbols(n_symbols, length))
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

    def __init__(self, table: ArcTable, max_states: int) -> None:
        super().__init__(_input_side(table).unweighted(), max_states)

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        return [Scaled(float(cost < math.inf)) for cost in self._costs(strings)]

    def _total(self, paths: pynini.Fst) -> float:
        return 0.0 if paths.num_states() else math.inf

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = merge_universal_states(fst_to_table(self.machine), n_symbols).to_fst().connect()
        fst = merge_equivalent_states(fst).arcsort("ilabel")
        # A brief attempt at the whole machine, which would serve every length.
        dfa = try_determinize(fst, min(self.max_states, fst.num_states() + 500), briefly=True)
        if dfa is not None:
            whole = LinearForm.from_table(fst_to_table(dfa.minimize()), n_symbols)
            return OneForm(whole)

        def of_length(length: int) -> LinearForm:
            part = self._unrolled(fst, _any_symbols(n_symbols, length))
            part = determinize(part, self.max_states, _restriction(n_symbols, length))
            return LinearForm.from_table(fst_to_table(part), n_symbols)

        return of_length


class Cost(Score):
    """The cost of the best path, or `reject_cost` if there is none."""

    delta = operations.SHARP_DELTA

    def __init__(self, table: ArcTable, max_states: int, reject_cost: float | None) -> None:
        super().__init__(_sharpened_input_side(table), max_states)
        self.reject_cost = reject_cost

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        costs, rejected = self._costs(strings), self.reject_cost
        if rejected is None and math.inf in costs:
            raise InputError(needs_reject_cost("this input"))
        return [Scaled(cost if cost < math.inf else float(rejected or 0)) for cost in costs]

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = self.machine
        if is_deterministic(fst):
            whole = cost_form(operations.unsharpen(fst_to_table(fst)), n_symbols, self.reject_cost)
            return OneForm(whole)

        def of_length(length: int) -> LinearForm:
            part, what = (
                self._unrolled(fst, _any_symbols(n_symbols, length)),
                _restriction(n_symbols, length),
            )
            table = determinize_costs(part, self.max_states, what)
            return cost_form(table, n_symbols, self.reject_cost)

        return of_length


class Decision(Score):
    """1 if a best path is among the `matching` ones, else 0.

    The two machines are joined, each followed by a marker. Once that is deterministic, a state's
    two marker arcs compare the best matching path with the best path of all.
    """

    delta = operations.SHARP_DELTA

    def __init__(self, table: ArcTable, matching: ArcTable, max_states: int) -> None:
        both = [
            _sharpened_input_side(part).to_fst() + operations.string_acceptor([marker], "log64")
            for part, marker in ((matching, MATCHING), (table, ANY))
        ]
        super().__init__(fst_to_table(both[0].union(both[1])), max_states)
        self._matches = matching.start >= 0

    @property
    def is_empty(self) -> bool:
        return not self._matches

    def predict_many(self, strings: Sequence[Labels]) -> list[Scaled]:
        matching, best = (
            self._costs([None if labels is None else [*labels, marker] for labels in strings])
            for marker in (MATCHING, ANY)
        )
        return [Scaled(float(a < b + operations.TIE)) for a, b in zip(matching, best, strict=True)]

    def restricted(self, speller: pynini.Fst) -> Score:
        return super().restricted(speller + operations.choice_acceptor([[MATCHING, ANY]], "log64"))

    def forms(self, n_symbols: int) -> FormOfLength:
        def of_length(length: int) -> LinearForm:
            part = self._unrolled(self.machine, [*_any_symbols(n_symbols, length), [MATCHING, ANY]])
            table = determinize_costs(part, self.max_states, _restriction(n_symbols, length))
            ends = np.full((2, table.n_states), np.inf)
            for end, marker in zip(ends, (MATCHING, ANY), strict=True):
                marked = table.select(table.ilabels == marker)
                end[marked.sources] = marked.costs + table.finals[marked.targets]
            table = table.select(table.ilabels < MATCHING)
            table = table.replace(finals=np.where(ends[0] < ends[1] + operations.TIE, 0.0, np.inf))
            dfa = table.unweighted().to_fst().connect().minimize()
            return LinearForm.from_table(fst_to_table(dfa), n_symbols)

        return of_length


def _input_side(table: ArcTable) -> ArcTable:
    return operations.trimmed(table.replace(olabels=table.ilabels, arc_type="log64"))


def _sharpened_input_side(table: ArcTable) -> ArcTable:
    acceptor = _input_side(table)
    check_best_path_exists(acceptor)
    return operations.sharpen(acceptor)


def _any_symbols(n_symbols: int, length: int) -> list[Sequence[int]]:
    return [range(1, n_symbols + 1)] * length


def _restriction(n_symbols: int, length: int) -> str:
    return f"the model for strings of {length} symbols of {n_symbols:,} kinds"
