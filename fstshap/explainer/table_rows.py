"""Interventional values for a whole array or data frame, without the usual work for each row.

A row's values cost a tree model less than reading the row, checking the result and describing it
would in Python. So here each of those steps takes the whole table at once. Whatever is unusual,
such as a bad cell, is left to the usual way, which can say where it is.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fstshap._progress import progress_bar
from fstshap._types import Bools, Floats, Symbols
from fstshap.engines.boxes.engine import BoxEngine
from fstshap.errors import FstShapError
from fstshap.explainer.one_model import ModelExplainer
from fstshap.models.trees.ensemble import TreeEnsemble
from fstshap.models.trees.inputs import TableCells, read_table
from fstshap.results.explanation import Explanation

_ROWS_AT_ONCE = 8192
# Sums that miss by more than this share of the largest number are looked at row by row.
_ROUNDING = 1e-9
# Smaller results may need a `log_scale`.
_SMALLEST_PLAIN = 1e-290
# Values within this share of the scores may be rounding error, which gets a note.
_NEARLY_FLAT = 1e-9


class TableValues(NamedTuple):
    """The solved rows of a table.

    Attributes:
        cells: The table, as the model reads it.
        values: (rows, features)
        base_values: (rows,)
        predictions: (rows,)
    """

    cells: TableCells
    values: Floats
    base_values: Floats
    predictions: Floats

    def explanations(
        self, explain_rows: Callable[[list[Symbols]], list[Explanation]]
    ) -> list[Explanation]:
        """Return an explanation of each row. Its `values` are a view of the one array.

        Args:
            explain_rows: Explains a list of rows in the usual way. It gets those that may have
                notes of their own, and one other as a model for the rest.
        """
        tokens = self.cells.tokens()
        is_plain = self._is_plain()
        chosen = [*np.flatnonzero(~is_plain).tolist(), *np.flatnonzero(is_plain)[:1].tolist()]
        usual = dict(zip(chosen, explain_rows([tokens[row] for row in chosen]), strict=True))
        shared = vars(usual[chosen[-1]])
        rows = zip(tokens, self.values, self.base_values.tolist(), self.predictions.tolist())  # noqa: B905
        explanations = []
        for number, (row, values, base_value, prediction) in enumerate(rows):
            # A frozen dataclass's constructor would take longer than finding the values did.
            explanation = object.__new__(Explanation)
            vars(explanation).update(
                vars(usual[number]) if number in usual else shared,
                tokens=row,
                values=values,
                base_value=base_value,
                prediction=prediction,
            )
            explanations.append(explanation)
        return explanations

    def _is_plain(self) -> Bools:
        scores = np.maximum(np.abs(self.base_values), np.abs(self.predictions))
        is_flat = np.abs(self.values).max(axis=1) <= _NEARLY_FLAT * scores
        return ~is_flat & ~self.cells.has_unknown()


def solve_table(
    explainer: ModelExplainer, xs: Any, *, progress: bool = False
) -> TableValues | None:
    """Solve every row of an array or a data frame, or return None if this way does not serve."""
    model = explainer.model
    if not isinstance(model, TreeEnsemble):
        return None
    engine = explainer.solvers.engine
    if not isinstance(engine, BoxEngine) or engine.setting.conditional:
        return None
    try:
        cells = read_table(xs, model)
        return cells and _solve(engine, model, cells, progress=progress)
    except FstShapError:
        return None


def _solve(
    engine: BoxEngine, model: TreeEnsemble, cells: TableCells, *, progress: bool
) -> TableValues | None:
    count = len(cells.numbers)
    found = TableValues(cells, np.empty(cells.numbers.shape), np.empty(count), np.empty(count))
    with progress_bar(count) if progress else contextlib.nullcontext() as bar:
        for start in range(0, count, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            found.values[part], found.base_values[part] = engine.solve_table(cells.numbers[part])
            found.predictions[part] = model.predict_numbers(cells.numbers[part])
            if not _adds_up(found, part, model.boxes.largest_value):
                return None
            if bar is not None:
                bar.update(len(found.predictions[part]))
    return found


def _adds_up(found: TableValues, part: slice, largest_term: float) -> bool:
    """Check the values against the predictions, which come from the trees and not the boxes."""
    numbers = np.column_stack(
        [found.values[part], found.base_values[part], -found.predictions[part]]
    )
    largest = np.abs(numbers).max(axis=1)
    is_right = np.abs(numbers.sum(axis=1)) <= _ROUNDING * np.maximum(largest, largest_term)
    return bool((is_right & ((largest == 0) | (largest > _SMALLEST_PLAIN))).all())
