"""Diagnosing the utterances of a test set."""

from collections.abc import Sequence
from typing import Any

from fstshap.batch.job import Case
from fstshap.errors import FstShapError
from fstshap.models.base import Model
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.records import result_or_error


class RecogniserSuite:
    """Diagnoses utterances, each against its reference, and with the language model if known."""

    def __init__(self, lm: Model | None) -> None:
        self._lm = lm

    def try_many(self, cases: Sequence[Case], **options: Any) -> list[Diagnosis | FstShapError]:
        """Diagnose each case. One that fails gives its error in its place."""
        return [
            result_or_error(case.x.diagnose, case.versus, lm=self._lm, **options) for case in cases
        ]
