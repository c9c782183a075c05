"""pynini's and Thrax's labels that are no characters: `[BOS]`, `[EOS]` and generated symbols.

A grammar's `[pl]` gets the next free label from 983040 up, so only a table can give its name.
"""

from collections.abc import Iterable, Mapping

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import FIRST_GENERATED

BOUNDARIES = {0xF8FE: "BOS", 0xF8FF: "EOS"}
_SURROGATES = range(0xD800, 0xE000)


def is_character(label: int) -> bool:
    """Tell whether a label can be shown as the character with that code point."""
    return label < FIRST_GENERATED and label not in BOUNDARIES and label not in _SURROGATES


def generated_names(table: Mapping[int, str] | None) -> dict[int, str]:
    """Return the part of a symbol table that names generated symbols."""
    return {label: name for label, name in (table or {}).items() if label >= FIRST_GENERATED}


def with_process_names(table: ArcTable) -> ArcTable:
    """Name the generated symbols of an FST in memory, as pynini does in this process."""
    return table.replace(generated_symbols=generated_names(dict(pynini.generated_symbols())))


def bracketed(labels: Iterable[int], names: Mapping[int, str]) -> dict[int, str]:
    """Return pynini's notation for each label that is no character: its name, or its number."""
    return {
        label: f"[{BOUNDARIES.get(label) or names.get(label, label)}]"
        for label in sorted(labels)
        if not is_character(label)
    }
