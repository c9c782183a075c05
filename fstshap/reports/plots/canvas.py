"""What the matplotlib plots share: axes, headings, and text that stays text in any script."""

import functools
import textwrap
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fstshap._types import Floats, Ints
from fstshap.errors import import_extra
from fstshap.reports.escape import for_terminal, isolates_to_marks, shorten
from fstshap.reports.scores import sign_meanings
from fstshap.reports.view import LOWERS, RAISES, View
from fstshap.results.explanation import Explanation

INK = "#222222"
MUTED = "#5f5f5f"
RULE = "#c8c8c8"
_CAPTION_CHARACTERS_PER_INCH = 14
_LONGEST_FACT = 400
_REGULAR = (400, "normal", "normal")


def library(module: str) -> ModuleType:
    """Import a part of matplotlib."""
    return import_extra(f"matplotlib.{module}", "plot")


class Canvas:
    """The axes of one plot: the caller's, or new ones of the given size in inches."""

    def __init__(self, ax: Any, size: tuple[float, float]) -> None:
        self._is_own = ax is None
        if ax is None:
            figure, ax = library("pyplot").subplots(figsize=size, layout="constrained")
            figure.get_layout_engine().set(w_pad=0.14, h_pad=0.14)
        self.ax = ax
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(RULE)
        ax.tick_params(color=RULE, labelcolor=INK)

    @property
    def inches(self) -> float:
        """The axes' width."""
        return float(self.ax.get_position().width * self.ax.figure.get_figwidth())

    @property
    def columns(self) -> int:
        """How many characters fit in a line of a caption."""
        return max(30, int(self.inches * _CAPTION_CHARACTERS_PER_INCH))

    def label_ticks(self, axis: Any, labels: Sequence[str], **style: Any) -> None:
        """Put one label at each of 0, 1, 2 and so on."""
        texts, font = literal(labels)
        axis.set_ticks(range(len(texts)), texts, **font, **style)
        axis.set_tick_params(length=0)

    def label_axis(self, axis: Any, text: str) -> None:
        """Name what an axis measures."""
        (text,), font = literal([for_terminal(text)])
        axis.set_label_text(text, color=INK, **font)

    def write(
        self, text: str, place: tuple[float, float], offset: tuple[float, float], **style: Any
    ) -> Any:
        """Write beside a point; the offset is in points."""
        (text,), font = literal([text])
        style = {"color": INK, "fontsize": 9, "textcoords": "offset points", **font, **style}
        return self.ax.annotate(text, place, offset, **style)

    def draw_pairs(self, indices: Floats, shown: Ints) -> None:
        """Colour a cell for each pair of the players in `shown`, by its interaction index."""
        limit = np.abs(indices).max() or 1.0
        shades = library("colors").LinearSegmentedColormap.from_list("", [LOWERS, "white", RAISES])
        cells = np.ma.masked_array(indices[np.ix_(shown, shown)], np.eye(len(shown), dtype=bool))
        colors = shades.with_extremes(bad="#e4e4e4")
        image = self.ax.imshow(cells, cmap=colors, vmin=-limit, vmax=limit, aspect="auto")
        label = "what two add together, beyond each alone"
        self.ax.figure.colorbar(image, ax=self.ax, label=label).outline.set_visible(False)

    def add_heading(
        self,
        title: str,
        captions: Sequence[str],
        explanation: Explanation,
        *,
        show: bool | None,
        is_colored: bool = True,
    ) -> Any:
        """Add a title, captions and what each sign means, and return the axes."""
        ax = self.ax
        lines = [line for caption in captions for line in textwrap.wrap(caption, self.columns)]
        raises, lowers = sign_meanings(explanation)
        raises = "■ " * is_colored + f"positive: {raises}"
        lowers = "■ " * is_colored + f"negative: {lowers}"
        up, down = (RAISES, LOWERS) if is_colored else (INK, INK)
        rows = [(line, MUTED) for line in lines] + [(raises, up)]
        is_narrow = len(raises + lowers) > self.columns
        rows += [(lowers, down)] * is_narrow
        written = [
            self.write(
                line, (0, 1), (0, 9 + 13 * row), xycoords=ax.transAxes, color=color, va="bottom"
            )
            for row, (line, color) in enumerate(reversed(rows))
        ]
        if not is_narrow:
            self.write(lowers, (1, 0), (12, 0), xycoords=written[0], color=down, va="bottom")
        (title,), font = literal([title])
        ax.set_title(title, loc="left", pad=15 + 13 * len(rows), color=INK, **font)
        if self._is_own if show is None else show:
            library("pyplot").show()
        return ax


class ExplanationCanvas(Canvas):
    """The axes of a plot of one explanation, with room above for all that is known of it."""

    def __init__(self, view: View, ax: Any, size: tuple[float, float]) -> None:
        self.view = view
        lines = sum(1 + len(remark) // 80 for remark in _remarks(view))
        super().__init__(ax, (size[0], size[1] + 0.2 * lines))

    def finish(self, heading: str = "SHAP values of", *, show: bool | None) -> Any:
        """Add the title, the figures and what the colours mean, and return the axes."""
        view = self.view
        title = f"{heading} {view.excerpt(self.columns // 3)}"
        captions = [f"{view.prediction_text()}, {view.base_text()}", view.method_text()]
        return self.add_heading(title, captions + _remarks(view), view.explanation, show=show)


def pairs_size(players: int) -> tuple[float, float]:
    """Return the size in inches of a plot of this many players' pairs."""
    side = max(5.0, 2.5 + 0.22 * players)
    return side + 1.5, side + 1


def _remarks(view: View) -> list[str]:
    """Return the lines under the title. They repeat a context, for which it has little room."""
    has_context = len(view.players) < len(view.tokens) and view.names is None
    lines = [f"in context: {view.excerpt(_LONGEST_FACT)}"] * has_context
    lines += [
        f"{name}: {shorten(text, _LONGEST_FACT)}"
        for name, text in view.output_facts() + view.score_facts()
    ]
    if view.own_costs:
        lines.append(f"own cost of the sentence's end: {view.own_costs[-1].text()}")
    return lines + view.remarks()


def literal(texts: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Return the texts, and the properties with which matplotlib draws them as they are.

    A character that the usual font lacks is taken from any installed font, or else spelled out.
    """
    texts = [isolates_to_marks(text) for text in texts]
    fonts = library("font_manager")
    usual = fonts.FontProperties()
    usual_font = fonts.get_font(fonts.findfont(usual))
    lacking = {c for text in texts for c in text if not usual_font.get_char_index(ord(c))}
    found = {c: family_with(c) for c in sorted(lacking)}
    spelled = {ord(c): ascii(c)[1:-1] for c, family in found.items() if family is None}
    families = [*usual.get_family(), *dict.fromkeys(filter(None, found.values()))]
    style = {"fontfamily": families, "parse_math": False, "usetex": False}
    return [text.translate(spelled) for text in texts], style


@functools.cache
def family_with(characters: str) -> str | None:
    """Return the name of an installed font that has all these characters."""
    fonts = library("font_manager")
    # The Last Resort font draws a placeholder for every character.
    files = {
        font.name: font.fname
        for font in fonts.fontManager.ttflist
        if (font.weight, font.style, font.stretch) == _REGULAR and "Last Resort" not in font.name
    }
    usual = fonts.FontProperties().get_name()
    for name in sorted(files, key=lambda n: (n != usual, "Sans" not in n, "Mono" in n, n)):
        font = Path(files[name]).is_file() and fonts.get_font(files[name])
        if font and all(font.get_char_index(ord(character)) for character in characters):
            return name
    return None
