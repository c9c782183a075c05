"""Kaldi's graphs: disambiguation symbols, sentence markers and transition ids."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath

import numpy as np

from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import Names
from fstshap.errors import ModelError, listing, option
from fstshap.formats.read_options import ReadOptions

_HCLG = re.compile(r"HCLGa?\.fst(\.gz)?")
_DISAMBIGUATION = re.compile(r"#\d+")


def without_disambiguation(table: ArcTable, options: ReadOptions, name: str) -> ArcTable:
    """Return a graph that is no back-off model with epsilon for `#0`, `#1` and the like."""
    found = dict[str, None]()
    for field, side in (("ilabels", "input_symbols"), ("olabels", "output_symbols")):
        labels = getattr(table, field)
        names = getattr(table, side) or {}
        hashes = [label for label, symbol in names.items() if label and symbol[:1] == "#"]
        used = {label: names[label] for label in np.intersect1d(labels, hashes).tolist()}
        if calls := [symbol for symbol in used.values() if symbol.startswith("#nonterm")]:
            raise ModelError(
                f"{name} has {calls[0]!r}, where Kaldi's decoder would enter another graph. Put "
                f"that graph in with fstreplace, or give {option('special_symbols', False)} to "
                "read it as a word."
            )
        silent = [label for label, symbol in used.items() if _DISAMBIGUATION.fullmatch(symbol)]
        if silent:
            found.update(dict.fromkeys(used[label] for label in silent))
            labels = np.where(np.isin(labels, silent), 0, labels)
            names = Names(names)
            table = table.replace(**{field: labels, side: names.without(silent)})
    if not found:
        return table
    note = (
        f"{listing(found, 4)}: read as Kaldi's disambiguation symbols, which stand for nothing. "
        f"For ordinary words, give {option('special_symbols', False)}."
    )
    if "#0" in found and options.backoff is None and table.costs.any():
        note += f" For the failure arcs of a back-off model, give {option('backoff', True)}."
    return table.noting(note)


def doubts(table: ArcTable) -> Iterator[str]:
    """Yield the signs that the words which a user types will not be read as meant."""
    names = table.input_symbols or {}
    markers = [label for label, symbol in names.items() if symbol in ("<s>", "</s>") and label]
    if read := [names[label] for label in np.intersect1d(table.ilabels, markers).tolist()]:
        both = " and ".join(sorted(read, key=len))
        yield f"The machine reads {both} as words, so an input must have them too."


def with_word_list_as_output(options: ReadOptions, name: str) -> ReadOptions:
    """An HCLG reads transition ids, which have no names, so its one table names its outputs."""
    if options.output_symbols is None and _HCLG.fullmatch(PurePath(name).name):
        return options.replace(symbols=None, output_symbols=options.symbols)
    return options


def with_sides_alike(table: ArcTable, name: str) -> ArcTable:
    """Undo the renumbering of a back-off model's input side, as for Vosk's Gr.fst.

    Its word list may have been renumbered too; the name of the back-off label tells.
    """
    names: Mapping[int, str] = table.input_symbols or {}
    backs_off = table.olabels == 0
    if 2 * np.count_nonzero(backs_off) < table.n_states or table.output_symbols != names:
        return table
    dropped = np.unique(table.ilabels[backs_off]).tolist()
    words = table.select(~backs_off)
    is_once = len(np.unique(table.sources[backs_off])) == np.count_nonzero(backs_off)
    marker = next((label for label, symbol in names.items() if symbol == "#0"), None)
    if marker is None or len(dropped) != 1 or not dropped[0] or not is_once:
        return table
    if np.array_equal(words.ilabels, words.olabels) or not words.maps_labels_one_to_one():
        return table
    if dropped == [marker]:
        side = "input"
        table = table.replace(olabels=np.where(backs_off, 0, table.ilabels))
    else:
        side = "output"
        table = table.replace(ilabels=np.where(backs_off, marker, table.olabels))
    return table.noting(
        f"{name} numbers its words in two ways, as a grammar made for a lookahead FST does. The "
        f"symbol table fits its {side} side, so that is read. To take labels as they stand, give "
        f"{option('special_symbols', False)}."
    )
