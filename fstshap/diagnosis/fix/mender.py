"""Choosing changes on the record of a build, and keeping those that a fresh build bears out."""

import contextlib
import dataclasses
import functools
import itertools
import operator
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fstshap.diagnosis.fix.candidates import Candidate, candidates_for, from_weights
from fstshap.diagnosis.fix.copies import Verdicts, Workshop
from fstshap.diagnosis.fix.probes import probes_for
from fstshap.diagnosis.pipeline.pipeline import Pipeline
from fstshap.diagnosis.pipeline.suite import GrammarSuite, output_of, passes
from fstshap.diagnosis.places.tracing import IS_TRACING, UNTRACEABLE
from fstshap.diagnosis.places.trials import Applied, Outcome, Trial, origin_of, uses_of
from fstshap.errors import FormatError, InputError
from fstshap.formats.cases.case import GrammarCase
from fstshap.results.patch import Altered, Attempt, Patch
from fstshap.sources.changes import Change
from fstshap.sources.edits import edited, unified_diff

_MOST_TRIES = 12  # for one case
_MOST_BROKEN = 5  # after which a try is given up
_MOST_ROUNDS = 4  # of solving for weights
_MOST_FAILED_BUILDS = 4


def fix(
    stages: str | os.PathLike[str] | Sequence[str],
    cases: Iterable[tuple[str, str] | GrammarCase],
    *,
    progress: Callable[[str], object] | None = None,
    **options: Any,
) -> Patch:
    """Find a patch for a grammar's source that mends failing cases, and breaks none that pass.

    It removes a row or an alternative, adds a row, or changes the fewest weights. The grammar is
    built in copies of the working folder, which must hold its source. No file is changed.

    Args:
        stages: As for `Pipeline`, such as "grammar.py:TAGGER,VERBALIZER".
        cases: Each input with its right output. The more that pass, the safer the patch.
        progress: Is told of each step as it begins.
        **options: Those of `Pipeline`.

    Examples:
        >>> cases = [("1500", "one thousand five hundred"), ("1905", "nineteen oh five")]
        >>> patch = fstshap.fix("grammars/normaliser.py:TAGGER,VERBALIZER", cases)
        >>> patch.passed, patch.changes[0][0].action
        (True, 'remove the alternative `pynini.cross("00", "hundred")`')
    """
    named = [os.fspath(stages)] if isinstance(stages, str | os.PathLike) else list(stages)
    tests = [c if isinstance(c, GrammarCase) else GrammarCase(c[0], (c[1],)) for c in cases]
    with workshop_for(named, options) as (workshop, suite):
        return Mender(workshop, suite, tests, progress or (lambda _step: None)).patch()


@contextlib.contextmanager
def workshop_for(
    stages: list[str], options: dict[str, Any]
) -> Iterator[tuple[Workshop, GrammarSuite]]:
    """Work in a copy of the working folder, with the suite that builds the grammar there."""
    with tempfile.TemporaryDirectory(prefix="fstshap-") as scratch:
        workshop = Workshop(scratch, stages, options)
        with workshop.recorded() as suite:
            token = IS_TRACING.set(False)
            try:
                yield workshop, suite
            finally:
                IS_TRACING.reset(token)


@dataclasses.dataclass(eq=False)
class _Test:
    case: GrammarCase
    pipeline: Pipeline
    trial: Trial
    did_pass: bool
    candidates: list[Candidate] | None = None
    attempts: list[Attempt] = dataclasses.field(default_factory=list)

    @property
    def output(self) -> str | None:
        return None if self.trial.run.is_rejected else self.trial.run.last_text

    def outcome(self, applied: Applied) -> Outcome:
        return self.trial.outcome(applied, self.passes_with)

    def passes_with(self, output: str | None) -> bool:
        if output == self.output or self.case.needs_all:
            return self.did_pass
        if output is None or self.case.must_reject:
            return output is None and self.case.must_reject
        answers = self.case.answers
        return not answers or any(self.pipeline.is_as_expected(output, each) for each in answers)

    def is_spoilt_by(self, output: str | None) -> bool:
        """Tell whether it loses its words. A case that fails only by its spaces must keep them."""
        right = [answer.split() for answer in self.case.answers]
        had_them = self.output is not None and self.output.split() in right
        is_lost = had_them and (output is None or output.split() not in right)
        # A live normaliser's own code may have lost them already.
        return is_lost and output != output_of(self.pipeline, self.case.text)


