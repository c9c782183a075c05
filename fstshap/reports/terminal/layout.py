"""Columns, bars, wrapping and colour, for text of any width."""

import math
import re
from collections.abc import Iterator, Sequence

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
_STYLE = re.compile(r"\x1b\[[0-9;]*m")


def width(text: str) -> int:
    """Return how many cells of a terminal a text takes. Its colours take none."""
    if text.isascii() and text.isprintable():
        return len(text)
    from wcwidth import wcswidth  # slow to import

    return wcswidth(_STYLE.sub("", text))


def fit(text: str, cells: int) -> str:
    """Cut a text to at most this many cells."""
    if width(text) <= cells:
        return text
    text = text[:cells]
    while width(text) >= cells:
        text = text[:-1]
    return text + "…"


def flush_left(cells: Sequence[str]) -> list[str]:
    """Pad a column's cells on the right."""
    widths = _widths(cells)
    widest = max(widths)
    return [cell + " " * (widest - used) for cell, used in zip(cells, widths, strict=True)]


def flush_right(cells: Sequence[str]) -> list[str]:
    """Pad a column's cells on the left."""
    widths = _widths(cells)
    widest = max(widths)
    return [" " * (widest - used) + cell for cell, used in zip(cells, widths, strict=True)]


def _widths(cells: Sequence[str]) -> list[int]:
    whole = "".join(cells)
    return list(map(len if whole.isascii() and whole.isprintable() else width, cells))


def side_by_side(columns: Sequence[Sequence[str]]) -> list[str]:
    """Return the rows of padded columns."""
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def wrap(text: str, first: str = "", rest: str = "") -> Iterator[str]:
    """Break a text at its spaces. The first line starts with `first`, the others with `rest`."""
    head, *words = text.split(" ")
    line = first + head
    used = width(line)
    for word in words:
        if word and used + 1 + width(word) > PAGE_WIDTH:
            yield line
            line = rest + word
            used = width(line)
        else:
            line += " " + word
            used += 1 + width(word)
    yield line


def join_lines(lines: Sequence[str]) -> str:
    """Return the finished text."""
    return isolates_to_marks("\n".join(line.rstrip(" ") for line in lines))


def bars(strengths: Sequence[float], *, color: bool) -> list[str]:
    """Draw each strength, from -1 to 1, to the nearest half cell on its side of an axis."""
    halves = [round(2 * _BAR_WIDTH * strength) for strength in strengths]
    left = math.ceil(max(0, -min(halves)) / 2)
    right = math.ceil(max(0, *halves) / 2)
    drawn = []
    for count in halves:
        whole, half = divmod(abs(count), 2)
        below = "▐" * half + "█" * whole if count < 0 else ""
        above = "█" * whole + "▌" * half if count > 0 else ""
        before = " " * (left - len(below))
        after = " " * (right - len(above))
        if color:
            below = styled(below, _LOWERS[0])
            above = styled(above, _RAISES[0])
        drawn.append(f"{before}{below}│{above}{after}")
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
