"""The word error rate over language-model weights, as SVG."""

import math
from html import escape
from typing import Literal

from fstshap.reports.blocks import Curve
from fstshap.reports.diagnosis.summary_rows import percent

_WIDTH = 420
_HEIGHT = 230
# The edges of the plotted area.
_LEFT = 48
_RIGHT = _WIDTH - 16
_TOP = 24
_BOTTOM = _HEIGHT - 42
_CHARACTER_WIDTH = 6


def curve_svg(curve: Curve) -> str:
    """Draw the rates from 0 up, and name the weight in use and the best one."""
    weights = _ticks(min(curve.rates), max(curve.rates))
    percents = _ticks(0.0, 100 * max(curve.rates.values()) or 1.0)

    def x(weight: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (weight - weights[0]) / (weights[-1] - weights[0])

    def y(rate: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * 100 * rate / percents[-1]

    parts = [
        f'<path class="grid" d="M{_LEFT} {y(tick / 100):.1f}H{_RIGHT}"/>'
        + _label(f"{tick:g}%", _LEFT - 6, y(tick / 100) + 4, "end")
        for tick in percents
    ]
    parts += [_label(f"{tick:g}", x(tick), _BOTTOM + 17, "middle") for tick in weights]
    parts.append(_label("language-model weight", (_LEFT + _RIGHT) / 2, _HEIGHT - 5, "middle"))
    points = " ".join(f"{x(weight):.1f},{y(rate):.1f}" for weight, rate in curve.rates.items())
    parts.append(f'<polyline points="{points}"/>')
    names = {curve.best: "best", curve.in_use: "in use"}
    if curve.best == curve.in_use:
        names = {curve.best: "in use, and best"}
    for weight, rate in curve.rates.items():
        radius = 5 if weight in names else 2
        parts.append(f'<circle cx="{x(weight):.1f}" cy="{y(rate):.1f}" r="{radius}"/>')
        if weight in names:
            text = f"{names[weight]}: {percent(rate)} at {weight:.4g}"
            parts.append(_name(text, x(weight), y(rate), _side_for_name(curve, weight)))
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(curve.caption)}">'
        f"{''.join(parts)}</svg>"
    )


def _side_for_name(curve: Curve, weight: float) -> Literal["below", "left", "right"]:
    """The line never passes below the best weight, and from another it falls toward the best."""
    if curve.best is None or weight == curve.best:
        return "below"
    return "right" if weight < curve.best else "left"


def _name(text: str, x: float, y: float, side: Literal["below", "left", "right"]) -> str:
    """Write beside a point, but inside the plot."""
    half = _CHARACTER_WIDTH * len(text) / 2
    centre = x + {"below": 0, "left": -half, "right": half}[side]
    centre = min(max(centre, _LEFT + half), _RIGHT - half)
    is_below = side == "below" and y < _BOTTOM - 24
    return _label(text, centre, y + 21 if is_below else y - 10, "middle")


def _label(text: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>'


def _ticks(low: float, high: float) -> list[float]:
    """Return about five round numbers that span a range."""
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
