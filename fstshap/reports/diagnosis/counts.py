"""Counting texts in flat memory."""

import collections
from collections.abc import Hashable
from typing import Generic, TypeVar

from fstshap.reports.escape import shorten

Item = TypeVar("Item", bound=Hashable)

MOST_TRACKED = 50_000
# A longer text is cut, since an edit of a whole paragraph does not recur.
LONGEST_TEXT = 200


class BoundedCounter(Generic[Item]):
    """Counts of items. Past `MOST_TRACKED` distinct ones, it forgets the rarer half.

    Attributes:
        is_exact: Whether nothing has been forgotten. Otherwise each count is a lower bound.
    """

    def __init__(self) -> None:
        self._counts: collections.Counter[Item] = collections.Counter()
        self.is_exact = True

    def __len__(self) -> int:
        return len(self._counts)

    def add(self, item: Item, count: int = 1) -> None:
        """Count some occurrences."""
        self._counts[item] += count
        if len(self._counts) > MOST_TRACKED:
            self._counts = collections.Counter(dict(self.most_common(MOST_TRACKED // 2)))
            self.is_exact = False

    def most_common(self, count: int | None = None) -> list[tuple[Item, int]]:
        """Return items with their counts, the commonest first, and of equals the first seen."""
        return self._counts.most_common(count)


def counted_text(text: str) -> str:
    """Return a text as it is counted."""
    return shorten(text, LONGEST_TEXT)
