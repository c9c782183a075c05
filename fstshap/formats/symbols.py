"""Symbol tables, from text files, pynini objects or mappings."""

import os
from collections.abc import Mapping
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name
from fstshap.formats.text import line_error, read_lines, split_fields

EPSILON_NAMES = ("<eps>", "<epsilon>")


def load_symbols(source: Any, encoding: str | None = None) -> dict[int, str]:
    """Return label to name, from a path, a `SymbolTable`, or a mapping in either direction."""
    if isinstance(source, str | os.PathLike):
        return read_symbols(source, encoding)
    try:
        pairs = list(source.items() if isinstance(source, Mapping) else source)
        pairs = [(b, a) if isinstance(a, str) else (a, b) for a, b in pairs]
        names = {int(label): str(name) for label, name in pairs}
    except (TypeError, ValueError):
        raise OptionError(
            f"{option('symbols')} is a {type(source).__name__} that holds no symbol table; "
            "give a path, a pynini.SymbolTable or a mapping between names and labels."
        ) from None
    if not len(pairs) == len(names) == len(set(names.values())):
        raise OptionError(f"{option('symbols')} lists a name or a label twice; remove one.")
    return names


def read_symbols(path: AnyPath, encoding: str | None = None) -> dict[int, str]:
    """Read `name label` lines."""
    names: dict[int, str] = {}
    labels: dict[str, int] = {}
    for number, line in read_lines(path, encoding):
        fields = split_fields(line)
        if line.startswith(" \t") and len(fields) == 1:  # the space character as a symbol
            fields.insert(0, " ")
        if not fields:
            continue
        label = parse_label(fields[-1]) if len(fields) == 2 else None
        if label is None:
            raise line_error(
                path, number, f"expected a symbol and its number, and found {line[:80]!r}."
            )
        name = fields[0]
        if names.setdefault(label, name) != name or labels.setdefault(name, label) != label:
            raise line_error(
                path, number, f"{name!r} or the number {label} is listed twice; remove one."
            )
    if not names:
        raise FormatError(f"{display_name(path)} holds no symbols; check the path.")
    return names


def parse_label(field: str) -> int | None:
    """Return the label or state number that a field spells, or None."""
    valid = field.isascii() and field.isdigit() and len(field) <= 10 and int(field) < 2**31
    return int(field) if valid else None
