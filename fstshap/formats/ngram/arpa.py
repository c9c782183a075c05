"""ARPA language models, as SRILM, KenLM, IRSTLM, OpenGrm and Sphinx write them."""

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from fstshap._types import AnyPath, Floats, Ints
from fstshap.errors import FormatError
from fstshap.formats.blocks import read_blocks
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.ngram import listed
from fstshap.formats.ngram.fields import NOT_FOUND, Fields, WordTable
from fstshap.formats.ngram.listed import START_WORD, Listed, Ngrams
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import line_error

# The arrays of so much text stay in the processor's cache.
_BLOCK_SIZE = 1 << 18
_COUNT = re.compile(r"ngram\s+([0-9]{1,4})\s*=\s*([0-9]{1,15})")
_SECTION = re.compile(r"\\([0-9]{1,4})-grams:")


def recognize(head: Head) -> bool:
    """Tell whether the header's mark is among the first lines."""
    return "\\data\\" in head.lines


def read(path: AnyPath, options: ReadOptions) -> Listed:
    """Read a file whole."""
    with contextlib.closing(read_blocks(path, options.encoding, _BLOCK_SIZE)) as blocks:
        return _Reader(path, blocks).read()


class _Reader:
    """Reads a file's sections in order, a block of lines at a time."""

    def __init__(self, path: AnyPath, blocks: Iterator[bytes]) -> None:
        self._path = path
        self._blocks = blocks
        self._block = b""
        self._place = 0
        self._n_lines = 0
        self._unigrams: list[str] = []
        self._table = WordTable({})
        self._zeros = 0
        # The line that a refusal would point at.
        self._number = 0
        self._heading = ""

    def read(self) -> Listed:
        counts = self._counts()
        words, unigrams, repeated = _distinct(self._section(1, *counts[0]), self._unigrams)
        self._table = WordTable({word: code for code, word in enumerate(words)})
        longer = [self._section(order, *count) for order, count in enumerate(counts[1:], 2)]
        if self._heading != "\\end\\":
            raise self._unexpected(f"\\end\\, as the header stops at order {len(counts)}")
        listed.check_markers(words, display_name(self._path))
        return Listed(words, [unigrams, *longer], "ARPA", self._zeros, repeated)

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
            if len(counts) == listed.MAX_ORDER:
                raise self._error(f"orders above {len(counts)} are not read; use a shorter model.")
            counts.append((int(count[2]), self._number))
            if problem := listed.too_many(sum(declared for declared, _ in counts)):
                raise self._error(problem)
        return counts

    def _section(self, order: int, declared: int, declared_at: int) -> Ngrams:
        heading = _SECTION.fullmatch(self._heading)
        is_present = heading is not None and int(heading[1]) == order
        if declared and not is_present:
            raise self._unexpected(f"\\{order}-grams:")
        ngrams = Ngrams(np.empty((declared, order), np.intc), *map(np.empty, [declared] * 2))
        count = 0
        for block in self._until_heading() if is_present else ():
            part = self._parse(block, order)
            first = count
            count = count + len(part.costs)
            if count <= declared:
                for column, values in zip(ngrams, part, strict=True):
                    column[first:count] = values
        if count != declared:
            raise line_error(
                self._path,
                declared_at,
                f"the header declares {declared:,} {order}-grams, and the file lists "
                f"{count:,}. If it was edited on purpose, correct the count.",
            )
        return ngrams

    def _parse(self, block: bytes, order: int) -> Ngrams:
        fields = Fields(block)
        lines = np.flatnonzero(fields.widths)
        firsts = fields.firsts[lines]
        extra = fields.widths[lines] - order - 1
        values = fields.numbers(firsts)
        backoffs = np.zeros(len(lines))
        backs_off = np.flatnonzero(extra == 1)
        backoffs[backs_off] = fields.numbers(firsts[backs_off] + order + 1)
        is_sound = (extra >= 0) & (extra <= 1)
        is_sound &= np.maximum(values, backoffs) <= listed.LARGEST_LOG10
        for line in lines[~is_sound][:1].tolist():
            self._number = self._n_lines + line + 1
            self._heading = block.split(b"\n")[line].decode().strip()
            count = "a word" if order == 1 else f"{order} words"
            raise self._unexpected(f"a log10 probability, {count} and perhaps a back-off weight")
        if order == 1:
            words = self._add_unigrams(fields.texts(firsts + 1), values)
        else:
            words = self._look_up(fields, lines, order)
        self._n_lines += len(fields.widths)
        return Ngrams(words, self._costs(values), self._costs(backoffs))

    def _add_unigrams(self, words: list[str], values: Floats) -> Ints:
        if START_WORD in words:
            values[words.index(START_WORD)] = 0.0  # never predicted, so any value will do
        self._unigrams += words
        return np.arange(len(self._unigrams) - len(words), len(self._unigrams))[:, None]

    def _look_up(self, fields: Fields, lines: Ints, order: int) -> Ints:
        places = np.arange(1, order + 1)[:, None] + fields.firsts[lines]
        words = self._table.codes(fields, places.ravel()).reshape(order, -1).T
        if words.min(initial=0) == NOT_FOUND:
            row, column = np.argwhere(words == NOT_FOUND)[0]
            self._number = self._n_lines + int(lines[row]) + 1
            (word,) = fields.texts(places[column, row : row + 1])
            raise self._error(f"{word[:80]!r} is not among the unigrams; add it there.")
        return words

    def _costs(self, values: Floats) -> Floats:
        costs, zeros = listed.log10_to_costs(values)
        self._zeros += zeros
        return costs

    def _until_heading(self) -> Iterator[bytes]:
        """Yield blocks up to the next line that starts with a backslash, and then read that."""
        while self._has_more():
            start = self._place
            self._place = _next_heading(self._block, self._place)
            yield self._block[start : self._place]
            if self._place < len(self._block):
                self._advance("\\end\\")
                return
        self._number = self._n_lines
        raise self._cut_short("\\end\\")

    def _advance(self, wanted: str) -> str:
        """Read the next line that is not blank."""
        while self._has_more():
            start = self._place
            self._place = self._block.index(b"\n", self._place) + 1
            self._n_lines += 1
            if line := self._block[start : self._place].decode().strip():
                self._number = self._n_lines
                self._heading = line
                return line
        raise self._cut_short(wanted)

    def _has_more(self) -> bool:
        if self._place == len(self._block):
            self._block = next(filter(None, self._blocks), b"")
            self._place = 0
        return bool(self._block)

    def _unexpected(self, wanted: str) -> FormatError:
        return self._error(f"expected {wanted}, and found {self._heading[:80]!r}. Fix the line.")

    def _cut_short(self, wanted: str) -> FormatError:
        return self._error(
            f"the file stops here, before {wanted}. It is cut short or is no ARPA file; "
            "copy it again."
        )

    def _error(self, problem: str) -> FormatError:
        return line_error(self._path, max(1, self._number), problem)


def _next_heading(block: bytes, place: int) -> int:
    """Return where the next line that starts with a backslash is, or the end of the block."""
    while (backslash := block.find(b"\\", place)) >= 0:
        line = block.rfind(b"\n", 0, backslash) + 1
        if not block[line:backslash].decode().strip():
            return line
        place = block.index(b"\n", backslash)
    return len(block)


def _distinct(
    unigrams: Ngrams, words: list[str]
) -> tuple[tuple[str, ...], Ngrams, tuple[str, ...]]:
    """Return each word once, its unigram, and the words that were repeated."""
    row_of: dict[str, int] = {}
    repeated = []
    for row, word in enumerate(words):
        if row_of.setdefault(word, row) != row:
            repeated.append(word)
            if word in ("<unk>", "<UNK>"):  # of this word alone, KenLM keeps the last entry
                row_of[word] = row
    rows = np.fromiter(row_of.values(), np.intp, len(row_of))
    codes = np.arange(len(rows), dtype=np.intc)[:, None]
    kept = Ngrams(codes, unigrams.costs[rows], unigrams.backoffs[rows])
    return tuple(row_of), kept, tuple(repeated)
