"""Matplotlib plots of a `PositionTable`, which documents their options."""

import collections
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fstshap._types import Floats, Symbol
from fstshap.errors import InputError, LimitError, import_extra, listing
from fstshap.options import check_count
from fstshap.reports.escape import shorten, visible
from fstshap.reports.plots.canvas import Canvas, family_with, library, literal, pairs_size
from fstshap.reports.scores import score_name
from fstshap.reports.view import largest_first

if TYPE_CHECKING:
    from fstshap.reports.position_table import PositionTable

# The bases keep their usual green, blue, yellow and red, in Okabe and Ito's shades.
_BASE_COLORS = {"A": "#009e73", "C": "#0072b2", "G": "#e69f00", "T": "#d55e00", "U": "#d55e00"}
_MOST_LETTERS = 20_000
_LONGEST_NAME = 18
_CHARACTERS_PER_INCH = 9
# Letters below this share of the tallest are far thinner than a pixel.
_INVISIBLE = 1e-6


def logo(table: "PositionTable", ax: Any, *, weighted: bool, show: bool | None) -> Any:
    """Stack each position's symbols, each as tall as its value."""
    logomaker = import_extra("logomaker", "logo")
    letters, family = _letters(table.symbols)
    if (cells := table.counts.size) > _MOST_LETTERS:
        raise LimitError(
            f"This logo would have {cells:,} letters, and the limit is {_MOST_LETTERS:,}. "
            "Explain a shorter stretch of the inputs, or draw to_frame() as a heat map."
        )
    heights = np.nan_to_num(table.means)
    if weighted:
        heights *= table.counts / np.maximum(table.counts.sum(axis=1, keepdims=True), 1)
    heights[np.abs(heights) < _INVISIBLE * np.abs(heights).max()] = 0.0
    if not heights.any():
        raise InputError("Every mean value is 0, so a logo would be empty.")
    count = len(table.positions)
    canvas = Canvas(ax, (min(16, max(7.5, 1 + 0.4 * count)), 4.2))
    frame = import_extra("pandas", "logo").DataFrame(heights, columns=letters)
    # Letters stay upright, since a flipped M is a W.
    style = {"color_scheme": _colors(letters), "font_name": family, "flip_below": False}
    logomaker.Logo(frame, ax=canvas.ax, **style)
    names = _names(table)
    room = canvas.inches * _CHARACTERS_PER_INCH
    step = math.ceil(count * (max(map(len, names)) + 1) / room)
    texts, font = literal(names[::step])
    canvas.ax.set_xticks(range(0, count, step), texts, **font)
    canvas.label_axis(canvas.ax.xaxis, "position")
    measure = "mean value \N{MULTIPLICATION SIGN} frequency" if weighted else "mean value"
    canvas.label_axis(canvas.ax.yaxis, f"{measure} ({shorten(score_name(table.first), 20)})")
    title = "SHAP values by position and symbol"
    return canvas.add_heading(title, [table.summary()], table.first, show=show, is_colored=False)


def interactions(
    table: "PositionTable", indices: Floats, max_display: int, ax: Any, *, show: bool | None
) -> Any:
    """Draw each pair's mean interaction index as a coloured cell."""
    check_count("max_display", max_display, least=2)
    players = np.flatnonzero(table.counts.any(axis=1))
    shown = np.sort(players[largest_first(np.abs(indices).max(axis=1)[players])[:max_display]])
    canvas = Canvas(ax, pairs_size(len(shown)))
    canvas.draw_pairs(indices, shown)
    names = _names(table)
    labels = [names[k] for k in shown]
    fits = (max(map(len, labels)) + 1) * len(labels) <= canvas.inches * _CHARACTERS_PER_INCH
    canvas.label_ticks(canvas.ax.yaxis, labels)
    canvas.label_ticks(canvas.ax.xaxis, labels, rotation=0 if fits else 90)
    cut = f"the {len(shown)} of {len(players):,} positions that interact most"
    canvas.label_axis(canvas.ax.xaxis, cut if len(shown) < len(players) else "position")
    return canvas.add_heading("Mean interactions", [table.summary()], table.first, show=show)


def _names(table: "PositionTable") -> list[str]:
    return [shorten(visible(name), _LONGEST_NAME) for name in table.positions]


def _letters(symbols: Sequence[Symbol]) -> tuple[list[str], str]:
    """Return the one character that stands for each symbol, and a font that has them all."""
    letters = [visible(symbol) for symbol in symbols]
    uses = collections.Counter(letters)
    pairs = zip(symbols, letters, strict=True)
    if unfit := [symbol for symbol, letter in pairs if len(letter) != 1 or uses[letter] > 1]:
        raise InputError(
            f"A logo cannot show {listing(unfit)}: it draws each symbol as one character of its "
            "own. Print the table instead, or use to_frame()."
        )
    if (family := family_with("".join(letters))) is None:
        rare = [letter for letter in letters if not letter.isascii()]
        raise InputError(
            f"A logo is drawn in one font, and no installed font has all of {listing(rare)}. "
            "Install one, or print the table instead."
        )
    return letters, family


def _colors(letters: Sequence[str]) -> dict[str, Any]:
    to_rgb = library("colors").to_rgb
    if all(letter.upper() in {*_BASE_COLORS, "N"} for letter in letters):
        return {letter: to_rgb(_BASE_COLORS.get(letter.upper(), "gray")) for letter in letters}
    return {letter: to_rgb(f"C{k}") for k, letter in enumerate(letters)}
