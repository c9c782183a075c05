"""How an FST's labels were made, which its file does not record.

A symbol table decides, and then a name such as `HCLG.fst`. Otherwise the labels are pynini's
default, UTF-8 bytes, unless they cannot be.
"""

import collections
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath

import numpy as np
import pynini

from fstshap._types import Bools, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.names import FIRST_GENERATED, Names
from fstshap.models.fst.generated import BOUNDARIES, is_character

_KALDI_GRAPH = re.compile(r"(Ha?|H?C?LGa?|HCLr?|Gr|L_disambig)\.fst(\.gz)?")
_PRINTABLE = range(32, 127)
_LETTERS = range(ord("a"), ord("z") + 1)
_CONTROLS = (*range(1, 9), *range(14, 32))  # all but white space
_C1_CONTROLS = frozenset(range(0x80, 0xA0))
_HIGH_BYTES = frozenset(range(0x80, 0x100))
_MOST_HIGH_BYTES = 100
_NEVER_IN_UTF8 = frozenset(range(0xF8, 0x100))
_N_CONTINUATION_BYTES = 64


def guess_token_type(table: ArcTable, labels: Iterable[int], name: str = "") -> str:
    """Return "symbol", "label", "utf8" or "byte" for the input side, which has these labels."""
    if has_symbols(table):
        return "symbol"
    if _KALDI_GRAPH.fullmatch(PurePath(name).name) or are_numbers(table, labels):
        return "label"
    return text_type(table, labels)


def has_symbols(table: ArcTable) -> bool:
    """Tell whether the input side has a table that does more than name each character."""
    return bool(table.input_symbols) and not _names_characters(table.input_symbols or {})


def are_numbers(table: ArcTable, labels: Iterable[int]) -> bool:
    """Tell whether the input labels cannot be characters.

    A list of words is numbered from 1, where the control characters are. A grammar of text reads
    those only as a part of "any character", and so does the same with each.
    """
    used = _without_pynini_labels(labels)
    if not all(map(is_character, used)):
        return True
    n_controls = len(used.intersection(_CONTROLS))
    # A list that has no gap from "a" to "z" would not skip most of its first numbers.
    if not n_controls or (used.issuperset(_LETTERS) and 2 * n_controls < len(_CONTROLS)):
        return False
    if max(used) < ord("z") or (0x80 < max(used) < 0xC2 and 0x81 in used):  # no alphabet ends there
        return True
    arcs = table.select(table.ilabels < ord(" "))
    counts, loops, costs = (
        np.bincount(arcs.ilabels, each, minlength=ord(" ")).round(3)
        for each in (None, arcs.sources == arcs.targets, arcs.costs)
    )
    alike = collections.Counter((counts[x], loops[x], costs[x]) for x in _CONTROLS if counts[x])
    return 3 * max(alike.values()) < 2 * len(_CONTROLS)


def writes_numbers(table: ArcTable, olabels: Sequence[int]) -> bool:
    """Tell whether a machine that reads text writes a list's numbers, and no mere marker or two."""
    written = set(olabels) - {0}
    has_text = not written.issubset(_CONTROLS) and len(written.intersection(_CONTROLS)) <= 2
    copies = (table.ilabels == table.olabels) & (table.ilabels != 0)
    return not has_text and not copies.any() and are_numbers(table.inverted(), written)


def text_type(table: ArcTable, labels: Iterable[int]) -> str:
    """Return "byte" for the input side, or "utf8" if its labels cannot be bytes of UTF-8."""
    used = _without_pynini_labels(labels)
    if max(used, default=0) > 0xFF:
        return "utf8"
    high = used & _HIGH_BYTES
    reads_any_byte = len(high) > _MOST_HIGH_BYTES and not high.isdisjoint(_NEVER_IN_UTF8)
    if reads_any_byte:  # or all of Latin-1
        return "utf8" if _has_latin_1_rules(table) else "byte"
    if not high or high & _C1_CONTROLS:
        return "byte"
    return "byte" if _leads_are_continued(table) and high <= _utf8_bytes(table) else "utf8"


def _without_pynini_labels(labels: Iterable[int]) -> set[int]:
    return {x for x in labels if 0 < x < FIRST_GENERATED and x not in BOUNDARIES}


def copies_high_labels(table: ArcTable) -> bool:
    """Tell whether an arc copies a label from 128 to 255, so that both sides must mean it alike."""
    copied = table.ilabels[table.ilabels == table.olabels]
    return bool(((copied >= 0x80) & (copied <= 0xFF)).any())


def _names_characters(names: Mapping[int, str]) -> bool:
    """Thrax and pynini can attach a table that merely names each byte or code point."""
    if isinstance(names, Names) and (names.spacing != "spaced" or names.other is not None):
        return False
    return sum(names.get(label) == chr(label) for label in _PRINTABLE) > 85


