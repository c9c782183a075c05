"""The numbers that an FST can give a string, each as a prediction and as a linear form.

A score holds an acceptor over the machine's own input labels. Once `restricted` to an alphabet,
it has no epsilons, a label is a symbol's number plus 1, and `forms` can be asked for.
"""

import abc
import copy
import dataclasses
import math

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap.errors import InputError, ModelError, option
from fstshap.formats.arcs import ArcTable
from fstshap.formats.binary import fst_to_table
from fstshap.models import algebra
from fstshap.models.base import FormOfLength
from fstshap.models.determinize import (
    determinize,
    determinize_costs,
    is_deterministic,
    try_determinize,
)
from fstshap.models.epsilon import check_best_path_exists, open_epsilon_cycles
from fstshap.models.linear import LinearForm
from fstshap.models.reduce import merge_twins, merge_universal_states

# Costs that differ by less than this convert to plain weights with room to spare.
_NARROW_COSTS = 100.0
# Up to this many (state, symbol) pairs, rejection gets arcs of its own.
_MOST_REJECT_ARCS = 2_000_000
_TIE = 1e-9
MATCHING, ANY = 2**31 - 2, 2**31 - 1


class Score(abc.ABC):
    """One reading of a machine."""

    delta = 0.0

    def __init__(self, acceptor: ArcTable, max_states: int) -> None:
        self.machine = acceptor.to_fst().arcsort("ilabel")
        self.max_states = max_states

    @abc.abstractmethod
    def predict(self, labels: list[int] | None) -> Scaled:
        """Return the number for a string of labels; None is a string that has no spelling."""

    @abc.abstractmethod
    def forms(self, n_symbols: int) -> FormOfLength:
        """Return the linear form for each length."""

    def restricted(self, speller: pynini.Fst) -> "Score":
        """Return the same score over the speller's symbols, without epsilons."""
        spelled, result = pynini.compose(speller, self.machine).project("input"), copy.copy(self)
        result.machine = self._reduced(spelled.rmepsilon(delta=self.delta)).arcsort("ilabel")
        return result

    def _reduced(self, fst: pynini.Fst) -> pynini.Fst:
        """Where only the best path counts, paths that are alike can be merged."""
        return merge_twins(fst)

    def _paths(self, labels: list[int] | None) -> pynini.Fst:
        if labels is None:
            return pynini.Fst(self.machine.arc_type())
        string = algebra.string_acceptor(labels, self.machine.arc_type())
        return pynini.compose(string, self.machine)


class Weight(Score):
    """The sum over paths of exp(-cost)."""

    def __init__(self, table: ArcTable, max_states: int) -> None:
        super().__init__(open_epsilon_cycles(_input_side(table)), max_states)

    def predict(self, labels: list[int] | None) -> Scaled:
        cost = algebra.total_cost(self._paths(labels))
        return Scaled(1.0, -cost) if cost < math.inf else Scaled(0.0)

    def forms(self, n_symbols: int) -> FormOfLength:
        table = fst_to_table(self.machine)
        costs = (table.costs, table.finals[table.finals < np.inf])
        if all(not len(part) or np.ptp(part) < _NARROW_COSTS for part in costs):
            whole = LinearForm.from_table(table, n_symbols)
            return lambda _length: whole

        def pushed(length: int) -> LinearForm:
            part = _of_length(self.machine, n_symbols, length)
            total = algebra.total_cost(part)
            if total == math.inf:
                return LinearForm.constant(n_symbols, 0.0)
            part.push(delta=0.0, remove_total_weight=True)
            form = LinearForm.from_table(fst_to_table(part), n_symbols)
            return dataclasses.replace(form, log_scale=form.log_scale - total)

        return pushed

    def _reduced(self, fst: pynini.Fst) -> pynini.Fst:
        return fst


class Accept(Score):
    """1 if any path reads the string, else 0."""

    def __init__(self, table: ArcTable, max_states: int) -> None:
        super().__init__(_input_side(table).unweighted(), max_states)

    def predict(self, labels: list[int] | None) -> Scaled:
        return Scaled(float(self._paths(labels).num_states() > 0))

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = merge_universal_states(fst_to_table(self.machine), n_symbols).to_fst().connect()
        fst = merge_twins(fst).arcsort("ilabel")
        # A brief attempt at the whole machine, which would serve every length.
        dfa = try_determinize(fst, min(self.max_states, fst.num_states() + 500))
        if dfa is not None:
            whole = LinearForm.from_table(fst_to_table(dfa.minimize()), n_symbols)
            return lambda _length: whole

        def of_length(length: int) -> LinearForm:
            part = _of_length(fst, n_symbols, length)
            part = determinize(part, self.max_states, _restriction(n_symbols, length))
            return LinearForm.from_table(fst_to_table(part), n_symbols)

        return of_length


class Cost(Score):
    """The cost of the best path, or `reject_cost` if there is none."""

    delta = algebra.SHARP_DELTA

    def __init__(self, table: ArcTable, max_states: int, reject_cost: float | None) -> None:
        super().__init__(_sharpened_input_side(table), max_states)
        self.reject_cost = reject_cost

    def predict(self, labels: list[int] | None) -> Scaled:
        cost = algebra.best_cost(self._paths(labels))
        if cost < math.inf:
            return Scaled(cost)
        if self.reject_cost is None:
            raise InputError(needs_reject_cost("this input"))
        return Scaled(float(self.reject_cost))

    def forms(self, n_symbols: int) -> FormOfLength:
        fst = self.machine
        if is_deterministic(fst):
            whole = cost_form(algebra.unsharpen(fst_to_table(fst)), n_symbols, self.reject_cost)
            return lambda _length: whole

        def of_length(length: int) -> LinearForm:
            part, what = _of_length(fst, n_symbols, length), _restriction(n_symbols, length)
            table = determinize_costs(part, self.max_states, what)
            return cost_form(table, n_symbols, self.reject_cost)

        return of_length


