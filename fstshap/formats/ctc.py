"""The two files of a CTC model's output: a NumPy array, and the names of its columns."""

import io
import json
import os
import re
import shutil
import tempfile
import tokenize
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name, open_bytes
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import line_error, read_lines

_NUMBERED = re.compile(r"(.*?[^ \t]| |)[ \t]+([0-9]{1,9})[ \t]*")
_SCORED = re.compile(r"(.+)\t-?[0-9.]+(e[-+]?[0-9]+)?")


def read_array(path: AnyPath, _options: ReadOptions) -> NDArray[Any]:
    """Map a `.npy` file into memory, so that its size can be checked before it is read."""
    try:
        with open_bytes(path) as stream, tempfile.NamedTemporaryFile() as copy:
            if not isinstance(stream.raw, io.FileIO):  # compressed; a map outlives its file
                shutil.copyfileobj(stream, copy)
                copy.flush()
            return np.asarray(np.load(copy.name if copy.tell() else path, mmap_mode="r"))
    except (ValueError, TypeError, SyntaxError, OverflowError, tokenize.TokenError) as error:
        raise FormatError(
            f"{display_name(path)} is not one plain array of numbers ({error}). Write it with "
            "numpy.save."
        ) from None


def load_vocabulary(source: Any, encoding: str | None = None) -> list[str]:
    """Return each column's name, from a list, a mapping, a `SymbolTable` or a file.

    A file is `vocab.json`, lines of a name and its number, SentencePiece's `.vocab`, or one name
    on each line.
    """
    if isinstance(source, str | os.PathLike):
        table = _one_language(_read_vocabulary(source, encoding))
        added = Path(source).with_name("added_tokens.json")  # Hugging Face's, as for `<s>`
        if isinstance(table, dict) and Path(source).name == "vocab.json" and added.is_file():
            more = _read_vocabulary(added, encoding)
            table |= more if isinstance(more, dict) else {}
        return _in_order(table, display_name(source))
    if hasattr(source, "num_symbols"):
        source = dict(source)
    table = source.tolist() if isinstance(source, np.ndarray) else _one_language(source)
    return _in_order(table, option("symbols"))


def _one_language(table: Any) -> Any:
    """Hugging Face may nest a vocabulary under its language."""
    parts = list(table.values()) if isinstance(table, Mapping) else []
    return parts[0] if len(parts) == 1 and isinstance(parts[0], Mapping) else table


def _read_vocabulary(path: AnyPath, encoding: str | None) -> Any:
    lines = [line for _, line in read_lines(path, encoding)]
    while lines and not lines[-1]:
        lines.pop()
    text = "\n".join(lines)
    if re.match(r'\s*[\[{]\s*"', text):
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            problem = f"the JSON is cut short or damaged ({error.msg}); save it again."
            raise line_error(path, error.lineno, problem) from None
    numbered = {k: _NUMBERED.fullmatch(line) for k, line in enumerate(lines, 1) if line.strip()}
    pairs = [(match[1] or " ", int(match[2])) for match in numbered.values() if match]
    # SentencePiece's scores look like numbers where they are 0.
    if 2 * len(pairs) > len(numbered) and any(number for _, number in pairs):
        for number in (number for number, match in numbered.items() if not match):
            problem = f"expected a name and its number, and found {lines[number - 1][:80]!r}."
            raise line_error(path, number, problem)
        return pairs
    names = []
    for number, line in enumerate(lines, 1):
        scored = _SCORED.fullmatch(line)
        name = scored[1] if scored else line.strip(" \t") or line[:1]
        if not name or re.search(r".[ \t]", name):
            problem = f"expected one name, as on the other lines, and found {line[:80]!r}."
            raise line_error(path, number, problem)
        names.append(name)
    return names


def _in_order(table: Any, where: str) -> list[str]:
    """Return the names of a list, or of pairs of a name and a number in either order."""
    items = list(table.items()) if isinstance(table, Mapping) else table
    if isinstance(items, list | tuple) and items:
        if all(isinstance(item, str) for item in items):
            return list(items)
        pairs = list(map(_number_and_name, items))
        if None not in pairs:
            return _by_number(sorted(filter(None, pairs)), where)
    raise OptionError(
        f"{where} is no vocabulary. Give the columns' names in order, or a mapping between names "
        "and numbers. Of a vocab.json with several languages, give one language's part."
    )


def _number_and_name(item: Any) -> tuple[int, str] | None:
    if isinstance(item, tuple) and len(item) == 2:
        for number, name in (item, item[::-1]):
            if isinstance(number, int | np.integer) and isinstance(name, str):
                return int(number), name
    return None


def _by_number(pairs: list[tuple[int, str]], where: str) -> list[str]:
    for column, (number, name) in enumerate(pairs):
        if number != column:
            raise OptionError(
                f"{where} must number the columns 0, 1, 2 and so on, but {name!r} has {number} "
                f"where {column} is due. If these are counts, as in fairseq's dict.ltr.txt, give "
                "the names in the model's own order."
            )
    return [name for _, name in pairs]