def _utf8_bytes(table: ArcTable) -> set[int]:
    """Return the labels that lie on some path which is well-formed UTF-8."""
    # A state is the number of continuation bytes that are still due.
    moves = {(0, 0): range(1, 0x80), (0, 1): range(0xC2, 0xE0), (0, 2): range(0xE0, 0xF0)}
    moves |= {(0, 3): range(0xF0, 0xF5)} | {(k, k - 1): range(0x80, 0xC0) for k in (1, 2, 3)}
    arcs = [(a, x, x, 0.0, b) for (a, b), labels in moves.items() for x in labels]
    valid = ArcTable.from_arcs([0.0, np.inf, np.inf, np.inf], arcs).unweighted().to_fst()
    # Generated symbols may stand between the characters.
    text = table.replace(ilabels=np.where(table.ilabels > 0xFF, 0, table.ilabels)).unweighted()
    return set(fst_to_table(pynini.compose(valid, text.to_fst())).ilabels.tolist())


def _leads_are_continued(table: ArcTable) -> bool:
    """Tell whether after each lead byte, somewhere, only a continuation byte may come.

    A loop over the code points of "é", "£" and "°" has paths that spell UTF-8, but by chance.
    """
    labels = table.ilabels
    is_other = (labels > 0) & ((labels < 0x80) | (labels >= 0xC0))
    free = np.append(table.sources[is_other], np.flatnonzero(table.finals < np.inf))
    is_free = _epsilon_closure(table.replace(sources=table.targets, targets=table.sources), free)
    # An alphabet would not have "Â" or "Ã", the leads of Latin-1, as its only accented letters.
    is_lead = (labels > 0xC3) & (labels <= 0xFF)
    return set(labels[is_lead].tolist()) == set(labels[is_lead & ~is_free[table.targets]].tolist())


def _has_latin_1_rules(table: ArcTable) -> bool:
    """Tell whether a machine singles out labels such as 252, but never as a UTF-8 sequence.

    A rule about "ü" singles out 252 if it was compiled from code points, and otherwise 195 and
    then 188. The rule may read them or write them, so both sides count.
    """
    singles_out = copies_high_labels(table) and any(
        label > 0xFF and is_character(label) for label in np.unique(table.olabels).tolist()
    )
    for side in (table, table.inverted()):
        company = _company(side)
        if _is_most(side.ilabels[company == 1]):  # unoptimized, with states for each label
            company = _company(side.replace(sources=0 * side.sources, targets=0 * side.targets))
        singled = side.ilabels[(company > 0) & (company < _N_CONTINUATION_BYTES)]
        if 0 < len(_NEVER_IN_UTF8.intersection(singled.tolist())) < len(_NEVER_IN_UTF8):
            return True
        if _reads_a_sequence(side, (company > 0) & (company <= _N_CONTINUATION_BYTES)):
            return False
        singles_out |= bool((singled >= 0xA0).any()) and not _is_most(singled)
    return singles_out


def _is_most(high_labels: Ints) -> bool:
    return len(np.unique(high_labels)) > _MOST_HIGH_BYTES


def _company(table: ArcTable) -> Ints:
    """Count, for each arc that reads 128 to 255, the arcs of that kind which do the same thing.

    Other arcs get 0. Copying the label counts as one thing, whatever the label.
    """
    is_high = (table.ilabels >= 0x80) & (table.ilabels <= 0xFF)
    high = table.select(is_high)
    written = np.where(high.olabels == high.ilabels, -1, high.olabels)
    columns = [high.sources, high.targets, written, high.costs]
    order = np.lexsort(columns)
    is_new = np.ones(high.n_arcs, dtype=bool)
    is_new[1:] = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    groups = np.cumsum(is_new) - 1
    company = np.zeros(table.n_arcs, np.int64)
    company[np.flatnonzero(is_high)[order]] = np.bincount(groups)[groups]
    return company


def _reads_a_sequence(table: ArcTable, chosen: Bools) -> bool:
    """Tell whether a chosen arc reads a continuation byte, where only a chosen lead byte leads."""
    labels = table.ilabels
    after_lead = table.targets[chosen & (labels >= 0xC2) & (labels <= 0xF4)]
    before_continuation = table.sources[chosen & (labels < 0xC0)]
    if not len(after_lead) or not len(before_continuation):
        return False
    after_ascii = np.append(table.targets[(labels > 0) & (labels < 0x80)], table.start)
    is_inside = _epsilon_closure(table, after_lead) & ~_epsilon_closure(table, after_ascii)
    return bool(is_inside[before_continuation].any())


def _epsilon_closure(table: ArcTable, states: Ints) -> Bools:
    silent = table.select(table.ilabels == 0)
    is_reached = np.zeros(table.n_states, dtype=bool)
    while len(states):
        is_reached[states] = True
        states = silent.targets[is_reached[silent.sources] & ~is_reached[silent.targets]]
    return is_reached
