"""First-order Markov chains, given or fitted."""

from collections import Counter
from collections.abc import Callable, Iterable, KeysView, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fstshap._numeric import finite_array
from fstshap._types import AnyPath, Floats, Symbol, Symbols
from fstshap.backgrounds.base import StringBackground, Trellis
from fstshap.backgrounds.counts import (
    count_bigrams,
    count_by_position,
    encode_corpus,
    smoothed_unigram,
    witten_bell,
)
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix, dense_rows
from fstshap.errors import BackgroundError, InputError, listing, option
from fstshap.formats.overwrite import save_document
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.sparse_json import sparse_to_json
from fstshap.formats.versioned import symbol_to_json
from fstshap.tokens import as_symbols

if TYPE_CHECKING:
    from fstshap.backgrounds.table.chain import TableChain

# One matrix, a stack with one for each step, or a function from the step to a matrix.
Transitions: TypeAlias = "ArrayLike | Matrix | Callable[[int], ArrayLike]"

FORMAT = "fstshap-chain"
VERSION = 2
# Wide enough for float32 and for six printed digits; rows are then normalised exactly.
_SUM_TOLERANCE = 1e-5


class MarkovChain(StringBackground):
    """P(w) = initial[w_1] transitions[w_1, w_2] ... transitions[w_n-1, w_n]. Zeros are allowed.

    Args:
        symbols: Any hashable values but None.
        initial: (symbols,) probabilities of the first symbol.
        transitions: A (symbols, symbols) matrix whose rows are "from", dense or SciPy sparse; a
            (steps, symbols, symbols) stack; or a function from the step (1, 2, ...) to a matrix.

    Examples:
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.0, 1.0]])
        >>> chain.transition(1)[0].tolist()
        [0.9, 0.1]
    """

    is_markov = True

    def __init__(
        self, symbols: Iterable[Symbol], initial: ArrayLike, transitions: Transitions
    ) -> None:
        self.symbols = _checked_symbols(symbols)
        size = len(self.symbols)
        self.initial: Floats = self._stochastic(initial, "initial", (size,))
        self._function: Callable[[int], Any] | None = None
        self._steps: list[Matrix] = []
        if callable(transitions):
            self._function = transitions
            return
        given: Matrix = transitions
        if not (sparse.issparse(given) or isinstance(given, BackoffMatrix)):
            given = finite_array(given, "transitions", BackgroundError)
        if len(given.shape) == 3 or given.shape == (0,):
            self._steps = [
                self._stochastic(matrix, f"transitions[{step}]", (size, size))
                for step, matrix in enumerate(given)
            ]
        else:
            self.step_matrix = self._stochastic(given, "transitions", (size, size))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.symbols):,} symbols>"

    @staticmethod
    def fit(
        sequences: Iterable[Iterable[Symbol]],
        *,
        smoothing: float = 1.0,
        symbols: Iterable[Symbol] = (),
        by_position: bool = False,
    ) -> "MarkovChain":
        """Fit a bigram, with Witten-Bell smoothing, so that any input can be explained.

        Args:
            sequences: Strings, whose symbols are characters, or sequences of symbols.
            smoothing: Multiplies the mass left for unseen pairs; 0 gives plain frequencies.
            symbols: Symbols to include even if no sequence holds them.
            by_position: Whether each step gets a matrix of its own, as in the paper. That suits
                aligned sequences. An input longer than all of them is then refused.

        Examples:
            >>> chain = fstshap.MarkovChain.fit(["abab", "aa"], smoothing=0)
            >>> chain.symbols, chain.transition(1)[0].round(2).tolist()
            (('a', 'b'), [0.33, 0.67])
        """
        ReadOptions(by_position=by_position)  # checks it
        return fit_chain(sequences, smoothing, symbols, by_position=by_position)

    @staticmethod
    def fit_table(
        rows: ArrayLike,
        *,
        bins: int | None = None,
        smoothing: float = 1.0,
        column_order: Literal["auto", "table"] | Sequence[str | int] | None = None,
    ) -> "TableChain":
        """Fit a chain across the columns of an array or a data frame, for trees and DNFs.

        Args:
            rows: (rows, columns) boolean, categorical, continuous or missing values.
            bins: The number of quantile bins of a continuous column.
            smoothing: Multiplies the mass left for unseen pairs.
            column_order: "auto", the default, for an order that keeps much dependence; "table" for
                the table's own; or a list of column names or numbers.

        Examples:
            >>> table = fstshap.MarkovChain.fit_table([[0, 0], [0, 1], [1, 1]])
            >>> both = fstshap.DisjointDNF([[1, 2]], 2)
            >>> fstshap.Explainer(both, table).explain([1, 1]).prediction
            1.0
        """
        from fstshap.backgrounds.table.chain import fit_columns  # few runs need these
        from fstshap.backgrounds.table.sources import split_columns

        return fit_columns(*split_columns(rows), bins, smoothing, column_order)

    @property
    def max_length(self) -> int | None:
        """The longest string that a stack of matrices covers; None for other chains."""
        open_ended = self.step_matrix is not None or self._function is not None
        return None if open_ended else len(self._steps) + 1

    def transition(self, step: int) -> Matrix:
        """Return the matrix from position `step` to the next, counting from 1."""
        if self.step_matrix is not None:
            return self.step_matrix
        while self._function is not None and len(self._steps) < step:
            next_step = len(self._steps) + 1
            shape = (len(self.symbols),) * 2
            matrix = self._stochastic(self._function(next_step), f"transitions({next_step})", shape)
            self._steps.append(matrix)
        if not 1 <= step <= len(self._steps):
            raise InputError(
                f"The background has matrices for {self.max_length} positions, and the input "
                f"reaches position {step + 1}. Give it more steps, or one matrix for all."
            )
        return self._steps[step - 1]

    def trellis(self, length: int) -> Trellis:
        moves = [self.initial[None], *map(self.transition, range(1, length))]
        return Trellis(moves, [np.arange(len(self.symbols))] * length)

    def save(self, path: AnyPath) -> None:
        """Write the chain as versioned JSON, which `load_background` reads.

        Examples:
            >>> import pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder) / "chain.json"
            ...     fstshap.MarkovChain.fit(["abab", "aa"]).save(path)
            ...     fstshap.load_background(path).symbols
            ('a', 'b')
        """
        symbols = [symbol_to_json(symbol) for symbol in self.symbols]
        save_document(path, FORMAT, VERSION, {"symbols": symbols, **self._saved_fields()})

    def _saved_fields(self) -> dict[str, Any]:
        if self._function is not None:
            raise BackgroundError(
                "A chain given by a function cannot be saved. Build it from a stack of its "
                "matrices, [chain.transition(step) for step in range(1, length)], and save that."
            )
        matrix = self.step_matrix
        steps = [m.tolist() for m in self._steps] if matrix is None else _to_json(matrix)
        return {"initial": self.initial.tolist(), "transitions": steps}

    def _stochastic(self, value: Any, name: str, shape: tuple[int, ...]) -> Matrix:
        """Return a checked copy whose rows sum to 1 as exactly as floats can."""
        if isinstance(value, BackoffMatrix):  # made and normalised within this package
            return value
        if sparse.issparse(value):
            matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
            finite_array(matrix.data, f"{name}.data", BackgroundError)
        else:
            matrix = finite_array(value, name, BackgroundError)
        if matrix.shape != shape:
            raise BackgroundError(
                f"{name} has shape {matrix.shape}, but there are {shape[0]} symbols; give {shape}."
            )
        sums = np.atleast_1d(matrix.sum(axis=-1))
        negative = np.atleast_1d((matrix < 0).sum(axis=-1)) > 0
        if (is_wrong := negative | (np.abs(sums - 1) > _SUM_TOLERANCE)).any():
            row = is_wrong.argmax()
            place = name if len(shape) == 1 else f"Row {row} ({self.symbols[row]!r}) of {name}"
            fault = "has a negative entry" if negative[row] else f"sums to {sums[row]:.9g}, not 1"
            raise BackgroundError(
                f'{place} {fault}. Give probabilities that sum to 1; rows are "from".'
            )
        if sparse.issparse(matrix):
            return sparse.csr_array(sparse.diags_array(1 / sums) @ matrix)
        matrix = matrix / sums.reshape(*shape[:-1], 1)
        matrix.setflags(write=False)
        return matrix


