"""Diagnosing the utterances of a test set."""

from collections.abc import Sequence
from typing import Any

from fstshap.batch.job import Case
from fstshap.errors import FstShapError
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.records import result_or_error


class RecogniserSuite:
    """Diagnoses utterances, each against its reference."""

    def try_many(self, cases: Sequence[Case], **options: Any) -> list[Diagnosis | FstShapError]:
        """Diagnose each case. One that fails gives its error in its place."""
        return [result_or_error(case.x.diagnose, case.versus, **options) for case in cases]
