"""What a case may have been before a spreadsheet, a web page or a word processor changed it.

A case may also test just those characters. So nothing here is applied to a suite: it only shows
that the suite has two readings.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.titles import TITLE, is_label
from fstshap.tokens import INVISIBLE

_PLAIN = {
    **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
    **dict.fromkeys(INVISIBLE, ""),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u201c\u201d", '"'),
    " \u2013 ": " - ",
}
_LOOKALIKE = re.compile("|".join(_PLAIN))


class Meant(NamedTuple):
    """Another reading of a case.

    Attributes:
        case: The case as it would then be.
        sign: What the typed case has, as in "a space at an end".
        remedy: How to get this reading.
    """

    case: GrammarCase
    sign: str
    remedy: str


def other_readings(case: GrammarCase) -> Iterator[Meant]:
    """Yield the cases that look like this one. Either side may be the one that was changed."""
    if case.rules and case.answers == ("",):
        rejection = case._replace(answers=(), must_reject=True)
        remedy = "If the input should be rejected, end the row after it"
        yield Meant(rejection, "an empty last cell, as spreadsheets add", remedy)
    text, answers = _plain(case.text), tuple(map(_plain, case.answers))
    if text != case.text:
        yield Meant(case._replace(text=text), *_difference(case.text))
    if answers != case.answers:
        difference = _difference(next(each for each in case.answers if each not in answers))
        for each in dict.fromkeys((case.text, text)):
            yield Meant(case._replace(text=each, answers=answers), *difference)


def _plain(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", _LOOKALIKE.sub(lambda mark: _PLAIN[mark[0]], text))
    return text.strip(" ")


def _difference(text: str) -> tuple[str, str]:
    """Return the sign and the remedy for a text that is not plain."""
    shown = repr(text[:60])
    if not unicodedata.is_normalized("NFC", text):
        return f"combining marks or the like in {shown}", "To compose them, add --normalize NFC"
    if mark := _LOOKALIKE.search(text):
        character = mark[0].strip(" ")
        plain = _PLAIN[mark[0]]
        sign = f"U+{ord(character):04X}, {unicodedata.name(character).lower()}, in {shown}"
        return sign, f"If that was not meant, replace it with {repr(plain) if plain else 'nothing'}"
    return f"a space at an end of {shown}", "If that was not meant, take it out"


def may_be_titles(first: GrammarCase, others: Sequence[GrammarCase]) -> bool:
    """Tell whether the top row of a table is worded as titles are, and unlike every other row."""
    if len(others) < 2:
        return False
    if is_label(first.text):
        return True
    return all(_letter_cases(first)) and _letter_cases(first) not in map(_letter_cases, others)


def _letter_cases(case: GrammarCase) -> tuple[str | None, ...]:
    return tuple(map(_letter_case, (case.text, *case.answers[:1])))


def _letter_case(cell: str) -> str | None:
    """Say how a cell's words are written, or return None if it is not just a few words."""
    if not TITLE.fullmatch(cell):
        return None
    return "lower" if cell.islower() else "upper" if cell.isupper() else "mixed"
