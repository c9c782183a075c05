"""ARPA language models, as SRILM, KenLM, IRSTLM, OpenGrm and Sphinx write them."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fstshap._types import AnyPath, Floats, Ints
from fstshap.errors import FormatError
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import line_error, read_lines

START_WORD, END_WORD = "<s>", "</s>"
LN_10 = math.log(10)
# ARPA's stand-in for the logarithm of zero. It counts as a finite number, as in Kaldi and KenLM.
LOG10_ZERO = -99.0
MAX_ORDER = 64
# Sums with larger terms would lose the digits of ordinary costs.
_LARGEST_LOG10 = 1e5
_BATCH_LINES = 5000
_COUNT = re.compile(r"ngram\s+([0-9]{1,4})\s*=\s*([0-9]{1,15})")
_SECTION = re.compile(r"\\([0-9]{1,4})-grams:")

Lines = Iterator[tuple[int, str]]


class Ngrams(NamedTuple):
    """The n-grams of one order. Costs are -ln p.

    Attributes:
        words: (n-grams, order) word numbers.
        costs: (n-grams,)
        backoffs: (n-grams,) costs of backing off from each as a history.
    """

    words: Ints
    costs: Floats
    backoffs: Floats


class Arpa(NamedTuple):
    """A vocabulary, the n-grams of each order from 1 up, and what the user should hear."""

    words: tuple[str, ...]
    orders: list[Ngrams]
    notes: tuple[str, ...]


def recognize(head: Head) -> bool:
    """Tell whether the header's mark is among the first lines."""
    return "\\data\\" in head.lines


def read(path: AnyPath, options: ReadOptions) -> Arpa:
    """Read a file whole. No n-gram is listed twice, and every word is a unigram."""
    with contextlib.closing(read_lines(path, options.encoding)) as lines:
        return _Reader(path, lines).read()


