"""Streaming the lattices of a file, each weighed and with its best path."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.errors import FormatError, FstShapError, ModelError, OptionError, option
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name
from fstshap.formats.lattices.scored import Lattice
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.labels import Spelling, guess_token_type
from fstshap.models.lattice.word_graph import WordGraph, lattice_to_graph, table_to_graph


class SpelledGraph(NamedTuple):
    """A word graph, how its labels spell tokens, and the tokens of its best path."""

    graph: WordGraph
    token_type: str
    words: Symbols


def read_word_graphs(
    path: AnyPath,
    found: Format,
    options: ReadOptions,
    on_note: Callable[[str], None] | None = None,
) -> Iterator[tuple[str, SpelledGraph | FstShapError]]:
    """Stream the lattices of a file or a FAR by key. One that is malformed gives its error.

    `on_note` hears once of each choice made, such as a default scale.

    Raises:
        FormatError: The file holds no lattices, or cannot be read any further.
        OptionError: A scale cannot apply, or Kaldi's word list is missing.
    """
    name = display_name(path)
    if found.holds not in (Holds.LATTICES, Holds.MACHINES):
        raise FormatError(
            f"{name} holds no lattices: its format is {found.title}. Give an SLF file, a Kaldi "
            "archive or a FAR."
        )
    tell_once = functools.cache(on_note or (lambda _note: None))
    spell: Callable[[Any, ReadOptions, str], SpelledGraph]
    spell = _spell_machine if found.holds is Holds.MACHINES else _spell_stored
    for key, entry in found.read(path, options):
        try:
            spelled = spell(entry, options, f"Entry {key!r} of {name}")
        except (FormatError, ModelError) as error:
            yield key, error.with_traceback(None)
            continue
        for note in spelled.graph.notes:
            tell_once(note)
        yield key, spelled


def weigh(lattice: Lattice, options: ReadOptions) -> WordGraph:
    """Weigh a lattice whose words are known, or are wanted as numbers."""
    # A language model would take bare numbers for unknown words, and score them all alike.
    if lattice.names is None and lattice.labels.any() and options.token_type != "label":  # noqa: S105
        raise OptionError(
            f"{lattice.where}: a Kaldi lattice holds numbers for words. Give its words.txt as "
            f"{option('symbols')}, or keep the numbers with {option('token_type', 'label')}. If a "
            f"text archive's digits are the words, give {option('token_type', 'symbol')}."
        )
    return lattice_to_graph(lattice, options)


def _spell_stored(parse: Callable[[], Lattice], options: ReadOptions, where: str) -> SpelledGraph:
    graph = weigh(parse(), options)
    return _spell(graph, "label" if graph.table.input_symbols is None else "symbol", where)


def _spell_machine(table: ArcTable, options: ReadOptions, where: str) -> SpelledGraph:
    graph = table_to_graph(table, options, where)
    used, names = np.unique(graph.table.ilabels).tolist(), graph.table.input_symbols
    is_named = options.input_names or options.output_names
    token_type = options.token_type or ("symbol" if is_named else None)
    token_type = token_type or guess_token_type(graph.table, used)
    if names:  # a whole vocabulary would travel with each lattice to the workers
        names = {label: names[label] for label in used if label in names}
        graph = graph._replace(table=graph.table.replace(input_symbols=names))
    return _spell(graph, token_type, where)


def _spell(graph: WordGraph, token_type: str, where: str) -> SpelledGraph:
    try:
        words = Spelling(token_type, (), graph.table.input_symbols).read(graph.best_labels())
    except (ValueError, OverflowError) as error:
        raise FormatError(
            f"{where} has a best path that spells no text ({error}). Check {option('symbols')} "
            f"and {option('token_type')}."
        ) from None
    return SpelledGraph(graph, token_type, words)
