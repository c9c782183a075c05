"""An explanation's numbers and text, without the methods that show or store them."""

import dataclasses
from collections.abc import Mapping

from fstshap._types import Floats, Ints, Symbols


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExplanationData:
    """The fields of `fstshap.Explanation`, which documents them."""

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

    @property
    def exact(self) -> bool:
        """Whether the values are exact, and not a sampled estimate."""
        return self.standard_errors is None
