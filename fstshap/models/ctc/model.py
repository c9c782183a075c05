"""A CTC model's output for one utterance: the probability of each transcript."""

import itertools
import math
from typing import Any

import numpy as np

from fstshap._numeric import Scaled, offsets
from fstshap._types import AnyPath, Floats, Symbols
from fstshap.errors import LimitError, ModelError, OptionError, listing, option
from fstshap.formats.base import Format
from fstshap.formats.ctc import load_vocabulary
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model, Question
from fstshap.models.ctc.vocabulary import CtcVocabulary, is_space, is_special
from fstshap.tokens import Tokenizer

MAX_ENTRIES = 200_000_000
# Rows of half precision sum to 1 only about this closely.
_SUM_TOLERANCE = 0.02
# What turns each kind into natural logarithms.
_OTHER_LOGARITHMS = {
    -1.0: "costs, -ln p",
    math.log(10): "logarithms in base 10",
    math.log(2): "logarithms in base 2",
}
# The forward pass drops alignments below a floor, which is lowered until it is this many nats
# under the result. That leaves room for 1e10 of them, each lost in rounding.
_MARGIN = 60.0
_FIRST_FLOOR = -200.0
_LAST_FLOOR = -3000.0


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
    frames, on_padding = _without_padding(_checked_frames(array, name), name)
    frames, on_scale = _normalised(frames, name)
    names = load_vocabulary(options.symbols, options.encoding)
    vocabulary = CtcVocabulary(names, frames.shape[1], options.blank)
    model = CtcModel(frames, vocabulary, options.normalize)
    model.notes = (
        on_padding + on_scale + _note_on_blank(frames, vocabulary) + _note_on_spaces(vocabulary)
    )
    return model.scored(options.score, reject_cost=options.reject_cost)


def _checked_frames(array: Any, name: str) -> Floats:
    shape = tuple(array.shape)
    if len(shape) == 3 and 1 in shape[:2]:  # a batch of one, in either of PyTorch's layouts
        shape = (shape[0] * shape[1], shape[2])
    if len(shape) != 2 or 0 in shape:
        raise ModelError(
            f"{name} has shape {shape}; give one utterance's (frames, symbols) log probabilities."
        )
    if math.prod(shape) > MAX_ENTRIES:
        raise LimitError(
            f"{name} has {math.prod(shape):,} entries, and the limit is {MAX_ENTRIES:,}. Cut the "
            "recording into utterances."
        )
    values = np.asarray(array.detach().cpu().double() if hasattr(array, "detach") else array)
    if values.dtype.kind != "f":
        raise ModelError(f"{name} holds {values.dtype.name} values; give log probabilities.")
    frames = np.array(values, np.float64, order="C").reshape(shape)
    for frame in np.flatnonzero(~np.isfinite(frames.max(axis=1)))[:1]:
        raise ModelError(
            f"{name}: frame {frame} (counting from 0) holds NaN or +inf, or nothing but -inf. "
            "Leave out any padding, and give log probabilities."
        )
    return frames


def _without_padding(frames: Floats, name: str) -> tuple[Floats, tuple[str, ...]]:
    """A batch is filled out with one number, such as 0 or -100. As logits, that would be noise."""
    is_flat = frames.min(axis=1) == frames.max(axis=1)
    uniform = np.array([1 / frames.shape[1], -math.log(frames.shape[1])])
    is_distribution = np.isclose(frames[:, :1], uniform, rtol=_SUM_TOLERANCE, atol=0).any(axis=1)
    end = int(np.flatnonzero(~is_flat | is_distribution).max(initial=-1)) + 1
    if end in (0, len(frames)):
        return frames, ()
    note = (
        f"{name}: from frame {end:,} on (counting from 0), each frame holds one number "
        "throughout. That is taken for padding, and left out."
    )
    return frames[:end], (note,)


def _normalised(frames: Floats, name: str) -> tuple[Floats, tuple[str, ...]]:
    """Return log probabilities, and a note if the numbers were something else."""
    if _are_log_probabilities(frames):
        return frames, ()
    sums = frames.sum(axis=1)
    if frames.min() >= 0 and sums.min() > 0 and sums.max() < 1 + _SUM_TOLERANCE:
        note = f"{name} holds probabilities, so their logarithms are used."
        if sums.min() < 1 - _SUM_TOLERANCE:
            note += f" A frame's sum is as low as {sums.min():.2g}, as after pruning, and stays so."
        with np.errstate(divide="ignore"):
            return np.log(frames), (note,)
    for factor, what in _OTHER_LOGARITHMS.items():
        # Logits may pass for these in a frame or two, but hardly in more.
        if len(frames) > 2 and _are_log_probabilities(factor * frames):
            return factor * frames, (f"{name} holds {what}, so they are converted.",)
    note = f"{name} is not normalised, so it is read as logits, and log softmax is applied."
    return frames - _log_sums(frames), (note,)


def _are_log_probabilities(frames: Floats) -> bool:
    is_negative = frames.max() < _SUM_TOLERANCE
    return bool(is_negative and np.abs(_log_sums(frames)).max() < _SUM_TOLERANCE)


def _log_sums(frames: Floats) -> Floats:
    peaks = frames.max(axis=1, keepdims=True)
    return peaks + np.log(np.exp(frames - peaks).sum(axis=1, keepdims=True))


def _note_on_spaces(vocabulary: CtcVocabulary) -> tuple[str, ...]:
    """Letters with no delimiter suggest one under an unusual name."""
    letters = [name for name in vocabulary.names if not is_special(name)]
    if vocabulary.marks is not None or not all(len(x) == 1 and x.isascii() for x in letters):
        return ()
    note = (
        "No symbol is known to part words, so each is a token and spaces are ignored. If one does "
        "part them, name it '|' in the vocabulary."
    )
    return (note,)


def _note_on_blank(frames: Floats, vocabulary: CtcVocabulary) -> tuple[str, ...]:
    """In fairseq the blank is `<s>`, though there is a `<pad>` too."""
    commonest = int(np.bincount(frames.argmax(axis=1)).argmax())
    name = vocabulary.names[commonest]
    if commonest == vocabulary.blank or not is_special(name) or is_space(name):
        return ()
    note = (
        f"The blank is taken to be {vocabulary.names[vocabulary.blank]!r}, but most frames favour "
        f"{name!r}. If that is the blank, give {option('blank', commonest)}."
    )
    return (note,)
