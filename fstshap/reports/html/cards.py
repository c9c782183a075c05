"""One explanation as HTML without scripts, for the report and for notebooks."""

import functools
import html
from collections.abc import Iterator
from importlib import resources

from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_terminal
from fstshap.reports.view import View, largest_first, shorten, sign_meanings

# Up to this many tokens, an input that is shown alone has its values written out.
MOST_LABELLED = 60
_MOST_LISTED = 5


@functools.cache
def asset(name: str) -> str:
    """Return a style sheet, script or template that ships with the package."""
    return resources.files("fstshap.reports.html").joinpath(name).read_text("utf-8")


def as_text(text: str) -> str:
    """Return text that is safe between tags and in a quoted attribute."""
    return html.escape(for_terminal(text))


def notebook_html(explanation: ExplanationData) -> str:
    """Return a card that carries its own style and legend."""
    labelled = " labelled" if len(explanation.tokens) <= MOST_LABELLED else ""
    return (
        f'<style>{asset("cards.css")}</style><div class="fstshap{labelled}">'
        f"{card(View(explanation), explanation.key or '')}{legend(explanation.score)}</div>"
    )


def legend(score: str) -> str:
    """Say what each colour means."""
    raises, lowers = map(as_text, sign_meanings(score))
    return (
        f'<p class="legend"><span><i class="up"></i>+ {raises}</span>'
        f'<span><i class="down"></i>- {lowers}</span></p>'
    )


def card(view: View, key: str) -> str:
    """Return the coloured text with its figures."""
    heading = f"<b>{as_text(key)}</b>" if key else ""
    facts = (view.prediction_text(), view.base_text(), view.method_text())
    spans = "".join(f"<span>{as_text(fact)}</span>" for fact in facts)
    style = "text" if not view.separator else "text spaced"
    tokens = "".join(_tokens(view)) or "<em>an empty input</em>"
    notes = "".join(f'<p class="note">{as_text(remark)}</p>' for remark in view.remarks())
    return (
        f'<article><p class="facts">{heading}{spans}</p><div class="{style}">{tokens}</div>'
        f"{_largest(view)}{_pairs(view)}{notes}</article>"
    )


def error_card(key: str, error: str) -> str:
    """Return the card of an input that failed."""
    return (
        f'<article class="failed"><p class="facts"><b>{as_text(key)}</b><span>failed</span></p>'
        f"<p>{as_text(error)}</p></article>"
    )


def _tokens(view: View) -> Iterator[str]:
    for k, strength in enumerate(view.strengths.tolist()):
        yield (
            f'<span class="{"down" if strength < 0 else "up"}" style="--s:{abs(strength):.2f}" '
            f'data-value="{view.value_text(k)}">{html.escape(view.labels[k])}</span>'
        )


def _largest(view: View) -> str:
    players = [k for k in largest_first(view.values)[:_MOST_LISTED].tolist() if view.values[k]]
    items = [f"{_named(view, k)} {view.value_text(k)}" for k in players]
    return _listed("largest", "Largest", items) if items else ""


def _pairs(view: View) -> str:
    if view.explanation.interactions is None:
        return ""
    items = [
        f"{_named(view, first)} with {_named(view, second)} {view.number(index)}"
        for first, second, index in view.strongest_pairs(_MOST_LISTED)
    ]
    return _listed("pairs", "Interactions", items or ["none"])


def _named(view: View, player: int) -> str:
    return f"<code>{html.escape(shorten(view.labels[player], 40))}</code><sub>#{player + 1}</sub>"


def _listed(style: str, title: str, items: list[str]) -> str:
    spans = "".join(f"<span>{item}</span>" for item in items)
    return f'<p class="{style}"><span>{title}:</span>{spans}</p>'
