"""Runs of positions as players."""

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from fstshap._types import Groups, Symbols
from fstshap.errors import InputError, OptionError, option

Item = TypeVar("Item")


def run_lengths(groups: Groups | None, tokens: Symbols, unit: str) -> tuple[int, ...]:
    """Return the length of each player's run, for `groups` as `Explainer.explain` takes it."""
    if groups is None:
        return (1,) * len(tokens)
    if isinstance(groups, str) and groups == "words":
        return _words(tokens) if unit == "characters" else (1,) * len(tokens)
    lengths: tuple[Any, ...] = tuple(groups) if isinstance(groups, Iterable) else (None,)
    if not all(isinstance(length, numbers.Integral) and int(length) > 0 for length in lengths):
        raise OptionError(
            f'{option("groups")} is {groups!r}; give "words", or run lengths such as [2, 1, 3].'
        )
    if sum(lengths) != len(tokens):
        raise InputError(
            f"The groups cover {sum(lengths)} positions, and the input has {len(tokens)}. "
            "Give run lengths that add up to the input's length."
        )
    return tuple(map(int, lengths))


def split_runs(items: Sequence[Item], lengths: Sequence[int]) -> list[Sequence[Item]]:
    """Cut a sequence into consecutive runs."""
    bounds = itertools.pairwise(itertools.accumulate(lengths, initial=0))
    return [items[start:end] for start, end in bounds]


def _words(tokens: Symbols) -> tuple[int, ...]:
    """A word owns the white space after it, and the first word also any before it."""
    blank = [str(token).isspace() for token in tokens]
    starts = [k for k in range(len(tokens)) if not blank[k] and (k == 0 or blank[k - 1])]
    bounds = [0, *starts[1:], len(tokens)] if tokens else []
    return tuple(end - start for start, end in itertools.pairwise(bounds))
