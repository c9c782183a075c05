"""Keeping users' text as text."""

import unicodedata

from fstshap._types import Symbol

# A spreadsheet reads these as the start of a formula, also in their full-width forms.
_FORMULA_STARTS = frozenset("=+-@")


def for_terminal(text: str) -> str:
    """Spell out control and format characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def visible(token: Symbol) -> str:
    """Return a token as text that can be seen on its own, even a space or a lone accent."""
    text = f"{token:.7g}" if isinstance(token, float) else for_terminal(str(token))
    body = text.strip(" ")
    if body != text:
        before = len(text) - len(text.lstrip(" "))
        text = ("␣" * before + body).ljust(len(text), "␣")
    if not text:
        return '""'
    return "◌" + text if unicodedata.category(text[0]).startswith("M") else text


def for_spreadsheet(text: str) -> str:
    """Return a cell that a spreadsheet will not run, and that a terminal will not obey."""
    text = for_terminal(text)
    first = unicodedata.normalize("NFKC", text.lstrip()[:1])
    return "'" + text if first in _FORMULA_STARTS or text.startswith("'") else text
