"""From the values in a row to the numbers that a model compares."""

import csv
import dataclasses
import functools
import math
import re
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fstshap._types import Floats, Symbol, Symbols
from fstshap.errors import InputError, listing
from fstshap.formats.tables.cells import MISSING, as_number, is_missing, plain
from fstshap.tokens import Tokenizer, as_symbols

MAX_FEATURES = 100_000


@dataclasses.dataclass(frozen=True)
class Feature:
    """How one library reads one column.

    Attributes:
        name: What results and messages call it.
        labels: The categories, if the model knows them; a label's number is its place here.
        single: Whether values are rounded to float32 first.
        to_code: Turns a category's number into a whole one.
        missing_marker: A number that means missing. Of categories, it is the code that counts.
        zero_band: Numbers no larger than this count as 0.
        takes_missing: Whether the model has an answer for a missing value.
        takes_unknown: Whether a label that is not in `labels` counts as missing.
    """

    name: str
    labels: Symbols | None = None
    single: bool = False
    to_code: np.ufunc | None = None
    missing_marker: float | None = None
    zero_band: float = 0.0
    takes_missing: bool = True
    takes_unknown: bool = False

    def symbol(self, value: Any) -> Symbol:
        """Return the one spelling of a value: a label, a number or `MISSING`."""
        if value in self._spellings:
            return self._spellings[value]
        number = as_number(value)
        if number is not None and math.isnan(number):
            if self.takes_missing:
                return MISSING
            raise InputError(f"{self.name} is missing, and the model needs a value; fill it in.")
        if self.labels is None:
            if number is None:
                raise InputError(
                    f"{self.name} is {value!r:.60}, and the model reads a number there. "
                    "Encode it as it was encoded for training."
                )
            return number
        spelling = _plain_text(value) if number is None else number
        if spelling in self._spellings:
            return self._spellings[spelling]
        # A number among named categories is most likely a code, not a new category.
        if self.takes_unknown and (number is None or self._has_numbers):
            return value if number is None else number
        raise InputError(f"{self.name} is {value!r:.60}; give one of {listing(self.labels)}.")

    def knows(self, symbol: Symbol) -> bool:
        """Tell whether a symbol is anything but a category that training did not have."""
        return self.labels is None or symbol is MISSING or symbol in self._codes

    def numbers(self, symbols: Sequence[Symbol] | Floats) -> Floats:
        """Return what the splits see of each symbol: a finite number, or NaN for missing."""
        given: Any = symbols
        if self.labels is not None:
            given = [self._codes.get(symbol, math.nan) for symbol in symbols]
        elif not isinstance(symbols, np.ndarray):
            given = list(map(as_number, symbols))
        precision = np.float32 if self.single else np.float64
        with np.errstate(over="ignore"):
            rounded = np.array(given, np.float64).astype(precision)
            if self.missing_marker is not None:
                rounded[rounded == precision(self.missing_marker)] = np.nan
        numbers = rounded.astype(np.float64).clip(-sys.float_info.max, sys.float_info.max)
        numbers[np.abs(numbers) <= self.zero_band] = 0.0
        return numbers if self.to_code is None else self.to_code(numbers)

    @functools.cached_property
    def _codes(self) -> dict[Symbol, int]:
        return {label: code for code, label in enumerate(self.labels or ())}

    @functools.cached_property
    def _spellings(self) -> dict[Any, Symbol]:
        """Files lose the difference between 1, "1" and "01", so each finds the label."""
        alike: dict[Any, list[Symbol]] = {}
        for label in self._codes:
            for spelling in {_plain_text(label), as_number(label)}:
                if not is_missing(spelling):
                    alike.setdefault(spelling, []).append(label)
        unique = {spelling: labels[0] for spelling, labels in alike.items() if len(labels) == 1}
        return unique | {label: label for label in self._codes}

    @functools.cached_property
    def _has_numbers(self) -> bool:
        return any(math.isfinite(n) for n in map(as_number, self._codes) if n is not None)


@dataclasses.dataclass(frozen=True)
class RowTokenizer(Tokenizer):
    """Splits a typed row at semicolons, tabs, commas or spaces, or else into characters."""

    unit: str = "features"
    width: int = 0

    def __call__(self, x: Any) -> Symbols:
        if not isinstance(x, str):
            return tuple(map(plain, as_symbols(x)))
        text = x.strip(" \r\n")
        delimiter = next((mark for mark in ";\t," if mark in re.sub('"[^"]*"', "", text)), " ")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise InputError(f"{x[:60]!r} is not one row; give values with commas.") from None
        if cells == [text] and len(text) == self.width > 1:
            return tuple(text)
        return tuple(cell.strip() for cell in cells)


def find_columns(wanted: Sequence[str], columns: Sequence[Any]) -> list[int]:
    """Return where each wanted name stands among `columns`.

    Raises:
        InputError: A name is absent or occurs twice.
    """
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for place, column in enumerate(columns):
        exact.setdefault(str(column), []).append(place)
        loose.setdefault(_loose_name(column), []).append(place)
    found = {name: exact.get(name) or loose.get(_loose_name(name), []) for name in wanted}
    if absent := [name for name, places in found.items() if not places]:
        raise InputError(
            f"There is no column {listing(absent)}; the columns are {listing(map(str, columns))}. "
            "Name the columns as the model does."
        )
    if twice := [name for name, places in found.items() if len(places) > 1]:
        raise InputError(f"There are several columns named {listing(twice)}; rename the others.")
    return [found[name][0] for name in wanted]


def names_and_values(x: Any) -> tuple[list[Any] | None, Any]:
    """Split a mapping, a series or a one-row table into its names, if any, and its values."""
    if hasattr(x, "toarray"):
        raise InputError(
            "A sparse row is not supported, since XGBoost reads its gaps as missing and other "
            "libraries as 0. Give a dense row, with NaN for missing values."
        )
    if isinstance(x, Mapping):
        return list(x), list(x.values())
    if len(getattr(x, "shape", ())) == 2:
        if x.shape[0] != 1:
            raise InputError(f"Expected one row, and found {x.shape[0]}. Use explain_many.")
        if hasattr(x, "iloc"):
            x = x.astype(object).iloc[0]
        elif hasattr(x, "columns"):
            return list(x.columns), np.asarray(x, dtype=object)[0]
        else:
            x = np.asarray(x)[0]
    if hasattr(x, "iloc"):
        # To pandas, None is a missing value.
        return list(x.index), [math.nan if value is None else value for value in x.tolist()]
    return None, x


def _loose_name(name: Any) -> str:
    """LightGBM stores a column's name with underscores for spaces, and people retype it."""
    return _plain_text(name).replace(" ", "_").casefold()


def _plain_text(value: Any) -> str:
    """Return one spelling for texts that look the same."""
    return " ".join(unicodedata.normalize("NFC", str(value)).split())
