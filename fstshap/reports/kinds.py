"""The kinds of result. A row of `KINDS` gives a kind its table, JSONL, CSV, page and data frame."""

import dataclasses
import functools
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from fstshap.reports import diagnosis_rows, rows
from fstshap.reports.blocks import Block, describe_failure
from fstshap.results import comparison, stored_diagnosis, stored_explanation
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record, Result, ResultKind

if TYPE_CHECKING:
    from fstshap.reports.summary import Summary


class Kind(NamedTuple):
    """How one kind of result is written. What only some formats need is named, and imported late.

    Attributes:
        result_type: The class of its results.
        jsonl_line: Makes a record's line.
        rows: Its columns, and a record's rows, for CSV and data frames.
        wording: Names the function that `describe` calls.
        summary: Names its subclass of `Summary`.
        formats: The formats that it has.
    """

    result_type: type
    jsonl_line: Callable[[Record], str]
    rows: rows.Rows
    wording: str
    summary: str
    formats: tuple[str, ...] = ("table", "jsonl", "csv", "html")


_OF_CHANGE = tuple(field.name for field in dataclasses.fields(comparison.ChangedCase))
KINDS: dict[ResultKind, Kind] = {
    "explanation": Kind(
        Explanation,
        stored_explanation.jsonl_line,
        rows.ROWS,
        "fstshap.reports.explanation.wording:describe",
        "fstshap.reports.explanation.summary:ExplanationSummary",
        ("table", "jsonl", "csv", "html", "far"),
    ),
    "diagnosis": Kind(
        Diagnosis,
        stored_diagnosis.jsonl_line,
        diagnosis_rows.ROWS,
        "fstshap.reports.diagnosis.report:describe_case",
        "fstshap.reports.diagnosis.report:DiagnosisSummary",
    ),
    "comparison": Kind(
        comparison.ChangedCase,
        comparison.jsonl_line,
        rows.Rows(
            _OF_CHANGE,
            lambda record: [[getattr(record.result, name) for name in _OF_CHANGE]],
            ("key", "input", "before", "after", "change"),
            ("errors_before", "errors_after"),
        ),
        "fstshap.reports.comparison:describe",
        "fstshap.reports.comparison:ComparisonSummary",
    ),
}
_imported = functools.cache(pkgutil.resolve_name)


def kind_of(result: Result) -> Kind:
    """Return a result's row of `KINDS`."""
    return next(kind for kind in KINDS.values() if isinstance(result, kind.result_type))


def describe(result: Result, *, on_page: bool) -> list[Block]:
    """Word one result, for a card of the page or else for the terminal."""
    return list(_imported(kind_of(result).wording)(result, on_page=on_page))


def describe_record(record: Record, *, on_page: bool) -> list[Block]:
    """Word a record's result, or its error."""
    if record.result is None:
        return list(describe_failure(record, on_page=on_page))
    return describe(record.result, on_page=on_page)


def summary_type(result: Result) -> "type[Summary]":
    """Return the class that adds up results of this kind."""
    found: type[Summary] = _imported(kind_of(result).summary)
    return found
