"""A focus as a game of its own: the context goes into the model and into the background."""

import dataclasses

import numpy as np

from fstshap.backgrounds.base import HIDDEN_CODE, Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.conditioning import SpanBackground
from fstshap.engines.base import Query, Setting


def narrowed(setting: Setting, query: Query) -> tuple[Setting, Query]:
    """Return the setting and the query whose whole game is the game of this query's focus."""
    symbols = query.symbols
    focus = query.focus
    model = setting.model.in_context(symbols[: focus.start], symbols[focus.stop :])
    inner = dataclasses.replace(setting, model=model, background=_background(setting, query))
    return inner, Query(symbols[focus.start : focus.stop], query.groups)


def _background(setting: Setting, query: Query) -> Background:
    if (hidden := setting.hidden_runs(query)) is not None:
        reference = [symbol for run in hidden for symbol in run]
        return Baseline(reference) if reference else setting.background
    whole = setting.strings
    length = len(query.symbols)
    if not setting.conditional:
        return SpanBackground(
            whole, whole.trellis(length), np.full(length, HIDDEN_CODE), query.focus
        )
    if novel := whole.novel_in(query.symbols):
        whole = whole.including(novel)
    trellis = whole.trellis(length)
    codes = np.where(query.player_at < 0, whole.encode(query.symbols, trellis), HIDDEN_CODE)
    return SpanBackground(whole, trellis, codes, query.focus)
