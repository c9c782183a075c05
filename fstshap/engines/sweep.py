"""The engine `sweep`: every position from one forward and one backward pass per node."""

from fstshap._numeric import Scaled
from fstshap.engines import quadrature
from fstshap.engines.base import Query, Solution
from fstshap.engines.channels import ChannelPass
from fstshap.engines.interventional import InterventionalPass
from fstshap.engines.prepared import FormEngine


class SweepEngine(FormEngine):
    """Conditional values under a Markov chain, and interventional ones under any background."""

    name = "sweep"

    def solve(self, query: Query) -> Solution:
        return quadrature.shapley_values(self._pass(query), query.n_players)

    def pair_indices(self, query: Query) -> Scaled:
        return quadrature.pair_indices(self._pass(query), query.n_players)

    def _pass(self, query: Query) -> quadrature.Pass:
        prepared, codes = self.prepare(query.symbols)
        form, length = prepared.form(codes), len(codes)
        if not self.setting.conditional:
            return InterventionalPass(
                prepared.tensor_steps(form, length), codes, query, self.setting
            )
        steps = prepared.markov_steps(form, length)
        if steps is None:
            return quadrature.Shares.zero
        return ChannelPass(steps, prepared.trellis(length), codes, query, self.setting)