class FittedChain(MarkovChain):
    """A chain that keeps its counts, so that it can make room for symbols it has not seen.

    Args:
        symbols: The alphabet.
        counts: (1 + symbols, symbols) sparse; row 0 counts first symbols.
        smoothing: See `fstshap.backgrounds.counts`.
        order: 2, or 1 to make every row the unigram.
    """

    def __init__(self, symbols: Symbols, counts: Any, smoothing: float, order: int = 2) -> None:
        self.counts = sparse.csr_array(counts, dtype=np.float64)
        self.smoothing = smoothing
        self.order = order
        super().__init__(symbols, *_smoothed(self.counts, smoothing, order))

    def including(self, novel: Symbols) -> "FittedChain":
        counts = _widened(self.counts, novel)
        return FittedChain(self.symbols + novel, counts, self.smoothing, self.order)

    def _saved_fields(self) -> dict[str, Any]:
        """Saved as its counts, it stays open to new symbols."""
        counts = sparse_to_json(self.counts)
        return {"order": self.order, "smoothing": float(self.smoothing), "counts": counts}


class PositionalChain(MarkovChain):
    """A fitted chain with a matrix for each step. It has `counts` for each position."""

    def __init__(
        self, symbols: Symbols, counts: Sequence[Any], smoothing: float, order: int = 2
    ) -> None:
        self.counts = list(counts)
        self.smoothing = smoothing
        self.order = order
        (initial, _), *later = (_smoothed(each, smoothing, order) for each in self.counts)
        super().__init__(symbols, initial, [])
        self._steps = [matrix for _, matrix in later]

    def transition(self, step: int) -> Matrix:
        if step >= len(self.counts):
            raise InputError(
                f"The chain was fitted by position, on sequences of up to {len(self.counts):,} "
                f"symbols, and this input is longer. Fit it on longer ones, or without "
                f"{option('by_position')}."
            )
        return super().transition(step)

    def including(self, novel: Symbols) -> "PositionalChain":
        counts = [_widened(each, novel) for each in self.counts]
        return PositionalChain(self.symbols + novel, counts, self.smoothing, self.order)

    def describe(self) -> dict[str, str]:
        return super().describe() | {"positions": f"{len(self.counts):,}"}

    def _saved_fields(self) -> dict[str, Any]:
        counts = list(map(sparse_to_json, self.counts))
        return {"order": self.order, "smoothing": float(self.smoothing), "counts": counts}


