"""The options of `load_model` and `load_background`, as one value that readers pass along."""

import dataclasses
import functools
import numbers
from typing import Any

from fstshap.errors import OptionError, check_choice, option
from fstshap.formats.arcs import WEIGHT_TYPES
from fstshap.formats.detect import FORMATS
from fstshap.formats.symbols import load_symbols

SCORES = ("weight", "accept", "cost", "decision")
TOKEN_TYPES = ("byte", "utf8", "symbol", "label")
UNITS = ("characters", "words")
NORMAL_FORMS = ("NFC", "NFD", "NFKC", "NFKD", "none")
FITTING_OPTIONS = ("order", "smoothing", "unit", "bins", "column_order")
DEFAULT_MAX_STATES = 100_000

_CHOICES = {
    "file_format": tuple(FORMATS),
    "token_type": TOKEN_TYPES,
    "arc_type": tuple(WEIGHT_TYPES),
    "normalize": NORMAL_FORMS,
    "unit": UNITS,
}
# Leaves room in the float range for the odds that the engines multiply by.
_LARGEST = 1e100
_SCALES = ("acoustic_scale", "lm_scale", "word_penalty")
# These change the question that is asked, so a reader that cannot honour one must refuse it.
_NEVER_IGNORED = ("key", "score", "target", "target_contains", "reject_cost", "target_class")


@dataclasses.dataclass(frozen=True, eq=False)
class ReadOptions:
    """Every option is None unless the caller gave it. The two loaders document them."""

    file_format: str | None = None
    key: str | None = None
    encoding: str | None = None
    normalize: str | None = None
    symbols: Any = None
    output_symbols: Any = None
    token_type: str | None = None
    acceptor: bool | None = None
    arc_type: str | None = None
    backoff: bool | None = None
    lattice: bool | None = None
    acoustic_scale: float | None = None
    lm_scale: float | None = None
    word_penalty: float | None = None
    score: str | None = None
    target: Any = None
    target_contains: str | None = None
    reject_cost: float | None = None
    target_class: Any = None
    max_states: int | None = None
    order: int | None = None
    smoothing: float | None = None
    unit: str | None = None
    bins: int | None = None
    column_order: Any = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        for name in ("reject_cost", "smoothing", *_SCALES):
            if getattr(self, name) is not None:
                check_finite(name, getattr(self, name))
        for name in ("max_states", "order", "bins"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))

    @functools.cached_property
    def input_names(self) -> dict[int, str] | None:
        """The `symbols` table, as label to name."""
        return None if self.symbols is None else load_symbols(self.symbols, self.encoding)

    @functools.cached_property
    def output_names(self) -> dict[int, str] | None:
        """The `output_symbols` table, as label to name."""
        source = self.output_symbols
        return None if source is None else load_symbols(source, self.encoding)

    def replace(self, **changes: Any) -> "ReadOptions":
        """Return a copy with some options changed."""
        return dataclasses.replace(self, **changes)

    def allow_only(self, what: str, *honoured: str) -> None:
        """Refuse any option that changes the question and that the reader of `what` ignores."""
        self._refuse(what, [name for name in _NEVER_IGNORED if name not in honoured])

    def allow_fitting(self, what: str, *honoured: str) -> None:
        """Refuse any option that shapes a background and that the reader of `what` ignores."""
        self._refuse(what, [name for name in FITTING_OPTIONS if name not in honoured])

    def _refuse(self, what: str, names: list[str]) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise OptionError(f"{option(name)} does not apply to {what}; leave it out.")

    def refuse_scales(self) -> None:
        """Refuse the options of lattices, where nothing that was read is one."""
        for name in _SCALES:
            if getattr(self, name) is not None:
                raise OptionError(
                    f"{option(name)} applies to lattices, and none was read. Leave it out, or mark "
                    f"an FST as a lattice with {option('lattice')}."
                )


def check_finite(name: str, value: Any) -> None:
    """Refuse an option that is not a finite number."""
    if not isinstance(value, numbers.Real) or not abs(float(value)) <= _LARGEST:
        raise OptionError(f"{option(name)} is {value!r}; give a finite number, up to {_LARGEST:g}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse an option that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise OptionError(f"{option(name)} is {value!r}; give a whole number from {least} up.")
