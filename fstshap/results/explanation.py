"""The result of explaining one input."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fstshap._types import AnyPath, Floats, Ints, Symbols
from fstshap.errors import FormatError
from fstshap.formats.files import display_name
from fstshap.formats.versioned import from_json, read_results
from fstshap.results.stored_explanation import (
    FORMAT,
    VERSION,
    check_shapes,
    explanation_to_json,
    save_explanation,
)

if TYPE_CHECKING:
    import pandas as pd
    import shap
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Shapley values that sum to `prediction - base_value`.

    The true numbers are these times exp(`log_scale`), which is 0 unless they would leave the
    float range. `print` gives a table, and a notebook shows the text coloured by value.

    Each plot needs the `plot` extra and returns its matplotlib axes. It draws on `ax`, or else
    on a new figure. `show` says whether to call `pyplot.show`; by default a new figure is shown.

    Attributes:
        tokens: Each player as typed: a symbol, a feature's value, or a group's text.
        values: (players,) each one's share of `prediction - base_value`.
        base_value: The score with every player hidden: the mean over the background, the score of
            the empty input under deletion, or that of the other input in the game of versus.
        prediction: The input's score.
        log_scale: The logarithm of the factor that was taken out of all the numbers; usually 0.
        score: What is explained, such as "accept", "weight" or "cost".
        kind: "conditional", "interventional", "deletion" or "versus".
        engine: The engine that found the values.
        unit: What a position is: "characters", "words" or "features".
        feature_names: Each player's name, for models of tables.
        standard_errors: (players,) for an estimate; None for exact values.
        base_error: The standard error of an estimated `base_value`.
        interactions: (players, players) as in `Explainer.interactions`, if they were asked for.
        notes: What was done to this input that the user should hear of.
        key: The input's key, if this was loaded from a JSONL run.
        output: What a transducer writes on its best path.
        focus: The (start, stop) of the entries of `tokens` that are players, if a focus was given.
            The others are context, and have the value 0.
        versus: The other side's text for each entry of `tokens`; "" where it has none.
        token_costs: For a language model, each word's own -ln p, and then that of the end.
        token_orders: The order of the n-gram that matched for each of those.
        score_parts: For two paths of a lattice, the named parts of their difference in log score.
        target: What the model asks of a path's output, such as 'holds "date {"'.
        term_values: For a `Sum`, each term's own (players,) values, by name. They include the
            term's factor, so they add up to `values`.
        term_factors: For a `Sum`, each term's factor, by name.
        model: The model's name, such as "rules.far:DATE". A sum is named by its terms.
        background: What replaces a hidden player, in words, such as 'the baseline "a b"'.
        player_unit: What a player is, such as "words", where that is not one `unit`.
        score_name: The user's name for the score, such as "log-odds".
        position_names: The user's number for each entry of `tokens`; without them, from 1.
        lines: For a model given as Python source, the "file:line" that read each entry of `tokens`.

    Examples:
        >>> found = fstshap.Explainer("data/dates.fst.txt", "data/dates.txt").explain("12/45/2012")
        >>> found.tokens[found.values.argmin()], found.prediction, found.exact
        ('4', 0.0, True)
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
    output: str | None = None
    focus: tuple[int, int] | None = None
    versus: tuple[str, ...] | None = None
    token_costs: Floats | None = None
    token_orders: Ints | None = None
    score_parts: Mapping[str, float] | None = None
    target: str | None = None
    term_values: Mapping[str, Floats] | None = None
    term_factors: Mapping[str, float] | None = None
    model: str | None = None
    background: str | None = None
    player_unit: str | None = None
    score_name: str | None = None
    position_names: tuple[str, ...] | None = None
    lines: tuple[str, ...] | None = None

    @property
    def exact(self) -> bool:
        """Whether the values are exact, and not a sampled estimate."""
        return self.standard_errors is None

    def __repr__(self) -> str:
        from fstshap.reports.view import View

        view = View(self)
        scale = f", log_scale {self.log_scale:.6g}" if self.log_scale else ""
        return (
            f"<Explanation of {view.excerpt(40)}: {view.prediction_text()}, {view.base_text()}"
            f"{scale}, {len(self.values):,} {'exact' if self.exact else 'estimated'} values>"
        )

    def __str__(self) -> str:
        from fstshap.reports.terminal import format_table

        return format_table(self, self.key or "")

    def _repr_html_(self) -> str:
        from fstshap.reports.html.cards import notebook_html

        return notebook_html(self)

    def to_json(self) -> dict[str, Any]:
        """Return the stored form, as `json` writes it."""
        return explanation_to_json(self)

    def save(self, path: AnyPath) -> None:
        """Write versioned JSON, from which `Explanation.load` restores every number exactly."""
        save_explanation(self, path)

    @staticmethod
    def load(path: AnyPath) -> "Explanation":
        """Read what `save` wrote."""
        explanations = load_explanations(path)
        if len(explanations) != 1:
            raise FormatError(
                f"{display_name(path)} holds {len(explanations):,} explanations, not one; "
                "read it with fstshap.load_explanations."
            )
        return explanations[0]

    def to_shap(self) -> "shap.Explanation":
        """Return a `shap.Explanation`, for the plots of that library."""
        from fstshap.reports.shap_objects import one_to_shap

        return one_to_shap(self)

    def to_frame(self) -> "pd.DataFrame":
        """Return a pandas data frame with a row for each token."""
        from fstshap.reports.frames import to_frame

        return to_frame([self])

    def plot_waterfall(
        self, *, max_display: int = 15, ax: "Axes | None" = None, show: bool | None = None
    ) -> "Axes":
        """Draw the steps from the base value to the prediction, in the input's order."""
        from fstshap.reports.plots import charts

        return charts.waterfall(self, max_display, ax, show=show)

    def plot_bar(
        self, *, max_display: int = 15, ax: "Axes | None" = None, show: bool | None = None
    ) -> "Axes":
        """Draw the largest values, largest first."""
        from fstshap.reports.plots import charts

        return charts.bar(self, max_display, ax, show=show)

    def plot_positions(self, *, ax: "Axes | None" = None, show: bool | None = None) -> "Axes":
        """Draw every value along the input, however long it is."""
        from fstshap.reports.plots import charts

        return charts.positions(self, ax, show=show)

    def plot_interactions(
        self, *, max_display: int = 25, ax: "Axes | None" = None, show: bool | None = None
    ) -> "Axes":
        """Draw the pairs of `explain(x, interactions=True)`, for the tokens that interact most."""
        from fstshap.reports.plots import charts

        return charts.interactions(self, max_display, ax, show=show)


def load_explanations(path: AnyPath, *, encoding: str | None = None) -> list[Explanation]:
    """Read a run written by `--format jsonl`, or a saved explanation.

    Each explanation of a run has its `key`. Inputs that failed are left out, with a warning.

    Examples:
        >>> import os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = os.path.join(folder, "date.json")
        ...     fstshap.Explainer("data/dates.fst.txt").explain("1/2").save(path)
        ...     fstshap.load_explanations(path)[0].tokens
        ('1', '/', '2')
    """
    return read_results(path, encoding, FORMAT, VERSION, _from_stored)


def _from_stored(stored: dict[str, Any]) -> Explanation:
    return checked(from_json(stored, Explanation))


def checked(explanation: Explanation) -> Explanation:
    """Return an explanation that was read from a file, if its fields fit together."""
    if not explanation.tokens and explanation.interactions is not None:
        # JSON has one way to write an empty array, whatever its rank.
        explanation = dataclasses.replace(explanation, interactions=np.zeros((0, 0)))
    check_shapes(explanation)
    return explanation
