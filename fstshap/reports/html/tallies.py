"""Sums for each token, bigram, feature or edit over a run, in bounded memory."""

import dataclasses
import heapq
from collections.abc import Mapping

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
    terms: dict[str, float] | None = None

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

    def add(self, text: str, value: float, error: float, terms: Mapping[str, float]) -> str:
        """Count one occurrence, with its standard error and a sum's terms. Return its tag."""
        sums = self.sums.get(text) or self.sums.setdefault(text, Sums())
        sums.count += 1
        sums.value += value
        sums.magnitude += abs(value)
        sums.error += error
        if terms:
            so_far = sums.terms or {}
            sums.terms = so_far | {name: so_far.get(name, 0.0) + x for name, x in terms.items()}
        if len(self.sums) > MOST_TRACKED:
            kept = heapq.nlargest(MOST_TRACKED // 2, self.sums.items(), lambda e: e[1].magnitude)
            self.sums = dict(kept)
            self.has_forgotten = True
        return self._tag(text)

    def table(self) -> Table:
        """Return a row for each text, with the largest totals first."""
        sign = self._favouring or 1
        entries = sorted(self.sums.items(), key=lambda entry: -sign * self._total(entry[1]))
        terms = list(dict.fromkeys(name for _, sums in entries for name in sums.terms or ()))
        largest_mean = max(abs(sums.mean) for _, sums in entries)
        largest_total = max(abs(self._total(sums)) for _, sums in entries)
        rows = []
        for text, sums in entries:
            total = self._total(sums)
            mean = spell(sums.mean, largest_mean)
            if sums.error:
                mean += f" ± {spell(sums.error / sums.count, largest_mean, signed=False)}"
            term_means = [(sums.terms or {}).get(name, 0.0) / sums.count for name in terms]
            row: list[Cell] = [
                text,
                count_cell(sums.count),
                _number(total, spell(total, largest_total, signed=bool(self._favouring))),
                _number(sums.mean, mean),
                *(_number(x, spell(x, largest_mean or abs(x))) for x in term_means),
            ]
            rows.append(row)
        headings = (self._heading, "count", "total", "mean", *terms)
        tags = [self._tag(text) for text, _ in entries]
        return Table(self._caption, headings, rows, tags, sorted_by=2, bars_for=3)

    def _tag(self, text: str) -> str:
        return self._tag_start + text + self._tag_end

    def _total(self, sums: Sums) -> float:
        return sums.value if self._favouring else sums.magnitude


def _number(value: float, text: str) -> Number:
    """Seven digits are enough to sort by, and keep the page small."""
    return Number(float(f"{value:.7g}"), text)
