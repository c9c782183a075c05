"""The engine `boxes`: DNFs and trees under a Markov chain, a table or a baseline."""

import functools

import numpy as np

from fstshap._cache import Recent
from fstshap._numeric import Scaled
from fstshap._types import Ints, Symbols
from fstshap.engines import quadrature
from fstshap.engines.base import Engine, Query, Setting, Solution
from fstshap.engines.box_chain import BoxChain
from fstshap.engines.box_conditional import ConditionalPass
from fstshap.engines.box_interventional import InterventionalPass
from fstshap.models.trees.model import BoxModel

_ALPHABETS_KEPT = 4
_BOXES_AT_ONCE = 2048


class BoxEngine(Engine):
    """Exact for both kinds, in time that is linear in the leaves."""

    name = "boxes"

    def __init__(self, setting: Setting, model: BoxModel) -> None:
        super().__init__(setting)
        self._model, self._wider_chains = model, Recent(_ALPHABETS_KEPT)

    def solve(self, query: Query) -> Solution:
        run, places = self._pass(query)
        if isinstance(run, InterventionalPass):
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

    @functools.cached_property
    def _chain(self) -> BoxChain:
        return BoxChain(self._model, self.setting.background, self.setting)

    def _chain_for(self, pattern: Symbols) -> BoxChain:
        """A smoothed chain makes room for the input's own new symbols."""
        background = self.setting.background
        novel = background.novel_in(pattern)
        if not self.setting.conditional or not novel:
            return self._chain

        def widen() -> BoxChain:
            wider = background.including(novel)
            if wider is background:
                return self._chain
            return BoxChain(self._model, wider, self.setting)

        return self._wider_chains.get(novel, widen)

    def _pass(self, query: Query) -> tuple[quadrature.Pass, Ints]:
        """Return a pass over the players in the chain's order, and each player's place in it."""
        chain = self._chain_for(query.symbols)
        players, runs = chain.runs(query)
        make = ConditionalPass if self.setting.conditional else InterventionalPass
        return make(chain, chain.read(query.symbols), runs, self.setting), np.argsort(players)
