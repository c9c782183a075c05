"""Running a grammar's tests: `passes` judges one case, and `diagnose_case` says why it fails."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fstshap.batch.job import Case
from fstshap.diagnosis.pipeline.pipeline import Pipeline
from fstshap.errors import FstShapError, InputError, listing
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.machine_names import machine_names
from fstshap.formats.transcripts.reference import Reference
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict
from fstshap.results.records import result_or_error

_HAS_A_PATH = ("as_expected", "outweighed", "tie", "rounding")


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
            try:
                self._pipelines[rules] = self._load(rules)
            except FstShapError as error:  # each case of a missing rule would read the file again
                self._pipelines[rules] = error
        found = self._pipelines[rules]
        if isinstance(found, FstShapError):
            raise found
        return found

    def _load(self, rules: tuple[str, ...]) -> Pipeline:
        if not rules:
            return Pipeline(self._stages, **self._options)
        first, *rest = self._stages
        named = machine_names(first)
        path = named[0].path
        if rules == (tuple(name.rule or self._options.get("key") for name in named)):
            return self.pipeline()
        chosen = f"{path}:{','.join(rules)}"
        # A suite is data. It may pick among the user's rules, and never name a file or code to run.
        wanted = [(path, rule) for rule in rules]
        if machine_names(chosen) != wanted or (path.endswith(".py") and set(wanted) - set(named)):
            raise InputError(
                f"{listing(rules)} is not among the rules of {first}; correct the case."
            )
        options: dict[str, Any] = {**self._options, "key": None}
        return Pipeline([chosen, *rest], **options)

    def try_many(
        self, cases: Sequence[GrammarCase | Case], *, values: bool = True
    ) -> list[Diagnosis | FstShapError]:
        """Diagnose each case. One that fails gives its error in its place."""
        return [result_or_error(self._diagnose, case, values=values) for case in cases]

    def _diagnose(self, case: GrammarCase | Case, *, values: bool) -> Diagnosis:
        if isinstance(case, Case):
            case = GrammarCase(case.x, self._answers(case.x, case.versus))
        return diagnose_case(self.pipeline(case.rules), case, values=values)

    def _answers(self, text: str, expected: str | Reference | None) -> tuple[str, ...]:
        if not isinstance(expected, Reference):
            return () if expected is None else (expected,)
        output = self.pipeline().diagnose(text, values=False).output or ""
        return (" ".join(expected.closest_to(output.split())),)


def output_of(pipeline: Pipeline, text: str) -> str | None:
    """Return the final output, or None if a stage rejects the text."""
    try:
        return pipeline(text)
    except InputError:
        return None


def passes(pipeline: Pipeline, case: GrammarCase) -> bool:
    """Tell whether a pipeline passes a case. It is quick where the output is a listed answer."""
    output = output_of(pipeline, case.text)
    if output is None or case.must_reject:
        return output is None and case.must_reject
    if not case.answers or (output in case.answers and not case.needs_all):
        return True
    return diagnose_case(pipeline, case, values=False).passed


def diagnose_case(pipeline: Pipeline, case: GrammarCase, *, values: bool = True) -> Diagnosis:
    """Diagnose a case on the pipeline of its rules."""
    notes = [case.note] if case.note else []
    if case.must_reject:
        found = _test_rejection(pipeline, case.text)
    elif case.needs_all:
        found = _test_candidates(pipeline, case, values=values)
    elif len(case.answers) > 1:
        found = pipeline.diagnose(case.text, _nearest_answer(pipeline, case), values=values)
        notes.append("The case has several right answers, and this is the nearest to winning.")
    else:
        found = pipeline.diagnose(case.text, *case.answers, values=values)
    if notes and not found.passed:
        found = dataclasses.replace(found, notes=(*notes, *found.notes))
    return dataclasses.replace(found, rules=case.rules) if case.rules else found


def _nearest_answer(pipeline: Pipeline, case: GrammarCase) -> str:
    """Return the answer that is given, the one that lost by least, or the one fewest edits away.

    One that is undecided comes before one that is unreachable, since that verdict would be a claim
    about them all.
    """
    if (output := output_of(pipeline, case.text)) in case.answers:
        return str(output)
    ranks = {}
    for answer in case.answers:
        found = pipeline.diagnose(case.text, answer, values=False)
        if found.verdict in ("as_expected", "rejected"):
            return answer
        margin = math.inf if found.margin is None else found.margin
        ranks[answer] = (margin, found.verdict == "unreachable", len(found.findings))
    return min(ranks, key=ranks.__getitem__)


def _test_candidates(pipeline: Pipeline, case: GrammarCase, *, values: bool) -> Diagnosis:
    """NeMo's lists pass if each answer has a path. The first that has none is diagnosed."""
    missing = []
    for answer in case.answers:
        found = pipeline.diagnose(case.text, answer, values=False)
        if found.verdict == "rejected":
            return found
        if found.verdict not in _HAS_A_PATH:
            missing.append(answer)
    if not missing:
        return _bare(found, "as_expected", "Each listed answer is among the candidates.")
    found = pipeline.diagnose(case.text, missing[0], values=values)
    note = f"Each listed answer must be among the candidates. Not found: {listing(missing)}."
    return dataclasses.replace(found, notes=(note, *found.notes))


def _test_rejection(pipeline: Pipeline, text: str) -> Diagnosis:
    found = pipeline.diagnose(text, values=False)
    if found.verdict == "rejected":
        return _bare(found, "as_expected", "It is rejected, as its case demands.")
    note = "It should be rejected. Narrow the rule that reads it, or give the case its output."
    return _bare(found, "not_rejected", note)


def _bare(found: Diagnosis, verdict: Verdict, note: str) -> Diagnosis:
    """Keep what was written, under a verdict that compares it with no text."""
    return Diagnosis(
        verdict,
        found.input,
        output=found.output,
        outputs=found.outputs,
        stages=found.stages,
        notes=(note,),
    )
