"""The choices that options take, and how an option declares its check and its flag."""

import dataclasses
import numbers
from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from fstshap.errors import OptionError, check_choice, option

ScoreName: TypeAlias = Literal["weight", "accept", "cost", "decision", "total_cost"]
TokenType: TypeAlias = Literal["byte", "utf8", "symbol", "label"]
Unit: TypeAlias = Literal["characters", "words"]
NormalForm: TypeAlias = Literal["NFC", "NFD", "NFKC", "NFKD", "none"]
Kind: TypeAlias = Literal["conditional", "interventional", "deletion", "versus"]
EngineName: TypeAlias = Literal[
    "auto", "choices", "boxes", "ngram", "sweep", "enumerate", "openfst", "paper", "sample"
]
KINDS: tuple[str, ...] = get_args(Kind)
SCORES: tuple[str, ...] = get_args(ScoreName)
TOKEN_TYPES: tuple[str, ...] = get_args(TokenType)
UNITS: tuple[str, ...] = get_args(Unit)
NORMAL_FORMS: tuple[str, ...] = get_args(NormalForm)
DEFAULT_MAX_STATES = 100_000
# Leaves room in the float range for the odds that the engines multiply by.
_LARGEST = 1e100


class Option(NamedTuple):
    """What is declared of one option.

    Attributes:
        help: Its flag's help.
        takes: `float`, `int`, `bool`, the choices, or a function that reads a flag's text.
        tags: Name the subsets that it belongs to; the class that declares it explains them.
        metavar: What help calls its value.
        least: The smallest whole number that it may be.
    """

    help: str
    takes: Callable[[str], Any] | Collection[str]
    tags: frozenset[str]
    metavar: str | None
    least: int

    def check(self, name: str, value: Any) -> None:
        """Refuse a value that the option cannot take."""
        if self.takes is float:
            check_finite(name, value)
        elif self.takes is int:
            check_count(name, value, self.least)
        elif self.takes is bool and not isinstance(value, bool | np.bool_):
            raise OptionError(f"{option(name)} is {value!r}; give True or False.")
        elif not callable(self.takes):
            check_choice(name, value, self.takes)


def declare(  # noqa: PLR0913 - the columns of a table
    help: str,  # noqa: A002 - as argparse calls it
    takes: Callable[[str], Any] | Collection[str] = str,
    tags: str = "",
    *,
    metavar: str | None = None,
    least: int = 1,
    default: Any = None,
) -> Any:
    """Return a field of an `Options` class. Spaces separate the tags."""
    declared = Option(help, takes, frozenset(tags.split()), metavar, least)
    return dataclasses.field(default=default, metadata={"option": declared})


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """A group of options, each checked as it was declared."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is not getattr(type(self), name):
                declared.check(name, value)

    @classmethod
    def declared(cls, *tags: str) -> dict[str, Option]:
        """Return the options that have all these tags, by name."""
        every = {f.name: f.metadata["option"] for f in dataclasses.fields(cls) if f.metadata}
        return {name: found for name, found in every.items() if found.tags.issuperset(tags)}

    def given(self, *tags: str) -> dict[str, Any]:
        """Return the values of the options that have all these tags, unless they are None."""
        values = {name: getattr(self, name) for name in self.declared(*tags)}
        return {name: value for name, value in values.items() if value is not None}


def check_finite(name: str, value: Any) -> None:
    """Refuse an option that is not a finite number."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not abs(float(value)) <= _LARGEST:
        raise OptionError(f"{option(name)} is {value!r}; give a finite number, up to {_LARGEST:g}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse an option that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise OptionError(f"{option(name)} is {value!r}; give a whole number from {least} up.")
