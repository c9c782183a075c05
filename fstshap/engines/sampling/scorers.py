"""Scoring drawn strings: by subsets built on demand for an FST, and otherwise by the model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from fstshap._cache import LRUCache
from fstshap._numeric import Scaled, join_columns
from fstshap._types import Symbols
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.engines.base import Setting
from fstshap.errors import InputError, ModelError
from fstshap.models.base import Model
from fstshap.models.fst.decoding import Decoder
from fstshap.models.fst.model import FstModel

# Is called often in long work, and raises an exception to stop it.
Check: TypeAlias = Callable[[], None]
ScoreRows: TypeAlias = Callable[[Any, Check], Scaled]
_REMEMBERED_BYTES = 3e7
_BYTES_PER_SCORE = 250
_STRINGS_AT_ONCE = 64
_SUBSET_SCORES = ("accept", "cost", "decision")
_OCCURRING = "some strings that can occur"


class ScoreFacts(NamedTuple):
    """What the model itself tells of how far one token can move its score.

    Attributes:
        name: The score, such as "accept" or "cost".
        dearest_arc: For an FST's cost, the largest size of an arc's or a final state's cost.
        reject_cost: The cost of a string without a path, if there is one.
    """

    name: str = ""
    dearest_arc: float = 0.0
    reject_cost: float | None = None


class Scorer(NamedTuple):
    """Scores (rows, positions) codes, each of which stands for a run of symbols.

    Attributes:
        is_compiled: Whether it runs outside Python, so that a second thread helps.
    """

    score: ScoreRows
    is_compiled: bool
    facts: ScoreFacts


class Scorers:
    """Makes the scorers of one model, which share its subsets."""

    def __init__(self, setting: Setting) -> None:
        self._model = setting.model
        self._bytes_per_thread = setting.max_memory * 1e9 / 2
        self._decoders = LRUCache(1)
        self._subsets = LRUCache(1)
        self.has_subsets = isinstance(self._model, FstModel) and self._model.score in _SUBSET_SCORES

    def __call__(self, runs: Sequence[Symbols]) -> Scorer:
        """Return the scorer for which code k stands for `runs[k]`."""
        model = self._model
        if not self.has_subsets:
            facts = ScoreFacts(model.score, reject_cost=getattr(model, "reject_cost", None))
            return Scorer(_by_the_model(model, runs), is_compiled=False, facts=facts)
        decoder = self.decoder(tuple(dict.fromkeys(symbol for run in runs for symbol in run)))
        return Scorer(self._by_subsets(decoder, runs), is_compiled=True, facts=_facts(decoder))

    def decoder(self, alphabet: Symbols) -> Decoder:
        """Return the decoder of the model, which is an FST. With a focus it is slow to make."""
        return self._decoders.get(alphabet, lambda: cast("FstModel", self._model).decoder(alphabet))

    def _by_subsets(self, decoder: Decoder, runs: Sequence[Symbols]) -> ScoreRows:
        from fstshap.automata.subsets import Codebook, Subsets  # imports numba

        table = decoder.table
        matcher = decoder.matcher
        reject_cost = decoder.reject_cost
        subsets = self._subsets.get(
            table, lambda: Subsets(table, matcher, decoder.score, self._bytes_per_thread)
        )
        codebook = Codebook.of([_labels(decoder, run) for run in runs])

        def score(rows: Any, check: Check) -> Scaled:
            scores = subsets.scores(codebook, rows, check)
            if (rejected := scores == np.inf).any():
                if reject_cost is None:
                    raise ModelError(needs_reject_cost(_OCCURRING))
                scores[rejected] = reject_cost
            return Scaled(scores)

        return score


def _facts(decoder: Decoder) -> ScoreFacts:
    if decoder.score != "cost":
        return ScoreFacts(decoder.score)
    costs = np.concatenate([decoder.table.costs, decoder.table.finals])
    dearest = float(np.abs(costs[np.isfinite(costs)]).max(initial=0.0))
    return ScoreFacts("cost", dearest, decoder.reject_cost)


def _labels(decoder: Decoder, run: Symbols) -> list[int] | None:
    parts = list(map(decoder.spell, run))
    return None if None in parts else [label for part in parts for label in part or ()]


def _by_the_model(model: Model, runs: Sequence[Symbols]) -> ScoreRows:
    known: dict[bytes, Scaled] = {}

    def score(rows: Any, _check: Check) -> Scaled:
        if len(known) * (rows[0].nbytes + _BYTES_PER_SCORE) > _REMEMBERED_BYTES:
            known.clear()
        keys = [row.tobytes() for row in rows]
        new = list({key: k for k, key in enumerate(keys) if key not in known}.values())
        for start in range(0, len(new), _STRINGS_AT_ONCE):
            places = new[start : start + _STRINGS_AT_ONCE]
            strings = [
                tuple(s for code in row for s in runs[code]) for row in rows[places].tolist()
            ]
            try:
                known.update(
                    zip((keys[k] for k in places), model.predict_many(strings), strict=True)
                )
            except InputError as error:
                raise ModelError(str(error).replace("this input", _OCCURRING)) from None
        mantissas, logs = np.array([known[key] for key in keys], np.float64).T
        return join_columns(mantissas, logs) if logs.any() else Scaled(mantissas)

    return score
