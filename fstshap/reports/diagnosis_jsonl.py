"""Diagnoses as versioned JSON: one saved document, or a line for each record of a run.

Every field is written, with null for one that does not apply. An explanation inside a diagnosis
has its own stored form, with its own version.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fstshap._types import AnyPath
from fstshap.formats.cases.earlier_run import FORMAT, VERSION
from fstshap.formats.typed_json import OwnForm, TypedJson
from fstshap.formats.versioned import check_version, write_document
from fstshap.reports import jsonl as explanations
from fstshap.reports.data import ExplanationData
from fstshap.reports.diagnosis.data import DiagnosisData
from fstshap.reports.records import Record


def jsonl_chunks(records: Iterable[Record]) -> Iterator[str]:
    """Give one line of strict, ASCII JSON for each record."""
    return map(jsonl_line, records)


def jsonl_line(record: Record) -> str:
    """Return one record's line. That of a failure has `key`, `input` and `error`."""
    if isinstance(record.result, DiagnosisData):
        fields = _converter().encode(record.result, DiagnosisData)
        del fields["key"]
    else:
        fields = {"input": record.input, "error": record.error}
    line = {"key": record.key, **fields, "format": FORMAT, "version": VERSION}
    return json.dumps(line, allow_nan=False, separators=(",", ":")) + "\n"


def save_diagnosis(diagnosis: DiagnosisData, path: AnyPath) -> None:
    """Write one diagnosis as a JSON document, all or nothing."""
    write_document(path, FORMAT, VERSION, _converter().encode(diagnosis, DiagnosisData))


def diagnosis_fields(
    stored: dict[str, Any], explanation_class: Callable[..., ExplanationData]
) -> dict[str, Any]:
    """Return the keywords of `Diagnosis` for a stored one, whose version has been checked.

    Raises:
        FormatError: A field is unknown, missing or of the wrong type.
    """
    fields = {name: value for name, value in stored.items() if name not in ("format", "version")}
    return _converter(explanation_class).decode_fields(fields, DiagnosisData)


def _converter(explanation_class: Callable[..., ExplanationData] = ExplanationData) -> TypedJson:
    def read_explanation(stored: dict[str, Any]) -> ExplanationData:
        check_version(stored, explanations.FORMAT, explanations.VERSION, "the explanation")
        return explanation_class(**explanations.explanation_fields(stored))

    return TypedJson({ExplanationData: OwnForm(explanations.explanation_to_json, read_explanation)})
