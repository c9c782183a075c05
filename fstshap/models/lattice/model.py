"""A lattice as a model (the posterior of a word string) and as an input (its best path)."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pynini

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.errors import FormatError, FstShapError, OptionError, listing, option
from fstshap.formats.base import Format
from fstshap.formats.files import display_name
from fstshap.formats.lattices.scored import StoredLattice
from fstshap.formats.openfst.far import choose_entry
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.model import FstModel
from fstshap.models.lattice.archive import read_word_graphs, weigh
from fstshap.models.lattice.word_graph import WordGraph, table_to_graph
from fstshap.tokens import join_tokens

_KEYS_LISTED = 40


class LatticeModel(FstModel):
    """The share of a lattice's weight that lies on the paths which spell the input."""

    is_lattice = True

    def __init__(self, graph: WordGraph, options: ReadOptions, key: str | None = None) -> None:
        options.allow_only("a lattice", "key", "score", "reject_cost")
        if options.score == "decision":
            raise OptionError(f"{option('score', 'decision')} does not apply to a lattice.")
        # Pushing leaves each arc its probability, however large the decoder's scores were.
        pushed = graph.table.to_fst().push(delta=0.0, remove_total_weight=True)
        table = fst_to_table(pushed).replace(input_symbols=graph.table.input_symbols)
        super().__init__(table, options.replace(score=options.score or "weight", symbols=None))
        self._graph, self._key = graph, key
        self.notes = graph.notes

    def __repr__(self) -> str:
        return f"<LatticeModel: {self._size}>"

    @property
    def _size(self) -> str:
        return f"{self._table.n_states:,} states, {self._table.n_arcs:,} arcs"

    @functools.cached_property
    def lengths(self) -> tuple[int, ...]:
        """The numbers of tokens that its paths have."""
        table = self._graph.table
        counts = table.ilabels != 0
        if self._spelling.kind == "byte":
            counts &= table.ilabels >> 6 != 2  # a UTF-8 continuation starts no character
        ahead = [int(cost < np.inf) for cost in table.finals]  # bit k: a path of k tokens
        arcs = zip(table.sources.tolist(), table.targets.tolist(), counts.tolist(), strict=True)
        for source, target, count in reversed(list(arcs)):
            ahead[source] |= ahead[target] << count
        bits = ahead[table.start]
        return tuple(length for length in range(bits.bit_length()) if bits >> length & 1)

    @functools.cached_property
    def least_log_posterior(self) -> float:
        """The log of the posterior of its least likely link."""
        table = self._table
        reached = np.array(list(map(float, pynini.shortestdistance(table.to_fst(), delta=0.0))))
        return -float((reached[table.sources] + table.costs).max(initial=0.0))

    def compare(
        self, ours: Symbols, theirs: Symbols
    ) -> tuple[Mapping[str, float] | None, tuple[str, ...]]:
        """Split the log score of the best path of `ours`, less that of `theirs`, by its sources.

        Returns:
            The parts as scaled, such as "acoustic" and "language model", or None; and notes. A
            part above 0 favours `ours`. They sum to the whole, unless a note says otherwise.
        """
        graph, paths, absent = self._graph, [], []
        for words in (ours, theirs):
            labels = self._spelling.spell_all(words)
            path = None if labels is None else graph.best_arcs_spelling(labels)
            if path is None:
                absent.append(self._absence(words))
            paths.append(path)
        if absent:
            return None, tuple(dict.fromkeys(absent))
        parts = {
            name: math.fsum([*scores[paths[0]], *-scores[paths[1]]])
            for name, scores in graph.parts.items()
        }
        return parts or None, (graph.parts_note,) if graph.parts_note else ()

    def _absence(self, words: Symbols) -> str:
        lacking = [word for word in dict.fromkeys(words) if not self._spelling.knows(word)]
        reason = f"no path has {listing(lacking)}" if lacking else "no one path has those words"
        return f"{join_tokens(words, self.unit)!r} is not in the lattice: {reason}."

    def describe(self) -> dict[str, str]:
        facts = {"model": "lattice (weights are posteriors of word strings)"}
        if self._key is not None:
            facts["utterance"] = self._key
        facts |= {
            "size": f"{self._size}, as a trimmed acceptor",
            "log score": self._graph.weighting,
            "path lengths": spell_lengths(self.lengths),
            "tokens": super().describe()["tokens"],
        }
        try:
            best = self._spelling.read(self._graph.best_labels())
        except ValueError:  # the labels spell no text, so there is none to show
            return facts
        return facts | {
            "best path": join_tokens(best, self.unit),
            f"its {self.score}": f"{self(best):.6g}",
        }


def read_lattice_model(path: AnyPath, found: Format, options: ReadOptions) -> LatticeModel:
    """Read the utterance `options.key` of an SLF file or a Kaldi archive, or its only one."""
    key, parse = _choose(path, found.read(path, options), options.key)
    graph = weigh(parse(), options)
    token_type = "label" if graph.table.input_symbols is None else "symbol"
    return LatticeModel(graph, options.replace(token_type=token_type), key)


def table_to_lattice_model(table: ArcTable, options: ReadOptions, name: str) -> LatticeModel:
    """Read an acyclic FST as a lattice."""
    graph = table_to_graph(table, options, name)
    if options.token_type is None and (options.input_names or options.output_names):
        options = options.replace(token_type="symbol")  # noqa: S106 - a kind of token, no secret
    return LatticeModel(graph, options)


def best_paths(
    path: AnyPath,
    found: Format,
    options: ReadOptions,
    on_note: Callable[[str], None] | None = None,
) -> Iterator[tuple[str, Symbols | FstShapError]]:
    """Stream (key, words) for each utterance, as `read_word_graphs` streams the whole."""
    for key, entry in read_word_graphs(path, found, options, on_note):
        yield key, entry if isinstance(entry, FstShapError) else entry.words


def best_path_labels(table: ArcTable, options: ReadOptions | None = None) -> list[int] | None:
    """Return the output labels of an FST's best path; None if it has a cycle or no path.

    Markers and fillers are left out, if the FST or `options` has a table that names them.

    Raises:
        OptionError: `options` has a scale, which cannot apply to an FST.
    """
    try:
        return table_to_graph(table, options or ReadOptions(), "A FAR of lattices").best_labels()
    except FormatError:
        return None


def describe_archive(path: AnyPath, found: Format, options: ReadOptions) -> list[tuple[str, str]]:
    """Return what `fstshap info` shows of a file of several lattices; nothing if it has one."""
    keys = [utterance.key for utterance in found.read(path, options)]
    facts = [
        ("utterances", f"{len(keys):,}"),
        ("keys", listing(keys, _KEYS_LISTED)),
        ("use", "all as --input, or one with --key or --background-key"),
    ]
    return facts if len(keys) > 1 else []


def spell_lengths(lengths: tuple[int, ...]) -> str:
    """Spell sorted numbers briefly: `2, 4 to 9`."""
    runs = np.split(np.array(lengths), np.flatnonzero(np.diff(lengths) > 1) + 1)
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )


def _choose(path: AnyPath, utterances: Iterator[StoredLattice], key: str | None) -> StoredLattice:
    entries = ((utterance.key, utterance) for utterance in utterances)
    return choose_entry(entries, key, display_name(path), "lattice")
