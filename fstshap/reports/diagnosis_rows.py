"""One row for each finding of a diagnosis: CSV and data frames."""

from collections.abc import Iterator
from typing import Any

from fstshap.reports.rows import Rows
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding
from fstshap.results.records import Record

_OF_CASE = ("input", "expected", "output", "verdict", "stage", "margin")
# These have the prefix "finding_", since the whole input has fields of the same names.
_OF_FINDING = (*_OF_CASE, "errors", "notes")
_OF_FINDING_ALONE = ("winner", "rival", "winner_text", "rival_text", "unknown_words", "parts")
_OF_LATTICE = ("errors", "oracle_errors", "reference_words")
_REMARKS = ("ties", "read", "repairs", "notes")
# New columns go at the end, so that programs which count columns keep working.
_LATER_OF_CASE = ("rules", "errors_by_kind", "scoring")
_LATER_OF_FINDING = ("absent_words", "not_in_lm", "backed_off")
COLUMNS = (
    "key",
    *_OF_CASE,
    "finding",
    *(f"finding_{name}" for name in _OF_FINDING),
    *("start", "stop", "start_time", "stop_time"),
    *_OF_FINDING_ALONE,
    *("values", "command", "readings", "changes"),
    *_OF_LATTICE,
    *_REMARKS,
    "error",
    *_LATER_OF_CASE,
    *_LATER_OF_FINDING,
    "finding_oracle_errors",
)
_WHOLE_NUMBERS = ("stage", "finding", "finding_stage", "finding_errors", "start", "stop", "read")


def _rows(record: Record) -> Iterator[list[Any]]:
    """An input that has no finding, or that failed, still gets one row."""
    diagnosis = record.result
    of_findings: list[dict[str, Any]] = []
    if isinstance(diagnosis, Diagnosis):
        of_input = _of_diagnosis(diagnosis)
        of_findings = [_of_finding(*each) for each in enumerate(diagnosis.findings, 1)]
    else:
        of_input = {"input": record.input, "error": record.error}
    for of_finding in of_findings or [{}]:
        cells = {"key": record.key, **of_input, **of_finding}
        yield [_plain(cells.get(name)) for name in COLUMNS]


def _of_diagnosis(diagnosis: Diagnosis) -> dict[str, Any]:
    names = (*_OF_CASE, *_OF_LATTICE, *_REMARKS, *_LATER_OF_CASE)
    cells = {name: getattr(diagnosis, name) for name in names}
    cells["notes"] = " ".join(diagnosis.notes) or None
    cells["readings"] = {reading.output: float(reading.cost) for reading in diagnosis.readings}
    cells["changes"] = [[change.input, change.output] for change in diagnosis.changes]
    return cells


def _of_finding(number: int, finding: Finding) -> dict[str, Any]:
    cells = {f"finding_{name}": getattr(finding, name) for name in _OF_FINDING}
    cells["finding_oracle_errors"] = finding.oracle_errors
    names = (*_OF_FINDING_ALONE, *_LATER_OF_FINDING, "command")
    cells |= {name: getattr(finding, name) for name in names}
    cells["finding"] = number
    cells["finding_notes"] = " ".join(finding.notes) or None
    cells["parts"] = dict(finding.parts or {})
    cells["start"], cells["stop"] = finding.span or (None, None)
    cells["start_time"], cells["stop_time"] = finding.times or (None, None)
    if (explanation := finding.explanation) is not None:
        pairs = zip(map(str, explanation.tokens), explanation.values.tolist(), strict=True)
        cells["values"] = list(map(list, pairs))[slice(*explanation.focus or (None,))]
    return cells


def _plain(value: Any) -> Any:
    """Make a tuple a list, which a cell shows as JSON, and leave an empty one out."""
    if isinstance(value, tuple):
        return list(value) or None
    return value or None if isinstance(value, list | dict) else value


ROWS = Rows(
    COLUMNS, _rows, ("key", *_OF_CASE), (*_WHOLE_NUMBERS, *_OF_LATTICE, "finding_oracle_errors")
)
