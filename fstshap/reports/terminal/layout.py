"""Columns, bars, wrapping and colour, for text of any width."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from fstshap.reports.escape import isolates_to_marks

PAGE_WIDTH = 80
BOLD = "1"
DIM = "2"
UNDERLINED = "1;4"
_BAR_WIDTH = 16
# Orange and blue from the 256-colour palette, for dark and light terminals alike. A weak value
# colours the letters, a middling one tints the ground, and a strong one fills it.
_RAISES = ("38;5;166", "38;5;16;48;5;223", "38;5;16;48;5;208")
_LOWERS = ("38;5;32", "38;5;16;48;5;153", "38;5;16;48;5;39")
_FAINTEST = 0.05


def _wcwidth(text: str) -> Any:
    """Return that library, which is slow to import, unless each character takes one cell."""
    if text.isascii() and text.isprintable():
        return None
    import wcwidth

    return wcwidth


def width(text: str) -> int:
    """Return how many cells of a terminal a text takes. Its colours take none."""
    return int(library.width(text)) if (library := _wcwidth(text)) else len(text)


def fit(text: str, cells: int) -> str:
    """Cut a text to at most this many cells."""
    if width(text) <= cells:
        return text
    text = text[:cells]
    while width(text) >= cells:
        text = text[:-1]
    return text + "…"


def padded(cells: Sequence[str], *, to_right: bool = False) -> list[str]:
    """Give a column's cells one width."""
    library = _wcwidth("".join(cells))
    widest = max(map(library.width if library else len, cells))
    pad = (library or str).rjust if to_right else (library or str).ljust
    return [pad(cell, widest) for cell in cells]


def wrap(text: str, first: str = "", rest: str = "") -> list[str]:
    """Break a text into lines. The first starts with `first`, and the others with `rest`."""
    if width(first + text) <= PAGE_WIDTH:
        return [first + text]
    options: dict[str, Any] = {"initial_indent": first, "subsequent_indent": rest}
    options |= {"break_long_words": False, "break_on_hyphens": False}
    if library := _wcwidth(first + text):  # it would otherwise break a path at a slash
        return list(library.wrap(text, PAGE_WIDTH, line_break="ascii", **options))
    return textwrap.wrap(text, PAGE_WIDTH, **options)


def join_lines(lines: Sequence[str]) -> str:
    """Return the finished text."""
    return isolates_to_marks("\n".join(line.rstrip(" ") for line in lines))


def bars(strengths: Sequence[float | None], *, color: bool) -> list[str]:
    """Draw each strength, from -1 to 1, to the nearest half cell on its side of an axis."""
    halves = [round(2 * _BAR_WIDTH * (strength or 0)) for strength in strengths]
    left = math.ceil(max(0, -min(halves)) / 2)
    right = math.ceil(max(0, *halves) / 2)
    drawn = []
    for count, strength in zip(halves, strengths, strict=True):
        whole, half = divmod(abs(count), 2)
        below = "▐" * half + "█" * whole if count < 0 else ""
        above = "█" * whole + "▌" * half if count > 0 else ""
        before = " " * (left - len(below))
        after = " " * (right - len(above))
        if color:
            below = styled(below, _LOWERS[0])
            above = styled(above, _RAISES[0])
        drawn.append("" if strength is None else f"{before}{below}│{above}{after}")
    return drawn


def paint(text: str, strength: float | None) -> str:
    """Colour a text by a strength from -1 to 1. Context has no strength, and is dimmed."""
    if strength is None:
        return styled(text, DIM)
    if abs(strength) < _FAINTEST:
        return text
    styles = _RAISES if strength > 0 else _LOWERS
    return styled(text, styles[math.ceil(abs(strength) * len(styles)) - 1])


def styled(text: str, style: str) -> str:
    """Return a text in one of the terminal's styles, such as `BOLD`."""
    return f"\x1b[{style}m{text}\x1b[0m" if text else ""
