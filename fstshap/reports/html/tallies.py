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


class TextSums:
    """Sums for each text. When full, it forgets the half that has mattered least so far.

    Args:
        title: Heads the column of texts.
        favouring: For edits, the sign of a value that favours ours. Their totals keep their
            sign, and the most favoured come first.
    """

    def __init__(self, title: str, favouring: int = 0) -> None:
        self.title, self.has_forgotten, self._favouring = title, False, favouring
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

    def to_html(self) -> str:
        """Return the table of the largest totals."""
        sign = self._favouring or 1
        entries = heapq.nlargest(_MOST_SHOWN, self.sums.items(), lambda e: sign * self._total(e[1]))
        order = "descending" if sign > 0 else "ascending"
        return (
            f'<div class="scroll {self.title}"><table><thead><tr>'
            f"<th><button>{self.title}</button></th>"
            f'<th><button>count</button></th><th aria-sort="{order}"><button>total</button></th>'
            "<th><button>mean</button></th><th></th></tr></thead>"
            f"<tbody>{''.join(self._rows(entries))}</tbody></table></div>"
        )

    def _total(self, sums: _Sums) -> float:
        return sums.value if self._favouring else sums.magnitude

    def _rows(self, entries: list[tuple[str, _Sums]]) -> Iterator[str]:
        peak = max(abs(sums.value) / sums.count for _, sums in entries)
        largest = max(abs(self._total(sums)) for _, sums in entries)
        for text, sums in entries:
            mean, error, total = sums.value / sums.count, sums.error / sums.count, self._total(sums)
            margin = f" ± {spell(error, peak, signed=False)}" if error else ""
            wanted = as_text(f"[{text}]" if self._favouring else text)
            total_text = spell(total, largest, signed=bool(self._favouring))
            yield (
                f'<tr><td><button value="{wanted}"><code>{as_text(text)}</code></button></td>'
                f'<td data-number="{sums.count}">{sums.count:,}</td>'
                f'<td data-number="{total!r}">{total_text}</td>'
                f'<td data-number="{mean!r}">{spell(mean, peak)}{margin}</td>'
                f'<td class="bar"><i class="{"down" if mean < 0 else "up"}" '
                f'style="--s:{abs(mean) / (peak or 1):.2f}"></i></td></tr>'
            )
