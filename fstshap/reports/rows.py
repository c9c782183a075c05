"""One row for each token: CSV and data frames."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

from fstshap._types import Floats
from fstshap.errors import import_extra
from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_spreadsheet
from fstshap.reports.records import Record, as_records

_OF_TOKEN = ("position", "feature", "token", "value", "standard_error", "interactions")
_OF_INPUT = ("base_value", "base_error", "prediction", "log_scale", "score", "kind", "engine")
COLUMNS = ("key", *_OF_TOKEN, *_OF_INPUT, "notes", "error")
_OPTIONAL = ("feature", "standard_error", "interactions", "base_error", "notes", "error")


def csv_chunks(records: Iterable[Record]) -> Iterator[str]:
    """Give the header, and then each record's rows."""
    yield ",".join(COLUMNS) + "\n"
    for record in records:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in _rows(record))
        yield text.getvalue()


def to_frame(explanations: Iterable[ExplanationData]) -> Any:
    """Return a pandas data frame with a row for each token of each explanation.

    The columns are those of `--format csv`, less the optional ones that would be empty.
    """
    pandas = import_extra("pandas", "frames")
    rows = [row for record in as_records(explanations) for row in _rows(record)]
    frame = pandas.DataFrame(rows, columns=COLUMNS, dtype=object)
    tokens = frame["token"]  # inference would turn the token 1 into 1.0 beside 0.5
    frame = frame.infer_objects().astype({"position": "Int64"}).assign(token=tokens)
    return frame.drop(columns=[name for name in _OPTIONAL if frame[name].isna().all()])


def _rows(record: Record) -> Iterator[tuple[Any, ...]]:
    """An input that is empty or that failed still gets one row."""
    explanation, no_token = record.explanation, (None,) * len(_OF_TOKEN)
    if explanation is None:
        yield (record.key, *no_token, *(None,) * len(_OF_INPUT), None, record.error)
        return
    size = len(explanation.tokens)

    def column(numbers: Floats | None) -> list[Any]:
        return [None] * size if numbers is None else numbers.tolist()

    of_tokens = zip(
        range(1, size + 1),
        explanation.feature_names or column(None),
        explanation.tokens,
        column(explanation.values),
        column(explanation.standard_errors),
        column(explanation.interactions),
        strict=True,
    )
    of_input = [getattr(explanation, name) for name in _OF_INPUT]
    notes = " ".join(explanation.notes) or None
    for of_token in of_tokens if size else [no_token]:
        yield (record.key, *of_token, *of_input, notes, None)


def _cell(value: Any) -> Any:
    if value is None or type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    return json.dumps(value) if isinstance(value, list) else for_spreadsheet(str(value))
