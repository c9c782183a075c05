"""Sums for each token, feature or edit over a run, in bounded memory."""

import dataclasses
import heapq
import itertools
from collections.abc import Iterable, Sequence

from fstshap._types import Floats
from fstshap.reports.blocks import Cell, Number, Table, count_cell
from fstshap.reports.view import spell

MOST_TRACKED = 50_000


@dataclasses.dataclass(slots=True)
class Sums:
    """The sums over the occurrences of one text: of its values, their sizes and their errors."""

    count: int = 0
    value: float = 0.0
    magnitude: float = 0.0
    error: float = 0.0
    terms: tuple[float, ...] = ()

    @property
    def mean(self) -> float:
        """The mean value."""
        return self.value / self.count


class Tally:
    """Sums for each text. When full, it forgets the half that has mattered least so far.

    Args:
        caption: Names the table.
        heading: Heads the column of texts.
        tag_format: Makes the tag of the inputs that hold a text, as "token: {}" does.
        favouring: For edits, the sign of a value that favours the input. Their totals keep their
            sign, and the most favoured come first. Other totals add up absolute values.
    """

    def __init__(self, caption: str, heading: str, tag_format: str, favouring: int = 0) -> None:
        self.sums: dict[str, Sums] = {}
        self.has_forgotten = False
        self._caption = caption
        self._heading = heading
        self._tag_start, _, self._tag_end = tag_format.partition("{}")
        self._favouring = favouring

    def add(self, texts: Sequence[str], numbers: Floats) -> list[str]:
        """Count an occurrence of each text, and return their tags.

        `numbers` has a row for each: its value, its standard error, and a sum's terms.
        """
        for text, (value, error, *terms) in zip(texts, numbers.tolist(), strict=True):
            sums = self.sums.get(text) or self.sums.setdefault(text, Sums())
            sums.count += 1
            sums.value += value
            sums.magnitude += abs(value)
            sums.error += error
            if terms:
                sums.terms = tuple(
                    map(sum, itertools.zip_longest(sums.terms, terms, fillvalue=0.0))
                )
        if len(self.sums) > MOST_TRACKED:
            kept = heapq.nlargest(MOST_TRACKED // 2, self.sums.items(), lambda e: e[1].magnitude)
            self.sums = dict(kept)
            self.has_forgotten = True
        return self._tags(texts)

    def table(self, terms: Iterable[str]) -> Table:
        """Return a row for each text, with the largest totals first. `terms` names a sum's."""
        sign = self._favouring or 1
        entries = sorted(self.sums.items(), key=lambda entry: -sign * self._total(entry[1]))
        largest_mean = max(abs(sums.mean) for _, sums in entries)
        largest_total = max(abs(self._total(sums)) for _, sums in entries)
        rows = []
        for text, sums in entries:
            total = self._total(sums)
            mean = spell(sums.mean, largest_mean)
            if sums.error:
                mean += f" ± {spell(sums.error / sums.count, largest_mean, signed=False)}"
            term_means = [term / sums.count for term in sums.terms]
            row: list[Cell] = [
                text,
                count_cell(sums.count),
                _number(total, spell(total, largest_total, signed=bool(self._favouring))),
                _number(sums.mean, mean),
                *(_number(x, spell(x, largest_mean or abs(x))) for x in term_means),
            ]
            rows.append(row)
        headings = (self._heading, "count", "total", "mean", *terms)[: len(rows[0])]
        tags = self._tags(text for text, _ in entries)
        return Table(self._caption, headings, rows, tags, sorted_by=2, bars_for=3)

    def _tags(self, texts: Iterable[str]) -> list[str]:
        return [self._tag_start + text + self._tag_end for text in texts]

    def _total(self, sums: Sums) -> float:
        return sums.value if self._favouring else sums.magnitude


def _number(value: float, text: str) -> Number:
    """Seven digits are enough to sort by, and keep the page small."""
    return Number(float(f"{value:.7g}"), text)
