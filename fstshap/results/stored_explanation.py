"""Explanations as versioned JSON: one saved document, or a line for each record of a run."""

import json
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.overwrite import save_document
from fstshap.formats.versioned import (
    symbol_to_json,
    to_json,
)

if TYPE_CHECKING:
    from fstshap.results.explanation import Explanation
    from fstshap.results.records import Record

FORMAT = "fstshap-explanation"
VERSION = 2


def jsonl_line(record: "Record") -> str:
    """Return one record's line."""
    import orjson  # slow to import

    fields: dict[str, Any] = {"key": record.key}
    if record.error is None:
        _add_fields(fields, cast("Explanation", record.result))
        fields["format"] = FORMAT
        fields["version"] = VERSION
    else:
        fields["error"] = record.error
        if record.model is not None:
            fields["model"] = record.model
    # orjson is several times quicker, but writes UTF-8, makes NaN null, and takes fewer types.
    try:
        line = orjson.dumps(fields, option=orjson.OPT_APPEND_NEWLINE).decode()
    except orjson.JSONEncodeError:
        line = "null"
    if line.isascii() and "null" not in line:
        return line
    return json.dumps(fields, allow_nan=False, separators=(",", ":")) + "\n"


def explanation_to_json(explanation: "Explanation") -> dict[str, Any]:
    """Return the stored form of an explanation, with its format and version."""
    fields: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    _add_fields(fields, explanation)
    return fields


def save_explanation(explanation: "Explanation", path: AnyPath) -> None:
    """Write one explanation as a JSON document."""
    save_document(path, FORMAT, VERSION, explanation_to_json(explanation))


def _add_fields(fields: dict[str, Any], explanation: "Explanation") -> None:
    for name in explanation.__dataclass_fields__:
        value = getattr(explanation, name)
        if value is None or (name == "notes" and not value):
            continue
        if type(value) is np.ndarray:
            fields[name] = value.tolist()
        elif name == "tokens":
            fields[name] = [t if type(t) is str else symbol_to_json(t) for t in value]
        elif type(value) in (str, float):
            fields.setdefault(name, value)
        else:
            fields[name] = to_json(value)


def check_shapes(explanation: "Explanation") -> None:
    """Refuse a stored explanation whose fields do not fit its tokens."""
    size = len(explanation.tokens)
    each_token = ("values", "standard_errors", "feature_names", "position_names", "lines", "versus")
    arrays = {name: getattr(explanation, name) for name in each_token}
    arrays |= {f"the term {name!r}": each for name, each in (explanation.term_values or {}).items()}
    for name, array in arrays.items():
        if array is not None and np.shape(array) != (size,):
            raise FormatError(f"{name} has not one entry for each of the {size:,} tokens.")
    if explanation.interactions is not None and explanation.interactions.shape != (size, size):
        raise FormatError(f"interactions is not {size:,} by {size:,} numbers.")
    costs, orders = explanation.token_costs, explanation.token_orders
    if costs is not None and (costs.ndim != 1 or not costs.size):
        raise FormatError("token_costs is not a list of numbers.")
    if orders is not None and (costs is None or orders.shape != costs.shape):
        raise FormatError("token_orders has not one entry for each of token_costs.")
    if explanation.focus and not 0 <= explanation.focus[0] < explanation.focus[1] <= size:
        raise FormatError(f"focus is not a start and a stop among the {size:,} tokens.")
