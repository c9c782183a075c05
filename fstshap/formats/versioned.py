"""JSON documents that name their format and version."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from fstshap._types import AnyPath, Symbol
from fstshap.errors import FormatError, listing
from fstshap.formats.files import display_name, replacing
from fstshap.formats.text import line_error, read_lines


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
    parse: Callable[[dict[str, Any]], dict[str, Any]],
    *,
    errors_have_version: bool = False,
) -> list[dict[str, Any]]:
    """Return the parsed fields of each result of a run, and warn of the inputs that failed.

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


def symbol_to_json(symbol: Symbol) -> Any:
    """Return a JSON value from which `symbol_from_json` restores the symbol."""
    if isinstance(symbol, np.generic):
        symbol = symbol.item()
    if isinstance(symbol, tuple):
        return [symbol_to_json(part) for part in symbol]
    if isinstance(symbol, float) and not np.isfinite(symbol):
        return {"float": repr(symbol)}
    if symbol is None or isinstance(symbol, str | int | float):
        return symbol
    raise FormatError(
        f"The symbol {symbol!r} cannot be saved; use strings, numbers or tuples of them."
    )


def symbol_from_json(value: Any) -> Symbol:
    """Undo `symbol_to_json`. Raises KeyError, TypeError or ValueError on anything else."""
    if isinstance(value, list):
        return tuple(map(symbol_from_json, value))
    return float(value["float"]) if isinstance(value, dict) else value
