"""Weighted automata in the paper's linear form."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pynini
from numpy.typing import ArrayLike
from scipy import sparse

from fstshap._numeric import LOG_2, Scaled, finite_array, log_range
from fstshap._types import AnyPath, Floats, Ints, Symbol, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import InputError, ModelError, listing
from fstshap.formats.base import Format
from fstshap.formats.damage import refusing_damage
from fstshap.formats.files import display_name
from fstshap.formats.overwrite import save_document
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.sparse_json import sparse_from_json, sparse_to_json
from fstshap.formats.versioned import (
    check_version,
    read_document,
    symbol_from_json,
    symbol_to_json,
)
from fstshap.models.base import FormOfLength, Model
from fstshap.models.choices import BYTES_PER_ARC, CheckMemory, ChoiceForm, Choices
from fstshap.tokens import Tokenizer

Matrix: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix

FORMAT = "fstshap-automaton"
VERSION = 1
_STEPS_BETWEEN_RESCALINGS = 32
# Within this many nats of 1, no product of a step can underflow.
_SAFE_LOG_RANGE = 680.0
_DENSE_STATES = 64
# Strings are scored together from this many for each symbol, in blocks of this many weights.
_STRINGS_PER_SYMBOL = 4
_BLOCK_ENTRIES = 1 << 18


class WeightedAutomaton(Model):
    """f(w) = initial . transitions[w_1] ... transitions[w_n] . final, with weights of any sign.

    Args:
        initial: (states,) the weight of starting in each state.
        transitions: Maps each symbol to a (states, states) array or SciPy sparse matrix, whose
            rows are "from". A background never draws a symbol that is not listed. In an input, one
            has the weight 0, or is refused if any weight is negative.
        final: (states,) the weight of stopping in each state.

    Examples:
        This one counts the letter "a".

        >>> moves = {"a": [[1, 1], [0, 1]], "b": np.eye(2)}
        >>> model = fstshap.WeightedAutomaton([1, 0], moves, [0, 1])
        >>> round(model("abaa"), 9)
        3.0
    """

    family = "automaton"
    score = "weight"

    def __init__(
        self, initial: ArrayLike, transitions: Mapping[Any, Matrix], final: ArrayLike
    ) -> None:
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
        if not self.transitions.keys() >= set(symbols):
            return Scaled(0.0)
        quick = self._predict_with_one_scale(symbols)
        return quick or self._predict_with_a_scale_per_state(symbols)

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        size = _BLOCK_ENTRIES // max(1, len(self.initial))
        if min(size, len(strings)) < _STRINGS_PER_SYMBOL * len(self.transitions) or not size:
            return super().predict_many(strings)
        blocks = (strings[start : start + size] for start in range(0, len(strings), size))
        return [score for block in blocks for score in self._predict_together(block)]

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        form = self._form(alphabet).trimmed().rescaled()
        return lambda _length: form

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        sizes = [0]

        @functools.cache
        def move(runs: tuple[Symbols, Symbols], fixed: Symbols) -> tuple[tuple[Any, Any], int]:
            """Return a player's two matrices, which share the power of two that is left out."""
            products = [self._product(run + fixed) for run in runs]
            sizes.append(sizes[-1] + sum(BYTES_PER_ARC * matrix.size for matrix, _ in products))
            check_memory(sizes[-1])
            top = max((exponents for matrix, exponents in products if abs(matrix).max()), default=0)
            hidden, shown = (
                matrix * 2.0 ** min(0, exponents - top) for matrix, exponents in products
            )
            return (hidden, shown), top

        opening, exponents = self._product(choices.fixed[0])
        moves, powers = zip(*map(move, choices.runs, choices.fixed[1:]), strict=True)
        return ChoiceForm(
            self.initial @ opening, moves, self.final, (exponents + sum(powers)) * LOG_2
        )

    def canonical(self, tokens: Symbols) -> Symbols:
        """Where weights have both signs, 0 is no rejection, so an unlisted symbol is refused."""
        strays = [token for token in tokens if token not in self.transitions and token is not None]
        if strays and self._is_signed:
            raise InputError(
                f"The automaton has no matrix for {listing(dict.fromkeys(strays))}. Add one, or "
                f"keep to its symbols: {listing(self.alphabet)}."
            )
        return tokens

    def save(self, path: AnyPath) -> None:
        """Write versioned JSON, which `load_model` and the command read."""
        matrices = self.transitions.values()
        fields = {
            "symbols": list(map(symbol_to_json, self.transitions)),
            "initial": self.initial.tolist(),
            "transitions": [
                sparse_to_json(m) if sparse.issparse(m) else m.tolist() for m in matrices
            ],
            "final": self.final.tolist(),
        }
        save_document(path, FORMAT, VERSION, fields)

    def to_fst(self) -> pynini.Fst:
        """Return a log64 acceptor with a symbol table, whose sums over paths are these weights.

        Raises:
            ModelError: A weight is negative, or two symbols have one name.
        """
        if self._is_signed:
            raise ModelError(
                "The automaton has a negative weight, which the log semiring lacks. Store it with "
                "save; or take the two acceptors of fstshap.machines.model_acceptors."
            )
        names = dict(enumerate(["<eps>", *map(str, self.alphabet)]))
        if len(set(names.values()) - {""}) < len(names):
            raise ModelError(
                f"A symbol table needs a name of its own for each symbol, and these are "
                f"{listing(self.alphabet)}. Rename those that are alike, empty or '<eps>'."
            )
        # An FST has one start state, so a new one takes the first step from all the initial ones.
        start = len(self.initial)
        arcs = [np.zeros((0, 5))]
        for label, (symbol, matrix) in enumerate(self.transitions.items(), 1):
            sources, _, targets, weights = self._arcs(symbol, label)
            first = self.initial @ matrix
            (entered,) = first.nonzero()
            sources = np.append(sources, np.full(len(entered), start))
            costs = -np.log(np.append(weights, first[entered]))
            labels = np.full(len(costs), label)
            arcs.append(
                np.column_stack([sources, labels, labels, costs, np.append(targets, entered)])
            )
        with np.errstate(divide="ignore"):
            finals = -np.log(np.append(self.final, self.initial @ self.final))
        fst = ArcTable.from_arcs(finals, np.vstack(arcs), start).to_fst().connect()
        table = pynini.SymbolTable()
        for label, name in names.items():
            table.add_symbol(name, label)
        return fst.set_input_symbols(table).set_output_symbols(table)

    def describe(self) -> dict[str, str]:
        return {"model": "weighted automaton", "states": f"{len(self.initial):,}"}

    def _product(self, symbols: Symbols) -> tuple[Any, int]:
        """Return the product of some symbols' matrices, and the power of two left out of it."""
        size = len(self.initial)
        product = np.eye(size) if size <= _DENSE_STATES else sparse.eye_array(size, format="csr")
        exponents = 0
        for symbol in symbols:
            if symbol not in self.transitions:
                return 0 * product, 0
            product = product @ self.transitions[symbol]
            power = max(-1000, math.frexp(abs(product).max())[1])
            product = product * 2.0**-power
            exponents += power
        return product, exponents

    def _predict_with_one_scale(self, symbols: Symbols) -> Scaled | None:
        """Return None where the states drift too far apart, or too fast, to share a scale."""
        vector = self.initial
        exponents = 0
        for start in range(0, len(symbols), _STEPS_BETWEEN_RESCALINGS):
            power = math.frexp(np.abs(vector).max(initial=0.0))[1]
            run = [np.ldexp(vector, -power)]
            exponents += power
            lost = np.count_nonzero(run[0]) < np.count_nonzero(vector)
            with np.errstate(over="ignore", invalid="ignore"):
                for symbol in symbols[start : start + _STEPS_BETWEEN_RESCALINGS]:
                    run.append(run[-1] @ self.transitions[symbol])
                if lost or not log_range(np.array(run)) + self._log_range < _SAFE_LOG_RANGE:
                    return None
            vector = run[-1]
        return self._finish(*np.frexp(vector), exponents)

    def _predict_together(self, strings: Sequence[Symbols]) -> list[Scaled]:
        """Step all strings at once, a row for each. One that needs more care is scored alone."""
        matrices = list(self.transitions.values())
        code_of = {symbol: code for code, symbol in enumerate(self.transitions)}
        codes = np.full((len(strings), max(map(len, strings))), -1)
        is_alone = np.array([not code_of.keys() >= set(string) for string in strings])
        for row in np.flatnonzero(~is_alone).tolist():
            codes[row, : len(strings[row])] = [code_of[symbol] for symbol in strings[row]]
        block = np.tile(self.initial, (len(strings), 1))
        exponents = np.zeros(len(strings), np.int64)
        smallest_safe = math.exp(min(0.0, self._log_range - _SAFE_LOG_RANGE))
        for column in codes.T:
            sizes = np.abs(block)
            peaks = sizes.max(axis=1, initial=0.0)
            is_alone |= sizes.min(axis=1, initial=np.inf, where=sizes > 0) <= peaks * smallest_safe
            block[is_alone] = 0.0
            powers = np.frexp(peaks)[1]
            block = np.ldexp(block, -powers[:, None])
            exponents += powers
            for code in np.unique(column[column >= 0]).tolist():
                rows = column == code
                matrix = matrices[code]
                # A product for each row rounds as `predict` does, whatever the block's size.
                is_dense = isinstance(matrix, np.ndarray)
                block[rows] = (
                    (block[rows, None] @ matrix)[:, 0] if is_dense else block[rows] @ matrix
                )
        mantissas, powers = np.frexp(block)
        return [
            self.predict(string)
            if is_alone[k]
            else self._finish(mantissas[k], powers[k], int(exponents[k]))
            for k, string in enumerate(strings)
        ]

    def _predict_with_a_scale_per_state(self, symbols: Symbols) -> Scaled:
        vector, exponents = np.frexp(self.initial)
        arcs = {symbol: self._arcs(symbol, 0) for symbol in set(symbols)}
        for symbol in symbols:
            sources, _, targets, weights = arcs[symbol]
            weights, more = np.frexp(weights)
            terms = vector[sources] * weights
            vector, exponents = _scatter(terms, exponents[sources] + more, targets, len(vector))
        return self._finish(vector, exponents, 0)

    def _finish(self, vector: Floats, exponents: Ints, shared_exponents: int) -> Scaled:
        final, more = np.frexp(self.final)
        total, power = _scatter(vector * final, exponents + more, np.zeros(len(final), int), 1)
        return Scaled(float(total[0]), (int(power[0]) + shared_exponents) * LOG_2)

    @functools.cached_property
    def _is_signed(self) -> bool:
        parts = (self.initial, self.final, *self.transitions.values())
        return any((part < 0).sum() for part in parts)

    @functools.cached_property
    def _log_range(self) -> float:
        values = (m.data if sparse.issparse(m) else m for m in self.transitions.values())
        return max(map(log_range, values), default=0.0)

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


