"""Symbol tables, from text files, pynini objects or mappings."""

import os
from collections.abc import Mapping
from typing import Any

from fstshap._types import AnyPath
from fstshap.automata.names import Names
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name
from fstshap.formats.text import line_error, read_lines, split_fields

EPSILON_NAMES = ("<eps>", "<epsilon>")


def load_symbols(source: Any, encoding: str | None = None) -> Names:
    """Return label to name, from a path, a `SymbolTable`, or a mapping in either direction."""
    if isinstance(source, Names):
        return source
    if isinstance(source, str | os.PathLike):
        return read_symbols(source, encoding)
    try:
        pairs = list(source.items() if isinstance(source, Mapping) else source)
        pairs = [(a, int(b)) if isinstance(a, str) else (str(b), int(a)) for a, b in pairs]
    except (TypeError, ValueError):
        raise OptionError(
            f"{option('symbols')} is a {type(source).__name__} that holds no symbol table; "
            "give a path, a pynini.SymbolTable or a mapping between names and labels."
        ) from None
    if len(pairs) != len(dict(pairs)):
        raise OptionError(f"{option('symbols')} lists a name twice; remove one.")
    return Names.from_pairs(pairs)


def read_symbols(path: AnyPath, encoding: str | None = None) -> Names:
    """Read `name key` lines. Several names may share a key."""
    labels: dict[str, int] = {}
    for number, line in read_lines(path, encoding):
        fields = split_fields(line)
        if line.startswith(" \t") and len(fields) == 1:  # the space character as a symbol
            fields.insert(0, " ")
        if not fields:
            continue
        label = parse_label(fields[-1], 63) if len(fields) == 2 else None
        if label is None:
            raise line_error(
                path, number, f"expected a symbol and its number, and found {line[:80]!r}."
            )
        name = fields[0]
        if labels.setdefault(name, label) != label:
            raise line_error(path, number, f"{name!r} is listed twice; remove one.")
    if not labels:
        raise FormatError(f"{display_name(path)} holds no symbols; check the path.")
    return Names.from_pairs(labels.items())


def parse_label(field: str, bits: int = 31) -> int | None:
    """Return the label or state number that a field spells, or None."""
    valid = field.isascii() and field.isdigit() and len(field) <= 20 and int(field) < 2**bits
    return int(field) if valid else None
