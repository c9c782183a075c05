"""`load_lattices`, and the `Utterance` that it gives for each lattice."""

import dataclasses
from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from fstshap._types import AnyPath, Symbol, SymbolSource
from fstshap.backgrounds.utterances import UtteranceData
from fstshap.diagnosis.lattice.language_model import language_model_of
from fstshap.diagnosis.lattice.recogniser import diagnose_lattice
from fstshap.errors import FstShapError, InputError
from fstshap.formats.base import Format
from fstshap.formats.files import rereadable
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import find_format
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.transcripts.reference import Reference
from fstshap.models.base import Model
from fstshap.models.lattice.archive import read_word_graphs
from fstshap.options import NormalForm, TokenType
from fstshap.results.diagnosis import Diagnosis


class Utterance(UtteranceData):
    """One lattice, from `load_lattices`. As an input to explain, it stands for its best path.

    Attributes:
        key: Its name in the archive.
        words: The words of its best path.
        notes: Choices made in reading it that the user should hear of.

    Examples:
        >>> next(fstshap.load_lattices("data/command.slf"))
        <Utterance 'kitchen-01': turn on the kitchen light>
    """

    def diagnose(
        self,
        expected: str | Sequence[Symbol] | Reference | None = None,
        *,
        lm: Model | AnyPath | None = None,
        strict: bool = False,
        frame_shift: float | None = None,
        values: bool = True,
    ) -> Diagnosis:
        """Find the cause of each error of the best path.

        A finding's verdict is "unknown_word" if the vocabulary lacks an expected word, "not_in_lm"
        if `lm` does, and "unreachable" if the lattice lacks the expected words for another reason.
        Otherwise it is "outweighed" or "tie", and has a margin that is split into its parts.

        Args:
            expected: The reference, as text or as words. A text may hold sclite's alternatives,
                such as `{ okay / ok / @ }`. Fillers are left out, as they are from the lattice.
                Without a reference, the diagnosis holds only the cheapest readings.
            lm: The language model with which the lattice was decoded, loaded or as a path. Load
                an FST that has no table of words yourself, with `symbols`.
            strict: Whether to count tokens as they stand, as Kaldi's compute-wer does. By default
                subwords are joined, Chinese is counted in characters, and the reference loses the
                capitals and punctuation that the recogniser cannot write.
            frame_shift: The seconds that each frame of a Kaldi lattice lasts. The default is 0.01;
                a chain model's is usually 0.03.
            values: Whether to add the SHAP values of the edits, where they are defined.

        Examples:
            >>> words = "data/commands.words.txt"
            >>> *_, door = fstshap.load_lattices("data/commands.lat", symbols=words)
            >>> (finding,) = door.diagnose("lock the front door").findings
            >>> finding.output, finding.expected, finding.verdict
            ('back', 'front', 'outweighed')
            >>> {name: round(part, 2) for name, part in finding.parts.items()}
            {'acoustic': 1.92, 'language model': -0.7}
        """
        if isinstance(expected, bytes) or not isinstance(expected, Iterable | Reference | None):
            raise InputError(f"Expected a text or its words, and found {repr(expected)[:60]}.")
        reference = None if expected is None else Reference.parse(expected)
        found = diagnose_lattice(
            self._spelled,
            reference,
            lm=None if lm is None else language_model_of(lm),
            strict=strict,
            normalize=self._normalize,
            frame_shift=frame_shift,
            values=values,
        )
        return dataclasses.replace(found, key=self.key)


def load_lattices(  # noqa: PLR0913 - options are keywords
    path: AnyPath | Iterable[AnyPath],
    *,
    symbols: SymbolSource | None = None,
    token_type: TokenType | None = None,
    acoustic_scale: float | None = None,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    normalize: NormalForm | None = None,
    encoding: str | None = None,
    file_format: str | None = None,
    on_error: Callable[[str, FstShapError], None] | None = None,
) -> Iterator[Utterance]:
    """Stream the utterances of SLF files, Kaldi's archives or FARs of lattices.

    Args:
        path: A file, gzipped or not; a pattern such as "lat.*.gz"; or a list of those.
        symbols: The recogniser's word list, such as Kaldi's words.txt. It names the labels, and
            tells a diagnosis which words the recogniser lacks.
        token_type: How labels were made. See `load_model`, as for the options after it.
        acoustic_scale: Multiplies the acoustic scores.
        lm_scale: Multiplies the language-model scores.
        word_penalty: Is added to the log score for each word.
        normalize: The Unicode normal form to give text.
        encoding: The encoding of a text file.
        file_format: The format, where the content misleads.
        on_error: Is called with the key and the error of each malformed utterance, which is then
            passed over. By default the error is raised.

    Examples:
        >>> lattices = fstshap.load_lattices("data/commands.lat", symbols="data/commands.words.txt")
        >>> [utterance.key for utterance in lattices]
        ['timer-01', 'music-02', 'door-03']
    """
    options = ReadOptions(
        symbols=symbols,
        token_type=token_type,
        acoustic_scale=acoustic_scale,
        lm_scale=lm_scale,
        word_penalty=word_penalty,
        normalize=normalize,
        encoding=encoding,
        file_format=file_format,
    )
    for one_path in expand_paths(path):
        with rereadable(one_path) as source:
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
    keys: Container[str] | None = None,
) -> Iterator[tuple[str, Utterance | FstShapError]]:
    """Stream (key, utterance) pairs, with the errors and notes of `read_word_graphs`."""
    for key, entry in read_word_graphs(path, found, options, on_note, keys):
        if isinstance(entry, FstShapError):
            yield key, entry
        else:
            yield key, Utterance(key, entry, options.normalize)
