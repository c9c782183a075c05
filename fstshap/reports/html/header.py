"""The top of the page: its title, the run's files and command, and its notes and warnings."""

import collections
import itertools
import re
from collections.abc import Sequence
from html import escape
from pathlib import PurePath
from urllib.parse import urlencode

from fstshap.reports.blocks import Piece, Texts, count_of
from fstshap.reports.escape import excerpt, for_terminal, readable
from fstshap.reports.html.blocks import draw
from fstshap.reports.run import Run
from fstshap.reports.summary import Summary

# Past this many different notes, a new one stays on its own cards.
_MOST_NOTES = 1_000
_MOST_UNFOLDED = 4


def page_title(run: Run, summaries: Sequence[Summary], *, has_others: bool = False) -> str:
    """Name a report by its inputs and its models, so that two tabs can be told apart."""
    title = summaries[0].noun if summaries else "Report"
    if inputs := _file_names(run.sources, "inputs"):
        title += f" of {inputs}"
    elif summaries:
        title += f" of {summaries[0].subject()}{' and others' * has_others}"
    if references := _file_names(run.sources, "references|expected"):
        title += f" against {references}"
    sources = _with_models(run, summaries)
    model = _file_names(sources, "model") or _file_names(sources, r"stage \d+", " then ")
    if len(summaries) == 1:
        model = summaries[0].formula or model
    return f"{title} under {model}" if model else title


def _with_models(run: Run, summaries: Sequence[Summary]) -> list[tuple[str, str]]:
    """Add what the results name to what the run does, which has the last word on its models."""
    named = dict.fromkeys(source for summary in summaries for source in summary.sources())
    if not _file_names(run.sources, "model|stage 1"):
        return [*named, *run.sources]
    return run.sources + [source for source in named if source[0] == "toolkit"]


def sources_html(run: Run, summaries: Sequence[Summary]) -> str:
    """List what the run was given, and its command."""
    by_role = collections.defaultdict(list)
    for role, text in _with_models(run, summaries):
        by_role[for_terminal(role)].append(text)
    rows = [(role, [Piece(_listing(texts))]) for role, texts in by_role.items()]
    if run.command is not None:
        rows.append(("command", [Piece(for_terminal(run.command))]))
    return f'<div id="sources">{draw([Texts(rows)])}</div>' if rows else ""


class Notes:
    """The notes of a run's records. Each is counted, so that it can be stated once."""

    def __init__(self) -> None:
        self._counts: collections.Counter[str] = collections.Counter()
        self._tags: dict[str, str] = {}

    def add(self, note: str) -> str | None:
        """Count one more input with this note, and return the tag of such inputs."""
        if note not in self._tags and len(self._tags) == _MOST_NOTES:
            return None
        self._counts[note] += 1
        return self._tags.setdefault(note, f"note: {excerpt(note, 40)} ({len(self._tags) + 1})")

    def to_html(self, run: Run, inputs: int) -> str:
        """List the run's warnings, its notes, and the notes that several inputs share."""
        warnings: list[str] = []
        notes: list[str] = []
        told = {text for _, text in run.messages}
        for (kind, text), count in run.messages.items():
            if text not in self._counts:
                item = _item(kind, "", text, f" ({count:,} times)" if count > 1 else "")
                (warnings if kind == "warning" else notes).append(item)
        shared = [
            (note, count)
            for note, count in self._counts.most_common()
            if count > 1 or (note in told and inputs > 1)
        ]
        numbers = itertools.count(1)
        for note, count in shared:
            address = escape(urlencode({"show": self._tags[note]}))
            link = f' (<a href="#{address}">{count_of(count, "input")}</a>)'
            # A card points to its note by number, unless every card would.
            number = f" {next(numbers)}" if count < inputs else ""
            notes.append(_item("note", number, note, link))
        items = warnings + notes
        if not items:
            return ""
        shown = f"<ul>{''.join(items[:_MOST_UNFOLDED])}</ul>"
        if rest := items[_MOST_UNFOLDED:]:
            summary = f"<summary>{len(rest):,} more</summary>"
            shown += f"<details>{summary}<ul>{''.join(rest)}</ul></details>"
        return f'<div id="messages">{shown}</div>'


def _item(kind: str, number: str, text: str, count: str) -> str:
    return (
        f'<li class="note {escape(kind)}" data-number="{number.strip()}">'
        f"<b>{escape(kind.capitalize())}{number}:</b> "
        f"<span>{escape(readable(text))}</span>{count}</li>"
    )


def _file_names(sources: Sequence[tuple[str, str]], roles: str, joiner: str = " and ") -> str:
    paths = [text for role, text in sources if re.fullmatch(roles, role)]
    names = [excerpt(PurePath(path).name, 60) for path in paths[:2]]
    return joiner.join(names) if len(paths) <= 2 else f"{names[0]} and {len(paths) - 1:,} more"


def _listing(texts: list[str]) -> str:
    more = f" and {len(texts) - 5:,} more" if len(texts) > 5 else ""
    return ", ".join(excerpt(text, 300) for text in texts[:5]) + more
