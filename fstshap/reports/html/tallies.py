"""Sums for each text over a run, in bounded memory, and their table."""

import dataclasses
import heapq
from collections.abc import Iterable, Iterator

from fstshap.reports.html.cards import as_text
from fstshap.reports.view import spell

MOST_TRACKED = 50_000
LONGEST_TEXT = 100
_MOST_SHOWN = 100


@dataclasses.dataclass(slots=True)
class _Sums:
    count: int = 0
    value: float = 0.0
    magnitude: float = 0.0
    error: float = 0.0


class Tally:
    """Sums for each text. When full, it forgets the half that has mattered least so far.

    Args:
        title: Heads the column of texts.
        of_edits: Whether the texts are edits, whose totals keep their sign.
    """

    def __init__(self, title: str, *, of_edits: bool = False) -> None:
        self.title, self.has_forgotten, self._of_edits = title, False, of_edits
        self.sums: dict[str, _Sums] = {}

    def add(self, texts: Iterable[str], values: Iterable[float], errors: Iterable[float]) -> None:
        """Count each text once, with its value and that value's standard error."""
        for text, value, error in zip(texts, values, errors, strict=True):
            sums = self.sums.get(text) or self.sums.setdefault(text, _Sums())
            sums.count += 1
            sums.value += value
            sums.magnitude += abs(value)
            sums.error += error
        if len(self.sums) > MOST_TRACKED:
            kept = heapq.nlargest(MOST_TRACKED // 2, self.sums.items(), lambda e: e[1].magnitude)
            self.sums, self.has_forgotten = dict(kept), True

    def to_html(self, raising: int = 1) -> str:
        """Return the table of the largest totals. `raising` is the sign that raises the score."""
        entries = heapq.nlargest(_MOST_SHOWN, self.sums.items(), lambda e: self._total(e[1]))
        return (
            f'<div class="scroll"><table><thead><tr><th><button>{self.title}</button></th>'
            '<th><button>count</button></th><th aria-sort="descending"><button>total</button></th>'
            "<th><button>mean</button></th><th></th></tr></thead>"
            f"<tbody>{''.join(self._rows(entries, raising))}</tbody></table></div>"
        )

    def _total(self, sums: _Sums) -> float:
        return sums.value if self._of_edits else sums.magnitude

    def _rows(self, entries: list[tuple[str, _Sums]], raising: int) -> Iterator[str]:
        peak = max(abs(sums.value) / sums.count for _, sums in entries)
        largest = max(abs(self._total(sums)) for _, sums in entries)
        for text, sums in entries:
            mean, error, total = sums.value / sums.count, sums.error / sums.count, self._total(sums)
            margin = f" ± {spell(error, peak, signed=False)}" if error else ""
            wanted = as_text(f"[{text}]" if self._of_edits else text)
            style = ("down" if mean * raising < 0 else "up") + " left" * (mean < 0)
            yield (
                f'<tr><td><button value="{wanted}"><code>{as_text(text)}</code></button></td>'
                f'<td data-number="{sums.count}">{sums.count:,}</td>'
                f'<td data-number="{total!r}">{spell(total, largest, signed=self._of_edits)}</td>'
                f'<td data-number="{mean!r}">{spell(mean, peak)}{margin}</td>'
                f'<td class="bar"><i class="{style}" '
                f'style="--s:{abs(mean) / (peak or 1):.2f}"></i></td></tr>'
            )
