"""The paper's operators, by composition and shortest distance.

A language is an acceptor, and a seq2seq language a transducer that keeps the length. Arguments are
log64 machines, and are not changed. An epsilon adds nothing to the length of a string.
"""

import math
from collections.abc import Sequence

import numpy as np
import pynini

from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import open_epsilon_cycles
from fstshap.automata.operations import choice_acceptor, is_cyclic, string_acceptor, total_cost
from fstshap.errors import ModelError
from fstshap.options import check_count


def product(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the language w -> f(w) g(w).

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> markov = machines.markov_acceptor(chain, 2)
        >>> round(machines.weight_of(machines.product(markov, markov), [1, 1]), 6)
        0.2025
    """
    return multiplicative(f, g)


def multiplicative(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the seq2seq language (w, u) -> f(w) g(w, u).

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> match = machines.match_transducer(machines.Alphabet("ab"))
        >>> joint = machines.multiplicative(machines.markov_acceptor(chain, 2), match)
        >>> round(machines.weight_of(joint, [1, 1], [1, 3]), 6)  # "aa", and "a#"
        0.45
    """
    _check(f, g)
    return pynini.compose(f, g)


def projection(f: pynini.Fst, g: pynini.Fst) -> pynini.Fst:
    """Return the language u -> the sum over w of f(w) g(w, u).

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> match = machines.match_transducer(machines.Alphabet("ab"))
        >>> patterns = machines.projection(machines.markov_acceptor(chain, 2), match)
        >>> round(machines.weight_of(patterns, [1, 3]), 6)  # "a#"
        0.5
    """
    return multiplicative(f, g).project("output")


def inverse(g: pynini.Fst) -> pynini.Fst:
    """Return the seq2seq language (u, w) -> g(w, u).

    Examples:
        >>> from fstshap import machines
        >>> match = machines.match_transducer(machines.Alphabet("ab"))
        >>> machines.weight_of(machines.inverse(match), [3], [1])  # "#", and "a"
        1.0
    """
    return pynini.invert(g)


def sum_of(first: pynini.Fst, *others: pynini.Fst) -> pynini.Fst:
    """Return the language w -> the sum of the arguments' values.

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> markov = machines.markov_acceptor(chain, 2)
        >>> round(machines.weight_of(machines.sum_of(markov, markov), [1, 1]), 6)
        0.9
    """
    _check(first, *others)
    union = first.copy().union(*others)
    table = fst_to_table(union)
    # OpenFst would never finish removing a cycle of epsilons whose sum diverges.
    loops = table.select(table.ilabels == 0).to_fst()
    return union if is_cyclic(loops) else union.rmepsilon(delta=0.0)


def partition_constant(f: pynini.Fst, length: int) -> float:
    """Return the sum of f over all strings of one length.

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> round(machines.partition_constant(machines.markov_acceptor(chain, 2), 2), 6)
        1.0
    """
    _check(f)
    check_count("length", length, 0)
    labels = np.setdiff1d(fst_to_table(f).ilabels, [0])
    return _total(pynini.compose(choice_acceptor([labels] * length, "log64"), f))


def weight_of(f: pynini.Fst, labels: Sequence[int], output: Sequence[int] | None = None) -> float:
    """Return f(w), or f(w, u) for a seq2seq language.

    Examples:
        >>> from fstshap import machines
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> labels = machines.Alphabet("ab").labels("ab")
        >>> round(machines.weight_of(machines.markov_acceptor(chain, 2), labels), 6)
        0.05
    """
    paths = multiplicative(string_acceptor(labels, "log64"), f)
    if output is not None:
        paths = pynini.compose(paths, string_acceptor(output, "log64"))
    return _total(paths)


def _total(paths: pynini.Fst) -> float:
    """Sum the paths of a machine whose only cycles, if any, read nothing. They may not diverge."""
    table = fst_to_table(paths)
    unlabelled = table.replace(ilabels=0 * table.ilabels, olabels=0 * table.olabels)
    return math.exp(-total_cost(open_epsilon_cycles(unlabelled).to_fst()))


def _check(*machines: pynini.Fst) -> None:
    for machine in machines:
        if machine.arc_type() != "log64":
            raise ModelError(
                f"The operators take log64 arcs, and one machine has {machine.arc_type()}. "
                'Convert it with pynini.arcmap(fst, map_type="to_log64").'
            )
