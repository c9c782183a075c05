"""What the page needs to know of each kind of result."""

import abc
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from fstshap.reports.blocks import Block


@dataclasses.dataclass(frozen=True)
class Entry:
    """One record on the page.

    Attributes:
        texts: What a search looks through, as the user wrote it.
        groups: The choices of the "Show" menu that include it.
        tags: The tags of the summary's rows that count it.
        numbers: What it is sorted by, by name. Those of an explanation are times exp("scale").
    """

    texts: Iterable[str | None]
    groups: Sequence[str]
    tags: Iterable[str] = ()
    numbers: Mapping[str, float] = dataclasses.field(default_factory=dict)


class Summary(abc.ABC):
    """What a run's results of one kind come to. It keeps sums, and not the results.

    Attributes:
        orders: The choices of the "Sort by" menu. Each is the name of one of an entry's numbers,
            after "-" if the largest comes first, with its label. The first is the default.
        noun: What the page's title calls such results.
        heading: What stands above `blocks`.
        formula: For a sum of models, what the title names in place of a file.
    """

    orders: Mapping[str, str]
    noun: ClassVar[str]
    heading: str = "Totals"
    formula: str = ""

    @classmethod
    def starting_with(cls, first: Any, *, is_only: bool) -> "Summary":  # noqa: ARG003
        """Return an empty summary of results like `first`. `is_only` says that none came before."""
        return cls(first)  # type: ignore[call-arg]

    @staticmethod
    def section_of(result: Any) -> str:  # noqa: ARG004
        """Name the summary that a result belongs in, since only like results are added up."""
        return ""

    @abc.abstractmethod
    def add(self, result: Any) -> Entry:
        """Count a result, and return its entry."""

    @abc.abstractmethod
    def subject(self) -> str:
        """Quote the first input, for the title of a run that has no file of inputs."""

    def sources(self) -> list[tuple[str, str]]:
        """Return the models that the results name, each after its role, as in `Run.sources`."""
        return []

    @abc.abstractmethod
    def question(self) -> str:
        """Say what was asked, to a reader who has never run fstshap."""

    @abc.abstractmethod
    def finding(self, failed: int = 0) -> str:
        """Say what was found, in a sentence or two. Its total includes `failed` other inputs."""

    @abc.abstractmethod
    def blocks(self, failed: int = 0) -> Iterable[Block]:
        """Give the tables and figures that stand above the cards."""
