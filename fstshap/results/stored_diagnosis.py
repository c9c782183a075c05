"""Diagnoses as versioned JSON: one saved document, or a line for each record of a run.

Every field is written, with null for one that does not apply. An explanation inside a diagnosis
has its own stored form, with its own version.
"""

import json
from typing import TYPE_CHECKING, Any

from fstshap._types import AnyPath
from fstshap.formats.cases.earlier_run import FORMAT, VERSION
from fstshap.formats.overwrite import save_document
from fstshap.formats.versioned import check_version, from_json, to_json
from fstshap.results import stored_explanation as explanations

if TYPE_CHECKING:
    from fstshap.results.diagnosis import Diagnosis
    from fstshap.results.findings import Change, Finding
    from fstshap.results.records import Record


def jsonl_line(record: "Record") -> str:
    """Return one record's line. That of a failure has `key`, `input` and `error`."""
    if record.result is not None:
        fields = to_json(record.result)
        del fields["key"]
    else:
        fields = {"input": record.input, "error": record.error}
    line = {"key": record.key, **fields, "format": FORMAT, "version": VERSION}
    return json.dumps(line, allow_nan=False, separators=(",", ":")) + "\n"


def save_diagnosis(diagnosis: "Diagnosis", path: AnyPath) -> None:
    """Write one diagnosis as a JSON document, all or nothing."""
    save_document(path, FORMAT, VERSION, to_json(diagnosis))


def read_diagnosis(stored: dict[str, Any], kind: "type[Diagnosis]") -> "Diagnosis":
    """Return the diagnosis of a record whose version has been checked.

    Raises:
        FormatError: A field is missing, or of the wrong type.
    """
    diagnosis = from_json(stored, kind)
    stored_parts = [*stored.get("findings", ()), *stored.get("changes", ())]
    parts: list[Finding | Change] = [*diagnosis.findings, *diagnosis.changes]
    for part, fields in zip(parts, stored_parts, strict=True):
        if part.explanation is not None:
            inner = fields["explanation"]
            check_version(inner, explanations.FORMAT, explanations.VERSION, "the explanation")
            explanations.check_shapes(part.explanation)
    return diagnosis
