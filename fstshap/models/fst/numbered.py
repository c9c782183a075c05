"""Telling labels that number a list, as Kaldi's do, from labels that are characters."""

import collections
import re
import unicodedata
from collections.abc import Set as AbstractSet

import numpy as np

from fstshap.automata.arcs import ArcTable

PRINTABLE = frozenset(range(32, 127))
_CONTROLS = frozenset((*range(1, 9), *range(14, 32)))
_MANY_SCRIPTS = 4
# The first words of Unicode's names for letters that are written together.
_WRITTEN_WITH = dict.fromkeys(("COMBINING", "MODIFIER"), "LATIN") | dict.fromkeys(
    ("HIRAGANA", "KATAKANA", "HANGUL", "BOPOMOFO", "FULLWIDTH", "HALFWIDTH", "IDEOGRAPHIC"), "CJK"
)


def are_numbers(table: ArcTable, used: AbstractSet[int]) -> bool:
    """Tell whether the input labels, less pynini's own, cannot well be bytes or code points."""
    top = max(used, default=0)
    has_ascii = len(used & PRINTABLE) > 85
    # A grammar that takes any byte stops at the end of ASCII, or near that of all bytes.
    takes_any_byte = has_ascii and (top < 128 or 0xEF <= top <= 255)
    # A list is numbered from 1, so its labels are among the control characters, holes or not.
    n_controls = len(used & _CONTROLS)
    fills_its_range = len(used) > top / 2 and not takes_any_byte
    if 0 < top < 9 or (fills_its_range and ({1, 2} <= used or n_controls > 2)):
        return True
    if 2 * n_controls > len(used):
        return True
    return has_hmm_loops(table) or (top > 255 and _is_no_writing(used, has_ascii=has_ascii))


def may_be_numbers(used: AbstractSet[int]) -> bool:
    """Tell whether labels that pass for characters hold a control character, as no text does."""
    takes_any_byte = len(used & PRINTABLE) == len(PRINTABLE) and used >= _CONTROLS
    return not takes_any_byte and not used.isdisjoint(_CONTROLS)


def has_hmm_loops(table: ArcTable) -> bool:
    """Tell whether many labels each loop, alone and writing nothing, as an HMM's states do."""
    loops = table.select((table.sources == table.targets) & (table.ilabels != 0))
    alone = (np.bincount(loops.sources)[loops.sources] == 1) & (loops.olabels == 0)
    looping = len(np.unique(loops.ilabels[alone]))
    is_common = 4 * np.count_nonzero(alone) >= table.n_states
    return bool(looping >= 3 and is_common and 4 * looping >= len(np.unique(table.ilabels)))


def _script(letter: str) -> str:
    first = re.split("[ -]", unicodedata.name(letter, ""))[0]
    return _WRITTEN_WITH.get(first, first)


def _is_no_writing(used: AbstractSet[int], *, has_ascii: bool) -> bool:
    """Tell whether some code points are too odd a mix to be text.

    Text has few control characters, no unassigned ones, and letters of a few scripts.
    """
    has_controls = len(used & _CONTROLS) > 2
    if (has_controls and not has_ascii) or max(used) > 0x10FFFF:
        return True
    if not has_controls and (has_ascii or ord(" ") in used):
        return False
    wide = [chr(label) for label in used if label > 255]
    categories = list(map(unicodedata.category, wide))
    unassigned = sum(category in ("Cn", "Cs") for category in categories)
    letters = (c for c, category in zip(wide, categories, strict=True) if category[0] in "LM")
    scripts = collections.Counter(map(_script, letters))
    is_mixed = len(scripts) >= _MANY_SCRIPTS and 4 * max(scripts.values()) < 3 * scripts.total()
    is_scattered = scripts.total() < 8 * len(scripts) or has_controls or unassigned > 0
    return (is_mixed and is_scattered) or 20 * unassigned > len(used)
