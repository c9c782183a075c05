"""An explanation's tokens as coloured text, in any script and either direction.

The tokens are inline elements, so the browser orders and joins their letters as in prose. Inside
an element of the class "labelled", the style sheet makes each a box with its value and a bar.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from html import escape

from fstshap.reports.escape import has_right_to_left, readable
from fstshap.reports.view import END, View, side_text

_JOINERS = ("\N{ZERO WIDTH NON-JOINER}", "\N{ZERO WIDTH JOINER}")
_NUMBER = re.compile(r"\d+(?:[.,:/]\d+)*")


def coloured_text(view: View, *, with_context: bool = True) -> str:
    """Return the tokens, or only the players."""
    entries = range(len(view.tokens)) if with_context else view.players.tolist()
    if not entries:
        return '<p class="text"><em>an empty input</em></p>'
    spans = list(_spans(view, entries))
    texts = [str(view.explanation.tokens[k]) for k in entries]
    whole = "".join(texts)
    direction = "ltr"
    if view.names is None and has_right_to_left(whole):
        direction = _direction(whole) or "ltr"
        if not view.separator:
            _enclose_numbers(spans, texts)
        _enclose_opposite_runs(spans, texts, direction)
    if view.own_costs and with_context:
        classes, style, attributes = _cost_marks(view, len(view.tokens))
        opening = f'<span class="token context{classes}" style="{style}"{attributes} dir="ltr">'
        spans.append(f"{opening}{escape(END)}</span>")
    prose = ""
    if not view.separator and _needs_shaping(whole):
        prose = f'<p class="prose" dir="{direction}">{escape(readable(whole))}</p>'
    style = "text spaced" if view.separator else "text"
    between = " " if view.separator else ""
    return f'{prose}<p class="{style}" dir="{direction}">{between.join(spans)}</p>'


def _spans(view: View, entries: Sequence[int]) -> Iterator[str]:
    strengths = view.strengths.tolist()
    is_marked = view.explanation.focus is not None or view.explanation.versus is not None
    for k in entries:
        classes, style, attributes = _cost_marks(view, k)
        if view.is_player[k]:
            classes += " down" * (strengths[k] < 0) + " up" * (strengths[k] > 0)
            classes += " marked" * is_marked
            style += f"--s:{abs(strengths[k]):.2f}"
            attributes += f' data-value="{view.value_text(k)}"'
        else:
            classes += " context"
        if view.explanation.position_names is not None:
            attributes += f' data-position="{escape(view.position(k))}"'
        yield f'<span class="token{classes}" style="{style}"{attributes}>{_content(view, k)}</span>'


def _cost_marks(view: View, entry: int) -> tuple[str, str, str]:
    """Return the classes, the style and the attributes that show an entry's own cost."""
    own = view.own_costs
    if not own or not own[entry].costs:
        return "", "", ""
    attributes = f' data-cost="{own[entry].text()}"'
    if view.costliest is None or (highest := own[view.costliest].total) <= 0:
        return "", "", attributes
    share = max(0.0, own[entry].total / highest) ** 2  # the square sets the costliest further apart
    return " costed" + " costliest" * (entry == view.costliest), f"--c:{share:.2f};", attributes


def _content(view: View, entry: int) -> str:
    token = view.explanation.tokens[entry]
    if view.explanation.versus is not None and view.is_player[entry]:
        reference = escape(side_text(view.explanation.versus[entry]))
        return (
            f'<bdi dir="ltr"><bdi>{reference}</bdi> → <bdi>{escape(side_text(token))}</bdi></bdi>'
        )
    alone = view.labels[entry]
    if view.separator or token == "":
        return escape(alone)
    in_prose = str(token) if token in _JOINERS and entry else readable(str(token))
    if in_prose == alone or not view.is_player[entry]:
        return escape(in_prose)
    return f'<span data-alone="{escape(alone)}">{escape(in_prose)}</span>'


def _needs_shaping(text: str) -> bool:
    """Tell whether the characters cannot be read one by one, as in Arabic or Hindi."""
    return not text.isascii() and (
        has_right_to_left(text) or any(unicodedata.category(c).startswith("M") for c in text)
    )


def _direction(text: str) -> str | None:
    """Return the direction of a text's first letter, if it has one."""
    for character in text:
        kind = unicodedata.bidirectional(character)
        if kind in ("L", "R", "AL"):
            return "ltr" if kind == "L" else "rtl"
    return None


def _enclose_opposite_runs(spans: list[str], texts: list[str], direction: str) -> None:
    """Boxes have no direction of their own, so each run against the line's is given one."""
    opposite = "rtl" if direction == "ltr" else "ltr"
    start = last = None
    for k, text in enumerate([*texts, ""]):
        own = _direction(text)
        if own == opposite:
            start = k if start is None else start
            last = k
        elif start is not None and last is not None and (own == direction or k == len(texts)):
            _enclose(spans, start, last, opposite)
            start = None


def _enclose_numbers(spans: list[str], texts: list[str]) -> None:
    """A number's digits run from the left in every script."""
    initials = "".join(text if len(text) == 1 else " " for text in texts)
    for number in _NUMBER.finditer(initials):
        _enclose(spans, number.start(), number.end() - 1, "ltr")


def _enclose(spans: list[str], first: int, last: int, direction: str) -> None:
    spans[first] = f'<span class="run" dir="{direction}">{spans[first]}'
    spans[last] += "</span>"
