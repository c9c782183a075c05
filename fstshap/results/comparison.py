"""What differs between two runs of `fstshap diagnose`."""

import collections
import dataclasses
import json
from typing import TYPE_CHECKING, Literal, TypeAlias

from fstshap.formats.versioned import to_json
from fstshap.results.bootstrap import Difference
from fstshap.results.findings import Verdict

if TYPE_CHECKING:
    from fstshap.results.records import Record

FORMAT = "fstshap-comparison"
VERSION = 1

# In the order in which a reviewer wants them.
Outcome: TypeAlias = Literal["broken", "fixed", "changed", "added", "removed"]


@dataclasses.dataclass(frozen=True)
class ChangedCase:
    """A case that differs between two runs. Each pair of fields is None where a run lacks it.

    Attributes:
        key: Its key in the later run, if that has it.
        input: Its text; None for an utterance.
        before: The earlier output; also None if the input was rejected, or could not be run.
        after: The later output.
        change: "fixed" if only the later run passes, and "broken" if only the earlier does.
        expected: The right output, if a run knows it.
        class_before: The classes of the tokens that a tagger wrote only in the earlier run.
        class_after: Those of the later run.
        cause_before: The verdict of the first finding that only the earlier run has, or else its
            verdict for the whole case; "error" if it could not be run.
        cause_after: Likewise.
        errors_before: An utterance's word errors in the earlier run.
        errors_after: Those in the later run.
    """

    key: str
    input: str | None
    before: str | None
    after: str | None
    change: Outcome
    expected: str | None = None
    class_before: str | None = None
    class_after: str | None = None
    cause_before: Verdict | Literal["error"] | None = None
    cause_after: Verdict | Literal["error"] | None = None
    errors_before: int | None = None
    errors_after: int | None = None


@dataclasses.dataclass(frozen=True)
class ErrorRates:
    """Two recognisers on the utterances that both have, with a reference.

    Attributes:
        utterances: How many those are.
        before: The earlier word error rate, as a fraction.
        after: The later one.
        difference: The later less the earlier, with its interval.
    """

    utterances: int
    before: float
    after: float
    difference: Difference


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Two whole runs, side by side.

    Attributes:
        changed: The cases that differ, in the later run's order, and then those that it lacks.
        n_cases: How many cases either run has.
        of_lattices: Whether they are a recogniser's utterances.
        rates: For recognisers, their error rates.
        word_errors: For recognisers, how often each word was missed or inserted, in each run.
    """

    changed: tuple[ChangedCase, ...]
    n_cases: int
    of_lattices: bool
    rates: ErrorRates | None
    word_errors: tuple[collections.Counter[str], collections.Counter[str]]


def jsonl_line(record: "Record") -> str:
    """Return a changed case's line."""
    return _line(to_json(record.result))


def totals_line(comparison: Comparison) -> str:
    """Return the last line of a comparison's JSONL, which has no key."""
    counts = collections.Counter(case.change for case in comparison.changed)
    totals: dict[str, object] = {"cases": comparison.n_cases, **to_json(counts)}
    if (rates := comparison.rates) is not None:
        totals |= to_json(rates) | {"difference": rates.difference._asdict()}
    return _line({"totals": totals})


def _line(fields: dict[str, object]) -> str:
    return json.dumps(fields | {"format": FORMAT, "version": VERSION}, separators=(",", ":")) + "\n"
