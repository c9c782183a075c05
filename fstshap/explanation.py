"""The result of explaining one input."""

import dataclasses

from fstshap._types import Floats, Symbols


@dataclasses.dataclass(frozen=True, eq=False)
class Explanation:
    """Shapley values that sum to `prediction - base_value`.

    The true numbers are these times exp(`log_scale`), which is 0 unless they would leave the
    float range.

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

    @property
    def exact(self) -> bool:
        """Whether the values are exact, and not a sampled estimate."""
        return self.standard_errors is None
