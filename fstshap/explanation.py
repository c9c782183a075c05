"""The result of explaining one input."""

import dataclasses
from typing import Any

from fstshap._types import AnyPath, Floats, Symbols


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Shapley values that sum to `prediction - base_value`.

    The true numbers are these times exp(`log_scale`), which is 0 unless they would leave the
    float range. `print` gives a table, and a notebook shows the text coloured by value.

    Each plot needs the `plot` extra and returns its matplotlib axes. It draws on `ax`, or else
    on a new figure. `show` says whether to call `pyplot.show`; by default a new figure is shown.

    Attributes:
        tokens: Each player as typed: a symbol, a feature's value, or a group's text.
        values: (players,)
        base_value: The expected score of a background string of the same length.
        prediction: The input's score.
        log_scale: See above.
        score: What is explained, such as "accept", "weight" or "cost".
        kind: "conditional" or "interventional".
        engine: The engine that found the values.
        unit: What a position is: "characters", "words" or "features".
        feature_names: Each player's name, for models of tables.
        standard_errors: (players,) for an estimate; None for exact values.
        base_error: The standard error of an estimated `base_value`.
        interactions: (players, players) as in `Explainer.interactions`, if they were asked for.
        notes: What was done to this input that the user should hear of.
        key: The input's key, if this was loaded from a JSONL run.
    """

    tokens: Symbols
    values: Floats
    base_value: float
    prediction: float
    log_scale: float = 0.0
    score: str = "weight"
    kind: str = "conditional"
    engine: str = "sweep"
    unit: str = "characters"
    feature_names: tuple[str, ...] | None = None
    standard_errors: Floats | None = None
    base_error: float | None = None
    interactions: Floats | None = None
    notes: tuple[str, ...] = ()
    key: str | None = None

    def __repr__(self) -> str:
        from fstshap.reports.view import View

        view = View(self)
        scale = f", log_scale {self.log_scale:.6g}" if self.log_scale else ""
        return (
            f"<Explanation of {view.excerpt(40)}: {view.prediction_text()}, {view.base_text()}"
            f"{scale}, {len(self.values):,} {'exact' if self.exact else 'estimated'} values>"
        )

    def __str__(self) -> str:
        from fstshap.reports.table import format_table

        return format_table(self, self.key or "")

    def _repr_html_(self) -> str:
        from fstshap.reports.cards import notebook_html

        return notebook_html(self)

    @property
    def exact(self) -> bool:
        """Whether the values are exact, and not a sampled estimate."""
        return self.standard_errors is None

    def save(self, path: AnyPath) -> None:
        """Write versioned JSON, from which `Explanation.load` restores every number exactly."""
        from fstshap.reports.stored import save_explanation

        save_explanation(self, path)

    @staticmethod
    def load(path: AnyPath) -> "Explanation":
        """Read what `save` wrote."""
        from fstshap.reports.stored import load_explanation

        return load_explanation(path)

    def to_shap(self) -> Any:
        """Return a `shap.Explanation`, for the plots of that library."""
        from fstshap.reports.shap_objects import one_to_shap

        return one_to_shap(self)

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each token."""
        from fstshap.reports.rows import to_frame

        return to_frame([self])

    def plot_waterfall(
        self, *, max_display: int = 15, ax: Any = None, show: bool | None = None
    ) -> Any:
        """Draw the steps from the base value to the prediction, in the input's order."""
        from fstshap.reports import plots

        return plots.waterfall(self, max_display, ax, show=show)

    def plot_bar(self, *, max_display: int = 15, ax: Any = None, show: bool | None = None) -> Any:
        """Draw the largest values, largest first."""
        from fstshap.reports import plots

        return plots.bar(self, max_display, ax, show=show)

    def plot_positions(self, *, ax: Any = None, show: bool | None = None) -> Any:
        """Draw every value along the input, however long it is."""
        from fstshap.reports import plots

        return plots.positions(self, ax, show=show)

    def plot_interactions(
        self, *, max_display: int = 25, ax: Any = None, show: bool | None = None
    ) -> Any:
        """Draw the pairs of `explain(x, interactions=True)`, for the tokens that interact most."""
        from fstshap.reports import plots

        return plots.interactions(self, max_display, ax, show=show)
