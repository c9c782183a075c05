"""One utterance of an archive, as a transcript, a model and a background."""

from collections.abc import Callable, Iterator
from typing import Any

from fstshap._types import AnyPath, Symbols
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.lattice import LatticeBackground, wants_bigram
from fstshap.errors import FstShapError
from fstshap.formats.base import Format
from fstshap.formats.files import rereadable
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import find_format
from fstshap.models.base import Model
from fstshap.models.lattice.archive import SpelledGraph, read_word_graphs
from fstshap.models.lattice.model import LatticeModel
from fstshap.options import ScoreName


class UtteranceData:
    """All of `fstshap.Utterance` that explanations need. That class adds the diagnosis."""

    def __init__(self, key: str, spelled: SpelledGraph, normalize: str | None = None) -> None:
        self.key = key
        self.words: Symbols = spelled.words
        self.notes = spelled.graph.notes
        self._spelled = spelled
        self._normalize = normalize

    def __repr__(self) -> str:
        return f"<Utterance {self.key!r}: {' '.join(map(str, self.words))}>"

    def model(self, *, score: ScoreName | None = None, reject_cost: float | None = None) -> Model:
        """Return the lattice as a model. By default it gives the posterior of a word string.

        Args:
            score: As in `load_model`.
            reject_cost: Likewise.

        Example:
            >>> lattices = fstshap.load_lattices("data/command.slf")
            >>> round(next(lattices).model()("turn on the kitchen light"), 2)
            0.35
        """
        options = ReadOptions(token_type=self._spelled.token_type, normalize=self._normalize)
        model = LatticeModel(self._spelled.graph, options, self.key)
        is_default = score is None and reject_cost is None
        return model if is_default else model.scored(score, reject_cost=reject_cost)

    def background(self, *, order: int | None = None) -> Background:
        """Return the lattice as a background: the recogniser's alternatives to an input.

        Args:
            order: With 2, interventional values use the lattice's bigram, as conditional ones do.
        """
        return LatticeBackground(self.model(), keep_bigram=wants_bigram(order))


Utterance = UtteranceData


def load_lattices(  # noqa: PLR0913 - options are keywords
    path: AnyPath,
    *,
    symbols: Any = None,
    token_type: Any = None,
    acoustic_scale: float | None = None,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    normalize: Any = None,
    encoding: str | None = None,
    file_format: str | None = None,
    on_error: Callable[[str, FstShapError], None] | None = None,
) -> Iterator[Utterance]:
    """Stream the utterances of an SLF file, a Kaldi archive or a FAR of lattices.

    Args:
        path: The file, gzipped or not.
        symbols: See `load_model`, as for the options after it.
        token_type: How labels were made.
        acoustic_scale: Multiplies the acoustic scores.
        lm_scale: Multiplies the language-model scores.
        word_penalty: Is added to the log score for each word.
        normalize: The Unicode normal form to give text.
        encoding: The encoding of a text file.
        file_format: The format, where the content misleads.
        on_error: Hears the key and the error of each malformed utterance, which is then passed
            over. By default the error is raised.
    """
    given = {name: value for name, value in locals().items() if name not in ("path", "on_error")}
    options = ReadOptions(**given)
    with rereadable(path) as source:
        for key, utterance in read_utterances(source, find_format(source, options), options):
            if isinstance(utterance, Utterance):
                yield utterance
            elif on_error is None:
                raise utterance
            else:
                on_error(key, utterance)


def read_utterances(
    path: AnyPath,
    found: Format,
    options: ReadOptions,
    on_note: Callable[[str], None] | None = None,
) -> Iterator[tuple[str, Utterance | FstShapError]]:
    """Stream (key, utterance) pairs, with the errors and notes of `read_word_graphs`."""
    for key, entry in read_word_graphs(path, found, options, on_note):
        if isinstance(entry, FstShapError):
            yield key, entry
        else:
            yield key, Utterance(key, entry, options.normalize)
