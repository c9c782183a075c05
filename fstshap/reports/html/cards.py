"""One result as HTML without scripts, for the report and for notebooks."""

import functools
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from fstshap.reports.blocks import Block, Headline, Legend, Tokens
from fstshap.reports.escape import excerpt
from fstshap.reports.html.blocks import draw
from fstshap.reports.kinds import describe
from fstshap.results.records import Result

# Up to this many players, an input that is shown alone has its values written out.
_MOST_LABELLED = 60


@functools.cache
def asset(name: str) -> str:
    """Return a style sheet, script or template that ships with the package."""
    return resources.files("fstshap.reports.html").joinpath(name).read_text("utf-8")


def notebook_html(result: Result) -> str:
    """Return a result's card, with its own style and legend."""
    blocks = describe(result, on_page=True)
    body = card(blocks, escape(excerpt(result.key or ""))) + legends(blocks)
    classes = "fstshap labelled" if is_labelled(blocks) else "fstshap notebook"
    return f'<style>{asset("cards.css")}</style><div class="{classes}">{body}</div>'


def card(blocks: Sequence[Block], key: str) -> str:
    """Return a result's blocks under its headline. `key` is HTML."""
    text, detail, state = next(block for block in blocks if isinstance(block, Headline))
    facts = " ".join(f"<span>{escape(fact)}</span>" for fact in (text, detail) if fact)
    heading = f'<p class="facts">{f"<b>{key}</b> " if key else ""}{facts}</p>'
    return f'<article class="{state}">{heading}{draw(blocks)}</article>'


def legends(blocks: Iterable[Block]) -> str:
    """Return the paragraphs that say how to read some cards, each only once."""
    paragraphs = []
    for raises, lowers, text in (block for block in blocks if isinstance(block, Legend)):
        keys = (
            f'<span class="key-up"><i class="up"></i>+ {escape(raises)}</span> '
            f'<span class="key-down"><i class="down"></i>- {escape(lowers)}</span>'
        )
        paragraphs += [f'<p class="legend">{keys}</p>', f'<p class="help">{escape(text)}</p>']
    return "".join(dict.fromkeys(paragraphs))


def is_labelled(blocks: Sequence[Block]) -> bool:
    """Tell whether a card has values, and few enough to write them all out."""
    return isinstance(first := blocks[0], Tokens) and len(first.view.players) <= _MOST_LABELLED