class Decision(Score):
    """1 if a best path is among the `matching` ones, else 0.

    The two machines are joined, each followed by a marker. Once that is deterministic, a state's
    two marker arcs compare the best matching path with the best path of all.
    """

    delta = algebra.SHARP_DELTA

    def __init__(self, table: ArcTable, matching: ArcTable, max_states: int) -> None:
        both = [
            _sharpened_input_side(part).to_fst() + algebra.string_acceptor([marker], "log64")
            for part, marker in ((matching, MATCHING), (table, ANY))
        ]
        super().__init__(fst_to_table(both[0].union(both[1])), max_states)

    def predict(self, labels: list[int] | None) -> Scaled:
        if labels is None:
            return Scaled(0.0)
        matching, best = (algebra.best_cost(self._paths([*labels, m])) for m in (MATCHING, ANY))
        return Scaled(float(matching < best + _TIE))

    def restricted(self, speller: pynini.Fst) -> Score:
        return super().restricted(speller + algebra.choice_acceptor([[MATCHING, ANY]], "log64"))

    def forms(self, n_symbols: int) -> FormOfLength:
        def of_length(length: int) -> LinearForm:
            choices = [*[range(1, n_symbols + 1)] * length, [MATCHING, ANY]]
            part = pynini.compose(algebra.choice_acceptor(choices, "log64"), self.machine)
            table = determinize_costs(part, self.max_states, _restriction(n_symbols, length))
            ends = np.full((2, table.n_states), np.inf)
            for end, marker in zip(ends, (MATCHING, ANY), strict=True):
                marked = table.select(table.ilabels == marker)
                end[marked.sources] = marked.costs + table.finals[marked.targets]
            table = table.select(table.ilabels < MATCHING)
            table = table.replace(finals=np.where(ends[0] < ends[1] + _TIE, 0.0, np.inf))
            dfa = table.unweighted().to_fst().connect().minimize()
            return LinearForm.from_table(fst_to_table(dfa), n_symbols)

        return of_length


def needs_reject_cost(what: str) -> str:
    """Return the refusal for a cost that is undefined on `what`."""
    return (
        f"The model rejects {what}, and a rejected string has no cost. "
        f"Give it one with {option('reject_cost')}, or use {option('score', 'accept')}."
    )


def cost_form(dfa: ArcTable, n_symbols: int, reject_cost: float | None) -> LinearForm:
    """Return the path cost of a deterministic acceptor as a linear form.

    Each state has two copies: one carries the mass that reaches it, the other mass times cost.
    """
    if dfa.start < 0:
        dfa = ArcTable.from_arcs([np.inf], [])
    if dfa.n_states * n_symbols > dfa.n_arcs + _MOST_REJECT_ARCS:
        if reject_cost is None:
            raise ModelError(needs_reject_cost("most strings"))
        accepted = _path_cost(dfa.replace(finals=dfa.finals - reject_cost), n_symbols)
        return accepted + LinearForm.constant(n_symbols, reject_cost)
    form, rejected = _path_cost(dfa, n_symbols), _complement(dfa, n_symbols)
    if rejected is None:
        return form
    if reject_cost is None:
        return dataclasses.replace(form, undefined=rejected)
    return form + dataclasses.replace(rejected, final=rejected.final * reject_cost)


def _path_cost(dfa: ArcTable, n_symbols: int) -> LinearForm:
    size, accepts, paid = dfa.n_states, dfa.finals < np.inf, dfa.select(dfa.costs != 0)
    initial = np.zeros(2 * size)
    initial[dfa.start] = 1.0
    return LinearForm(
        n_symbols,
        initial,
        np.concatenate([np.where(accepts, dfa.finals, 0.0), accepts]),
        np.concatenate([dfa.sources, dfa.sources + size, paid.sources]),
        np.concatenate([dfa.ilabels, dfa.ilabels, paid.ilabels]) - 1,
        np.concatenate([dfa.targets, dfa.targets + size, paid.targets + size]),
        np.concatenate([np.ones(2 * dfa.n_arcs), paid.costs]),
    )


def _complement(dfa: ArcTable, n_symbols: int) -> LinearForm | None:
    anything = algebra.star_acceptor(range(1, n_symbols + 1), "standard")
    rejected = pynini.difference(anything, dfa.unweighted().to_fst()).minimize()
    if not rejected.num_states():
        return None
    return LinearForm.from_table(fst_to_table(rejected), n_symbols)


def _input_side(table: ArcTable) -> ArcTable:
    return algebra.trimmed(table.replace(olabels=table.ilabels, arc_type="log64"))


def _sharpened_input_side(table: ArcTable) -> ArcTable:
    acceptor = _input_side(table)
    check_best_path_exists(acceptor)
    return algebra.sharpen(acceptor)


def _of_length(fst: pynini.Fst, n_symbols: int, length: int) -> pynini.Fst:
    strings = algebra.choice_acceptor([range(1, n_symbols + 1)] * length, fst.arc_type())
    return pynini.compose(strings, fst)


def _restriction(n_symbols: int, length: int) -> str:
    return f"the model for strings of {length} symbols out of {n_symbols:,}"
