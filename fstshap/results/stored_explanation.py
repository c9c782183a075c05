"""Explanations as versioned JSON: one saved document, or a line for each record of a run."""

import json
import operator
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fstshap._numeric import finite_array
from fstshap._types import AnyPath, Floats
from fstshap.errors import FormatError
from fstshap.formats.versioned import (
    symbol_from_json,
    symbol_to_json,
    write_document,
)

if TYPE_CHECKING:
    from fstshap.results.explanation import Explanation
    from fstshap.results.records import Record

FORMAT = "fstshap-explanation"
VERSION = 2

_STORED = (
    *("values", "base_value", "prediction", "log_scale", "score", "kind", "engine", "unit"),
    *("feature_names", "standard_errors", "base_error", "interactions"),
    *("output", "focus", "versus", "token_costs", "token_orders", "target"),
)
_stored_values = operator.attrgetter(*_STORED)


def jsonl_chunks(records: "Iterable[Record]") -> Iterator[str]:
    """Give one line of strict, ASCII JSON for each record."""
    return (record.text or jsonl_line(record) for record in records)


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
    if explanation.key is not None:
        fields["key"] = explanation.key
    _add_fields(fields, explanation)
    return fields


def save_explanation(explanation: "Explanation", path: AnyPath) -> None:
    """Write one explanation as a JSON document."""
    write_document(path, FORMAT, VERSION, explanation_to_json(explanation))


def _add_fields(fields: dict[str, Any], explanation: "Explanation") -> None:
    fields["tokens"] = [t if type(t) is str else symbol_to_json(t) for t in explanation.tokens]
    for name, value in zip(_STORED, _stored_values(explanation), strict=True):
        if value is not None:
            fields[name] = value.tolist() if type(value) is np.ndarray else value
    if explanation.score_parts is not None:
        fields["score_parts"] = dict(explanation.score_parts)
    if explanation.term_values is not None:
        terms = explanation.term_values
        fields["term_values"] = {name: values.tolist() for name, values in terms.items()}
    if explanation.notes:
        fields["notes"] = explanation.notes


def explanation_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Check a stored explanation, and return the keywords that rebuild it."""
    try:
        tokens = tuple(map(symbol_from_json, _typed(fields, "tokens", list)))
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise FormatError("tokens holds something that is not a symbol.") from None
    size = len(tokens)
    given = {name for name, value in fields.items() if value is not None}
    found: dict[str, Any] = {"values": _numbers(fields, "values", (size,))}
    for name in ("base_value", "prediction", "log_scale", *given & {"base_error"}):
        found[name] = float(_numbers(fields, name, ()))
    for name in ("score", "kind", "engine", "unit", *given & {"key", "output", "target"}):
        found[name] = _typed(fields, name, str)
    for name, shape in (("standard_errors", (size,)), ("interactions", (size, size))):
        if name in given:
            found[name] = _numbers(fields, name, shape)
    for name in given & {"feature_names", "notes", "versus"}:
        found[name] = tuple(map(str, _typed(fields, name, list)))
    for name in ("feature_names", "versus"):
        if len(found.get(name, tokens)) != size:
            raise FormatError(f"{name} has not one text for each of the {size:,} tokens.")
    if "focus" in given:
        found["focus"] = _focus(fields, size)
    return {"tokens": tokens, **found, **_from_model(fields, given, size)}


def _focus(fields: dict[str, Any], size: int) -> tuple[int, ...]:
    ends = tuple(_typed(fields, "focus", list))
    if list(map(type, ends)) != [int, int] or not 0 <= ends[0] < ends[1] <= size:
        raise FormatError(f"focus is not a start and a stop among the {size:,} tokens.")
    return ends


def _term_values(fields: dict[str, Any], size: int) -> dict[str, Floats]:
    terms = _typed(fields, "term_values", dict)
    try:
        return {name: _numbers(terms, name, (size,)) for name in terms}
    except FormatError as error:
        raise FormatError(f"in term_values, {error}") from None


def _from_model(fields: dict[str, Any], given: set[str], size: int) -> dict[str, Any]:
    """Read what a language model, a lattice or a sum added."""
    found: dict[str, Any] = {}
    if given & {"token_costs", "token_orders"}:
        shape = (max(1, len(_typed(fields, "token_costs", list))),)
        found["token_costs"] = _numbers(fields, "token_costs", shape)
        if "token_orders" in given:
            orders = _numbers(fields, "token_orders", shape)
            if not np.array_equal(orders, np.clip(orders.round(), 0, 2**31)):
                raise FormatError("token_orders holds something that is not an order.")
            found["token_orders"] = orders.astype(np.int64)
    if "score_parts" in given:
        parts = _typed(fields, "score_parts", dict)
        numbers = _numbers({"score_parts": list(parts.values())}, "score_parts", (len(parts),))
        found["score_parts"] = dict(zip(parts, numbers.tolist(), strict=True))
    if "term_values" in given:
        found["term_values"] = _term_values(fields, size)
    return found


def _typed(fields: dict[str, Any], name: str, wanted: type) -> Any:
    if not isinstance(fields.get(name), wanted):
        raise FormatError(f"{name} is missing, or is not a {wanted.__name__}.")
    return fields[name]


def _numbers(fields: dict[str, Any], name: str, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array(fields.get(name))
    except ValueError:  # rows of different lengths
        array = np.array(None)
    # JSON has one way to write an empty array, whatever its rank.
    if array.dtype.kind in "if" and (array.shape == shape or (not array.size and 0 in shape)):
        return finite_array(array.reshape(shape), name, FormatError).copy()
    wanted = " by ".join(f"{side:,}" for side in shape) + " numbers" if shape else "a number"
    raise FormatError(f"{name} is missing, or is not {wanted}.")
