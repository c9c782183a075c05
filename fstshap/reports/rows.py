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
from fstshap.reports.own_costs import OwnCost, own_costs
from fstshap.reports.records import Record, as_records
from fstshap.reports.view import player_marks

_OF_TOKEN = ("position", "feature", "token", "value", "standard_error", "interactions")
_OF_INPUT = ("base_value", "base_error", "prediction", "log_scale", "score", "kind", "engine")
_MORE_OF_TOKEN = ("is_context", "versus", "token_cost", "token_order")
_MORE_OF_INPUT = ("end_cost", "end_order", "output", "score_parts", "target")
COLUMNS = ("key", *_OF_TOKEN, *_OF_INPUT, "notes", "error", *_MORE_OF_TOKEN, *_MORE_OF_INPUT)
_OPTIONAL = (
    *("feature", "standard_error", "interactions", "base_error", "notes", "error"),
    *_MORE_OF_TOKEN,
    *_MORE_OF_INPUT,
)


def csv_chunks(records: Iterable[Record]) -> Iterator[str]:
    """Give the header, and then each record's rows."""
    yield ",".join(COLUMNS) + "\n"
    for record in records:
        yield record.text or csv_rows(record)


def csv_rows(record: Record) -> str:
    """Return one record's rows."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in _rows(record))
    return text.getvalue()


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
    explanation = record.result
    if explanation is None:
        yield tuple({"key": record.key, "error": record.error}.get(name) for name in COLUMNS)
        return
    size, own = len(explanation.tokens), own_costs(explanation)
    blank: list[Any] = [None] * size

    def column(numbers: Floats | None) -> list[Any]:
        return blank if numbers is None else numbers.tolist()

    has_context = explanation.focus is not None or explanation.versus is not None
    of_tokens = zip(
        range(1, size + 1),
        explanation.feature_names or blank,
        explanation.tokens,
        column(explanation.values),
        column(explanation.standard_errors),
        column(explanation.interactions),
        [not mark for mark in player_marks(explanation)] if has_context else blank,
        explanation.versus or blank,
        [cost.total for cost in own[:-1]] if own else blank,
        list(map(_orders, own[:-1])) if own else blank,
        strict=True,
    )
    of_input = [getattr(explanation, name) for name in _OF_INPUT]
    of_input += [" ".join(explanation.notes) or None, None]
    end = (own[-1].total, _orders(own[-1])) if own else (None, None)
    parts = explanation.score_parts and dict(explanation.score_parts)
    cut, more = len(_OF_TOKEN), (*end, explanation.output, parts, explanation.target)
    for of_token in of_tokens if size else [(None,) * (cut + len(_MORE_OF_TOKEN))]:
        yield (record.key, *of_token[:cut], *of_input, *of_token[cut:], *more)


def _orders(cost: OwnCost) -> int | list[int] | None:
    return cost.orders[0] if len(cost.orders) == 1 else list(cost.orders) or None


def _cell(value: Any) -> Any:
    if value is None or type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    return json.dumps(value) if isinstance(value, list | dict) else for_spreadsheet(str(value))
