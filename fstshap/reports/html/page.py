"""The HTML report: one file, for one input or thousands, that asks nothing of the network.

Each card is written at once, as inert text. The page's script shows a screenful at a time, so
neither this process nor the browser holds them all as objects.
"""

import base64
import hashlib
import string
from collections.abc import Iterable, Iterator

from fstshap._types import AnyPath
from fstshap.formats.files import replacing
from fstshap.reports.data import ExplanationData
from fstshap.reports.html.cards import (
    MOST_LABELLED,
    as_text,
    asset,
    card,
    error_card,
    help_texts,
    legend,
)
from fstshap.reports.html.summary import Summary, edit_texts, new_summary, summary_title
from fstshap.reports.records import Record, as_records
from fstshap.reports.run import Run
from fstshap.reports.view import View

_PAGE_SIZE = 50


def save_html(explanations: Iterable[ExplanationData], path: AnyPath) -> None:
    """Write the report of `--format html` for one explanation or a batch, all or nothing."""
    with replacing(path) as stream:
        stream.writelines(chunk.encode() for chunk in html_chunks(as_records(explanations)))


def html_chunks(records: Iterable[Record], run: Run | None = None) -> Iterator[str]:  # noqa: ARG001
    """Give the page's head, each record's card, and then everything that depends on them all."""
    head, foot = map(string.Template, asset("page.html").split("$cards\n"))
    script = asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    yield head.substitute(style=asset("cards.css") + asset("page.css"), script_hash=digest)
    summaries: dict[str, Summary] = {}
    legends: dict[str, None] = {}
    helps: dict[str, None] = {}
    first_page: list[str] = []
    count = failed = longest = 0
    for record in records:
        count += 1
        if not isinstance(record.result, ExplanationData):
            failed += 1
            markup = error_card(record.key, str(record.error))
            data = f'data-text="{as_text(str(record.error))}"'
        else:
            view = View(record.result)
            if (title := summary_title(view)) not in summaries:
                summaries[title] = new_summary(view)
            summaries[title].add(view)
            legends[legend(record.result)] = None
            helps.update(dict.fromkeys(help_texts(view)))
            longest = max(longest, len(view.players))
            markup, data = card(view, record.key), _sort_data(view)
        if count <= _PAGE_SIZE:
            first_page.append(markup)
        key = as_text(record.key)
        yield f'<script type="text/html" data-key="{key}" {data}>{markup}</script>\n'
    sections = [summary.to_html(title) for title, summary in summaries.items() if count > 1]
    yield foot.substitute(
        counts=f"{count:,} input{'s' * (count != 1)}" + (f", {failed:,} failed" if failed else ""),
        legends="".join(legends),
        summaries="".join(sections),
        helps=" ".join(helps),
        labelled="labelled" if count == 1 and longest <= MOST_LABELLED else "",
        first_page="".join(first_page),
        page_size=_PAGE_SIZE,
        script=script,
    )


def _sort_data(view: View) -> str:
    explanation, text = view.explanation, view.separator.join(view.labels)
    if explanation.versus is not None:  # either side can be found, and so can each edit
        sides = (explanation.tokens, explanation.versus)
        texts = [view.separator.join(str(part) for part in side if part != "") for side in sides]
        text = " | ".join([*texts, *(f"[{edit}]" for edit in edit_texts(view))])
    return (
        f'data-text="{as_text(text)}" data-length="{len(view.tokens)}" '
        f'data-change="{view.total(view.players)}" '
        f'data-prediction="{explanation.prediction}" data-peak="{view.peak}" '
        f'data-scale="{explanation.log_scale}"'
    )
