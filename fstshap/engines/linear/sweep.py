"""The engine `sweep`: every position from one forward and one backward pass per node."""

from collections.abc import Sequence

from fstshap._numeric import Scaled
from fstshap._types import Floats
from fstshap.engines import quadrature
from fstshap.engines.base import Query, ShapleyValues
from fstshap.engines.linear.conditional import ConditionalPass
from fstshap.engines.linear.games import conditional_game, interventional_game
from fstshap.engines.linear.interventional import InterventionalPass
from fstshap.engines.linear.preparation import FormEngine
from fstshap.engines.quadrature import CoalitionSums
from fstshap.engines.sets import Game

_BYTES_PER_SUM = 56


class SweepEngine(FormEngine):
    """Conditional values under a Markov chain, and interventional ones under any background."""

    name = "sweep"

    def solve(self, query: Query) -> ShapleyValues:
        return self.solve_many([query])[0]

    def solve_many(self, queries: Sequence[Query]) -> list[ShapleyValues]:
        solutions: dict[int, ShapleyValues] = {}
        for places in self.batches(queries):
            players = queries[places[0]].n_players
            size = _BYTES_PER_SUM * players * quadrature.node_count(players)
            self.setting.check_memory(size, f"An input of {players:,} players")
            odds = quadrature.shapley_odds(players)
            step = max(1, quadrature.MAX_BATCH_SUMS // odds.size)
            for part in (places[start : start + step] for start in range(0, len(places), step)):
                sums = self._coalition_sums([queries[place] for place in part], odds)
                solutions.update(zip(part, quadrature.integrate(sums), strict=True))
        return [solutions[place] for place in range(len(queries))]

    def pair_indices(self, query: Query) -> Scaled:
        def run_pass(odds: Floats) -> CoalitionSums:
            return self._coalition_sums([query], odds).for_input(0)

        return quadrature.pair_indices(run_pass, query.n_players)

    def game(self, query: Query) -> Game:
        prepared, codes = self.prepare(query.symbols)
        form = prepared.form(codes)
        length = len(codes)
        if not self.setting.conditional:
            return interventional_game(prepared.full_product(form, length), codes, query)
        if (steps := prepared.markov_steps(form, length)) is None:
            return Game.constant()
        return conditional_game(steps, prepared.trellis(length), codes, query, self.setting)

    def _coalition_sums(self, queries: list[Query], odds: Floats) -> CoalitionSums:
        """Run the passes of queries that share an alphabet, a length and groups."""
        setting = self.setting
        first = queries[0]
        prepared = self.preparation(first.symbols)
        codes = prepared.encode_all([query.symbols for query in queries])
        form = prepared.form(codes[0])
        length = len(first.symbols)
        if not setting.conditional:
            pairs = prepared.full_product(form, length)
            for row in codes[1:]:
                prepared.form(row)  # where the model can be undefined depends on the input
            each = [
                InterventionalPass(pairs, row, first, setting)(odds).as_batch() for row in codes
            ]
            return CoalitionSums.join(each, axis=0)
        dense = None if first.is_grouped else prepared.dense_sweep(form)
        if dense is not None and (sums := dense.coalition_sums(codes, odds)) is not None:
            return sums
        steps = prepared.markov_steps(form, length)
        trellis = prepared.trellis(length)
        if steps is None:
            return CoalitionSums.join([CoalitionSums.zero(odds).as_batch()] * len(queries), axis=0)
        rows = None if first.is_grouped else prepared.segment_rows(steps, trellis)
        if rows is not None and (sums := rows.coalition_sums(codes, odds)) is not None:
            return sums
        return ConditionalPass(steps, trellis, first, setting)(codes, odds)
