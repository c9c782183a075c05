"""The pieces of a report, which the terminal and the HTML page each draw in their own way.

All text in a block is ready to show: users' text in it has been through `reports.escape`.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from fstshap.reports.escape import quote, readable
from fstshap.reports.view import View
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record

# What is said of an input that has an error in place of a result. "Failed" would read as a test.
NOT_RUN = "could not be run"
_LONGEST_FAILED = 200


class Piece(NamedTuple):
    """A stretch of text, which is marked if it is what differs."""

    text: str
    is_marked: bool = False


class Number(NamedTuple):
    """A cell that sorts by its value, and shows its text."""

    value: float
    text: str


class Shaded(NamedTuple):
    """A cell that is coloured by a strength from -1 to 1. Context has none."""

    text: str
    strength: float | None


MarkedText: TypeAlias = list[Piece]
Cell: TypeAlias = str | Number | Shaded | MarkedText


class Headline(NamedTuple):
    """What became of an input. The page puts it at the top of the card, beside the key."""

    text: str
    detail: str = ""
    state: Literal["plain", "passed", "wrong", "failed", "hit", "miss"] = "plain"


class Fact(NamedTuple):
    """A named text that takes one line, however long. It may be a list of short items."""

    name: str
    text: str | list[str]


class Tokens(NamedTuple):
    """An explanation's input as running text, coloured by value."""

    view: View


class Legend(NamedTuple):
    """What a positive and a negative value mean. The page says it once, with `help`."""

    raises: str
    lowers: str
    help: str = ""


class Folded(NamedTuple):
    """Blocks that the page shows on request, and the terminal leaves out."""

    caption: str
    blocks: "Sequence[Block]"


@dataclasses.dataclass(frozen=True)
class Paragraph:
    """One or more sentences. A "gap" is a blank line in the terminal."""

    text: str
    role: Literal["plain", "heading", "advice", "note", "gap"] = "plain"


@dataclasses.dataclass(frozen=True)
class Texts:
    """Texts to compare, one under another, each after its label."""

    rows: Sequence[tuple[str, MarkedText]]


@dataclasses.dataclass(frozen=True)
class Table:
    """A table, in the order in which it is first shown.

    Attributes:
        caption: What it lists; may be empty.
        headings: One for each column.
        rows: The cells of each row.
        tags: In a summary, the tag that the cases counted in each row carry. On the page, a click
            on a row shows the cases with its tag.
        sorted_by: In a summary, the column by which the rows are sorted.
        bars_for: In a summary, the column whose numbers the page also draws as bars.
        is_shaded: Whether its numbers are to be coloured as SHAP values, by a `value` from -1 to 1.
        bars: A strength from -1 to 1, or None, for each row. The terminal draws them as bars.
    """

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    tags: Sequence[str] = ()
    sorted_by: int = 1
    bars_for: int | None = None
    is_shaded: bool = False
    bars: Sequence[float | None] = ()


@dataclasses.dataclass(frozen=True)
class Values:
    """The SHAP values of an explanation's players, without their context."""

    caption: str
    explanation: Explanation

    def sentence(self) -> str:
        """Introduce the values, or say that there are none to show."""
        if not View(self.explanation).peak:
            return f"{self.caption}: none, for deleting any of them changes nothing."
        accuracy = "exact" if self.explanation.exact else "estimated"
        return f"{self.caption} ({accuracy} SHAP values):"


@dataclasses.dataclass(frozen=True)
class Command:
    """A shell command, to be copied whole."""

    caption: str
    text: str


@dataclasses.dataclass(frozen=True)
class Curve:
    """The word error rate at each language-model weight, and the two weights to point out."""

    caption: str
    rates: Mapping[float, float]
    in_use: float | None
    best: float | None


Block: TypeAlias = (Headline | Paragraph | Fact | Texts | Table | Folded | Command) | (
    Tokens | Legend | Values | Curve
)
GAP = Paragraph("", "gap")


def describe_failure(record: Record, *, on_page: bool) -> Iterator[Block]:
    """Word an input that has an error in place of a result: the error, and the input's start."""
    error = readable(str(record.error))
    place = readable(record.place or "")
    start = "" if record.input is None else quote(record.input, _LONGEST_FAILED)
    if on_page:
        yield from (Headline(NOT_RUN, place, "failed"), Paragraph(error))
    else:
        yield Headline("error", error, "failed")
        start = f"{start} ({place})" if start and place else start or place
    if start:
        yield Fact("  input", start)
    if record.input is not None and len(record.input) > _LONGEST_FAILED:
        yield Folded("The whole input", [Paragraph(readable(record.input))])


def with_edges_shown(text: MarkedText) -> MarkedText:
    """Put a text in quotation marks if it starts or ends with a space, which would not be seen."""
    is_spaced = text and (text[0].text.startswith(" ") or text[-1].text.endswith(" "))
    return [Piece('"'), *text, Piece('"')] if is_spaced else text


def listing(items: Sequence[str]) -> str:
    """Join phrases as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def count_of(count: int, noun: str, plural: str | None = None) -> str:
    """Spell a count with its noun, as in "1 input" or "1,200 inputs"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def count_cell(count: int) -> Number:
    """Return a count as a table's cell."""
    return Number(count, f"{count:,}")