def read_automaton(path: AnyPath, _found: Format, options: ReadOptions) -> WeightedAutomaton:
    """Read what `WeightedAutomaton.save` wrote."""
    options.allow_only("a saved automaton")
    document = read_document(path, options.encoding)
    name = display_name(path)
    check_version(document, FORMAT, VERSION, name)
    with refusing_damage(f"{name} is not a whole automaton", "Save it again", ModelError):
        shape = (len(document["initial"]),) * 2
        stored = document["transitions"]
        matrices = [sparse_from_json(m, shape) if isinstance(m, dict) else m for m in stored]
        transitions = dict(zip(map(symbol_from_json, document["symbols"]), matrices, strict=True))
        if len(transitions) < len(matrices):
            raise ValueError("it lists a symbol twice")
        return WeightedAutomaton(document["initial"], transitions, document["final"])


def _scatter(terms: Floats, exponents: Ints, places: Ints, size: int) -> tuple[Floats, Ints]:
    """Add up terms times 2^exponents by place, and return each sum with its own power of two."""
    live = terms != 0
    top = np.full(size, -(2**40))
    np.maximum.at(top, places[live], exponents[live])
    aligned = np.ldexp(terms[live], (exponents - top[places])[live].clip(-2000))
    sums, more = np.frexp(np.bincount(places[live], aligned, size))
    return sums, np.where(sums != 0, top + more, 0)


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
