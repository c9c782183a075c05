"""Symbols that a machine cannot tell apart.

A tagger treats thousands of Chinese characters alike. Epsilon removal and determinization then
need only one of each class, and the others are put back into the finished form.
"""

import dataclasses

import numpy as np
import pynini

from fstshap._numeric import offsets, ranges
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import remove_epsilons
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import LimitError, option
from fstshap.models.fst.scores import MATCHING, OTHER, Score

MAX_FORM_ARCS = 50_000_000
_KEPT_EPSILON = 2**31 - 3


def symbol_classes(score: Score, speller: pynini.Fst, size: int) -> Ints:
    """Return each symbol's class, numbered in order of first appearance.

    The machine's epsilons between symbols are kept under a label of their own, since it is their
    removal that multiplies the arcs. Two symbols are alike if they then have the same arcs.
    """
    table = fst_to_table(score.acceptor)
    spelling = fst_to_table(speller)
    labels = np.where(table.ilabels == 0, _KEPT_EPSILON, table.ilabels)
    loops = [(0, label, label, 0.0, 0) for label in (_KEPT_EPSILON, MATCHING, OTHER)]
    loops += [(state, 0, _KEPT_EPSILON, 0.0, state) for state in range(1, spelling.n_states)]
    passing = spelling.with_arcs_of(ArcTable.from_arcs(spelling.finals, loops))
    read = pynini.compose(
        passing.replace(arc_type=table.arc_type).to_fst().arcsort("olabel"),
        table.replace(ilabels=labels, olabels=labels).to_fst().arcsort("ilabel"),
    )
    arcs = fst_to_table(
        score.reduced(remove_epsilons(read.project("input"), score.delta, score.max_states))
    )
    arcs = arcs.select(arcs.ilabels <= size)
    arcs = arcs.select(np.lexsort((arcs.costs, arcs.targets, arcs.sources, arcs.ilabels)))
    rows = np.column_stack([arcs.sources, arcs.targets, arcs.costs])
    first = offsets(arcs.ilabels, size + 1)
    class_of = dict[bytes, int]()
    signatures = (rows[first[label] : first[label + 1]].tobytes() for label in range(1, size + 1))
    return np.array([class_of.setdefault(signature, len(class_of)) for signature in signatures])


def expand_classes(form: LinearForm, classes: Ints) -> LinearForm:
    """Turn a form over classes into the same form over their symbols."""
    first = offsets(classes, form.n_symbols)
    counts = np.diff(first)[form.symbols]
    if counts.sum() > MAX_FORM_ARCS:
        raise LimitError(
            f"Over {len(classes):,} symbols the model has {counts.sum():,} arcs, and the limit is "
            f"{MAX_FORM_ARCS:,}. Use a background with fewer symbols, or "
            f"{option('engine', 'sample')}."
        )
    return dataclasses.replace(
        form,
        n_symbols=len(classes),
        symbols=np.argsort(classes, kind="stable")[ranges(first[form.symbols], counts)],
        sources=np.repeat(form.sources, counts),
        targets=np.repeat(form.targets, counts),
        weights=np.repeat(form.weights, counts),
        undefined=form.undefined and expand_classes(form.undefined, classes),
    )
