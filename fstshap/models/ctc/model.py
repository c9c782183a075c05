"""A CTC model's output for one utterance: the probability of each transcript."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from fstshap._numeric import Scaled, offsets
from fstshap._types import AnyPath, Floats, Input, Symbols
from fstshap.errors import InputError, OptionError, listing, option
from fstshap.formats.base import Format
from fstshap.formats.ctc import load_vocabulary
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model, Question
from fstshap.models.ctc.frames import log_probabilities
from fstshap.models.ctc.vocabulary import UNSPACED_PIECE, CtcVocabulary, is_special
from fstshap.models.recognisers import TAG
from fstshap.tokens import Tokenizer

# The forward pass drops alignments below a floor, which is lowered until it is this many nats
# under the result. That leaves room for 1e10 of them, each lost in rounding.
_MARGIN = 60.0
_FIRST_FLOOR = -200.0
_LAST_FLOOR = -3000.0
# Signs that stand for a space in some vocabularies, and for themselves in others.
_SPACE_SIGNS = frozenset("_#*+/=@^~$·␣Ġ")


class CtcModel(Model):
    """The probability of all the alignments that spell some words.

    It counts every way to cut the words into the model's pieces, and every placing of extra word
    delimiters. Users get it as a total cost, -ln of that probability.

    Args:
        frames: (frames, columns) log probabilities.
        vocabulary: What the columns write.
        normalize: As in `load_model`.
    """

    score = "weight"
    name = "CTC"

    def __init__(self, frames: Floats, vocabulary: CtcVocabulary, normalize: str | None) -> None:
        self._frames = frames
        self._vocabulary = vocabulary
        # Rounded rows can sum to a little more than 1.
        self._margin = _MARGIN + float(np.log(np.exp(frames).sum(axis=1).clip(1)).sum())
        if vocabulary.marks is None:
            self.tokenizer = Tokenizer.for_symbols(self.alphabet, normalize)
            if not self.tokenizer.unspaced:  # Chinese characters may stand beside whole words
                self.tokenizer = dataclasses.replace(
                    self.tokenizer, unspaced=True, piece=UNSPACED_PIECE
                )
        else:
            self.tokenizer = Tokenizer("words", normalize=normalize, knows=vocabulary.spells)

    def __repr__(self) -> str:
        return "<CtcModel: {:,} frames, {:,} symbols>".format(*self._frames.shape)

    def _for_question(self, question: Question) -> Model:
        if question.score is None:
            return self.scored(**question._replace(score="total_cost")._asdict())
        if question.score != "weight":
            raise OptionError(
                f"{option('score', question.score)} does not apply to a CTC model, which sums over "
                "alignments. Leave it out for the total cost, -ln p."
            )
        return super()._for_question(question)

    @property
    def alphabet(self) -> Symbols:
        """Empty where the columns are parts of words, since they spell words without end."""
        vocabulary = self._vocabulary
        if vocabulary.marks is not None:
            return ()
        return tuple(name for k, name in enumerate(vocabulary.names) if k != vocabulary.blank)

    def tokenize(self, x: Input) -> Symbols:
        """Refuse words whose spaces would be ignored, if the frames seem to spell those."""
        tokens = super().tokenize(x)
        if isinstance(x, str) and 1 < len(x.split()) < len(tokens):
            heard = {self._vocabulary.names[k] for k in self._frames.argmax(axis=1)}
            if signs := sorted(heard & _SPACE_SIGNS - set(x)):
                raise InputError(
                    f"No symbol is known to part words, and the frames hold {signs[0]!r}. If that "
                    f"is the space, name it '|' in {option('symbols')}; if not, type no spaces."
                )
        return tokens

    def predict(self, symbols: Symbols) -> Scaled:
        from fstshap.models.ctc.kernels import forward  # imports numba

        arcs, states = self._vocabulary.arcs(symbols)
        first_into = offsets(arcs[:, 0], states)
        floor = _FIRST_FLOOR
        while True:
            ends = forward(self._frames, self._vocabulary.blank, arcs, first_into, floor)
            found = float(np.logaddexp.reduce(ends[-2:]))
            # Later frames cannot add probability, so what was dropped is below rounding.
            if floor <= found - self._margin:
                return Scaled(1.0, found) if found > -math.inf else Scaled(0.0)
            if found > -math.inf:
                floor = found - self._margin - 1
            else:
                floor = 4 * floor if floor > _LAST_FLOOR else -math.inf

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        unspelled = [str(token) for token in dict.fromkeys(tokens) if not self.knows(token)]
        if not unspelled:
            return ()
        first = unspelled[0]
        recased = next(filter(self.knows, (first.upper(), first.lower())), None)
        advice = f" Case matters: they spell {recased!r}." if recased else ""
        return (f"The CTC model's symbols cannot spell {listing(unspelled)}.{advice}",)

    def describe(self) -> dict[str, str]:
        vocabulary = self._vocabulary
        likeliest = itertools.groupby(self._frames.argmax(axis=1).tolist())
        return {
            "model": "CTC output",
            "size": "{:,} frames, {:,} symbols".format(*self._frames.shape),
            "blank": f"{vocabulary.names[vocabulary.blank]!r}, column {vocabulary.blank}",
            "words": vocabulary.marks or "no symbol parts words, so each symbol is a token",
            "best path": vocabulary.transcript([column for column, _ in likeliest]),
        }


def read_ctc_model(path: AnyPath, found: Format, options: ReadOptions) -> Model:
    """Read a `.npy` file."""
    return array_to_model(found.read(path, options), options, display_name(path))


def array_to_model(array: Any, options: ReadOptions, name: str = "The array") -> Model:
    """Copy a (frames, symbols) array or tensor of log probabilities, logits or probabilities."""
    options.allow_only("a CTC model's output", "score", "reject_cost", "blank")
    if options.symbols is None:
        raise OptionError(
            f"{name} is read as a CTC model's output, so its columns need names. Give "
            f"{option('symbols')}: a vocab.json, a tokens.txt, or in Python a list."
        )
    frames, notes = log_probabilities(array, name)
    names = load_vocabulary(options.symbols, options.encoding)
    vocabulary = CtcVocabulary(names, frames, options.blank)
    likeliest = frames.argmax(axis=1)
    # A later tag writes nothing either, so it is a blank.
    for column in np.unique(likeliest).tolist():
        if column != vocabulary.blank and TAG.search(vocabulary.names[column]):
            held = likeliest == column
            frames[held, vocabulary.blank] = np.logaddexp(
                frames[held, vocabulary.blank], frames[held, column]
            )
            frames[held, column] = -np.inf
    if tags := vocabulary.tag_frames:
        shown = listing(dict.fromkeys(vocabulary.names[k] for k in likeliest[tags]))
        notes += (f"The first frames hold the tags {shown}, and are left out.",)
        frames = np.delete(frames, tags, axis=0)
    model = CtcModel(frames, vocabulary, options.normalize)
    model.notes = notes + _note_on_spaces(vocabulary)
    return model.scored(options.score, reject_cost=options.reject_cost)


def _note_on_spaces(vocabulary: CtcVocabulary) -> tuple[str, ...]:
    letters = [name for name in vocabulary.names if not is_special(name)]
    if vocabulary.marks is not None or not all(len(x) == 1 and x.isascii() for x in letters):
        return ()
    return ("No symbol is known to part words, so each is a token and spaces are ignored.",)
