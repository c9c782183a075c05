"""Scoring drawn strings: by subsets built on demand for an FST, and otherwise by the model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from fstshap._cache import Recent
from fstshap._numeric import Scaled, join_columns
from fstshap._types import Symbols
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.engines.base import Setting
from fstshap.errors import InputError, ModelError
from fstshap.models.fst.decoding import Decoder
from fstshap.models.fst.model import FstModel

# Is called often in long work, and raises an exception to stop it.
Check: TypeAlias = Callable[[], None]
ScoreRows: TypeAlias = Callable[[Any, Check], Scaled]
_REMEMBERED_BYTES, _BYTES_PER_SCORE = 3e7, 250
_SUBSET_SCORES = ("accept", "cost", "decision")
_OCCURRING = "some strings that can occur"


class Scorer(NamedTuple):
    """Scores (rows, positions) codes, each of which stands for a run of symbols.

    Attributes:
        is_compiled: Whether it runs outside Python, so that a second thread helps.
    """

    score: ScoreRows
    is_compiled: bool


class Scorers:
    """Makes the scorers of one model, which share its subsets."""

    def __init__(self, setting: Setting) -> None:
        self._model, self._bytes_per_thread = setting.model, setting.max_memory * 1e9 / 2
        self._decoders, self._subsets, self._plain = Recent(1), Recent(1), Recent(1)
        self.has_subsets = isinstance(self._model, FstModel) and self._model.score in _SUBSET_SCORES

    def __call__(self, runs: Sequence[Symbols]) -> Scorer:
        """Return the scorer for which code k stands for `runs[k]`."""
        model, alphabet = self._model, tuple(dict.fromkeys(s for run in runs for s in run))
        if self.has_subsets:
            return Scorer(self._by_subsets(self.decoder(alphabet), runs), is_compiled=True)
        code_of = {symbol: code for code, symbol in enumerate(alphabet)}
        coded = [[code_of[symbol] for symbol in run] for run in runs]
        score = self._plain.get(alphabet, lambda: model.scorer(alphabet))
        return Scorer(_one_by_one(score, coded), is_compiled=False)

    def decoder(self, alphabet: Symbols) -> Decoder:
        """Return that of a model which is an FST. With a focus it is slow to make."""
        return self._decoders.get(alphabet, lambda: cast("FstModel", self._model).decoder(alphabet))

    def _by_subsets(self, decoder: Decoder, runs: Sequence[Symbols]) -> ScoreRows:
        from fstshap.automata.subsets import Codebook, Subsets  # imports numba

        table, matcher, reject_cost = decoder.table, decoder.matcher, decoder.reject_cost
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


def _labels(decoder: Decoder, run: Symbols) -> list[int] | None:
    parts = list(map(decoder.spell, run))
    return None if None in parts else [label for part in parts for label in part or ()]


def _one_by_one(score: Callable[[list[int]], Scaled], runs: Sequence[list[int]]) -> ScoreRows:
    known: dict[bytes, Scaled] = {}

    def score_rows(rows: Any, _check: Check) -> Scaled:
        if len(known) * (rows[0].nbytes + _BYTES_PER_SCORE) > _REMEMBERED_BYTES:
            known.clear()
        keys = [row.tobytes() for row in rows]
        try:
            for key, row in zip(keys, rows, strict=True):
                if key not in known:
                    known[key] = score([symbol for code in row.tolist() for symbol in runs[code]])
        except InputError as error:
            raise ModelError(str(error).replace("this input", _OCCURRING)) from None
        mantissas, logs = map(np.array, zip(*map(known.__getitem__, keys), strict=True))
        return join_columns(mantissas, logs) if logs.any() else Scaled(1.0 * mantissas)

    return score_rows
