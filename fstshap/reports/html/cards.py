"""One result as HTML without scripts, for the report and for notebooks."""

import functools
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources

from fstshap.reports.blocks import Cell, Number, Piece, Table, Texts
from fstshap.reports.diagnosis.wording import brief, describe, describe_ties, headline
from fstshap.reports.escape import excerpt, readable
from fstshap.reports.html.blocks import draw
from fstshap.reports.html.text import coloured_text
from fstshap.reports.view import View, sign_meanings
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.records import Record, Result

# Up to this many players, an input that is shown alone has its values written out.
MOST_LABELLED = 60
_MOST_LISTED = 5
_MOST_TERM_ROWS = 20


@functools.cache
def asset(name: str) -> str:
    """Return a style sheet, script or template that ships with the package."""
    return resources.files("fstshap.reports.html").joinpath(name).read_text("utf-8")


def notebook_html(result: Result) -> str:
    """Return the card of an explanation or a diagnosis, with its own style and legend."""
    key = escape(excerpt(result.key or ""))
    if isinstance(result, Diagnosis):
        body = diagnosis_card(result, key)
    else:
        view = View(result)
        is_labelled = len(view.players) <= MOST_LABELLED
        helps = "".join(f'<p class="help">{text}</p>' for text in help_texts(view))
        card = explanation_card(view, key, with_titles=not is_labelled)
        body = f'<div class="{"labelled" * is_labelled}">{card}</div>{legend(view)}{helps}'
    return f'<style>{asset("cards.css")}</style><div class="fstshap">{body}</div>'


def legend(view: View) -> str:
    """Say what each colour means."""
    raises, lowers = map(escape, sign_meanings(view.explanation))
    return (
        f'<p class="legend"><span><i class="up"></i>+ {raises}</span> '
        f'<span><i class="down"></i>- {lowers}</span></p>'
    )


def help_texts(view: View) -> Iterator[str]:
    """Explain the marks that only some cards have."""
    if view.explanation.versus is not None:
        yield (
            "Each edit is underlined and reads reference → input, where ∅ is nothing. "
            "What both share is dimmed."
        )
    elif view.explanation.focus is not None:
        yield "The focus is underlined, and its context is dimmed."
    if view.own_costs:
        yield (
            "A word's own cost is its -ln p, given with the n-gram that matched. "
            "Its value also counts its effect on the words after it."
        )
    if view.costliest is not None:
        yield "The word with the highest own cost is framed."


def explanation_card(view: View, key: str, *, with_titles: bool = False) -> str:
    """Return the coloured text with its figures. Here and below, `key` is HTML."""
    facts = (view.prediction_text(), view.base_text(), view.method_text())
    named = "".join(
        f'<p class="fact"><span>{escape(name)}:</span> <samp>{escape(text)}</samp></p>'
        for name, text in view.output_facts() + view.score_facts()
    )
    scale = "".join(f'<p class="note">{escape(remark)}</p>' for remark in view.scale_remarks())
    return (
        f"<article>{_heading(key, facts)}{coloured_text(view, with_titles=with_titles)}{named}"
        f"{_terms(view) if view.terms else _largest(view)}{_pairs(view)}"
        f"{scale}{_notes(view.explanation.notes)}</article>"
    )


def diagnosis_card(diagnosis: Diagnosis, key: str) -> str:
    """Return a diagnosis, which takes one line if the output is as expected."""
    style = "passed" if diagnosis.passed else "wrong"
    if diagnosis.verdict == "as_expected":
        heading = _heading(key, (headline(diagnosis), brief(diagnosis)))
        body = draw(describe_ties(diagnosis))
    else:
        heading = _heading(key, (headline(diagnosis),))
        body = draw(describe(diagnosis)) + _stage_outputs(diagnosis)
    return f'<article class="{style}">{heading}{body}{_notes(diagnosis.notes)}</article>'


def failure_card(record: Record, key: str) -> str:
    """Return the card of an input that has an error in place of a result."""
    facts = ["failed"] if record.place is None else ["failed", readable(record.place)]
    text = ""
    if record.input is not None:
        text = f'<p class="text" dir="auto">{escape(readable(record.input))}</p>'
    error = f'<p class="error">{escape(readable(str(record.error)))}</p>'
    return f'<article class="failed">{_heading(key, facts)}{text}{error}</article>'


def _heading(key: str, facts: Sequence[str]) -> str:
    spans = " ".join(f"<span>{escape(fact)}</span>" for fact in facts)
    return f'<p class="facts">{f"<b>{key}</b> " if key else ""}{spans}</p>'


def _notes(notes: Sequence[str]) -> str:
    return "".join(f'<p class="note own">{escape(readable(note))}</p>' for note in notes)


def _stage_outputs(diagnosis: Diagnosis) -> str:
    if len(diagnosis.stages) < 2 or not diagnosis.outputs:
        return ""
    rows = [
        (f"stage {number}", [Piece(readable(output))])
        for number, output in enumerate(diagnosis.outputs, 1)
    ]
    return f"<details><summary>What each stage wrote</summary>{draw([Texts(rows)])}</details>"


def _terms(view: View) -> str:
    """Return the table of each token or edit by each term of a sum."""
    shown = sorted(view.largest_players()[:_MOST_TERM_ROWS].tolist())
    rows: list[list[Cell]] = [
        [
            view.isolated_label(k),
            *(Number(values[k], view.term_text(values[k])) for values in view.terms.values()),
            Number(view.values[k], view.value_text(k)),
        ]
        for k in shown
    ]
    caption = "Each term's part"
    if len(shown) < len(view.players):
        caption += f", for the {len(shown)} largest of {len(view.players):,} values"
    return draw([Table(caption, (view.player_title, *view.terms, "value"), rows)] if rows else [])


def _largest(view: View) -> str:
    players = [k for k in view.largest_players()[:_MOST_LISTED].tolist() if view.values[k]]
    own = view.own_costs
    items = [
        f"{_named(view, k)} {view.value_text(k)}"
        + (f" <small>own cost {own[k].text()}</small>" if own and own[k].costs else "")
        for k in players
    ]
    return _listed("Largest values", items) if items else ""


def _pairs(view: View) -> str:
    if view.explanation.interactions is None:
        return ""
    items = [
        f"{_named(view, first)} with {_named(view, second)} {view.number(index)}"
        for first, second, index in view.strongest_pairs(_MOST_LISTED)
    ]
    return _listed("Interactions", items or ["none"])


def _named(view: View, player: int) -> str:
    return f"<code>{escape(view.isolated_label(player))}</code><sub>#{player + 1}</sub>"


def _listed(title: str, items: list[str]) -> str:
    spans = " ".join(f"<span>{item}</span>" for item in items)
    return f'<p class="listed"><span>{title}:</span> {spans}</p>'
