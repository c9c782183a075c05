"""Machines of foma, HFST, lttoolbox and pyfoma, read as their lookup programs read them."""

import re
from collections.abc import Iterator

import numpy as np

from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.names import Names
from fstshap.automata.open_alphabet import (
    EPSILON_NAME,
    FLAG,
    IDENTITY,
    IDENTITY_NAME,
    UNKNOWN,
    UNKNOWN_NAME,
    matched_symbols,
    unite,
)
from fstshap.errors import ModelError, listing, option
from fstshap.formats.openfst.att_dialects import TAG
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.conventions.capitals import with_capitals
from fstshap.models.fst.conventions.flags import eliminate_flags
from fstshap.options import DEFAULT_MAX_STATES

_UNDERSTOOD = (EPSILON_NAME, UNKNOWN_NAME, IDENTITY_NAME)
# HFST's internal and pmatch symbols, other kinds of flag, pyfoma's flags, and lsx's wildcards.
_NOT_UNDERSTOOD = re.compile(r"@_[A-Z_]+_@|@PMATCH\w*@|@[A-Z]\..+@|\[\[\$.+\]\]|<ANY_(TAG|CHAR)>")


def has_special_names(table: ArcTable) -> bool:
    """Tell whether an OpenFst machine has the table of one of these toolkits."""
    names = table.input_symbols or {}
    if len(names) and names.get(0) in ("@0@", EPSILON_NAME):
        return True
    marked = (name for name in names.values() if name[:1] == "@")
    return any(name in _UNDERSTOOD or FLAG.fullmatch(name) for name in marked)


def as_lookup_reads(
    table: ArcTable, options: ReadOptions, name: str, *, may_be_spaced: bool
) -> ArcTable:
    """Return a machine without flags, in which one label reads every symbol that it lacks.

    With `may_be_spaced`, a machine of whole words also takes them with spaces, as in OpenFst.
    """
    is_special = options.special_symbols is not False
    _check_names(table, name, is_special=is_special)
    table = unite([table])
    names = Names(table.input_symbols or {})
    matched = matched_symbols(table)
    if not is_special:
        matched |= set(filter(FLAG.fullmatch, names.values()))
    else:
        table = eliminate_flags(table, names, options.max_states or DEFAULT_MAX_STATES)
        names = names.without([label for label, symbol in names.items() if FLAG.fullmatch(symbol)])
    if table.dialect == "lttoolbox":
        table = with_capitals(table, names)
    if table.dialect == "hfst":  # its optimized lookup copies here, as a guesser's stem needs
        is_guess = (table.ilabels == UNKNOWN) & (table.olabels == UNKNOWN)
        table = table.replace(olabels=np.where(is_guess, IDENTITY, table.olabels))
    table = table.replace(ilabels=relabelled(table.ilabels, {UNKNOWN: IDENTITY}))
    # Of two paths that tie, the earlier arc's is shown, and a copy says more than "?".
    table = table.select(np.argsort(table.olabels == UNKNOWN, kind="stable"))
    names.spacing = "none"
    names.other = IDENTITY
    outputs = Names(names)
    outputs[UNKNOWN] = "?"
    outputs.aliases["?"] = names.labels().get("?", UNKNOWN)
    inputs = names.without([UNKNOWN])
    inputs.unmatched = frozenset(inputs.values()) - matched
    inputs.glues_marks = table.dialect == "foma"
    read = {inputs[label] for label in np.unique(table.ilabels).tolist()}
    if may_be_spaced and _are_words(read):
        inputs.spacing = outputs.spacing = "optional"
    table = table.replace(input_symbols=inputs, output_symbols=outputs)
    return table.noting(*_side_notes(table, read, options))


def _are_words(read: set[str]) -> bool:
    """Tell whether most of the symbols that a machine reads are whole words, and not letters."""
    sizes = [len(symbol) for symbol in read - {EPSILON_NAME} if not TAG.fullmatch(symbol)]
    return read.isdisjoint((" ", IDENTITY_NAME)) and 2 * sizes.count(1) < len(sizes)


def _check_names(table: ArcTable, name: str, *, is_special: bool) -> None:
    """Refuse a label that has no name, or a special name that is not understood."""
    sides = ((table.ilabels, table.input_symbols), (table.olabels, table.output_symbols))
    for labels, names in sides:
        used = {x: (names or {}).get(x) for x in np.unique(labels).tolist() if x}
        if unnamed := [label for label, symbol in used.items() if symbol is None]:
            raise ModelError(f"The symbol table of {name} lacks the labels {listing(unnamed)}.")
        special = (
            s for s in map(str, used.values()) if is_special and _NOT_UNDERSTOOD.fullmatch(s)
        )
        if odd := [s for s in special if s not in _UNDERSTOOD and not FLAG.fullmatch(s)]:
            raise ModelError(
                f"{name} has the special symbols {listing(odd, 4)}, which are not understood. "
                "Compile them away in their toolkit, or read them and all flags as ordinary "
                f"symbols with {option('special_symbols', False)}."
            )


def _side_notes(table: ArcTable, read: set[str], options: ReadOptions) -> Iterator[str]:
    """Yield a note if the machine seems to be a generator, where an analyser was meant."""
    tags = sorted(filter(TAG.fullmatch, read))
    written = ((table.output_symbols or {})[label] for label in np.unique(table.olabels).tolist())
    if tags and options.invert is None and not any(map(TAG.fullmatch, written)):
        yield (
            f"The machine reads tags such as {tags[0]!r}, so it generates words. To analyse them, "
            f"as flookup does by default, give {option('invert', True)}."
        )
