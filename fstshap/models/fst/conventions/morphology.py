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
from fstshap.errors import ModelError, OptionError, listing, option
from fstshap.formats.openfst.att_dialects import TAG
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.conventions.clusters import spell_out
from fstshap.models.fst.conventions.flags import eliminate_flags
from fstshap.options import DEFAULT_MAX_STATES
from fstshap.tokens import as_symbols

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
    targets, is_special = _targets(options), options.special_symbols is not False
    _check_names(table, name, is_special=is_special)
    table = unite([table], list("".join(targets)))
    names, matched = Names(table.input_symbols or {}), matched_symbols(table)
    if not is_special:
        matched |= set(filter(FLAG.fullmatch, names.values()))
    else:
        table = eliminate_flags(table, names, options.max_states or DEFAULT_MAX_STATES)
        names = names.without([label for label, symbol in names.items() if FLAG.fullmatch(symbol)])
    if table.dialect == "lttoolbox":
        table = _with_capitals(table, names)
    names.spacing, names.other = "none", IDENTITY
    inputs, outputs = names.without([UNKNOWN]), Names(names)
    outputs[UNKNOWN] = "?"
    outputs.aliases["?"] = names.labels().get("?", UNKNOWN)
    table = table.replace(ilabels=relabelled(table.ilabels, {UNKNOWN: IDENTITY}))
    read = {inputs[label] for label in np.unique(table.ilabels).tolist()}
    inputs.unmatched = frozenset(inputs.values()) - matched
    inputs.glues_marks = table.dialect == "foma"
    if may_be_spaced and _are_words(read):
        inputs.spacing = outputs.spacing = "optional"
    elif targets:  # a target is text, whether a path writes "ch" as one symbol or as two
        words = {x: symbol for x, symbol in names.items() if len(symbol) > 1 and symbol.isalpha()}
        label_of = outputs.add("".join(words.values()), max(names))
        table = spell_out(table, {}, {x: [label_of[c] for c in w] for x, w in words.items()})
        outputs = outputs.without(words)
    table = table.replace(input_symbols=inputs, output_symbols=outputs)
    return table.noting(*_side_notes(table, read, options))


def _are_words(read: set[str]) -> bool:
    sizes = [len(symbol) for symbol in read - {EPSILON_NAME} if not TAG.fullmatch(symbol)]
    return read.isdisjoint((" ", IDENTITY_NAME)) and 2 * sizes.count(1) < len(sizes)


def _targets(options: ReadOptions) -> list[str]:
    texts = []
    for name in ("target", "target_contains"):
        if isinstance(wanted := getattr(options, name), str | list | tuple):
            texts.append("".join(map(str, as_symbols(wanted))))
        elif wanted is not None:
            raise OptionError(
                f"The labels of this machine are names, so give {option(name)} as text, and not "
                "as an acceptor."
            )
    return texts


def _check_names(table: ArcTable, name: str, *, is_special: bool) -> None:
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


def _with_capitals(table: ArcTable, names: Names) -> ArcTable:
    """lt-proc also tries each capital of a word as its small letter."""
    read = {label: names[label] for label in np.unique(table.ilabels).tolist()}
    capitals = {
        label: letter.upper()
        for label, letter in read.items()
        if len(letter) == 1 and letter.upper() != letter == letter.upper().lower()
    }
    label_of = names.add(capitals.values())
    small = table.select(np.isin(table.ilabels, list(capitals)))
    changes = {label: label_of[capital] for label, capital in capitals.items()}
    return table.with_arcs_of(small.replace(ilabels=relabelled(small.ilabels, changes)))


def _side_notes(table: ArcTable, read: set[str], options: ReadOptions) -> Iterator[str]:
    tags = sorted(filter(TAG.fullmatch, read))
    written = ((table.output_symbols or {})[label] for label in np.unique(table.olabels).tolist())
    if tags and options.invert is None and not any(map(TAG.fullmatch, written)):
        yield (
            f"The machine reads tags such as {tags[0]!r}, so it generates words. To analyse them, "
            f"as flookup does by default, give {option('invert', True)}."
        )
