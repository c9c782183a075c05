"""Patterns: a string with None, the paper's `#`, at each hidden position."""

import itertools
from collections.abc import Iterator, Sequence

from fstshap._types import Symbol, Symbols
from fstshap.errors import InputError


def matches(pattern: Sequence[Symbol], string: Sequence[Symbol]) -> bool:
    """Tell whether a string is in the pattern's language, L_p.

    Examples:
        >>> from fstshap import machines
        >>> machines.matches([None, "b"], "ab")
        True
    """
    pairs = zip(pattern, string, strict=False)
    return len(pattern) == len(string) and all(p is None or p == symbol for p, symbol in pairs)


def swap(pattern: Sequence[Symbol], position: int) -> Symbols:
    """Return the pattern with one more position hidden.

    Examples:
        >>> from fstshap import machines
        >>> machines.swap("ab", 0)
        (None, 'b')
    """
    check_position(position, len(pattern))
    return (*pattern[:position], None, *pattern[position + 1 :])


def patterns(string: Sequence[Symbol], hidden: int) -> Iterator[Symbols]:
    """Yield the patterns that match a string and hide exactly `hidden` positions.

    Examples:
        >>> from fstshap import machines
        >>> list(machines.patterns("ab", 1))
        [(None, 'b'), ('a', None)]
    """
    for chosen in itertools.combinations(range(len(string)), hidden):
        yield tuple(None if k in chosen else symbol for k, symbol in enumerate(string))


def check_position(position: int, length: int) -> None:
    """Refuse a position outside a string."""
    if not 0 <= position < length:
        raise InputError(f"There is no position {position}; give one from 0 to {length - 1}.")