def _smoothed(counts: Any, smoothing: float, order: int) -> tuple[Floats, Matrix]:
    """Return the first symbol's probabilities and the matrix, for (1 + symbols, symbols) counts."""
    unigram = smoothed_unigram(counts.sum(axis=0), smoothing)
    pairs = counts if order == 2 else sparse.csr_array(counts.shape)
    listed, backoff = witten_bell(pairs, smoothing)
    initial = dense_rows(BackoffMatrix(listed, backoff, unigram), np.array([0]))[0]
    return initial, BackoffMatrix(listed[1:], backoff[1:], unigram).smallest_form()


def _to_json(matrix: Matrix) -> Any:
    if isinstance(matrix, BackoffMatrix):
        vectors = {"backoff": matrix.backoff.tolist(), "unigram": matrix.unigram.tolist()}
        return sparse_to_json(matrix.listed) | vectors
    return sparse_to_json(matrix) if sparse.issparse(matrix) else matrix.tolist()


def _widened(counts: Any, novel: Symbols) -> Any:
    wider = counts.copy()
    wider.resize(tuple(side + len(novel) for side in counts.shape))
    return wider


def uniform_chain(symbols: Symbols) -> FittedChain:
    """Return the chain of independent, equally likely symbols."""
    return FittedChain(symbols, sparse.csr_array((1 + len(symbols), len(symbols))), 1.0)


def fit_chain(
    sequences: Iterable[Any],
    smoothing: float,
    symbols: Iterable[Symbol] = (),
    order: int = 2,
    *,
    by_position: bool = False,
) -> MarkovChain:
    """Fit a smoothed bigram on sequences; with order 1, a unigram. `symbols` need not occur."""
    alphabet, stream = encode_corpus(sequences, symbols)
    if by_position:
        return PositionalChain(alphabet, count_by_position(stream, len(alphabet)), smoothing, order)
    return FittedChain(alphabet, count_bigrams(stream, len(alphabet)), smoothing, order)


def _checked_symbols(symbols: Iterable[Symbol]) -> tuple[Symbol, ...]:
    try:
        alphabet = as_symbols(list(symbols) if isinstance(symbols, KeysView | dict) else symbols)
    except InputError:
        raise BackgroundError(
            "symbols must be hashable values in a fixed order; give a list."
        ) from None
    if not alphabet or None in alphabet:
        raise BackgroundError(
            "symbols must hold at least one symbol, and not None, which marks a hidden position."
        )
    if len(set(alphabet)) < len(alphabet):
        twice = [symbol for symbol, count in Counter(alphabet).items() if count > 1]
        raise BackgroundError(f"symbols lists {listing(twice)} more than once; remove the copies.")
    return alphabet
