"""Explanations as versioned JSON: one saved document, or a line for each record of a run."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from fstshap.explanation import Explanation
from fstshap.formats.versioned import symbol_to_json
from fstshap.reports.records import Record

FORMAT, VERSION = "fstshap-explanation", 1


def jsonl_chunks(records: Iterable[Record]) -> Iterator[str]:
    """Give one line of strict, ASCII JSON for each record."""
    for record in records:
        if record.explanation is None:
            fields = {"error": record.error}
        else:
            fields = {**_to_fields(record.explanation), "format": FORMAT, "version": VERSION}
        yield json.dumps({"key": record.key, **fields}, allow_nan=False) + "\n"


def _to_fields(explanation: Explanation) -> dict[str, Any]:
    errors, matrix = explanation.standard_errors, explanation.interactions
    fields = {
        "tokens": [symbol_to_json(token) for token in explanation.tokens],
        "values": explanation.values.tolist(),
        "base_value": explanation.base_value,
        "prediction": explanation.prediction,
        "log_scale": explanation.log_scale,
        "score": explanation.score,
        "kind": explanation.kind,
        "engine": explanation.engine,
        "unit": explanation.unit,
        "feature_names": explanation.feature_names,
        "standard_errors": None if errors is None else errors.tolist(),
        "base_error": explanation.base_error,
        "interactions": None if matrix is None else matrix.tolist(),
        "notes": explanation.notes or None,
    }
    return {name: value for name, value in fields.items() if value is not None}
