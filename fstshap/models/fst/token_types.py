"""Guessing how an FST's labels were made, which its file does not record."""

from collections.abc import Iterable, Mapping

import numpy as np
import pynini

from fstshap._types import Bools, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.names import FIRST_GENERATED, Names
from fstshap.models.fst.generated import BOUNDARIES, is_character
from fstshap.models.fst.numbered import PRINTABLE, are_numbers

_C1_CONTROLS = frozenset(range(0x80, 0xA0))
_HIGH_BYTES = frozenset(range(0x80, 0x100))
_MOST_HIGH_BYTES = 100
_NEVER_IN_UTF8 = frozenset(range(0xF8, 0x100))
_N_CONTINUATION_BYTES = 64


def guess_token_type(table: ArcTable, labels: Iterable[int]) -> str:
    """Return "symbol", "label", "utf8" or "byte" for the input side, which has these labels."""
    if table.input_symbols and not _names_characters(table.input_symbols):
        return "symbol"
    used = {x for x in labels if 0 < x < FIRST_GENERATED and x not in BOUNDARIES}
    if are_numbers(table, used):
        return "label"
    if max(used, default=0) > 255:
        return "utf8"
    high = used & _HIGH_BYTES
    if len(high) > _MOST_HIGH_BYTES and not high.isdisjoint(
        _NEVER_IN_UTF8
    ):  # any byte, or all of Latin-1
        return "utf8" if _has_latin_1_rules(table) else "byte"
    return "byte" if not high or high & _C1_CONTROLS or high <= _utf8_bytes(table) else "utf8"


def copies_high_labels(table: ArcTable) -> bool:
    """Tell whether an arc copies a label from 128 to 255, so that both sides must mean it alike."""
    copied = table.ilabels[table.ilabels == table.olabels]
    return bool(((copied >= 0x80) & (copied <= 0xFF)).any())


def _names_characters(names: Mapping[int, str]) -> bool:
    """Thrax and pynini can attach a table that merely names each byte or code point."""
    if isinstance(names, Names) and (names.spacing != "spaced" or names.other is not None):
        return False
    return sum(names.get(label) == chr(label) for label in PRINTABLE) > 85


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
        if _reads_a_sequence(side, (company > 0) & (company <= _N_CONTINUATION_BYTES)):
            return False
        singled = side.ilabels[(company > 0) & (company < _N_CONTINUATION_BYTES)]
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
    """Tell whether a chosen arc reads a lead byte, and the next that reads a continuation."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    after_lead = table.targets[chosen & (table.ilabels >= 0xC2) & (table.ilabels <= 0xF4)]
    before_continuation = table.sources[chosen & (table.ilabels < 0xC0)]
    if not len(after_lead) or not len(before_continuation):
        return False
    if np.isin(after_lead, before_continuation).any():
        return True
    silent = table.select(table.ilabels == 0)
    edges = (np.ones(silent.n_arcs), (silent.sources, silent.targets))
    graph = csr_array(edges, shape=(table.n_states,) * 2)
    steps = csgraph.dijkstra(graph, indices=np.unique(after_lead), min_only=True)
    return bool(np.isfinite(steps[before_continuation]).any())
