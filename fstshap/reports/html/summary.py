"""The tokens and bigrams that matter most over a run, in bounded memory."""

import dataclasses
import heapq
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from fstshap.reports.html.cards import as_text
from fstshap.reports.view import View, shorten, spell

MOST_TRACKED = 50_000
_MOST_SHOWN, _LONGEST_TOKEN = 100, 100


@dataclasses.dataclass(slots=True)
class _Sums:
    count: int = 0
    value: float = 0.0
    magnitude: float = 0.0
    error: float = 0.0


class _TextSums:
    """Sums for each text. When full, it forgets the half that has mattered least so far."""

    def __init__(self, title: str) -> None:
        self.title, self.has_forgotten = title, False
        self.sums: dict[str, _Sums] = {}

    def add(self, texts: Iterable[str], values: Iterable[float], errors: Iterable[float]) -> None:
        for text, value, error in zip(texts, values, errors, strict=True):
            sums = self.sums.get(text) or self.sums.setdefault(text, _Sums())
            sums.count += 1
            sums.value += value
            sums.magnitude += abs(value)
            sums.error += error
        if len(self.sums) > MOST_TRACKED:
            self.sums, self.has_forgotten = dict(self.largest(MOST_TRACKED // 2)), True

    def largest(self, most: int) -> list[tuple[str, _Sums]]:
        return heapq.nlargest(most, self.sums.items(), key=lambda item: item[1].magnitude)


def summary_title(view: View) -> str:
    """Name the summary that an explanation belongs in. Only like numbers are added together."""
    explanation = view.explanation
    what = "shares" if _needs_shares(view) else "values"
    return f"{explanation.score}, {explanation.kind} {what}"


def _needs_shares(view: View) -> bool:
    """Weights span many orders of magnitude, so one input would drown all the others."""
    return view.explanation.score == "weight" or bool(view.explanation.log_scale)


class Summary:
    """The running sums of one kind of value."""

    def __init__(self) -> None:
        self._features, self._tokens = _TextSums("feature"), _TextSums("token")
        self._bigrams = _TextSums("bigram")
        self._has_shares = self._has_estimates = False

    def add(self, view: View) -> None:
        """Count one explanation."""
        values, errors = view.values, view.errors
        self._has_estimates |= not view.explanation.exact
        if _needs_shares(view):
            total, self._has_shares = np.abs(values).sum() or np.inf, True
            values, errors = values / total, errors / total
        if view.names is not None:
            self._features.add(view.names, values.tolist(), errors.tolist())
            return
        tokens = [shorten(token, _LONGEST_TOKEN) for token in view.tokens]
        self._tokens.add(tokens, values.tolist(), errors.tolist())
        self._bigrams.add(
            map(view.separator.join, itertools.pairwise(tokens)),
            (values[:-1] + values[1:]).tolist(),
            (errors[:-1] + errors[1:]).tolist(),
        )

    def to_html(self, title: str) -> str:
        """Return a section with a table for each tally."""
        tallies = [tally for tally in (self._features, self._tokens, self._bigrams) if tally.sums]
        if not tallies:
            return ""
        tables = "".join(map(_table, tallies))
        return (
            f"<section><h2>What matters most <small>{as_text(title)}</small></h2>"
            f'<div class="tables">{tables}</div>'
            f'<p class="help">{" ".join(self._captions(tallies))}</p></section>'
        )

    def _captions(self, tallies: list[_TextSums]) -> Iterator[str]:
        yield "Total adds up absolute values. Click a heading to sort."
        if self._bigrams.sums:
            yield "A bigram's value is the sum of its two tokens' values."
        if self._has_shares:
            yield "A share is a value divided by the sum of its input's absolute values."
        if self._has_estimates:
            yield "These are estimates; ± is an upper bound on the standard error."
        if any(tally.has_forgotten for tally in tallies):
            yield (
                f"There were over {MOST_TRACKED:,} different entries, so minor ones were "
                "forgotten along the way, and an entry that came back counts from then on."
            )


def _table(tally: _TextSums) -> str:
    entries = tally.largest(_MOST_SHOWN)
    peak = max(abs(sums.value) / sums.count for _, sums in entries)
    rows = []
    for text, sums in entries:
        mean, error = sums.value / sums.count, sums.error / sums.count
        margin = f" ± {spell(error, peak, signed=False)}" if error else ""
        total = spell(sums.magnitude, entries[0][1].magnitude, signed=False)
        rows.append(
            f"<tr><td><button><code>{as_text(text)}</code></button></td>"
            f'<td data-number="{sums.count}">{sums.count:,}</td>'
            f'<td data-number="{sums.magnitude!r}">{total}</td>'
            f'<td data-number="{mean!r}">{spell(mean, peak)}{margin}</td>'
            f'<td class="bar"><i class="{"down" if mean < 0 else "up"}" '
            f'style="--s:{abs(mean) / (peak or 1):.2f}"></i></td></tr>'
        )
    return (
        f'<div class="scroll"><table><thead><tr><th><button>{tally.title}</button></th>'
        '<th><button>count</button></th><th aria-sort="descending"><button>total</button></th>'
        "<th><button>mean</button></th><th></th></tr></thead>"
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )
