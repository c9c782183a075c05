"""Disjoint DNFs: formulas in which no assignment satisfies two clauses."""

import functools
import numbers
import operator
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.errors import ModelError
from fstshap.models.trees.boxes import BoxCollector, Boxes, Condition
from fstshap.models.trees.features import MAX_FEATURES, Feature
from fstshap.models.trees.model import BoxModel

Clause: TypeAlias = tuple[int, ...]
_LONGEST_ROW_SHOWN = 64


class DisjointDNF(BoxModel):
    """1 if a clause holds and 0 if none does, on rows of 0 and 1.

    Args:
        clauses: Lists of DIMACS literals: 2 is X2, and -2 is "not X2". A clause that contradicts
            itself is dropped, an empty one always holds, and no clauses give the constant 0.
        n_variables: The length of a row.

    Raises:
        ModelError: Two clauses overlap. The message gives both, and a row that satisfies both.

    Examples:
        >>> either = fstshap.DisjointDNF([[1], [-1, 2]], n_variables=2)
        >>> either([0, 1]), either([0, 0])
        (1.0, 0.0)
    """

    score = "accept"

    def __init__(self, clauses: Iterable[Iterable[int]], n_variables: int) -> None:
        if not isinstance(n_variables, numbers.Integral) or not 0 < n_variables <= MAX_FEATURES:
            raise ModelError(
                f"The formula has {n_variables!r} variables; give from 1 to {MAX_FEATURES:,}."
            )
        if not isinstance(clauses, Iterable):
            raise ModelError(f"clauses is {clauses!r:.60}; give lists such as [[1, -2], [2]].")
        self.n_variables: int = int(n_variables)
        names = (f"X{variable}" for variable in range(1, self.n_variables + 1))
        super().__init__([Feature(n, (0, 1), takes_missing=False) for n in names], named=False)
        given = {k: checked_clause(c, n_variables, f"Clause {k}") for k, c in enumerate(clauses, 1)}
        possible = {k: clause for k, clause in given.items() if not is_contradictory(clause)}
        _check_disjoint(possible, self.n_variables)
        self.clauses: tuple[Clause, ...] = tuple(possible.values())
        if dropped := len(given) - len(possible):
            self.notes = (f"Clauses that contradict themselves were dropped: {dropped:,}.",)

    def __repr__(self) -> str:
        return f"<DisjointDNF: {len(self.clauses):,} clauses, {self.n_variables:,} variables>"

    @property
    def alphabet(self) -> Symbols:
        return (0, 1)

    @property
    def n_leaves(self) -> int:
        return len(self.clauses)

    @property
    def used_features(self) -> set[int]:
        return {abs(literal) - 1 for clause in self.clauses for literal in clause}

    @functools.cached_property
    def boxes(self) -> Boxes:
        collector = BoxCollector([()] * self.n_variables)
        for clause in self.clauses:
            halves = (
                Condition(k - 1, low=0.5) if k > 0 else Condition(-k - 1, high=0.5) for k in clause
            )
            collector.add(halves, 1.0)
        return collector.finish()

    def predict(self, symbols: Symbols) -> Scaled:
        self.check_complete(symbols)
        bits = self.numbers_of([symbols])[0].tolist()
        true = {variable if bit else -variable for variable, bit in enumerate(bits, 1)}
        return Scaled(float(any(map(true.issuperset, self.clauses))))

    def describe(self) -> dict[str, str]:
        sizes = {"clauses": f"{len(self.clauses):,}", "variables": f"{self.n_variables:,}"}
        return {"model": "disjoint DNF", **sizes}


def checked_clause(clause: Any, n_variables: int, name: str) -> Clause:
    """Return a clause's distinct literals, in the order of their variables."""
    literals: list[Any] = list(clause) if isinstance(clause, Iterable) else [None]
    if not all(isinstance(k, numbers.Integral) and not isinstance(k, bool) for k in literals):
        raise ModelError(f"{name} is {clause!r:.60}; give a list of literals, such as [1, -2].")
    for literal in literals:
        if not 0 < abs(literal) <= n_variables:
            raise ModelError(
                f"{name} has the literal {literal}; variables are numbered from 1 to {n_variables}."
            )
    return tuple(sorted(set(map(int, literals)), key=abs))


def is_contradictory(clause: Clause) -> bool:
    """Tell whether a checked clause holds both a variable and its negation."""
    return len(set(map(abs, clause))) < len(clause)


def _check_disjoint(clauses: Mapping[int, Clause], n_variables: int) -> None:
    """Refuse two clauses that overlap. Two are disjoint if one negates a literal of the other.

    A set of clauses is held as the bits of an integer, so each clause meets all others at once.
    """
    holders: dict[int, int] = {}
    earlier = 0
    for number, clause in clauses.items():
        opposed = functools.reduce(operator.or_, (holders.get(-k, 0) for k in clause), 0)
        if opposed != earlier:
            other = (earlier ^ opposed).bit_length() - 1
            raise ModelError(
                f"Clauses {other} and {number}, {list(clauses[other])} and {list(clause)}, "
                f"overlap: {_witness({*clause, *clauses[other]}, n_variables)} satisfies both. "
                "Add literals so that every two clauses disagree on some variable."
            )
        bit = 1 << number
        earlier |= bit
        for literal in clause:
            holders[literal] = holders.get(literal, 0) | bit


def _witness(literals: set[int], n_variables: int) -> str:
    if n_variables <= _LONGEST_ROW_SHOWN:
        return f"the assignment {[int(k in literals) for k in range(1, n_variables + 1)]}"
    fixed = ", ".join(f"X{abs(k)}={int(k > 0)}" for k in sorted(literals, key=abs))
    return f"any assignment with {fixed}" if fixed else "any assignment"
