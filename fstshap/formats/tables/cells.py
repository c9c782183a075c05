"""What one cell of a table means: a number, a missing value or a label."""

import enum
import math
import numbers
import re
from typing import Any

_MISSING_WORDS = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?"])
_TRUTH_WORDS = {"true": 1, "false": 0}
_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)")


class Missing(enum.Enum):
    """Stands for NaN where values are compared or looked up, since NaN does not equal itself."""

    MISSING = "missing"

    def __repr__(self) -> str:
        return "NaN"


MISSING = Missing.MISSING


def is_missing(value: Any) -> bool:
    """Tell whether a value is None, NaN or one of pandas's markers."""
    if isinstance(value, numbers.Real):
        return not isinstance(value, int) and math.isnan(value)
    return value is None or value is MISSING or type(value).__name__ in ("NAType", "NaTType")


def as_number(value: Any) -> float | None:
    """Return the number that a value is or spells, NaN if it is missing, or None for a label."""
    if type(value) is float:
        return value
    if isinstance(value, str):
        return _spelled_number(value)
    if is_missing(value):
        return math.nan
    if isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    try:
        return None if isinstance(value, bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _spelled_number(cell: str) -> float | None:
    text = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return math.nan if text in _MISSING_WORDS else _TRUTH_WORDS.get(text)


def plain(value: Any) -> Any:
    """Return a NumPy scalar as a Python one; times stay as they are."""
    is_scalar = getattr(value, "shape", None) == () and value.dtype.kind not in "mM"
    return value.item() if is_scalar else value
