"""The engines that leave the sums to OpenFst: `paper`, and the one-lattice `openfst`."""

import abc
import functools
import math

import numpy as np
import pynini

from fstshap._numeric import LOG_2, Scaled
from fstshap._types import Floats
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import string_acceptor, total_cost
from fstshap.engines import quadrature
from fstshap.engines.base import Query, ShapleyValues
from fstshap.engines.linear.preparation import FormEngine
from fstshap.errors import InputError, OptionError, PrecisionError, option
from fstshap.machines.construction import Construction, exponentials

MAX_PAPER_LENGTH = 40
_BYTES_PER_ARC = 200
# A log-domain sum is good to about 1e-14 of its size, and results are promised to 1e-9.
_MOST_CANCELLATION = 2e4


class _MachineEngine(FormEngine):
    """Totals the model's positive and negative parts apart, and subtracts them."""

    def construct(self, query: Query) -> Construction:
        """Return the paper's machines, if their lattice fits in memory."""
        if not query.symbols:
            raise InputError("The input is empty, and so has no machines; give some text.")
        copies = self._copies(query)
        prepared, codes = self.prepare(query.symbols)
        form = prepared.form(codes)
        length = len(codes)
        avoidable = f"which {option('engine', 'sweep')} avoids,"
        self.setting.check_memory(
            _BYTES_PER_ARC * (length * len(prepared.alphabet)) ** 2 / 2,
            f"The paper's conditional transducer, {avoidable}",
        )
        steps = prepared.markov_steps(form, length)
        states = sum(k * len(emits) for k, emits in enumerate(steps.emits if steps else (), 1))
        arcs = states * len(form.weights) / form.n_states * (1 + 3 * form.is_signed)
        self.setting.check_memory(
            _BYTES_PER_ARC * copies * arcs, f"The paper's lattice, {avoidable}"
        )
        return Construction(self.setting.model, prepared.background, query.symbols, form=form)

    def solve(self, query: Query) -> ShapleyValues:
        if query.is_grouped:
            raise OptionError(
                f"The engine {self.name!r} takes no groups; use {option('engine', 'sweep')}."
            )
        construction = self.construct(query)
        lattices = construction.unswapped
        ends = [construction.alphabet.labels(p) for p in ([None] * query.n_players, query.symbols)]
        logs = [
            [-total_cost(pynini.compose(string_acceptor(end, "log64"), part)) for part in lattices]
            for end in ends
        ]
        parts = [exponentials(np.array(logs)), *self._parts(construction, lattices)]
        scale = max(parts, key=Scaled.log_magnitude).log_scale
        plus, minus = np.vstack([part.at(scale) for part in parts]).T
        numbers = plus - minus
        if (plus + minus).max() > _MOST_CANCELLATION * np.abs(numbers).max():
            raise PrecisionError(
                f"The positive and negative terms of these values nearly cancel, and the engine "
                f"{self.name!r} sums them apart. Use {option('engine', 'sweep')}."
            )
        return ShapleyValues(numbers[2:], float(numbers[0]), scale)

    def _copies(self, query: Query) -> int:  # noqa: ARG002
        """Return how many times over the engine holds the lattice."""
        return 1

    @abc.abstractmethod
    def _parts(self, construction: Construction, lattices: list[pynini.Fst]) -> list[Scaled]:
        """Return (positions, 2) terms, in some parts. A value is the first less the second."""


class PaperEngine(_MachineEngine):
    """One composition and one shortest distance for each position and number of `#`."""

    name = "paper"

    def _copies(self, query: Query) -> int:
        self.setting.check_players(
            query.n_players,
            MAX_PAPER_LENGTH,
            "The engine 'paper' takes time in the fifth power of the length",
            f"Use {option('engine', 'sweep')}",
        )
        return math.ceil(query.n_players / 4)

    def _parts(self, construction: Construction, lattices: list[pynini.Fst]) -> list[Scaled]:  # noqa: ARG002
        return [construction.shap_parts(position) for position in range(len(construction.string))]


class OpenFstEngine(_MachineEngine):
    """One lattice of all patterns, with forward and backward distances at each node."""

    name = "openfst"

    def _parts(self, construction: Construction, lattices: list[pynini.Fst]) -> list[Scaled]:
        sides = []
        for side, lattice in enumerate(lattices):
            run = functools.partial(_lattice_pass, _between_anchors(lattice, construction))
            found = quadrature.shapley_values(run, len(construction.string))
            # Both columns take the size of the terms, which shows how much of them cancels.
            rows = np.outer(found.values, np.eye(2)[side]) + found.term_size
            sides.append(Scaled(rows, found.log_scale))
        scale = max(sides, key=Scaled.log_magnitude).log_scale
        return [Scaled(sides[0].at(scale) + sides[1].at(scale), scale)]


def _between_anchors(lattice: pynini.Fst, construction: Construction) -> ArcTable:
    """Sum out the hidden positions, which weigh the same at every node, as epsilons.

    Each arc that is left ends at a shown position, and its label is that position plus 1.
    """
    alphabet = construction.alphabet
    length = len(construction.string)
    arcs = [(k, alphabet.hidden_label, 0, 0.0, k + 1) for k in range(length)]
    arcs += [(k, x, k + 1, 0.0, k + 1) for k, x in enumerate(alphabet.labels(construction.string))]
    numbering = ArcTable.from_arcs([*[np.inf] * length, 0.0], arcs).to_fst()
    numbered = pynini.compose(lattice, numbering).project("output")
    return fst_to_table(numbered.rmepsilon(delta=0.0).topsort())


def _lattice_pass(table: ArcTable, odds: Floats) -> quadrature.CoalitionSums:
    """Give the arcs each column's odds in turn, and take distances from both ends."""
    sums = quadrature.CoalitionSums.zero(odds)
    if table.start < 0:
        return sums
    for column, column_odds in enumerate(odds.T):
        with np.errstate(divide="ignore"):
            weighted = table.replace(costs=table.costs - np.log(column_odds)[table.ilabels - 1])
        ahead = _distances(weighted)
        behind = _distances(_reversed(weighted))[:0:-1]
        if behind[table.start] < np.inf:
            sums.exponents[column] = exponents = round(-behind[table.start] / LOG_2)
            sums.total[column] = math.exp(-behind[table.start] - exponents * LOG_2)
            through = (
                ahead[table.sources] + weighted.costs + behind[table.targets] + exponents * LOG_2
            )
            sums.shown[:, column] = np.bincount(table.ilabels - 1, np.exp(-through), len(odds))
    return sums


def _reversed(table: ArcTable) -> ArcTable:
    """Turn the arcs round. State q becomes n - q, so the order stays topological; 0 is new."""
    ends = np.flatnonzero(table.finals < np.inf)
    last = table.n_states
    sources = np.append(last - table.targets, 0 * ends)
    costs = np.append(table.costs, table.finals[ends])
    targets = last - np.append(table.sources, ends)
    return ArcTable(0, np.zeros(last + 1), sources, 0 * sources, 0 * sources, costs, targets)


def _distances(table: ArcTable) -> Floats:
    """Return the shortest distances from the start of an acyclic machine.

    `pynini.shortestdistance` rounds to 9 digits. Pushing toward the final states does not, and
    with every state final it leaves each distance in a final weight.
    """
    fst = table.replace(finals=np.zeros(table.n_states)).to_fst()
    return fst_to_table(fst.push(delta=0.0, reweight_type="to_final")).finals
