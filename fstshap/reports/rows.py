"""Results as rows, for CSV and data frames. An explanation has one for each token."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from fstshap.reports.escape import for_spreadsheet
from fstshap.reports.own_costs import OwnCost, own_costs
from fstshap.reports.view import player_marks
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record

# New columns go at the end, so that programs which count columns keep working.
COLUMNS = (
    *("key", "position", "feature", "token", "value", "standard_error", "interactions"),
    *("base_value", "base_error", "prediction", "log_scale", "score", "kind", "engine"),
    *("notes", "error", "is_context", "versus", "token_cost", "token_order"),
    *("end_cost", "end_order", "output", "score_parts", "target", "term_values"),
    *("model", "position_name", "line"),
)
# These fields of an explanation are repeated on each of its rows.
_REPEATED = (
    *("base_value", "base_error", "prediction", "log_scale", "score", "kind", "engine"),
    *("output", "target", "model"),
)
_ALWAYS = (
    *("key", "position", "token", "value", "base_value", "prediction", "log_scale"),
    *("score", "kind", "engine"),
)


class Rows(NamedTuple):
    """How a kind of result is laid out.

    Attributes:
        columns: Their names.
        of_record: Gives a record's rows.
        always: The columns that a data frame has even where they are empty.
        whole_numbers: The columns of integers, some of which may be missing.
    """

    columns: Sequence[str]
    of_record: Callable[[Record], Iterable[Sequence[Any]]]
    always: Sequence[str]
    whole_numbers: Sequence[str] = ()

    def csv_text(self, record: Record) -> str:
        """Return one record's lines of CSV."""
        text = io.StringIO()
        rows = (map(_csv_cell, row) for row in self.of_record(record))
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()


def _rows(record: Record) -> Iterator[tuple[Any, ...]]:
    """An input that is empty or that failed still gets one row."""
    explanation = record.result
    repeated: dict[str, Any] = {"key": record.key, "error": record.error, "model": record.model}
    by_token: dict[str, Sequence[Any]] = {}
    if isinstance(explanation, Explanation):
        costs = own_costs(explanation)
        repeated |= _input_cells(explanation, costs)
        by_token = _token_columns(explanation, costs) if explanation.tokens else {}
    size = len(by_token["token"]) if by_token else 1
    columns = (by_token.get(name) or [repeated.get(name)] * size for name in COLUMNS)
    return zip(*columns, strict=True)


def _input_cells(explanation: Explanation, costs: Sequence[OwnCost] | None) -> dict[str, Any]:
    cells = {name: getattr(explanation, name) for name in _REPEATED}
    cells["notes"] = " ".join(explanation.notes) or None
    if explanation.score_parts:
        cells["score_parts"] = dict(explanation.score_parts)
    if costs:
        cells["end_cost"] = costs[-1].total
        cells["end_order"] = _orders(costs[-1])
    return cells


def _token_columns(
    explanation: Explanation, costs: Sequence[OwnCost] | None
) -> dict[str, Sequence[Any]]:
    """Return the columns that differ from token to token. One that does not apply is empty."""
    columns: dict[str, Sequence[Any]] = {
        "position": range(1, len(explanation.tokens) + 1),
        "position_name": explanation.position_names or (),
        "line": explanation.lines or (),
        "feature": explanation.feature_names or (),
        "token": explanation.tokens,
        "value": explanation.values.tolist(),
        "versus": explanation.versus or (),
    }
    if explanation.standard_errors is not None:
        columns["standard_error"] = explanation.standard_errors.tolist()
    if explanation.interactions is not None:
        columns["interactions"] = explanation.interactions.tolist()
    if explanation.focus is not None or explanation.versus is not None:
        columns["is_context"] = [not is_player for is_player in player_marks(explanation)]
    if costs:
        columns["token_cost"] = [cost.total for cost in costs[:-1]]
        columns["token_order"] = [_orders(cost) for cost in costs[:-1]]
    if terms := explanation.term_values:
        by_token = zip(*(values.tolist() for values in terms.values()), strict=True)
        columns["term_values"] = [dict(zip(terms, row, strict=True)) for row in by_token]
    return columns


def _orders(cost: OwnCost) -> int | list[int] | None:
    return cost.orders[0] if len(cost.orders) == 1 else list(cost.orders) or None


def _csv_cell(value: Any) -> Any:
    """Return a value as CSV holds it: a list or dict as JSON, and text safe for a spreadsheet."""
    if value is None or type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    return json.dumps(value) if isinstance(value, list | dict) else for_spreadsheet(str(value))


ROWS = Rows(COLUMNS, _rows, _ALWAYS, ("position",))
