"""Diagnosing a grammar's tests."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fstshap.batch.job import Case
from fstshap.diagnosis.pipeline.pipeline import Pipeline
from fstshap.errors import FstShapError, InputError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.transcripts.reference import Reference
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.records import result_or_error


class GrammarSuite:
    """Diagnoses a grammar's tests. A case that names its own rules gets a pipeline for those.

    Args:
        stages: The path of each stage.
        options: The keywords of `Pipeline`.
    """

    def __init__(self, stages: Sequence[str], options: Mapping[str, Any]) -> None:
        self._stages = stages
        self._options = options
        self._pipelines: dict[tuple[str, ...], Pipeline | FstShapError] = {}

    def pipeline(self, rules: tuple[str, ...] = ()) -> Pipeline:
        """Return the pipeline that begins with these rules of the first archive, loaded once."""
        if rules not in self._pipelines:
            first, *rest = self._stages
            first = f"{first}:{','.join(rules)}" if rules else first
            try:
                self._pipelines[rules] = Pipeline([first, *rest], **self._options)
            except FstShapError as error:  # each case of a missing rule would read the file again
                self._pipelines[rules] = error
        found = self._pipelines[rules]
        if isinstance(found, FstShapError):
            raise found
        return found

    def try_many(
        self, cases: Sequence[GrammarCase | Case], *, values: bool = True
    ) -> list[Diagnosis | FstShapError]:
        """Diagnose each case. One that fails gives its error in its place."""
        return [result_or_error(self._diagnose, case, values=values) for case in cases]

    def _diagnose(self, case: GrammarCase | Case, *, values: bool) -> Diagnosis:
        if isinstance(case, Case):
            case = GrammarCase(case.x, self._answers(case.x, case.versus))
        pipeline = self.pipeline(case.rules)
        if case.must_reject:
            return _test_rejection(pipeline, case.text)
        notes = [case.note] if case.note else []
        expected = case.answers[0] if case.answers else None
        if len(case.answers) > 1:
            expected = _nearest_answer(pipeline, case)
            notes.append("The case has several right answers, and this is the nearest to winning.")
        found = pipeline.diagnose(case.text, expected, values=values)
        if found.verdict == "as_expected" or not notes:
            return found
        return dataclasses.replace(found, notes=(*found.notes, *notes))

    def _answers(self, text: str, expected: str | Reference | None) -> tuple[str, ...]:
        if not isinstance(expected, Reference):
            return () if expected is None else (expected,)
        output = self.pipeline().diagnose(text, values=False).output or ""
        return (" ".join(expected.closest_to(output.split())),)


def _nearest_answer(pipeline: Pipeline, case: GrammarCase) -> str:
    """Return the answer that is given, the one that lost by least, or the one fewest edits away.

    One that is undecided comes before one that is unreachable, since that verdict would be a claim
    about them all.
    """
    ranks = {}
    for answer in case.answers:
        found = pipeline.diagnose(case.text, answer, values=False)
        if found.verdict in ("as_expected", "rejected"):
            return answer
        margin = math.inf if found.margin is None else found.margin
        ranks[answer] = (margin, found.verdict == "unreachable", len(found.findings))
    return min(ranks, key=ranks.__getitem__)


def _test_rejection(pipeline: Pipeline, text: str) -> Diagnosis:
    found = pipeline.diagnose(text, values=False)
    if found.verdict != "rejected":
        raise InputError(
            f"This case has no output, so it should be rejected, but it becomes {found.output!r}. "
            "Narrow the rule, or give the case its output."
        )
    note = "It is rejected, as its case demands."
    return Diagnosis("as_expected", text, outputs=found.outputs, stages=found.stages, notes=(note,))
