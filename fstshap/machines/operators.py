"""The paper's operators, by composition and shortest distance.

A language is an acceptor, and a seq2seq language a transducer that keeps the length. Arguments are
epsilon-free log64 machines, and are not changed.
"""

import math
from collections.abc import Sequence

import numpy as np
import pynini

from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import choice_acceptor, string_acceptor, total_cost
from fstshap.errors import ModelError


def product(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the language w -> f(w) g(w)."""
    return multiplicative(f, g)


def multiplicative(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the seq2seq language (w, u) -> f(w) g(w, u)."""
    _check(f, g)
    return pynini.compose(f, g)


def projection(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the language u -> the sum over w of f(w) g(w, u)."""
    return multiplicative(f, g).project("output")


def inverse(g: pynini.Fst) -> pynini.Fst:
    """Return the seq2seq language (u, w) -> g(w, u)."""
    return pynini.invert(g)


def sum_of(first: pynini.Fst, *others: pynini.Fst) -> pynini.Fst:
    """Return the language w -> the sum of the arguments' values."""
    _check(first, *others)
    return first.copy().union(*others).rmepsilon(delta=0.0)


def partition_constant(f: pynini.Fst, length: int) -> float:
    """Return the sum of f over all strings of one length."""
    _check(f)
    labels = np.unique(fst_to_table(f).ilabels)
    return _total(pynini.compose(choice_acceptor([labels] * length, "log64"), f))


def weight_of(f: pynini.Fst, labels: Sequence[int], output: Sequence[int] | None = None) -> float:
    """Return f(w), or f(w, u) for a seq2seq language."""
    paths = multiplicative(string_acceptor(labels, "log64"), f)
    if output is not None:
        paths = pynini.compose(paths, string_acceptor(output, "log64"))
    return _total(paths)


def _total(acyclic: pynini.Fst) -> float:
    return math.exp(-total_cost(acyclic))


def _check(*machines: pynini.Fst) -> None:
    for machine in machines:
        if machine.arc_type() != "log64":
            raise ModelError(
                f"The operators take log64 arcs, and one machine has {machine.arc_type()}. "
                'Convert it with pynini.arcmap(fst, map_type="to_log64").'
            )
