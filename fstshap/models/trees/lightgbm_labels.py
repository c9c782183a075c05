"""Finding the column of each list of pandas categories, which LightGBM does not record.

The lists are in column order, and a column's codes must fit its list. Unless told otherwise,
LightGBM declares the unordered ones categorical. But a column of integers may be declared too,
and a category that is not is split like a number.
"""

import math
import re
from collections.abc import Callable, Sequence

from fstshap._types import Symbols
from fstshap.errors import ModelError, listing
from fstshap.formats.tables.cells import as_number
from fstshap.formats.trees.lightgbm import LightGbmText

_CODE_RANGE = re.compile(r"\[(\d+):(\d+)\]")
_REMEDY = "To leave no doubt, fit it on categories that are words, or on their codes."


def is_categorical(info: str) -> bool:
    """Read a feature's info, which is "none", "[least:most]", or its category codes."""
    return info != "none" and not info.startswith("[")


def place_labels(text: LightGbmText, names: Sequence[str]) -> tuple[dict[int, Symbols], list[str]]:
    """Return the labels by their columns, and a note if that was a guess."""
    infos = text.header["feature_infos"].split(" ")
    lists = list(map(tuple, text.categories))
    declared = {int(k) for k in re.findall(r"\d+", text.parameters.get("categorical_feature", ""))}
    placed = dict(zip(_likeliest(infos, lists, declared), lists, strict=True))
    if rival := _rival(infos, placed, _fits_as_well):
        raise ModelError(f"{_doubt(rival, placed, names)}. {_REMEDY}")
    if rival := _rival(infos, placed, lambda info, _own, labels: _may_fit(info, labels)):
        return placed, [f"{_doubt(rival, placed, names)}; the first fits better. {_REMEDY}"]
    return placed, []


def _doubt(rival: tuple[int, int], placed: dict[int, Symbols], names: Sequence[str]) -> str:
    column, other = rival
    return (
        "This LightGBM model does not record whether the pandas categories "
        f"{listing(placed[column])} were those of {names[column]} or of {names[other]}"
    )


def _likeliest(infos: list[str], lists: list[Symbols], declared: set[int]) -> tuple[int, ...]:
    """Return the column of each list, if just one choice fits best, and refuse otherwise."""
    declared = declared | {column for column, info in enumerate(infos) if is_categorical(info)}
    for required in (declared, set[int]()):
        ways = _placements(infos, lists, required, _may_fit)
        if len(ways) > 1:
            ways = _placements(infos, lists, required, _fits_safely) or ways
        if len(ways) == 1:
            return ways[0]
        if ways:
            break
    raise ModelError(
        "This LightGBM model does not record which columns were ordered pandas categories, and "
        "several could have been. Fit it on unordered categories, or on their codes."
    )


def _placements(
    infos: list[str], lists: list[Symbols], required: set[int], fits: Callable[[str, Symbols], bool]
) -> list[tuple[int, ...]]:
    """Return up to two choices of columns for the lists that use every required column."""
    ways: list[list[tuple[int, ...]]] = [[()], *([] for _ in lists)]  # by the lists placed so far
    for column, info in enumerate(infos):
        placed = [
            [(*way, column) for way in before] if fits(info, labels) else []
            for before, labels in zip(ways, lists, strict=False)
        ]
        skipped = [[] if column in required else found for found in ways]
        ways = [(a + b)[:2] for a, b in zip(skipped, [[], *placed], strict=True)]
    return ways[-1]


def _rival(
    infos: list[str], placed: dict[int, Symbols], fits: Callable[[str, str, Symbols], bool]
) -> tuple[int, int] | None:
    """Return a column and another that its labels fit, where a mistake would go unnoticed.

    Misplaced words make every row fail, and labels that equal their codes change nothing.
    """
    for direction in (1, -1):
        free = iter(range(len(infos))[::direction])
        for column, labels in list(placed.items())[::direction]:
            numbers = list(map(as_number, labels))
            own = infos[column]
            may_move = None not in numbers
            other = next(
                k for k in free if k == column or (may_move and fits(infos[k], own, labels))
            )
            if other != column and numbers != list(range(len(labels))):
                return column, other
    return None


def _top_code(info: str) -> float:
    """Return a column's largest code: -1 if it is constant, and infinity if it has no codes."""
    if is_categorical(info):
        return max(map(int, info.split(":")))
    if codes := _CODE_RANGE.fullmatch(info):
        return int(codes[2])
    return -1 if info == "none" else math.inf


def _may_fit(info: str, labels: Symbols) -> bool:
    return _top_code(info) < len(labels)


def _fits_as_well(info: str, own: str, labels: Symbols) -> bool:
    """A column fits a list the better, the more of its codes it uses."""
    least = len(labels) - 1 if own == "none" else _top_code(own)
    return least <= _top_code(info) < len(labels)


def _fits_safely(info: str, labels: Symbols) -> bool:
    """Tell whether a list fits a column so well, or so harmlessly, that we may guess it.

    Words that land on a column of numbers make every row fail, so they are never misread.
    """
    if is_categorical(info):
        return _may_fit(info, labels)
    return info == f"[0:{len(labels) - 1}]" and all(as_number(label) is None for label in labels)
