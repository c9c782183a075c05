"""Explanations as versioned JSON: one saved document, or a line for each record of a run."""

import json
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fstshap._numeric import finite_array
from fstshap._types import AnyPath, Floats
from fstshap.errors import FormatError, listing
from fstshap.formats.files import display_name
from fstshap.formats.text import line_error, read_lines
from fstshap.formats.versioned import (
    check_version,
    symbol_from_json,
    symbol_to_json,
    write_document,
)
from fstshap.reports.data import ExplanationData
from fstshap.reports.records import Record

FORMAT, VERSION = "fstshap-explanation", 1


def jsonl_chunks(records: Iterable[Record]) -> Iterator[str]:
    """Give one line of strict, ASCII JSON for each record."""
    for record in records:
        if record.explanation is None:
            fields: dict[str, Any] = {"error": record.error}
        else:
            fields = {**_to_fields(record.explanation), "format": FORMAT, "version": VERSION}
        yield json.dumps({"key": record.key, **fields}, allow_nan=False) + "\n"


def save_explanation(explanation: ExplanationData, path: AnyPath) -> None:
    """Do the work of `Explanation.save`."""
    key = {} if explanation.key is None else {"key": explanation.key}
    write_document(path, FORMAT, VERSION, {**key, **_to_fields(explanation)})


def read_fields(path: AnyPath, encoding: str | None) -> list[dict[str, Any]]:
    """Return the fields of each stored explanation, and warn of inputs that failed."""
    explanations, failed = [], []
    for number, fields in _read_objects(path, encoding):
        if "error" in fields:
            failed.append(fields.get("key"))
            continue
        check_version(fields, FORMAT, VERSION, f"{display_name(path)}, line {number},")
        try:
            explanations.append(_from_fields(fields))
        except FormatError as error:
            raise line_error(path, number, f"{error} Write the file again.") from None
    if failed:
        message = f"{display_name(path)}: left out the inputs that failed: {listing(failed)}."
        warnings.warn(message, stacklevel=3)
    return explanations


def _read_objects(path: AnyPath, encoding: str | None) -> Iterator[tuple[int, dict[str, Any]]]:
    """Give each object with its first line. An indented one, as `jq` writes, spans lines."""
    lines = read_lines(path, encoding)
    for number, line in lines:
        if not line.strip():
            continue
        parts = [line]
        if line.strip() == "{":
            for _, part in lines:
                parts.append(part)
                if part.rstrip() == line.rstrip().replace("{", "}"):
                    break
        try:
            fields = json.loads("\n".join(parts))
        except (RecursionError, ValueError):
            fields = None
        if not isinstance(fields, dict):
            raise line_error(
                path,
                number,
                "this is not a whole JSON object. Check the path; if a run was cut short, "
                "finish it with --resume.",
            )
        yield number, fields


def _to_fields(explanation: ExplanationData) -> dict[str, Any]:
    errors, matrix = explanation.standard_errors, explanation.interactions
    fields = {
        "tokens": [t if type(t) is str else symbol_to_json(t) for t in explanation.tokens],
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


def _from_fields(fields: dict[str, Any]) -> dict[str, Any]:
    try:
        tokens = tuple(map(symbol_from_json, _typed(fields, "tokens", list)))
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise FormatError("tokens holds something that is not a symbol.") from None
    size, given = len(tokens), {name for name, value in fields.items() if value is not None}
    found: dict[str, Any] = {"values": _numbers(fields, "values", (size,))}
    for name in ("base_value", "prediction", "log_scale", *given & {"base_error"}):
        found[name] = float(_numbers(fields, name, ()))
    for name in ("score", "kind", "engine", "unit", *given & {"key"}):
        found[name] = _typed(fields, name, str)
    for name, shape in (("standard_errors", (size,)), ("interactions", (size, size))):
        if name in given:
            found[name] = _numbers(fields, name, shape)
    for name in given & {"feature_names", "notes"}:
        found[name] = tuple(map(str, _typed(fields, name, list)))
    if len(found.get("feature_names", tokens)) != size:
        raise FormatError(f"feature_names does not name each of the {size:,} tokens.")
    return {"tokens": tokens, **found}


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