class _Reader:
    def __init__(self, path: AnyPath, lines: Lines) -> None:
        self._path, self._lines = path, lines
        self._code_of: dict[str, int] = {}
        self._zeros = 0
        # The last line that was read and is no n-gram.
        self._number, self._heading = 0, ""

    def read(self) -> Arpa:
        counts = self._counts()
        orders = [self._section(order, *count) for order, count in enumerate(counts, 1)]
        if self._heading != "\\end\\":
            raise self._unexpected(f"\\end\\, as the header stops at order {len(counts)}")
        for marker in (START_WORD, END_WORD):
            if marker not in self._code_of:
                raise FormatError(
                    f"{display_name(self._path)} has no unigram {marker}, so it gives sentences no "
                    f"probability. Train the model on text with {START_WORD} and {END_WORD}."
                )
        note = (
            f"{self._zeros:,} values of {display_name(self._path)} stand for probability 0. "
            "They count as -99, as is usual, so that every cost is finite."
        )
        return Arpa(tuple(self._code_of), orders, (note,) if self._zeros else ())

    def _counts(self) -> list[tuple[int, int]]:
        """Return the declared size of each order, and the line that declares it."""
        while self._heading != "\\data\\":
            self._advance("\\data\\")
            if self._heading.split()[0] in ("iARPA", "qARPA"):
                raise self._error(
                    "this is IRSTLM's own variant of ARPA, whose numbers mean something else. "
                    "Convert it with: irstlm compile-lm --text=yes FILE model.arpa"
                )
        counts: list[tuple[int, int]] = []
        while (count := _COUNT.fullmatch(self._advance("the n-grams"))) or not counts:
            if count is None or int(count[1]) != len(counts) + 1:
                raise self._unexpected(f"'ngram {len(counts) + 1}=' and a count")
            if len(counts) == MAX_ORDER:
                raise self._error(f"orders above {MAX_ORDER} are not read; use a shorter model.")
            counts.append((int(count[2]), self._number))
        return counts

    def _section(self, order: int, declared: int, declared_at: int) -> Ngrams:
        heading = _SECTION.fullmatch(self._heading)
        if heading is None or int(heading[1]) != order:
            if declared:
                raise self._unexpected(f"\\{order}-grams:")
            return Ngrams(np.zeros((0, order), np.intc), np.zeros(0), np.zeros(0))
        numbers, words, values = self._entries(order)
        if len(numbers) != declared:
            raise line_error(
                self._path,
                declared_at,
                f"the header declares {declared:,} {order}-grams, and the file lists "
                f"{len(numbers):,}. If it was edited on purpose, correct the count.",
            )
        self._check_distinct(words, numbers)
        if order == 1 and START_WORD in self._code_of:
            values[self._code_of[START_WORD], 0] = 0.0  # never predicted, so any value will do
        zeros = values < -_LARGEST_LOG10
        self._zeros += int(zeros.sum())
        costs = -LN_10 * np.where(zeros, LOG10_ZERO, values)
        return Ngrams(words, costs[:, 0], costs[:, 1])

    def _entries(self, order: int) -> tuple[Ints, Ints, Floats]:
        """Read up to the next heading; return line numbers, words and (value, back-off) pairs."""
        parts, number = [], self._number
        batch: list[str] = []
        for number, line in self._lines:
            if "\\" in line and line.lstrip().startswith("\\"):
                parts.append(self._parse(batch, number - len(batch), order))
                self._number, self._heading = number, line.strip()
                numbers, words, values = map(np.concatenate, zip(*parts, strict=True))
                return numbers, words, values
            batch.append(line)
            if len(batch) == _BATCH_LINES:
                parts.append(self._parse(batch, number + 1 - len(batch), order))
                batch = []
        self._number = number
        raise self._cut_short("\\end\\")

    def _parse(self, lines: list[str], first: int, order: int) -> tuple[Ints, Ints, Floats]:
        """Split many lines at once, which takes half the time of one by one."""
        text = " \n ".join([*lines, ""]).replace("\t", " ")
        fields = np.fromiter(filter(None, text.split(" ")), dtype=object)
        ends = np.flatnonzero(fields == "\n")
        widths = np.diff(ends, prepend=-1) - 1
        rows = np.flatnonzero(widths)
        starts, extra = (ends - widths)[rows], widths[rows] - order - 1
        values, is_bad = np.zeros((len(rows), 2)), (extra < 0) | (extra > 1)
        values[:, 0] = _numbers(fields[starts])
        values[extra == 1, 1] = _numbers(fields[starts[extra == 1] + order + 1])
        for row in rows[is_bad | ~(values <= _LARGEST_LOG10).all(axis=1)][:1]:
            self._number, self._heading = first + row, lines[row].strip()
            count = "a word" if order == 1 else f"{order} words"
            raise self._unexpected(f"a log10 probability, {count} and perhaps a back-off weight")
        words = fields[starts[:, None] + np.arange(1, order + 1)].ravel().tolist()
        if order == 1:
            for word in words:
                self._code_of.setdefault(word, len(self._code_of))
        try:
            codes = np.fromiter(map(self._code_of.__getitem__, words), np.intc, len(words))
        except KeyError as error:
            (word,) = error.args
            self._number = first + rows[words.index(word) // order]
            raise self._error(f"{word[:80]!r} is not among the unigrams; add it there.") from None
        return first + rows, codes.reshape(-1, order), values

    def _check_distinct(self, words: Ints, numbers: Ints) -> None:
        keys = np.zeros(len(words), np.int64)
        for column in words.T:
            if keys.max(initial=0) >= 2**62 // (len(self._code_of) + 1):
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * len(self._code_of) + column
        ordered = np.sort(keys)
        for key in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            first, second = numbers[keys == key][:2]
            raise line_error(self._path, second, f"line {first} lists this n-gram too; remove one.")

    def _advance(self, wanted: str) -> str:
        for number, line in self._lines:
            if line.strip():
                self._number, self._heading = number, line.strip()
                return self._heading
        raise self._cut_short(wanted)

    def _unexpected(self, wanted: str) -> FormatError:
        return self._error(f"expected {wanted}, and found {self._heading[:80]!r}. Fix the line.")

    def _cut_short(self, wanted: str) -> FormatError:
        return self._error(
            f"the file stops here, before {wanted}. It is cut short or is no ARPA file; "
            "copy it again."
        )

    def _error(self, problem: str) -> FormatError:
        return line_error(self._path, max(1, self._number), problem)


def _numbers(fields: Any) -> Floats:
    """Return the numbers that fields spell, with NaN for any that spells none."""
    try:
        return fields.astype(np.float64)
    except ValueError:
        numbers = np.full(len(fields), np.nan)
        for place, field in enumerate(fields):
            with contextlib.suppress(ValueError):
                numbers[place] = float(field)
        return numbers
