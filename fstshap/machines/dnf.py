"""The paper's reductions from trees and disjoint DNFs to weighted automata.

`tree_to_dnf` lists a tree's paths. A clause is a pattern, a pattern has an acceptor, and because
the clauses are disjoint, the sum of their acceptors (`dnf_to_fst`) gives each row 0 or 1. The
machines are log64, and read the symbols "0" and "1".
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pynini

from fstshap._types import Symbol
from fstshap.automata.arcs import ArcTable
from fstshap.errors import ModelError
from fstshap.machines.alphabet import Alphabet
from fstshap.machines.operators import sum_of
from fstshap.models.load import load_model
from fstshap.models.trees.dnf import DisjointDNF, checked_clause, is_contradictory
from fstshap.models.trees.ensemble import TreeEnsemble

_BITS = Alphabet((0, 1))


def tree_to_dnf(tree: Any, *, above: float | None = None) -> DisjointDNF:
    """Return the formula that equals one decision tree on rows of 0 and 1.

    Args:
        tree: A fitted tree, or what `load_model` made of one. Feature 0 becomes X1.
        above: Count a leaf as 1 if its value is above this; 0.5 gives a classifier's decision.
            Without it, every leaf must be 0 or 1.

    Examples:
        >>> from fstshap import machines
        >>> from sklearn.tree import DecisionTreeRegressor
        >>> tree = DecisionTreeRegressor().fit([[0, 0], [0, 1], [1, 0], [1, 1]], [0, 0, 1, 1])
        >>> machines.tree_to_dnf(tree)([1, 0])
        1.0
    """
    model = load_model(tree)
    if not isinstance(model, TreeEnsemble) or len(model.trees) != 1:
        raise ModelError(f"{model!r} is not one decision tree, so it has no DNF; give one tree.")
    nodes = model.trees[0]
    clauses = []
    bits = [feature.numbers([feature.symbol(0), feature.symbol(1)]) for feature in model.features]
    stack: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    while stack:
        node, path = stack.pop()
        if nodes.left[node] >= 0:
            variable = nodes.feature.item(node) + 1
            if_0, if_1 = (nodes.child(node, number) for number in bits[variable - 1])
            branches = [(if_1, (*path, variable)), (if_0, (*path, -variable))]
            possible = [branch for branch in branches if -branch[1][-1] not in path]
            stack += [(if_0, path)] if if_0 == if_1 else possible
            continue
        value = model.offset + nodes.value.item(node)
        if above is None and value not in (0, 1):
            raise ModelError(
                f"The leaf at {list(path)} has the value {value:.6g}, and a DNF has only 0 and 1. "
                "Say which leaves count as 1, as in above=0.5."
            )
        if value > (above or 0):
            clauses.append(path)
    return DisjointDNF(clauses, len(model.features))


def clause_to_pattern(clause: Iterable[int], n_variables: int) -> tuple[int | None, ...]:
    """Return the pattern of the rows that satisfy a clause: [2, -3] of 4 is (None, 1, 0, None).

    Examples:
        >>> from fstshap import machines
        >>> machines.clause_to_pattern([2, -3], 4)
        (None, 1, 0, None)
    """
    literals = checked_clause(clause, n_variables, "The clause")
    if is_contradictory(literals):
        raise ModelError(f"{list(literals)} contradicts itself, so it has no pattern; drop it.")
    fixed = {abs(literal): int(literal > 0) for literal in literals}
    return tuple(map(fixed.get, range(1, n_variables + 1)))


def pattern_to_acceptor(pattern: Sequence[Symbol]) -> pynini.Fst:
    """Return the deterministic acceptor of the rows that match a pattern of 0, 1 and None.

    Examples:
        >>> from fstshap import machines
        >>> fstshap.load_model(machines.pattern_to_acceptor([None, 1]))("0 1")
        1.0
    """
    arcs = [
        (position, label, label, 0.0, position + 1)
        for position, bit in enumerate(pattern)
        for label in _BITS.labels(_BITS.symbols if bit is None else [bit])
    ]
    finals = np.append(np.full(len(pattern), np.inf), 0.0)
    return _with_symbols(ArcTable.from_arcs(finals, arcs).to_fst())


def dnf_to_fst(dnf: DisjointDNF) -> pynini.Fst:
    """Return the sum of the clauses' acceptors, which `load_model` reads as the same function.

    Examples:
        >>> from fstshap import machines
        >>> fst = machines.dnf_to_fst(fstshap.DisjointDNF([[1], [-1, 2]], 2))
        >>> fstshap.load_model(fst)("0 1")
        1.0
    """
    patterns = (clause_to_pattern(clause, dnf.n_variables) for clause in dnf.clauses)
    return _with_symbols(sum_of(pynini.Fst("log64"), *map(pattern_to_acceptor, patterns)))


def _with_symbols(fst: pynini.Fst) -> pynini.Fst:
    table = _BITS.symbol_table()
    return fst.set_input_symbols(table).set_output_symbols(table)
