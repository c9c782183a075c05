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
from fstshap.formats.overwrite import PAGE, check_replaceable
from fstshap.reports.blocks import NOT_RUN, Legend, Paragraph, Tokens, count_of
from fstshap.reports.escape import excerpt, readable
from fstshap.reports.html.blocks import draw
from fstshap.reports.html.cards import asset, card, is_labelled, legends
from fstshap.reports.html.header import Notes, page_title, sources_html
from fstshap.reports.kinds import describe_record, summary_type
from fstshap.reports.run import Run
from fstshap.reports.summary import Entry, Summary
from fstshap.results.records import Record, Result, as_records

_PAGE_SIZE = 50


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
    check_replaceable(path, [PAGE], "a report of fstshap")
    with replacing(path) as stream:
        stream.writelines(chunk.encode() for chunk in html_chunks(as_records(explanations), run))


def html_chunks(records: Iterable[Record], run: Run | None = None) -> Iterator[str]:
    """Give the page's head, each record's card, and then everything that depends on them all."""
    run = run or Run()
    contents = _Contents(run.summary)
    cards = map(contents.add, records)
    opening = list(itertools.islice(cards, 1))
    head, foot = map(string.Template, asset("page.html").split("$cards\n"))
    script = asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    style = asset("cards.css") + asset("page.css")
    # The script replaces this title with the heading, which can speak of all the records.
    title = escape(page_title(run, list(contents.summaries.values())))
    yield head.substitute(title=title, style=style, script_hash=digest)
    yield from itertools.chain(opening, cards)
    yield foot.substitute(contents.parts(run), page_size=_PAGE_SIZE, script=script)


class _Contents:
    """What the page remembers of the records that it has written."""

    def __init__(self, whole: Summary | None) -> None:
        self._count = 0
        self._first_cards: list[str] = []
        self._groups: collections.Counter[str] = collections.Counter()
        self._notes = Notes()
        self._whole = whole
        self.summaries: dict[object, Summary] = {} if whole is None else {None: whole}
        self._legends: dict[Legend, None] = {}
        self._classes: set[str] = set()
        self._is_labelled = False
        self._models: collections.Counter[str] = collections.Counter()

    def add(self, record: Record) -> str:
        """Count a record, and return its card with what the script finds and sorts it by."""
        self._count += 1
        blocks = describe_record(record, on_page=True)
        entry = self._entry(record)
        key = f'<a href="#case={self._count}">{escape(excerpt(record.key, 200)) or "(no key)"}</a>'
        model = record.model or getattr(record.result, "model", None)
        models = [f"model: {excerpt(model)}"] if model else []
        self._models.update(models)
        drawn = card(blocks, key + "".join(f'<i class="model"> {escape(m)}</i>' for m in models))
        if self._count <= _PAGE_SIZE:
            self._first_cards.append(drawn)
        self._legends.update((block, None) for block in blocks if isinstance(block, Legend))
        if isinstance(first := blocks[0], Tokens):
            self._classes.add("has-values")
            if first.view.costliest is not None:
                self._classes.add("by-cost")
        self._is_labelled = is_labelled(blocks)
        self._groups.update(entry.groups)
        notes = dict.fromkeys(getattr(record.result, "notes", ()))
        note_tags = filter(None, map(self._notes.add, notes))
        tags = dict.fromkeys([*entry.groups, *entry.tags, *models, *note_tags])
        texts = dict.fromkeys(readable(" ".join(text.split())) for text in entry.texts if text)
        data = {"key": readable(record.key), "text": "\n".join(texts), "tags": "\n".join(tags)}
        data |= {name: f"{number:.17g}" for name, number in entry.numbers.items()}
        attributes = "".join(f' data-{name}="{escape(value)}"' for name, value in data.items())
        return f'<script type="text/html"{attributes}>{drawn}</script>\n'

    def parts(self, run: Run) -> dict[str, str]:
        """Return the HTML for each name in the template that depends on the records."""
        summaries = list(self.summaries.values())
        failed = self._groups[NOT_RUN]
        questions = {summary.question() for summary in summaries}
        if len(self._models) > 1:
            self._classes.add("several-models")
            self._groups.update(self._models)
        orders = {name: label for summary in summaries for name, label in summary.orders.items()}
        orders |= {"input": "input order", "key": "key"}
        groups = {"": f"all ({self._count:,})"}
        groups |= {name: f"{name} ({count:,})" for name, count in sorted(self._groups.items())}
        has_others = self._count > 1 and self._whole is None
        alone = ["alone", "labelled" * self._is_labelled] if self._count == 1 else []
        return {
            "classes": " ".join([*sorted(self._classes), *alone]),
            "title": escape(page_title(run, summaries, has_others=has_others)),
            "sources": sources_html(run, summaries),
            "question": escape("".join(questions) if len(questions) == 1 else ""),
            "finding": escape(self._finding(summaries, failed)),
            "messages": self._notes.to_html(run, self._count),
            "groups": _options(groups),
            "orders": _options(orders),
            "summaries": "".join(self._sections(failed, asks=len(questions) > 1)),
            "legends": legends(self._legends),
            "count": count_of(self._count, "result" if len(self._models) > 1 else "input"),
            "first_cards": "".join(self._first_cards),
        }

    def _entry(self, record: Record) -> Entry:
        if record.result is None:  # it is listed after the wrong cases, and before the right ones
            return Entry([record.input, record.error, record.place], [NOT_RUN], (), {"passed": 0.5})
        if self._whole is not None:
            return self._whole.add(record.result)
        kind = summary_type(record.result)
        if (section := (kind, kind.section_of(record.result))) not in self.summaries:
            first = dataclasses.replace(record.result, key=record.key)
            self.summaries[section] = kind.starting_with(first, is_only=not self.summaries)
        return self.summaries[section].add(record.result)

    def _finding(self, summaries: list[Summary], failed: int) -> str:
        if len(summaries) == 1:
            return summaries[0].finding(failed)
        if not summaries:
            return f"{count_of(failed, 'input')} {NOT_RUN}." if failed else "There were no inputs."
        found = f"{self._count - failed:,} results of {len(summaries):,} different models or scores"
        others = f", and {count_of(failed, 'input')} that {NOT_RUN}" * bool(failed)
        return f"This report holds {found}{others}. Each model or score has a section below."

    def _sections(self, failed: int, *, asks: bool) -> Iterator[str]:
        """Where there are several sections, each has its own finding, and may ask its question."""
        is_only = len(self.summaries) == 1
        for summary in self.summaries.values() if self._count > 1 or self._whole else ():
            texts = [] if is_only else [*[summary.question()] * asks, summary.finding()]
            opening = draw(map(Paragraph, texts))
            panels = draw(summary.blocks(failed if is_only else 0))
            if opening or panels:
                heading = f"<h2>{escape(summary.heading)}</h2>"
                yield f'<section>{heading}{opening}<div class="panels">{panels}</div></section>'


def _options(labels: Mapping[str, str]) -> str:
    return "".join(
        f'<option value="{escape(value)}">{escape(label)}</option>'
        for value, label in labels.items()
    )
