"""Explanations as `shap.Explanation` objects, laid out as that library's plots expect."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from fstshap._types import Floats
from fstshap.errors import LimitError, OptionError, check_choice, import_extra, option
from fstshap.reports.escape import isolates_to_marks
from fstshap.reports.view import View
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record, as_records

Columns: TypeAlias = Literal["token", "position"]
# The arguments of `shap.Explanation`, by name.
_Fields: TypeAlias = dict[str, Any]

_CONTEXT = "(context)"
_MOST_CELLS = 50_000_000


def one_to_shap(explanation: Explanation) -> Any:
    """Return one explanation as a `shap.Explanation`, with an entry for each token."""
    shap = import_extra("shap", "shap")
    view = _checked_view(Record("1", explanation))
    return shap.Explanation(**_fields(view, is_numeric=_is_numeric([view])))


def to_shap(
    explanations: Iterable[Explanation], *, columns: Columns | None = None, terms: bool = False
) -> Any:
    """Return one `shap.Explanation` for a batch. This needs the `shap` extra.

    Rows of a table serve all of shap's plots. Texts, which may differ in length, serve
    `shap.plots.text`, `bar` and `waterfall`. The plots that need the same columns in every row,
    which are `beeswarm`, `violin`, `heatmap` and `scatter`, need `columns` for texts.

    Args:
        explanations: What `explain_many` or `load_explanations` returned.
        columns: "token" gives a column to each distinct token or edit. It holds the sum of that
            token's values in each input, and its data is how often the token occurs there.
            "position" gives a column to each position, for inputs of one length. Its data, by
            which shap colours, is each symbol's place in the sorted alphabet.
        terms: For a `Sum`, split each entry into one for each term, named "token (term)".

    Raises:
        OptionError: If an input failed, is empty or has a `log_scale`.

    Examples:
        >>> explainer = fstshap.Explainer("data/dates.fst.txt", "data/dates.txt")
        >>> batch = explainer.explain_many(["1/1/1111", "11/2/2112"])
        >>> fstshap.to_shap(batch, columns="token").feature_names
        ['1', '/', '2']
    """
    shap = import_extra("shap", "shap")
    if columns is not None:
        check_choice("columns", columns, get_args(Columns))
    views = [_checked_view(record) for record in as_records(explanations)]
    if not views:
        raise OptionError("shap cannot hold an empty batch; pass at least one explanation.")
    is_table = views[0].names is not None and all(v.names == views[0].names for v in views)
    by_position = columns == "position" and not is_table
    is_numeric = _is_numeric(views)
    rows = [_fields(view, by_position=by_position, is_numeric=is_numeric) for view in views]
    if is_table or by_position:
        for row, data in zip(rows, _as_numbers(views), strict=True):
            row["data"] = data
    if terms:
        rows = list(map(_split_by_term, rows, views))
    if columns == "token" and not is_table:
        return shap.Explanation(**_by_token(rows))
    fields = _stacked(rows)
    names = [row["feature_names"] for row in rows]
    if not (is_table or by_position):
        return shap.Explanation(**fields, feature_names=names)
    if any(row != names[0] for row in names):
        raise OptionError(
            "These inputs differ in length, numbering or terms, so they share no columns; "
            f"pass {option('columns', 'token')} for texts, or convert like inputs together."
        )
    return shap.Explanation(**fields, feature_names=names[0])


def _checked_view(record: Record) -> View:
    explanation = record.result
    if explanation is not None and not isinstance(explanation, Explanation):
        raise OptionError(
            f"Input {record.key!r} is a Diagnosis; pass the explanations of its findings."
        )
    if explanation is None or not explanation.tokens:
        raise OptionError(
            f"Input {record.key!r} {'failed' if explanation is None else 'is empty'}, "
            "so shap has nothing to draw; leave it out."
        )
    if explanation.log_scale:
        raise OptionError(
            f"The values of input {record.key!r} are about exp({explanation.log_scale:.1f}), "
            "outside the float range, and shap has no place for log_scale. Use the explanation's "
            f"own plots, or explain {option('score', 'total_cost')}."
        )
    return View(explanation)


def _fields(view: View, *, by_position: bool = False, is_numeric: bool) -> _Fields:
    explanation = view.explanation
    tokens = explanation.tokens
    positions = map(view.position, range(len(tokens)))
    fields: _Fields = {"values": explanation.values.copy(), "base_values": explanation.base_value}
    if view.names is not None or by_position:
        fields["feature_names"] = _labels(view.names or [f"position {k}" for k in positions])
        fields["data"] = _as_numbers([view])[0]
        if not is_numeric:
            shown = zip(tokens, _labels(view.tokens), strict=True)
            fields["display_data"] = _objects(
                [token if isinstance(token, numbers.Real) else label for token, label in shown]
            )
    else:
        # shap averages by name, and the zeros of a context would dilute its tokens' means.
        entries = zip(view.tokens, view.is_player, strict=True)
        fields["feature_names"] = _labels([name if plays else _CONTEXT for name, plays in entries])
        # shap.plots.text joins the data as it is; the other plots write "display = name".
        fields["data"] = _objects([view.in_text(k) for k in range(len(tokens))])
        fields["display_data"] = _objects([f"[{k}]" for k in positions])
    if explanation.standard_errors is not None:
        fields |= _error_fields(explanation.values, explanation.standard_errors.copy())
    return fields


def _is_numeric(views: Sequence[View]) -> bool:
    return all(isinstance(x, numbers.Real) for view in views for x in view.explanation.tokens)


def _as_numbers(views: Sequence[View]) -> list[Floats]:
    """Return each input's tokens as numbers, which alone shap can colour and sort."""
    rows = [view.explanation.tokens for view in views]
    others = {token for row in rows for token in row if not isinstance(token, numbers.Real)}
    codes: dict[Any, float] = {x: k for k, x in enumerate(sorted(others - {None}, key=str))}
    return [np.array([codes.get(token, token) for token in row], np.float64) for row in rows]


