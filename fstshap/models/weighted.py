"""Weighted automata in the paper's linear form."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fstshap._numeric import LOG_2, Scaled, finite_array
from fstshap._types import Floats, Symbol, Symbols
from fstshap.errors import ModelError
from fstshap.models.base import FormOfLength, Model
from fstshap.models.linear import LinearForm
from fstshap.tokens import Tokenizer


class WeightedAutomaton(Model):
    """f(w) = initial . transitions[w_1] ... transitions[w_n] . final, with weights of any sign.

    Args:
        initial: (states,)
        transitions: Maps each symbol to a (states, states) array or SciPy sparse matrix, whose
            rows are "from". A symbol that is not listed has weight 0.
        final: (states,)
    """

    score = "weight"

    def __init__(self, initial: Any, transitions: Mapping[Any, Any], final: Any) -> None:
        self.initial = finite_array(initial, "initial", ModelError)
        self.final = finite_array(final, "final", ModelError)
        if self.initial.ndim != 1 or self.final.shape != self.initial.shape:
            raise ModelError(
                f"initial has shape {self.initial.shape} and final has {self.final.shape}; "
                "give two vectors with one entry per state."
            )
        if not isinstance(transitions, Mapping):
            raise ModelError("transitions must map each symbol to its matrix; give a dict.")
        self.transitions = {
            symbol: _checked_matrix(matrix, f"transitions[{symbol!r}]", len(self.initial))
            for symbol, matrix in transitions.items()
        }
        if all(isinstance(symbol, str) and len(symbol) == 1 for symbol in self.transitions):
            self.tokenizer = Tokenizer(knows=frozenset(self.transitions).__contains__)
        else:
            self.tokenizer = Tokenizer.for_symbols(self.transitions)

    def __repr__(self) -> str:
        return f"<WeightedAutomaton: {len(self.initial):,} states, {len(self.alphabet):,} symbols>"

    @property
    def alphabet(self) -> Symbols:
        return tuple(self.transitions)

    def predict(self, symbols: Symbols) -> Scaled:
        vector, twos = _normalised(self.initial, 0)
        for symbol in symbols:
            if symbol not in self.transitions:
                return Scaled(0.0)
            vector = vector @ self.transitions[symbol]
            vector, twos = _normalised(vector, twos)
        return Scaled(float(vector @ self.final), twos * LOG_2)

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        form = self._form(alphabet).rescaled()
        return lambda _length: form

    def describe(self) -> dict[str, str]:
        return {"model": "weighted automaton", "states": f"{len(self.initial):,}"}

    def _form(self, alphabet: Symbols) -> LinearForm:
        arcs = [self._arcs(symbol, code) for code, symbol in enumerate(alphabet)]
        if not any(len(weights) for *_, weights in arcs):
            return LinearForm.constant(len(alphabet), 0.0)
        sources, codes, targets, weights = map(np.concatenate, zip(*arcs, strict=True))
        return LinearForm(len(alphabet), self.initial, self.final, sources, codes, targets, weights)

    def _arcs(self, symbol: Symbol, code: int) -> tuple[Any, Any, Any, Any]:
        matrix = self.transitions.get(symbol, np.zeros((0, 0)))
        if sparse.issparse(matrix):
            sources, targets, weights = sparse.find(matrix)
        else:
            sources, targets = np.nonzero(matrix)
            weights = matrix[sources, targets]
        return sources.astype(np.int64), np.full(len(weights), code), targets, weights


def _normalised(vector: Floats, twos: int) -> tuple[Floats, int]:
    largest = np.abs(vector).max(initial=0.0)
    if 1e-6 < largest < 1e6:
        return vector, twos
    power = math.frexp(largest)[1]
    return np.ldexp(vector, -power), twos + power


def _checked_matrix(matrix: Any, name: str, states: int) -> Any:
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.data = finite_array(matrix.data, f"{name}.data", ModelError).copy()
    else:
        matrix = finite_array(matrix, name, ModelError)
    if matrix.shape != (states, states):
        raise ModelError(
            f"{name} has shape {matrix.shape}, but initial has {states} states; "
            f"give a {states} by {states} matrix."
        )
    return matrix