class _Choice(NamedTuple):
    """A change, the test for which it was made, and all that it mends."""

    candidate: Candidate
    test: _Test
    mended: list[_Test]


class Mender:
    """Looks for a patch for some cases. The arguments are those of `workshop_for` and `fix`."""

    def __init__(
        self,
        workshop: Workshop,
        suite: GrammarSuite,
        cases: Sequence[GrammarCase],
        progress: Callable[[str], object],
    ) -> None:
        if not cases:
            raise InputError("There are no cases. Give each input with its right output.")
        self._workshop, self._suite, self._progress = workshop, suite, progress
        progress("building the grammar")
        pipelines = [suite.pipeline(case.rules) for case in cases]
        progress(f"running {len(cases):,} cases")
        self._tests = [
            _Test(case, pipeline, Trial(pipeline.run(case.text)), passes(pipeline, case))
            for pipeline, case in zip(pipelines, cases, strict=True)
        ]
        stages = [stage for test in self._tests for stage in test.trial.run.stages]
        self._origins = list(dict.fromkeys(filter(None, map(origin_of, stages))))
        self._notes = list(dict.fromkeys(n for s in stages if s.origin for n in s.origin.notes))

    def patch(self) -> Patch:
        """Return what can be offered."""
        kept: list[_Choice] = []
        passing = {test for test in self._tests if test.did_pass}
        patch = Patch("", len(self._tests))
        most, failed_builds = len(self._tests), 0
        while failed_builds < _MOST_FAILED_BUILDS and (new := self._choose(kept, passing, most)):
            probes = self._probes(kept + new)
            self._progress("building the patched source afresh, and running every case")
            try:
                verdicts = self._workshop.fresh(
                    self._contents(kept + new), [t.case for t in self._tests] + probes
                )
            except FormatError as error:
                broke, idle, problem = [], [], str(error)
            else:
                now = {test for test, ok in zip(self._tests, verdicts.passed, strict=False) if ok}
                outputs = zip(self._tests, verdicts.outputs, strict=False)
                lost = passing - now
                broke = [t.case.text for t, out in outputs if t in lost or t.is_spoilt_by(out)]
                idle = [choice for choice in new if choice.test not in now]
                problem = "" if broke else "A fresh build with it still fails the case."
                if not broke and not idle:
                    kept, passing = kept + new, now
                    patch = self._offer(kept, now, probes, verdicts)
                    continue
            failed_builds += 1
            most = 1  # so that the blame is clear
            for choice in new if len(new) == 1 else idle:
                choice.test.attempts.append(
                    choice.candidate.attempt._replace(broke=tuple(broke), problem=problem)
                )
        unmended = [(t.case.text, tuple(t.attempts)) for t in self._tests if t not in passing]
        return dataclasses.replace(patch, unmended=tuple(unmended), notes=tuple(self._notes))

    def _choose(self, kept: list[_Choice], passing: set[_Test], most: int) -> list[_Choice]:
        """Take a change for each failing case in turn, on top of those taken before."""
        new: list[_Choice] = []
        passing = set(passing)
        for test in self._tests:
            if test not in passing and len(new) < most and self._origins:
                try:
                    choice = self._choose_for(test, _sum(kept + new), passing)
                except UNTRACEABLE as error:
                    self._notes.append(f"The search for {test.case.text!r} was cut short: {error}.")
                    test.candidates = []
                    continue
                new += [choice] if choice else []
                passing.update(choice.mended if choice else ())
        return new

    def _choose_for(self, test: _Test, base: Change, passing: set[_Test]) -> _Choice | None:
        if test.candidates is None:
            self._progress(f"looking for changes for {test.case.text!r}")
            answers = () if test.case.needs_all else test.case.answers[:3]
            test.candidates = [
                c for each in answers for c in candidates_for(test.pipeline, test.trial, each)
            ]
            self._notes += [gap for gap in test.trial.gaps.values() if gap not in self._notes]
        failing = [each for each in self._tests if each not in passing]
        tried = {attempt[:2] for attempt in test.attempts}
        choices = [
            choice
            for candidate in test.candidates
            if candidate.attempt[:2] not in tried
            and (choice := self._weighed(candidate, test, base, failing))
        ]
        # The change that mends the most cases is the most general.
        choices.sort(key=lambda choice: (-len(choice.mended), choice.candidate.preference))
        for choice in choices:
            for _ in range(_MOST_ROUNDS):
                if len(test.attempts) >= _MOST_TRIES:
                    return None
                broken = self._broken(choice.candidate, base, passing)
                if not broken:
                    return choice
                broke = tuple(each.case.text for each in broken)
                test.attempts.append(choice.candidate.attempt._replace(broke=broke, problem=""))
                better = _solved_again(choice.candidate, broken)
                if not (again := better and self._weighed(better, test, base, failing)):
                    break
                choice = again  # noqa: PLW2901
        return None

    def _weighed(
        self, candidate: Candidate, test: _Test, base: Change, failing: list[_Test]
    ) -> _Choice | None:
        """Return a change with the failing cases that it mends, if its own is among them."""
        files = self._origins[0].files
        for _ in range(_MOST_ROUNDS):
            change = base + candidate.change
            if not all(Path(edit.file).is_relative_to(files.folder) for edit in change.edits):
                problem = "That file is outside the working folder, so it was not tried."
                test.attempts.append(candidate.attempt._replace(problem=problem))
                return None
            applied = Applied(change)
            outcome = test.outcome(applied)
            if edited(files, change.edits) and test.passes_with(outcome.output):
                mended = [t for t in failing if t.passes_with(t.outcome(applied).output)]
                return _Choice(candidate, test, mended)
            if (better := _solved_again(candidate, {test: outcome})) is None:
                break
            candidate = better
        return None

    def _broken(
        self, candidate: Candidate, base: Change, passing: set[_Test]
    ) -> dict[_Test, Outcome]:
        self._progress(f"trying to {candidate.attempt.action} ({candidate.attempt.place})")
        applied = Applied(base + candidate.change)
        broken = {}
        for test in self._tests:
            outcome = test.outcome(applied)
            is_broken = test in passing and not test.passes_with(outcome.output)
            if is_broken or test.is_spoilt_by(outcome.output):
                broken[test] = outcome
                if len(broken) == _MOST_BROKEN:
                    break
        return broken

    def _contents(self, choices: list[_Choice]) -> dict[str, bytes]:
        files = self._origins[0].files
        contents = edited(files, _sum(choices).edits) or {}
        return {files.shown(file): content for file, content in contents.items()}

    def _probes(self, choices: list[_Choice]) -> list[GrammarCase]:
        known = {test.case.text for test in self._tests}
        each: list[list[GrammarCase]] = []
        for candidate, test, _ in choices:
            with contextlib.suppress(*UNTRACEABLE):
                texts = probes_for(test.trial, candidate.change)
                each.append(
                    [GrammarCase(t, rules=test.case.rules) for t in texts if t not in known]
                )
        in_turn = itertools.chain.from_iterable(itertools.zip_longest(*each))
        return list(dict.fromkeys(filter(None, in_turn)))

    def _offer(
        self,
        kept: list[_Choice],
        passing: set[_Test],
        probes: list[GrammarCase],
        verdicts: Verdicts,
    ) -> Patch:
        files = self._origins[0].files
        diff = unified_diff(files, edited(files, _sum(kept).edits) or {})
        after = dict(zip([*(t.case for t in self._tests), *probes], verdicts.outputs, strict=True))
        others = [test.case for test in self._tests if test not in passing] + probes
        before = {case: output_of(self._suite.pipeline(case.rules), case.text) for case in others}
        return Patch(
            diff.decode(errors="surrogateescape"),
            len(self._tests),
            tuple(
                (c.candidate.attempt, tuple(t.case.text for t in c.mended if t in passing))
                for c in kept
            ),
            altered=tuple(
                Altered(c.text, before[c], after[c]) for c in others if before[c] != after[c]
            ),
            n_probes=len(others),
        )


def _sum(choices: list[_Choice]) -> Change:
    return functools.reduce(operator.add, (choice.candidate.change for choice in choices), Change())


def _solved_again(candidate: Candidate, wrong: dict[_Test, Outcome]) -> Candidate | None:
    """Return other weights, under which the readings that these let win would lose too."""
    weights, stage = candidate.weights, candidate.stage
    if weights is None:
        return None
    for test, outcome in wrong.items():
        if outcome.stage != stage or origin_of(test.trial.run.stages[stage]) is not weights.origin:
            return None
        if test.did_pass:
            weights.right[test.trial] = test.trial.uses(stage)
        if test.trial not in weights.right:
            return None  # an earlier change mended it
        weights.require(weights.right[test.trial], uses_of(weights.origin, outcome.calls))
    better = from_weights(weights, stage)
    return (
        better
        if better and better.kind == candidate.kind and better.change != candidate.change
        else None
    )
