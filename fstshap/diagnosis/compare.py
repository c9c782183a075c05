"""Pairing the cases of two stored runs, and saying what became of each."""

import collections
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import AnyPath
from fstshap.edits import align
from fstshap.errors import FormatError, OptionError
from fstshap.formats.cases.earlier_run import FORMAT, VERSION
from fstshap.formats.files import display_name
from fstshap.formats.text import line_error
from fstshap.formats.versioned import check_version, read_objects
from fstshap.results.bootstrap import paired_bootstrap
from fstshap.results.comparison import ChangedCase, Comparison, ErrorRates, Outcome
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict
from fstshap.results.stored_diagnosis import read_diagnosis
from fstshap.toolkits.markup import parse_tokens, unwrapped


class _Case(NamedTuple):
    """What a comparison keeps of a record. One that could not be run has no verdict."""

    key: str
    input: str | None
    verdict: Verdict | None = None
    passed: bool = False
    output: str | None = None
    expected: str | None = None
    tagging: str = ""
    findings: tuple[tuple[Verdict, str, str], ...] = ()
    errors: int | None = None
    words: int = 0
    scoring: tuple[str, ...] = ()


def compare(before: AnyPath, after: AnyPath) -> Comparison:
    """Compare two runs of `fstshap diagnose`. Utterances pair by key, and other cases by input."""
    runs = [list(_read(path)) for path in (before, after)]
    kinds = [{case.input is None for case in run if case.verdict} for run in runs]
    if len(kinds[0] | kinds[1]) > 1:
        raise OptionError(
            f"{display_name(before)} and {display_name(after)} mix a grammar's cases with a "
            "recogniser's utterances. Compare two runs of one kind."
        )
    of_lattices = True in kinds[0] | kinds[1]
    old, new = (_by_identity(run, by_key=of_lattices) for run in runs)
    pairs = [(old.get(identity), new.get(identity)) for identity in {**new, **old}]
    changed = tuple(filter(None, (_changed(*pair) for pair in pairs)))
    scored = [(a, b) for a, b in pairs if a and b and None not in (a.errors, b.errors)]
    word_errors = (_word_errors(a for a, _ in scored), _word_errors(b for _, b in scored))
    return Comparison(changed, len(pairs), of_lattices, _rates(scored), word_errors)


def _read(path: AnyPath) -> Iterator[_Case]:
    for number, stored in read_objects(path, None):
        if stored.get("format") != FORMAT:
            problem = "this is no record of fstshap diagnose. Give two files that it wrote."
            raise line_error(path, number, problem)
        check_version(stored, FORMAT, VERSION, f"{display_name(path)}, line {number},")
        key = str(stored.get("key") or number)
        if "error" in stored:
            text = stored.get("input")
            yield _Case(key, text if isinstance(text, str) else None)
            continue
        try:
            yield _case(key, read_diagnosis(stored, Diagnosis))
        except FormatError as error:
            raise line_error(path, number, f"{error} Write the file again.") from None


def _case(key: str, found: Diagnosis) -> _Case:
    return _Case(
        key,
        found.input,
        found.verdict,
        found.passed,
        found.output,
        found.expected,
        next(filter(parse_tokens, found.outputs), ""),
        tuple((finding.verdict, finding.output, finding.expected) for finding in found.findings),
        found.errors,
        found.reference_words or 0,
        found.scoring,
    )


def _by_identity(run: list[_Case], *, by_key: bool) -> dict[Hashable, _Case]:
    """An input that a suite repeats, on other rules or not, pairs with its repeat in the other."""
    seen = collections.Counter[Hashable]()
    cases: dict[Hashable, _Case] = {}
    for case in run:
        name = (case.key,) if by_key or case.input is None else case.input
        seen[name] += 1
        cases[name, seen[name]] = case
    return cases


def _changed(old: _Case | None, new: _Case | None) -> ChangedCase | None:
    latest = new or old
    change = _outcome(old, new)
    if change is None or latest is None:
        return None
    sides: dict[str, Any] = {}
    for side, case, other in (("before", old, new), ("after", new, old)):
        sides[side] = case and case.output
        if case is not None:
            sides[f"class_{side}"] = _own_classes(case, other) if other else None
            sides[f"cause_{side}"] = _own_cause(case, other)
            sides[f"errors_{side}"] = case.errors
    expected = old.expected if old and new and _is_rerun(old, new) else latest.expected
    return ChangedCase(latest.key, latest.input, change=change, expected=expected, **sides)


def _outcome(old: _Case | None, new: _Case | None) -> Outcome | None:
    if old is None or new is None:
        return "added" if old is None else "removed"
    has_passed = new.passed
    if _is_rerun(old, new):
        if old.output == new.output:
            return None
        has_passed = new.output is not None and old.expected in (None, new.output)
    if has_passed != old.passed:
        return "fixed" if has_passed else "broken"
    return None if old.output == new.output else "changed"


def _is_rerun(old: _Case, new: _Case) -> bool:
    """A run that had the earlier one as its suite expected its outputs, right or wrong."""
    if old.verdict == "rejected":
        return new.expected is None and new.verdict in ("as_expected", "not_rejected")
    return old.input is not None and new.expected == old.output != old.expected


def _own_classes(case: _Case, other: _Case) -> str | None:
    theirs = set(map(unwrapped, parse_tokens(other.tagging)))
    own = [token for token in parse_tokens(case.tagging) if unwrapped(token) not in theirs]
    classes = [token.token_class for token in own if not token.is_plain] or ["word"]
    return " + ".join(dict.fromkeys(classes)) if own and theirs else None


def _own_cause(case: _Case, other: _Case | None) -> str:
    theirs = {finding[1:] for finding in other.findings} if other else set()
    own = (finding[0] for finding in case.findings if finding[1:] not in theirs)
    return next(own, case.verdict or "error")


def _word_errors(cases: Iterator[_Case]) -> collections.Counter[str]:
    """Count each expected word that was missed, and each word that was inserted."""
    counts = collections.Counter[str]()
    for case in cases:
        for _, *sides in case.findings:
            output, expected = (side.split() for side in sides)
            for edit in align(output, expected):
                missed = expected[edit.expected]
                counts.update(missed + output[edit.output][len(missed) :])
    return counts


def _rates(scored: list[tuple[_Case, _Case]]) -> ErrorRates | None:
    counts = np.array([(a.errors, b.errors, a.words, b.words) for a, b in scored]).reshape(-1, 4)
    before, after, words_before, words = counts.T
    if not words.sum() or not words_before.sum():
        return None
    for old, new in scored:
        if ("characters" in old.scoring) != ("characters" in new.scoring):
            raise OptionError(
                f"One run counts the errors of {new.key!r} in characters, and the other in words. "
                "Diagnose both again, with the same flags."
            )
    difference = paired_bootstrap(before.tolist(), after.tolist(), words.tolist())
    rate_before = float(before.sum() / words_before.sum())
    return ErrorRates(len(scored), rate_before, float(after.sum() / words.sum()), difference)
