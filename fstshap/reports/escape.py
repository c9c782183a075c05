"""Keeping users' text as text: visible, in its own direction, and never obeyed."""

import re
import unicodedata

from fstshap._types import Symbol

# A spreadsheet reads these as the start of a formula, also in their full-width forms.
_FORMULA_STARTS = frozenset("=+-@")
_ISOLATE_START = "\N{FIRST STRONG ISOLATE}"
_ISOLATE_END = "\N{POP DIRECTIONAL ISOLATE}"
_MARK = "\N{LEFT-TO-RIGHT MARK}"
# Persian and the Indic scripts spell with a zero-width joiner or non-joiner inside a word.
_JOINER_IN_WORD = re.compile(r"(?<=[\u0600-\u0dff])([\u200c\u200d])(?=[\u0600-\u0dff])")


def for_terminal(text: str) -> str:
    """Spell out control and format characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def readable(text: str) -> str:
    """Return running text as `for_terminal` does, but keep the joiners that spell its words."""
    if text.isprintable():
        return text
    pieces = _JOINER_IN_WORD.split(text)
    return "".join(piece if k % 2 else for_terminal(piece) for k, piece in enumerate(pieces))


def visible(token: Symbol) -> str:
    """Return a token as text that can be seen on its own, even a space or a lone accent."""
    if isinstance(token, str) and token.isalnum():  # most are, and need nothing
        return token
    text = f"{token:.7g}" if isinstance(token, float) else readable(str(token))
    body = text.strip(" ")
    if body != text:
        before = len(text) - len(text.lstrip(" "))
        text = ("␣" * before + body).ljust(len(text), "␣")
    if not text:
        return '""'
    return "◌" + text if unicodedata.category(text[0]).startswith("M") else text


def has_right_to_left(text: str) -> bool:
    """Tell whether a text holds Hebrew, Arabic or another script that runs from the right."""
    return not text.isascii() and any(
        unicodedata.bidirectional(character) in ("R", "AL", "AN") for character in text
    )


def isolate(text: str) -> str:
    """Keep right-to-left text from changing places with the arrows and numbers beside it."""
    if text.isascii() or not has_right_to_left(text):
        return text
    return _ISOLATE_START + text + _ISOLATE_END


def isolates_to_marks(text: str) -> str:
    """Replace what `isolate` added with an older mark, which more terminals and fonts know."""
    return text.replace(_ISOLATE_START, _MARK).replace(_ISOLATE_END, _MARK)


def shorten(text: str, length: int) -> str:
    """Cut a text to at most `length` characters."""
    return text if len(text) <= length else text[: length - 1] + "…"


def excerpt(text: str, length: int = 120) -> str:
    """Return a user's text, made safe to stand in a sentence or a table of ours."""
    return isolate(readable(shorten(text, length)))


def quote(text: str, length: int = 120) -> str:
    """Return `excerpt` in quotation marks."""
    return f'"{excerpt(text, length)}"'


def for_spreadsheet(text: str) -> str:
    """Return a cell that a spreadsheet will not run, and that a terminal will not obey."""
    text = for_terminal(text)
    first = unicodedata.normalize("NFKC", text.lstrip()[:1])
    return "'" + text if first in _FORMULA_STARTS or text.startswith("'") else text
