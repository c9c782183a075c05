"""The engine `boxes`: DNFs and trees under a Markov chain, a table or a baseline."""

from typing import cast

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Ints, Symbols
from fstshap.engines import quadrature
from fstshap.engines.alphabets import PerAlphabet
from fstshap.engines.base import Engine, Query, Setting, Solution
from fstshap.engines.boxes.chain import BoxChain
from fstshap.engines.boxes.conditional import BoxConditionalPass
from fstshap.engines.boxes.interventional import BoxInterventionalPass
from fstshap.models.trees.model import BoxModel

_BOXES_AT_ONCE = 2048


class BoxEngine(Engine):
    """Exact for both kinds, in time that is linear in the leaves."""

    name = "boxes"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._model = model = cast("BoxModel", setting.model)
        self._chain_for = PerAlphabet(setting, lambda wider, _: BoxChain(model, wider, setting))

    def solve(self, query: Query) -> Solution:
        run, places = self._pass(query)
        if isinstance(run, BoxInterventionalPass):
            solution = run.solve()
        else:
            solution = quadrature.shapley_values(run, query.n_players)
        return solution._replace(values=solution.values[places])

    def pair_indices(self, query: Query) -> Scaled:
        run, places = self._pass(query)
        indices = quadrature.pair_indices(run, query.n_players)
        return Scaled(indices.mantissa[np.ix_(places, places)], indices.log_scale)

    def expectation(self, pattern: Symbols) -> Scaled:
        chain, total = self._chain_for(pattern), 0.0
        reading = chain.read(pattern)
        for values, choices in chain.chunks(_BOXES_AT_ONCE):
            block, belief = values[None], np.ones(1)
            for position, site in enumerate(chain.sites):
                block, belief = site.move.T @ block, belief @ site.move
                shown = pattern[site.feature] is not None
                block *= (reading.factors[position] if shown else site.means)[
                    ..., choices[position]
                ]
                if shown and self.setting.conditional:
                    likelihood, after = site.evidence(reading.states[position])
                    block, belief = (
                        np.outer(after, likelihood @ block / (likelihood @ belief)),
                        after,
                    )
            total += block.sum()
        return Scaled(total)

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        return Scaled(np.abs(self._model.boxes.values).max(initial=0.0))

    def _pass(self, query: Query) -> tuple[quadrature.Pass, Ints]:
        """Return a pass over the players in the chain's order, and each player's place in it."""
        chain = self._chain_for(query.symbols)
        players, runs = chain.runs(query)
        make = BoxConditionalPass if self.setting.conditional else BoxInterventionalPass
        return make(chain, chain.read(query.symbols), runs, self.setting), np.argsort(players)
