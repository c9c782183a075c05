"""Explanations as `shap.Explanation` objects, laid out as that library's plots expect."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fstshap.errors import OptionError, import_extra, option
from fstshap.reports.data import ExplanationData
from fstshap.reports.records import Record, as_records
from fstshap.reports.view import View

_CONTEXT = "(context)"


def one_to_shap(explanation: ExplanationData) -> Any:
    """Do the work of `Explanation.to_shap`."""
    return import_extra("shap", "shap").Explanation(**_fields(Record("1", explanation)))


def to_shap(explanations: Iterable[ExplanationData]) -> Any:
    """Return one `shap.Explanation` for a batch, whose inputs may differ in length.

    `shap.plots.bar` then averages over each token, or over each feature of a table.
    """
    shap = import_extra("shap", "shap")
    records = list(as_records(explanations))
    rows = [_fields(record) for record in records]
    if not rows:
        raise OptionError("shap cannot hold an empty batch; pass at least one explanation.")
    if any("error_std" in row for row in rows):
        rows = [_error_fields(row["values"], np.zeros_like(row["values"])) | row for row in rows]
    shared = [name for name in rows[0] if all(name in row for row in rows)]
    fields: dict[str, Any] = {name: [row[name] for row in rows] for name in shared}
    names = fields.pop("feature_names")
    fields = {name: _stack(parts) for name, parts in fields.items()}
    columns = {record.result.feature_names for record in records if record.result}
    is_table = len(columns) == 1 and None not in columns
    return shap.Explanation(**fields, feature_names=names[0] if is_table else names)


def _fields(record: Record) -> dict[str, Any]:
    explanation = record.result
    if explanation is None or not explanation.tokens:
        raise OptionError(
            f"Input {record.key!r} {'failed' if explanation is None else 'is empty'}, "
            "so shap has nothing to draw; leave it out."
        )
    if explanation.log_scale:
        raise OptionError(
            f"The values of input {record.key!r} are about exp({explanation.log_scale:.1f}), "
            "outside the float range, and shap has no place for log_scale. Use the explanation's "
            f"own plots, or explain {option('score', 'cost')}."
        )
    view, tokens = View(explanation), explanation.tokens
    # shap averages by name, and the zeros of a context would dilute its tokens' means.
    names = [n if p else _CONTEXT for n, p in zip(view.tokens, view.is_player, strict=True)]
    fields = {
        "values": explanation.values.copy(),
        "base_values": explanation.base_value,
        "feature_names": _without_math(view.names or names),
    }
    if view.names is None:
        # shap.plots.text joins the data as it is; the other plots write "display = name".
        fields["data"] = _objects([_in_text(view, k) for k in range(len(tokens))])
        fields["display_data"] = _objects([f"[{k}]" for k in range(1, len(tokens) + 1)])
    elif all(isinstance(token, numbers.Real) for token in tokens):
        fields["data"] = np.array(tokens, dtype=np.float64)
    else:
        fields["data"] = _objects([str(token) for token in tokens])
        fields["display_data"] = _objects(_without_math(view.tokens))
    if explanation.standard_errors is not None:
        fields |= _error_fields(explanation.values, explanation.standard_errors.copy())
    return fields


def _in_text(view: View, entry: int) -> str:
    is_edit = view.explanation.versus is not None and view.is_player[entry]
    text = view.tokens[entry] if is_edit else str(view.explanation.tokens[entry])
    return text.join(view.brackets(entry)) + view.separator


def _error_fields(values: Any, errors: Any) -> dict[str, Any]:
    return {"error_std": errors, "lower_bounds": values - errors, "upper_bounds": values + errors}


def _without_math(labels: Sequence[str]) -> list[str]:
    """Keep matplotlib from reading `$x$` as a formula."""
    return [label.replace("$", r"\$") for label in labels]


def _stack(parts: Sequence[Any]) -> Any:
    return np.array(parts) if len({np.shape(part) for part in parts}) == 1 else _objects(parts)


def _objects(items: Sequence[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))
