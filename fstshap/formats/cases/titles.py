"""Which columns of a table hold a case, by the words of their titles."""

import itertools
import re
from typing import NamedTuple

from fstshap.formats.tables.rows import Row

TITLE = re.compile(r"[^\W\d_]+([ _-][^\W\d_]+){0,2}:?")
# Where several columns have one of these, the earliest word decides.
_INPUT_WORDS = (
    *("input", "text", "written", "source", "src", "raw", "sentence", "word", "before"),
    *("original", "unnormalized", "unnormalised", "grapheme", "graphemes"),
)
_RIGHT_WORDS = {"gold", "reference", "correct", "target", "tgt", "desired", "wanted", "truth"}
# These may also head what the grammar gave last time, by which every case would pass.
_OUTPUT_WORDS = {
    *("output", "spoken", "after", "normalized", "normalised", "pronunciation"),
    *("phonemes", "phones"),
}
_ACTUAL_WORDS = {"actual", "model", "system", "current", "predicted", "got", "old", "previous"}
_REMARK_WORDS = {
    *("id", "no", "number", "name", "rule", "class", "category", "type", "language", "why"),
    *("note", "notes", "comment", "comments", "remark", "remarks", "description"),
}


class Titles(NamedTuple):
    """A row of titles, and which of its columns hold each part of a case.

    `expected` is None if no title shows that column beyond doubt.
    """

    row: Row
    input: int
    expected: int | None
    rule: int | None


def find_titles(rows: list[Row]) -> Titles | None:
    """Return the first row that has a title for the input and one for what is expected."""
    for place, row in enumerate(row for row in rows if row.n_filled > 1):
        cells = [cell.strip('"').lower() for cell in row.cells]
        words = {
            k: set(re.split("[ _:-]", cell))
            for k, cell in enumerate(cells)
            if TITLE.fullmatch(cell)
        }
        rule = cells.index("rule") if "rule" in cells else None
        answers = _answer_columns(words)
        inputs = (
            k
            for word, k in itertools.product(_INPUT_WORDS, words)
            if word in words[k] and "id" not in words[k] and k not in answers
        )
        text = next(inputs, None)
        others = [
            k
            for k, cell in enumerate(cells)
            if cell
            and k not in (text, *answers)
            and words.get(k, set()).isdisjoint(_REMARK_WORDS | _ACTUAL_WORDS)
        ]
        if text is not None and answers:
            is_called_right = not words[answers[0]].isdisjoint({"expected", *_RIGHT_WORDS})
            is_clear = len(answers) == 1 and (is_called_right or not others)
            return Titles(row, text, answers[0] if is_clear else None, rule)
        # In the top row, beside a title that leaves no doubt, the one other may be any words.
        if place == 0 and len(words) == row.n_filled:
            other = others[0] if others and len(words) - (rule is not None) == 2 else None
            if text is not None and "input" in words[text]:
                return Titles(row, text, other, rule)
            if other is not None and answers and "expected" in words[answers[0]]:
                return Titles(row, other, answers[0], rule)
    return None


def is_label(cell: str) -> bool:
    """Tell whether a first cell is worded as that of an export's date or source."""
    return cell.endswith(":") or cell.startswith("# ")


def _answer_columns(words: dict[int, set[str]]) -> list[int]:
    """Return the columns whose titles say most plainly that they hold the right output."""
    return (
        [k for k, title in words.items() if "expected" in title]
        or [k for k, title in words.items() if title & _RIGHT_WORDS]
        or [k for k, title in words.items() if title & _OUTPUT_WORDS and not title & _ACTUAL_WORDS]
    )