def _split_by_term(row: _Fields, view: View) -> _Fields:
    """The errors of an estimate are dropped, since they are those of the terms' sum."""
    if not view.explanation.term_values:
        raise OptionError(
            f"Only the explanations of a Sum have terms; drop {option('terms', True)}."
        )
    terms = _labels(list(view.terms))
    split = {
        "values": np.column_stack(list(view.explanation.term_values.values())).ravel(),
        "base_values": row["base_values"],
        "feature_names": [
            name if name == _CONTEXT else f"{name} ({term})"
            for name in row["feature_names"]
            for term in terms
        ],
    }
    data = [name for name in ("data", "display_data") if name in row]
    return split | {name: np.repeat(row[name], len(terms)) for name in data}


def _by_token(rows: list[_Fields]) -> _Fields:
    """The errors of an estimate are dropped, since they do not give the error of a sum."""
    names = dict.fromkeys(name for row in rows for name in row["feature_names"])
    names.pop(_CONTEXT, None)
    if len(rows) * len(names) > _MOST_CELLS:
        raise LimitError(
            f"{len(rows):,} inputs by {len(names):,} distinct tokens is over {_MOST_CELLS:,} "
            "cells; pass fewer inputs, or group the rows of fstshap.to_frame."
        )
    column_of = {name: column for column, name in enumerate(names)}
    values = np.zeros((len(rows), len(names)))
    counts = np.zeros_like(values)
    for number, row in enumerate(rows):
        for name, value in zip(row["feature_names"], row["values"], strict=True):
            if name != _CONTEXT:
                values[number, column_of[name]] += value
                counts[number, column_of[name]] += 1
    base_values = np.array([row["base_values"] for row in rows])
    return {"values": values, "base_values": base_values, "data": counts, "feature_names": [*names]}


def _stacked(rows: list[_Fields]) -> _Fields:
    """Return the fields that all rows have, but for their names, as arrays with a row for each."""
    if any("error_std" in row for row in rows):
        rows = [_error_fields(row["values"], np.zeros_like(row["values"])) | row for row in rows]
    shared = [name for name in rows[0] if all(name in row for row in rows)]
    return {name: _stack([row[name] for row in rows]) for name in shared if name != "feature_names"}


def _error_fields(values: Any, errors: Any) -> _Fields:
    return {"error_std": errors, "lower_bounds": values - errors, "upper_bounds": values + errors}


def _labels(texts: Sequence[str]) -> list[str]:
    """Keep matplotlib from reading `$x$` as a formula."""
    return [isolates_to_marks(text).replace("$", r"\$") for text in texts]


def _stack(parts: Sequence[Any]) -> Any:
    return np.array(parts) if len({np.shape(part) for part in parts}) == 1 else _objects(parts)


def _objects(items: Sequence[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))
