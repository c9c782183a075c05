"""Fitting a background to a model of rows: matching its columns, and spelling its values alike."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from fstshap._types import Symbol
from fstshap.backgrounds.base import Background, StringBackground
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.markov import FittedChain, uniform_chain
from fstshap.backgrounds.table.chain import TableChain
from fstshap.errors import BackgroundError, InputError, listing, option
from fstshap.formats.tables.cells import MISSING
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.base import Pair
from fstshap.pairing.renamed import RenamedBackground
from fstshap.pairing.table_view import TableView

_PAIRS_NAMED = 3


def pair_trees(model: BoxModel, background: Background | None, kind: str) -> Pair:
    """Match a table's columns, a baseline's values or a chain's symbols with the features."""
    if background is None:
        if not model.alphabet:
            raise BackgroundError(
                f"A tree model needs typical rows to compare with. Give {option('background')}: "
                "MarkovChain.fit_table(rows), a CSV file, or a Baseline."
            )
        note = "No background was given, so the variables are independent, fair coins."
        return Pair(model, uniform_chain(model.alphabet), (note,))
    if isinstance(background, TableView):  # as another model saw it
        background = background.table
    if isinstance(background, TableChain):
        return _pair_columns(model, background, kind)
    if isinstance(background, Baseline):
        return Pair(model, _baseline_row(model, background))
    note = f"The background is one bigram for all the columns. {_as_a_table()}"
    respelled = _respelled(model, cast("StringBackground", background))
    return Pair(model, respelled, (note,) * isinstance(background, FittedChain))


def _pair_columns(model: BoxModel, table: TableChain, kind: str) -> Pair:
    notes = []
    try:
        places = model.places(table.names, len(table.columns))
        used = set(places)
        if unused := [name for k, name in enumerate(table.names or ()) if k not in used]:
            notes.append(f"The model has no feature {listing(unused)}, so that is left out.")
            table = table.over(sorted(used))
            places = model.places(table.names, len(table.columns))
        if table.names is not None and not model.named:
            model = model.with_names([table.names[place] for place in places])
        view = TableView(table, model.features, places)
    except InputError as error:
        raise BackgroundError(f"The background table does not fit the model. {error}") from None
    if kind == "conditional":
        notes += _on_dropped_dependence(model, table, places)
    return Pair(model, view, tuple(notes))


def _on_dropped_dependence(model: BoxModel, table: TableChain, places: Sequence[int]) -> list[str]:
    """Name the features that depend on each other in the table, but hardly in its chain.

    A pair matters if the model reads at least one of the two.
    """
    names = dict(zip(places, model.feature_names, strict=True))
    read = {places[feature] for feature in model.used_features}
    pairs = [
        pair
        for pair in table.dropped
        if {pair.first, pair.second} <= names.keys() and {pair.first, pair.second} & read
    ]
    if not pairs:
        return []
    worst = pairs[0]
    others = [f"({names[pair.first]}, {names[pair.second]})" for pair in pairs[1:]]
    more = f" and {len(others) - _PAIRS_NAMED:,} more" if len(others) > _PAIRS_NAMED else ""
    also = f"Other such pairs: {', '.join(others[:_PAIRS_NAMED])}{more}. " if others else ""
    if table.order_was_found:
        remedy = (
            f"No order may keep them all: list the columns in {option('column_order')} with the "
            f"pairs that matter side by side, or use {option('kind', 'interventional')}."
        )
    else:
        remedy = f"Fit the table without {option('column_order')}, to put related ones together."
    note = (
        "These conditional values depend on the order of the columns. The table's chain links "
        f"only neighbours, so it drops the dependence of {names[worst.first]} and "
        f"{names[worst.second]}, as strong as a correlation of {worst.correlation:.2f}. "
        f"{also}{remedy}"
    )
    return [note]


def _baseline_row(model: BoxModel, baseline: Baseline) -> Baseline:
    try:
        row = baseline.reference(len(model.features)) if baseline.names is None else baseline.tokens
        row = tuple(row[place] for place in model.places(baseline.names, len(row)))
        return Baseline(model.canonical(tuple(MISSING if v is None else v for v in row)))
    except InputError as error:
        raise BackgroundError(f"The baseline does not fit the model. {error}") from None


def _respelled(model: BoxModel, background: StringBackground) -> Background:
    """Check each symbol against the features at which it can occur."""
    spelled: dict[int, Symbol] = {}
    try:
        trellis = background.trellis(len(model.features))
        reached = np.ones((1, 1))
        for feature, move, emits in zip(model.features, trellis.moves, trellis.emits, strict=True):
            reached = (move.T @ reached > 0).astype(np.float64)
            for code in np.unique(emits[reached[:, 0] > 0]).tolist():
                symbol = feature.symbol(background.symbols[code])
                if spelled.setdefault(code, symbol) != symbol:
                    raise InputError(  # noqa: TRY301 - it gets the same context as the others
                        f"The features spell {background.symbols[code]!r} in different ways."
                    )
    except InputError as error:
        raise BackgroundError(
            f"The background does not fit the model. {error} {_as_a_table()}"
        ) from None
    symbols = tuple(spelled.get(code, symbol) for code, symbol in enumerate(background.symbols))
    if len(set(symbols)) < len(symbols):
        raise BackgroundError(
            f"The model reads two of the background's symbols ({listing(background.symbols)}) as "
            f"one value; spell each value in one way. {_as_a_table()}"
        )
    if symbols == background.symbols:
        return background
    return RenamedBackground(background, dict(zip(background.symbols, symbols, strict=True)))


def _as_a_table() -> str:
    return (
        "For a table, use MarkovChain.fit_table, a file named .csv, or "
        f"{option('file_format', 'csv', of='background')}."
    )
