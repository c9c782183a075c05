"""The user's own numbers for the positions of an input, such as -3 to 6 around a splice site."""

import numbers
import re
from collections.abc import Iterable

from fstshap.errors import InputError, OptionError, option

_RANGE = re.compile(r"([-+]?\d{1,18})(?:\.\.([-+]?\d{1,18}))?")


def position_names(
    positions: int | str | Iterable[int | str] | None, count: int
) -> tuple[str, ...] | None:
    """Return a name for each of `count` positions, or None if the user gave none.

    `positions` is the first one's number, a name for each, or ranges such as "-3..-1,1..6".
    """
    if positions is None:
        return None
    if isinstance(positions, int | numbers.Integral):
        positions = str(positions)
    if isinstance(positions, str):
        ranges = [_range(part, positions) for part in positions.split(",")]
        if "," not in positions and ".." not in positions:
            ranges = [range(ranges[0].start, ranges[0].start + count)]
        _check_count(sum(map(len, ranges)), count)
        names = tuple(str(number) for part in ranges for number in part)
    else:
        names = tuple(map(str, positions))
        _check_count(len(names), count)
    if len(set(names)) < len(names):
        raise OptionError(f"{option('positions')} gives two positions one name; give each its own.")
    return names


def _range(part: str, whole: str) -> range:
    if (match := _RANGE.fullmatch(part.strip())) is None:
        raise OptionError(
            f"{option('positions')} is {whole!r}; give the first position's number, or all the "
            "numbers, as in -3..-1,1..6."
        )
    first, last = int(match[1]), int(match[2] or match[1])
    step = 1 if first <= last else -1
    return range(first, last + step, step)


def _check_count(named: int, count: int) -> None:
    if named != count:
        raise InputError(
            f"{option('positions')} numbers {named:,} positions, and the input has {count:,}. "
            "For inputs of several lengths, give only the first position's number."
        )
