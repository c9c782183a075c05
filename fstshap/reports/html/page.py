"""The HTML report: one file, for one input or thousands, that asks nothing of the network.

Each card is written at once, as inert text. The page's script shows a screenful at a time, so
neither this process nor the browser holds them all as objects.
"""

import base64
import collections
import dataclasses
import hashlib
import itertools
import os
import string
from collections.abc import Iterable, Iterator, Mapping
from html import escape

from fstshap._types import AnyPath
from fstshap.errors import FstShapError
from fstshap.formats.files import replacing
from fstshap.reports.blocks import Block, Tokens, count_of, describe_failure
from fstshap.reports.escape import excerpt, readable
from fstshap.reports.html.blocks import draw
from fstshap.reports.html.cards import asset, card, is_labelled, legends
from fstshap.reports.html.header import Notes, page_title, sources_html
from fstshap.reports.kinds import describe, summary_type
from fstshap.reports.run import Run
from fstshap.reports.summary import Entry, Summary
from fstshap.results.records import Record, Result, as_records

_PAGE_SIZE = 50
_FAILED = "failed"


def save_html(
    explanations: Result | Iterable[Result | FstShapError],
    path: AnyPath,
    *,
    sources: Mapping[str, AnyPath] | None = None,
) -> None:
    """Write a report that opens in any browser, as one file. It appears only once it is whole.

    Args:
        explanations: An explanation or a diagnosis, or any number of them. An error in place of
            one, as from `try_many`, is shown as an input that failed.
        path: The file to write.
        sources: What the report should name as its origin, by role. The roles "model", "inputs"
            and "references" also go into its title.

    Examples:
        >>> import pathlib, tempfile
        >>> explanation = fstshap.Explainer("data/commands.arpa").explain("turn on the light")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     fstshap.save_html(explanation, path, sources={"model": "data/commands.arpa"})
    """
    run = Run(sources=[(role, os.fsdecode(name)) for role, name in (sources or {}).items()])
    with replacing(path) as stream:
        stream.writelines(chunk.encode() for chunk in html_chunks(as_records(explanations), run))


def html_chunks(records: Iterable[Record], run: Run | None = None) -> Iterator[str]:
    """Give the page's head, each record's card, and then everything that depends on them all."""
    run = run or Run()
    contents = _Contents()
    cards = map(contents.add, records)
    opening = list(itertools.islice(cards, 1))
    head, foot = map(string.Template, asset("page.html").split("$cards\n"))
    script = asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    style = asset("cards.css") + asset("page.css")
    # The script replaces this title with the heading, which can speak of all the records.
    title = escape(page_title(run, next(iter(contents.summaries.values()), None)))
    yield head.substitute(title=title, style=style, script_hash=digest)
    yield from itertools.chain(opening, cards)
    yield foot.substitute(contents.parts(run), page_size=_PAGE_SIZE, script=script)


class _Contents:
    """What the page remembers of the records that it has written."""

    def __init__(self) -> None:
        self._count = 0
        self._first_cards: list[str] = []
        self._groups: collections.Counter[str] = collections.Counter()
        self._notes = Notes()
        self.summaries: dict[tuple[type, str], Summary] = {}
        self._legends: dict[str, None] = {}
        self._classes: set[str] = set()
        self._is_labelled = False

    def add(self, record: Record) -> str:
        """Count a record, and return its card with what the script finds and sorts it by."""
        self._count += 1
        blocks, entry = self._worded(record)
        key = escape(excerpt(record.key, 200)) or "(no key)"
        drawn = card(blocks, f'<a href="#case={self._count}">{key}</a>')
        if self._count <= _PAGE_SIZE:
            self._first_cards.append(drawn)
        self._legends.update(dict.fromkeys(legends(blocks)))
        if isinstance(first := blocks[0], Tokens):
            self._classes.add("has-values")
            if first.view.costliest is not None:
                self._classes.add("by-cost")
        self._is_labelled = is_labelled(blocks)
        self._groups.update(entry.groups)
        notes = dict.fromkeys(getattr(record.result, "notes", ()))
        note_tags = filter(None, map(self._notes.add, notes))
        tags = dict.fromkeys([*entry.groups, *entry.tags, *note_tags])
        texts = dict.fromkeys(readable(" ".join(text.split())) for text in entry.texts if text)
        data = {"key": readable(record.key), "text": "\n".join(texts), "tags": "\n".join(tags)}
        data |= {name: f"{number:.17g}" for name, number in entry.numbers.items()}
        attributes = "".join(f' data-{name}="{escape(value)}"' for name, value in data.items())
        return f'<script type="text/html"{attributes}>{drawn}</script>\n'

    def parts(self, run: Run) -> dict[str, str]:
        """Return the HTML for each name in the template that depends on the records."""
        summaries = list(self.summaries.values())
        first = summaries[0] if summaries else None
        findings = [summary.finding() for summary in summaries[:1]]
        if len(summaries) > 1:
            findings.append("That is of the first kind of result; this report holds others too.")
        if failed := self._groups[_FAILED]:
            findings.append(f"{count_of(failed, 'input')} failed with an error.")
        orders = {name: label for summary in summaries for name, label in summary.orders.items()}
        orders |= {"input": "input order", "key": "key"}
        groups = {"": f"all ({self._count:,})"}
        groups |= {name: f"{name} ({count:,})" for name, count in sorted(self._groups.items())}
        alone = ["alone", "labelled" * self._is_labelled] if self._count == 1 else []
        return {
            "classes": " ".join([*sorted(self._classes), *alone]),
            "title": escape(page_title(run, first, has_others=self._count > 1)),
            "sources": sources_html(run, first),
            "question": escape(first.question() if first else ""),
            "finding": escape(" ".join(findings) or "There were no inputs."),
            "messages": self._notes.to_html(run, self._count),
            "groups": _options(groups),
            "orders": _options(orders),
            "summaries": "".join(map(_section, summaries)) if self._count > 1 else "",
            "legends": "".join(self._legends),
            "count": count_of(self._count, "input"),
            "first_cards": "".join(self._first_cards),
        }

    def _worded(self, record: Record) -> tuple[list[Block], Entry]:
        if record.result is None:
            return describe_failure(record), Entry([record.input], [_FAILED])
        result = dataclasses.replace(record.result, key=record.key)
        kind = summary_type(result)
        if (section := (kind, kind.section_of(result))) not in self.summaries:
            self.summaries[section] = kind.starting_with(result, is_only=not self.summaries)
        return describe(result, on_page=True), self.summaries[section].add(result)


def _options(labels: Mapping[str, str]) -> str:
    return "".join(
        f'<option value="{escape(value)}">{escape(label)}</option>'
        for value, label in labels.items()
    )


def _section(summary: Summary) -> str:
    if not (blocks := draw(summary.blocks())):
        return ""
    return (
        f'<section><h2>{escape(summary.heading)}</h2><div class="panels">{blocks}</div></section>'
    )
