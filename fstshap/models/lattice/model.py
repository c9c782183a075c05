"""A lattice as a model (the posterior of a word string) and as an input (its best path)."""

import dataclasses
import functools
import re
from collections.abc import Mapping

import numpy as np
import pynini

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.errors import FormatError, OptionError, listing, option
from fstshap.formats.base import Format
from fstshap.formats.files import display_name
from fstshap.formats.openfst.far import choose_entry
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model, Question
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.model import FstModel
from fstshap.models.lattice.archive import Speller
from fstshap.models.lattice.weighing import table_to_graph
from fstshap.models.lattice.word_graph import WordGraph
from fstshap.tokens import Tokenizer, join_tokens

_KEYS_LISTED = 40
# Latin, Greek and Cyrillic, which put spaces between words.
_SPACED_LETTER = "[A-Za-z\u00c0-\u052f]"


class LatticeModel(FstModel):
    """The share of a lattice's weight that lies on the paths which spell the input.

    Args:
        graph: The weighed lattice.
        options: Give the score, and how labels spell tokens.
        key: The utterance's name in its archive.
        machine: The graph's posterior, if another model of it has made that already.
    """

    is_lattice = True

    def __init__(
        self,
        graph: WordGraph,
        options: ReadOptions,
        key: str | None = None,
        machine: Machine | None = None,
    ) -> None:
        options.allow_only("a lattice", "key", "score", "reject_cost")
        if options.score == "decision":
            raise OptionError(f"{option('score', 'decision')} does not apply to a lattice.")
        options = options.replace(score=options.score or "weight", symbols=None)
        super().__init__(machine or Machine.from_table(_posterior(graph), options), options)
        self.tokenizer = _keeping_words_whole(self.tokenizer)
        self.notes = graph.notes
        self._graph = graph
        self._key = key

    def __repr__(self) -> str:
        return f"<LatticeModel: {self.machine.size}>"

    def _for_question(self, question: Question) -> Model:
        options = self._options.replace(**question._asdict())
        return LatticeModel(self._graph, options, self._key, self.machine)

    @functools.cached_property
    def lengths(self) -> tuple[int, ...]:
        """The numbers of tokens that its paths have."""
        table = self._graph.table
        counts = table.ilabels != 0
        if self.machine.inputs.kind == "byte":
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
        table = self.machine.table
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
        graph = self._graph
        paths = []
        absences = []
        for words in (ours, theirs):
            labels = self.machine.inputs.spell_all(words)
            path = None if labels is None else graph.best_path_spelling(labels)
            if path is None:
                absences.append(self._absence(words))
            else:
                paths.append(path)
        if absences:
            return None, tuple(dict.fromkeys(absences))
        return graph.parts_between(*paths) or None, (graph.parts_note,) if graph.parts_note else ()

    def _absence(self, words: Symbols) -> str:
        lacking = [word for word in dict.fromkeys(words) if not self.machine.inputs.knows(word)]
        reason = f"no path has {listing(lacking)}" if lacking else "no one path has those words"
        return f"{join_tokens(words, self.unit)!r} is not in the lattice: {reason}."

    def describe(self) -> dict[str, str]:
        facts = {"model": "lattice (weights are posteriors of word strings)"}
        if self._key is not None:
            facts["utterance"] = self._key
        facts |= {
            "size": f"{self.machine.size}, as a trimmed acceptor",
            "log score": self._graph.weighting,
            "path lengths": spell_lengths(self.lengths),
            "tokens": super().describe()["tokens"],
        }
        try:
            best = self.machine.inputs.read(self._graph.best_labels())
        except ValueError:  # the labels spell no text, so there is none to show
            return facts
        return facts | {
            "best path": join_tokens(best, self.unit),
            f"its {self.score}": f"{self(best):.6g}",
        }


def read_lattice_model(path: AnyPath, found: Format, options: ReadOptions) -> LatticeModel:
    """Read the utterance `options.key` of an SLF file or a Kaldi archive, or its only one."""
    entries = ((entry.key, entry) for entry in found.read(path, options))
    key, parse = choose_entry(entries, options.key, display_name(path), "lattice")
    spelled = Speller(options).spell_lattice(parse())
    return LatticeModel(spelled.graph, options.replace(token_type=spelled.token_type), key)


def table_to_lattice_model(table: ArcTable, options: ReadOptions, name: str) -> LatticeModel:
    """Read an acyclic FST as a lattice."""
    graph = table_to_graph(table, options, name)
    if options.token_type is None and (options.input_names or options.output_names):
        options = options.replace(token_type="symbol")  # noqa: S106 - a kind of token, no secret
    return LatticeModel(graph, options)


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


def _posterior(graph: WordGraph) -> ArcTable:
    """Push the weights, which leaves each arc its probability however large the scores were."""
    pushed = graph.table.to_fst().push(delta=0.0, remove_total_weight=True)
    return fst_to_table(pushed).replace(input_symbols=graph.table.input_symbols)


def _keeping_words_whole(tokenizer: Tokenizer) -> Tokenizer:
    """Where there is no word list, doubt that a lattice of "I" and "a" is one of characters.

    Unspaced text is still cut into characters, but not a word with a letter that the lattice lacks.
    """
    if not tokenizer.unspaced or tokenizer.piece is not None:
        return tokenizer
    known = "|".join(map(re.escape, tokenizer.names))
    piece = re.compile(rf"^(?=.*(?!{known}){_SPACED_LETTER}).+|.", re.DOTALL)
    return dataclasses.replace(tokenizer, piece=piece)
