"""One explanation as HTML without scripts, for the report and for notebooks."""

import functools
import html
from collections.abc import Iterator
from importlib import resources

from fstshap.reports.data import ExplanationData
from fstshap.reports.escape import for_terminal
from fstshap.reports.view import END, View, sign_meanings

# Up to this many players, an input that is shown alone has its values written out.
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
    view = View(explanation)
    labelled = " labelled" if len(view.players) <= MOST_LABELLED else ""
    helps = "".join(f'<p class="help">{text}</p>' for text in help_texts(view))
    return (
        f'<style>{asset("cards.css")}</style><div class="fstshap{labelled}">'
        f"{card(view, explanation.key or '')}{legend(explanation)}{helps}</div>"
    )


def legend(explanation: ExplanationData) -> str:
    """Say what each colour means."""
    raises, lowers = map(as_text, sign_meanings(explanation))
    return (
        f'<p class="legend"><span><i class="up"></i>+ {raises}</span>'
        f'<span><i class="down"></i>- {lowers}</span></p>'
    )


def help_texts(view: View) -> Iterator[str]:
    """Explain the marks that only some cards have."""
    if view.explanation.versus is not None:
        yield "Each edit is underlined and reads reference → input; what both share is dimmed."
    elif view.explanation.focus is not None:
        yield "The focus is underlined, and its context is dimmed."
    if view.own_costs:
        yield (
            "Under a word's value stands its own cost, -ln p, with the n-gram that matched. "
            "The value also counts the word's effect on those after it."
        )


def card(view: View, key: str) -> str:
    """Return the coloured text with its figures."""
    heading = f"<b>{as_text(key)}</b>" if key else ""
    facts = (view.prediction_text(), view.base_text(), view.method_text())
    spans = "".join(f"<span>{as_text(fact)}</span>" for fact in facts)
    style = "text" if not view.separator else "text spaced"
    tokens = "".join(_tokens(view)) or "<em>an empty input</em>"
    notes = "".join(f'<p class="note">{as_text(remark)}</p>' for remark in view.remarks())
    findings = "".join(
        f'<p class="finding"><span>{as_text(name)}:</span><samp>{as_text(text)}</samp></p>'
        for name, text in view.output_facts() + view.score_facts()
    )
    return (
        f'<article><p class="facts">{heading}{spans}</p><div class="{style}">{tokens}</div>'
        f"{findings}{_largest(view)}{_pairs(view)}{notes}</article>"
    )


def error_card(key: str, error: str) -> str:
    """Return the card of an input that failed."""
    return (
        f'<article class="failed"><p class="facts"><b>{as_text(key)}</b><span>failed</span></p>'
        f"<p>{as_text(error)}</p></article>"
    )


def _tokens(view: View) -> Iterator[str]:
    own, explanation = view.own_costs, view.explanation
    is_marked = explanation.focus is not None or explanation.versus is not None
    for k, strength in enumerate(view.strengths.tolist()):
        text = html.escape(view.labels[k])
        cost = f' data-cost="{own[k].text()}"' if own and own[k].costs else ""
        if view.is_player[k]:
            style = ("down" if strength < 0 else "up") + " marked" * is_marked
            yield (
                f'<span class="{style}" style="--s:{abs(strength):.2f}" '
                f'data-value="{view.value_text(k)}"{cost}>{text}</span>'
            )
        else:
            text = text if view.separator else as_text(str(explanation.tokens[k]))
            yield f'<span class="context"{cost}>{text}</span>'
    if own and view.tokens:
        yield f'<span class="context end" data-cost="{own[-1].text()}">{html.escape(END)}</span>'


def _largest(view: View) -> str:
    players = [k for k in view.largest_players()[:_MOST_LISTED].tolist() if view.values[k]]
    own = view.own_costs
    items = [
        f"{_named(view, k)} {view.value_text(k)}"
        + (f" <small>own cost {own[k].text()}</small>" if own and own[k].costs else "")
        for k in players
    ]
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
    return f"<code>{html.escape(view.label(player, 48))}</code><sub>#{player + 1}</sub>"


def _listed(style: str, title: str, items: list[str]) -> str:
    spans = "".join(f"<span>{item}</span>" for item in items)
    return f'<p class="{style}"><span>{title}:</span>{spans}</p>'
