"""Streaming the lattices of a file, each weighed and with its best path."""

import functools
from collections.abc import Callable, Container, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import Names
from fstshap.errors import FormatError, FstShapError, ModelError, OptionError, option
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name
from fstshap.formats.lattices.scored import Lattice
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.token_types import guess_token_type
from fstshap.models.lattice.vocabulary import Vocabulary
from fstshap.models.lattice.weighing import lattice_to_graph, table_to_graph
from fstshap.models.lattice.word_graph import WordGraph


class SpelledGraph(NamedTuple):
    """A word graph, with what its labels mean.

    Attributes:
        graph: Its table names only the labels that it uses.
        token_type: How those labels spell tokens.
        words: The tokens of its best path.
        vocabulary: All the recogniser's words, if they are known.
    """

    graph: WordGraph
    token_type: str
    words: Symbols
    vocabulary: Vocabulary | None


def read_word_graphs(
    path: AnyPath,
    found: Format,
    options: ReadOptions,
    on_note: Callable[[str], None] | None = None,
    keys: Container[str] | None = None,
) -> Iterator[tuple[str, SpelledGraph | FstShapError]]:
    """Stream the lattices of a file or a FAR by key. One that is malformed gives its error.

    `on_note` hears once of each choice made, such as a default scale. With `keys`, all other
    lattices are passed over.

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
    speller = Speller(options)
    for key, entry in found.read(path, options):
        if keys is not None and key not in keys:
            continue
        where = f"Entry {key!r} of {name}"
        try:
            if found.holds is Holds.MACHINES:
                spelled = speller.spell_machine(entry, where, is_numbered=found.has_numbered_labels)
            else:
                spelled = speller.spell_lattice(entry())
        except (FormatError, ModelError) as error:
            yield key, error.with_traceback(None)
            continue
        for note in spelled.graph.notes:
            tell_once(note)
        yield key, spelled


class Speller:
    """Weighs the lattices of one file, and names their words. They share one `Vocabulary`."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._latest: tuple[Mapping[int, str], Vocabulary] | None = None

    def spell_lattice(self, lattice: Lattice) -> SpelledGraph:
        """Take an SLF or Kaldi lattice, whose words are known or are wanted as numbers."""
        options = self._options
        # A language model would take bare numbers for unknown words, and score them all alike.
        if lattice.names is None and lattice.labels.any() and options.token_type != "label":  # noqa: S105
            raise OptionError(
                f"{lattice.where}: a Kaldi lattice holds numbers for words. Give its words.txt as "
                f"{option('symbols')}, or keep the numbers with {option('token_type', 'label')}. "
                f"If a text archive's digits are the words, give {option('token_type', 'symbol')}."
            )
        graph = lattice_to_graph(lattice, options)
        if lattice.names is None:
            return _spell(graph, "label", None, lattice.where)
        vocabulary = self._vocabulary(options.input_names or lattice.word_list)
        return _spell(graph, "symbol", vocabulary, lattice.where)

    def spell_machine(self, table: ArcTable, where: str, *, is_numbered: bool) -> SpelledGraph:
        """Take an acyclic FST.

        Args:
            table: Its arcs.
            where: What messages call it.
            is_numbered: Whether labels without names are word numbers, and never characters.
        """
        options = self._options
        graph = table_to_graph(table, options, where)
        used = np.unique(graph.table.ilabels).tolist()
        is_named = bool(options.input_names or options.output_names)
        token_type = options.token_type or (
            "symbol" if is_named else guess_token_type(graph.table, used)
        )
        if is_numbered and not (options.token_type or graph.table.input_symbols):
            token_type = "label"  # noqa: S105 - a kind of token
        vocabulary = None
        if word_list := graph.table.input_symbols:
            # An entry's table of nothing but its own words says nothing of the recogniser's.
            is_wider = not word_list.keys() <= {0, *table.ilabels.tolist(), *table.olabels.tolist()}
            if token_type == "symbol" and (is_named or is_wider):  # noqa: S105 - a kind of token
                vocabulary = self._vocabulary(word_list)
            names = {label: word_list[label] for label in used if label in word_list}
            graph = graph._replace(table=graph.table.replace(input_symbols=names))
        return _spell(graph, token_type, vocabulary, where)

    def _vocabulary(self, word_list: Mapping[int, str] | None) -> Vocabulary | None:
        if word_list is None:
            return None
        latest = self._latest
        if latest is None or (latest[0] is not word_list and latest[0] != word_list):
            latest = self._latest = (word_list, Vocabulary(word_list))
        return latest[1]


def _spell(
    graph: WordGraph, token_type: str, vocabulary: Vocabulary | None, where: str
) -> SpelledGraph:
    if vocabulary is not None:
        # The lattice's own few words may all be single letters, though the recogniser's are not.
        names = Names(graph.table.input_symbols or {})
        names.spacing = "optional" if vocabulary.is_of_characters else "words"
        graph = graph._replace(table=graph.table.replace(input_symbols=names))
    try:
        words = Spelling(token_type, (), graph.table.input_symbols).read(graph.best_labels())
    except (ValueError, OverflowError) as error:
        raise FormatError(
            f"{where} has a best path that spells no text ({error}). Check {option('symbols')} "
            f"and {option('token_type')}."
        ) from None
    return SpelledGraph(graph, token_type, words, vocabulary)
