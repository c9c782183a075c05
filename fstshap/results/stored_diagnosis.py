"""Diagnoses as versioned JSON: one saved document, or a line for each record of a run.

Every field is written, with null for one that does not apply. An explanation inside a diagnosis
has its own stored form, with its own version.
"""

import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from fstshap._types import AnyPath
from fstshap.formats.cases.earlier_run import FORMAT, VERSION
from fstshap.formats.typed_json import OwnForm, TypedJson
from fstshap.formats.versioned import check_version, write_document
from fstshap.results import stored_explanation as explanations
from fstshap.results.explanation import Explanation

if TYPE_CHECKING:
    from fstshap.results.diagnosis import Diagnosis
    from fstshap.results.records import Record


def jsonl_chunks(records: "Iterable[Record]") -> Iterator[str]:
    """Give one line of strict, ASCII JSON for each record."""
    return map(jsonl_line, records)


def jsonl_line(record: "Record") -> str:
    """Return one record's line. That of a failure has `key`, `input` and `error`."""
    if record.result is not None:
        fields = _CONVERTER.encode(record.result, type(record.result))
        del fields["key"]
    else:
        fields = {"input": record.input, "error": record.error}
    line = {"key": record.key, **fields, "format": FORMAT, "version": VERSION}
    return json.dumps(line, allow_nan=False, separators=(",", ":")) + "\n"


def save_diagnosis(diagnosis: "Diagnosis", path: AnyPath) -> None:
    """Write one diagnosis as a JSON document, all or nothing."""
    write_document(path, FORMAT, VERSION, _CONVERTER.encode(diagnosis, type(diagnosis)))


def diagnosis_fields(stored: dict[str, Any], kind: "type[Diagnosis]") -> dict[str, Any]:
    """Return the keywords of `Diagnosis` for a stored one, whose version has been checked.

    Raises:
        FormatError: A field is unknown, missing or of the wrong type.
    """
    fields = {name: value for name, value in stored.items() if name not in ("format", "version")}
    return _CONVERTER.decode_fields(fields, kind)


def _read_explanation(stored: dict[str, Any]) -> Explanation:
    check_version(stored, explanations.FORMAT, explanations.VERSION, "the explanation")
    return Explanation(**explanations.explanation_fields(stored))


_CONVERTER = TypedJson({Explanation: OwnForm(explanations.explanation_to_json, _read_explanation)})
