"""JSON documents that name their format and version."""

import dataclasses
import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

import numpy as np

from fstshap._types import AnyPath, Symbol
from fstshap.errors import FormatError, listing
from fstshap.formats.files import display_name, replacing
from fstshap.formats.text import line_error, read_lines

Kind = TypeVar("Kind")


def write_document(path: AnyPath, name: str, version: int, fields: Mapping[str, Any]) -> None:
    """Save `fields` under a format name and version, all or nothing."""
    text = json.dumps({"format": name, "version": version, **fields}, allow_nan=False)
    with replacing(path) as stream:
        stream.write(text.encode() + b"\n")


def read_document(path: AnyPath, encoding: str | None = None) -> dict[str, Any]:
    """Read a JSON object."""
    text = "\n".join(line for _, line in read_lines(path, encoding))
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"the JSON is cut short or damaged ({error.msg}); save it again."
        raise line_error(path, error.lineno, problem) from None
    except (RecursionError, ValueError):
        document = None
    if not isinstance(document, dict):
        raise FormatError(f"{display_name(path)} is not a JSON object; check the path.")
    return document


def read_results(  # noqa: PLR0913 - a format's name, version and parser
    path: AnyPath,
    encoding: str | None,
    file_format: str,
    version: int,
    parse: Callable[[dict[str, Any]], Kind],
    *,
    errors_have_version: bool = False,
) -> list[Kind]:
    """Return each parsed result of a run, and warn of the inputs that failed.

    `errors_have_version` says whether the record of such an input names the format too.
    """
    results = []
    failed = []
    for number, stored in read_objects(path, encoding):
        if errors_have_version or "error" not in stored:
            check_version(stored, file_format, version, f"{display_name(path)}, line {number},")
        if "error" in stored:
            failed.append(stored.get("key"))
            continue
        try:
            results.append(parse(stored))
        except FormatError as error:
            raise line_error(path, number, f"{error} Write the file again.") from None
    if failed:
        message = f"{display_name(path)}: left out the inputs that failed: {listing(failed)}."
        warnings.warn(message, stacklevel=3)
    return results


def read_objects(path: AnyPath, encoding: str | None) -> Iterator[tuple[int, dict[str, Any]]]:
    """Stream the objects of a JSONL file, each with the number of its first line.

    An object may also be indented over several lines, as `jq` writes it.
    """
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
            fields = json.loads("\n".join(parts), object_hook=_number_or_object)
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


def check_version(document: Mapping[str, Any], name: str, newest: int, where: str) -> int:
    """Return the document's version, refusing other formats and newer versions."""
    found = document.get("format")
    version = document.get("version")
    if found != name:
        raise FormatError(f"{where} has format {found!r}, not {name!r}; check the path.")
    if type(version) is not int or version < 1:
        raise FormatError(
            f"{where} has the version {version!r}, which is no version; save it again."
        )
    if version > newest:
        raise FormatError(
            f"{where} has version {version!r} of {name}, and this release reads up to version "
            f"{newest}. Upgrade fstshap."
        )
    return version


def to_json(value: Any) -> Any:  # noqa: PLR0911 - one for each kind of value
    """Return what `json` writes for a value. JSON has no infinity, so that becomes an object."""
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is tuple and set(map(type, value)) <= {str, int}:
        return list(value)
    if hasattr(value, "to_json"):
        return value.to_json()
    if dataclasses.is_dataclass(value):
        return {f.name: to_json(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(to_json(key)): to_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": repr(value)}
    if isinstance(value, str | int):
        return value
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return list(map(to_json, value))
    raise FormatError(f"{value!r} cannot be saved; use strings, numbers or tuples of them.")


def from_json(stored: Any, kind: type[Kind]) -> Kind:
    """Undo `to_json`, checking each field of a dataclass against its annotation.

    Raises:
        FormatError: A field is missing, or of the wrong type.
    """
    import msgspec  # slow to import

    try:
        return msgspec.convert(stored, kind, dec_hook=_from_own_form, str_keys=True)
    except msgspec.ValidationError as error:
        raise FormatError(f"{str(error).rstrip('.')}.") from None


def _from_own_form(kind: Any, stored: Any) -> Any:
    """Read the annotations that msgspec does not know: symbols, and arrays."""
    if kind is Symbol:
        try:
            return symbol_from_json(stored)
        except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
            raise ValueError("This is not a symbol") from None
    try:
        array = np.array(stored)
    except ValueError:
        raise ValueError("Expected rows of one length") from None
    is_whole = np.integer[Any] in get_args(get_args(kind)[-1])  # of ndarray[shape, dtype[scalar]]
    if is_whole and array.size and array.dtype.kind != "i":
        raise ValueError("Expected whole numbers")
    if array.dtype.kind not in "if" or not np.isfinite(array).all():
        raise ValueError("Expected finite numbers")
    return array.astype(np.int64 if is_whole else np.float64)


def _number_or_object(fields: dict[str, Any]) -> Any:
    is_number = len(fields) == 1 and fields.get("float") in ("inf", "-inf", "nan")
    return float(fields["float"]) if is_number else fields


def symbol_to_json(symbol: Symbol) -> Any:
    """Return a JSON value from which `symbol_from_json` restores the symbol."""
    if isinstance(symbol, tuple):
        return list(map(symbol_to_json, symbol))
    if not isinstance(symbol, str | int | float | np.generic | None):
        raise FormatError(
            f"The symbol {symbol!r} cannot be saved; use strings, numbers or tuples of them."
        )
    return to_json(symbol)


def symbol_from_json(value: Any) -> Symbol:
    """Undo `symbol_to_json`. Raises KeyError, TypeError or ValueError on anything else."""
    if isinstance(value, list):
        return tuple(map(symbol_from_json, value))
    return float(value["float"]) if isinstance(value, dict) else value
