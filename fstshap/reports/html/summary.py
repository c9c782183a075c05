"""What the page needs to know of each kind of result."""

import abc
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from fstshap.reports.blocks import Block


@dataclasses.dataclass(frozen=True)
class Entry:
    """One record on the page.

    Attributes:
        card: Its HTML.
        texts: What a search looks through, as the user wrote it.
        groups: The choices of the "Show" menu that include it.
        tags: The tags of the summary's rows that count it.
        numbers: What it is sorted by, by name. Those of an explanation are times exp("scale").
        notes: Its notes, of which the page states a repeated one only once.
    """

    card: str
    texts: Iterable[str | None]
    groups: Sequence[str]
    tags: Iterable[str] = ()
    numbers: Mapping[str, float] = dataclasses.field(default_factory=dict)
    notes: Sequence[str] = ()


class Summary(abc.ABC):
    """What a run's results of one kind come to. It keeps sums, and not the results.

    Attributes:
        orders: The choices of the "Sort by" menu. Each is the name of one of an entry's numbers,
            after "-" if the largest comes first, with its label.
        heading: What stands above `blocks`.
    """

    orders: ClassVar[Mapping[str, str]]
    heading: str

    @abc.abstractmethod
    def question(self) -> str:
        """Say what was asked, to a reader who has never run fstshap."""

    @abc.abstractmethod
    def finding(self) -> str:
        """Say what was found, in a sentence or two."""

    @abc.abstractmethod
    def blocks(self) -> Iterable[Block]:
        """Give the tables and figures that stand above the cards."""

    def legends(self) -> Iterable[str]:
        """Give paragraphs of HTML that say how to read the cards."""
        return ()
