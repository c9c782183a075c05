"""What the engines need of any background."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from fstshap._types import Ints, Symbol, Symbols
from fstshap.backgrounds.matrices import FactoredMatrix, Matrix, entries
from fstshap.errors import InputError, listing, option
from fstshap.tokens import Tokenizer

HIDDEN_CODE = -1
FAMILIES = {
    "chain": "a first-order chain",
    "hidden": "a background with a longer memory",
    "baseline": "a baseline",
    "table": "a table",
    "none": "no background",
}


@dataclasses.dataclass(frozen=True, eq=False)
class Trellis:
    """A background unrolled for one length, as an HMM's trellis is.

    Each position has states of its own, and each of those emits one symbol. In a Markov chain the
    states are the symbols themselves, in order.

    Attributes:
        moves: For each position, the (states before, states here) probabilities. One state comes
            before the first position.
        emits: For each position, the (states,) symbol numbers.
    """

    moves: Sequence[Matrix]
    emits: Sequence[Ints]

    def __len__(self) -> int:
        return len(self.moves)

    @property
    def n_bytes(self) -> int:
        """About the memory that the trellis has to itself; a chain's matrices are shared."""
        return sum(24 * move.right.nnz for move in self.moves if isinstance(move, FactoredMatrix))

    def first_impossible(self, codes: Ints, least_log: float = -math.inf) -> int | None:
        """Return the first position where a pattern's probability is 0, or below e^`least_log`."""
        belief = np.ones((1, 1))
        log_probability = 0.0
        for position, code in enumerate(codes):
            belief = self.moves[position].T @ belief
            if code != HIDDEN_CODE:
                belief = belief * (self.emits[position] == code)[:, None]
            total = belief.sum()
            log_probability += math.log(total) if total > 0 else -math.inf
            if log_probability <= least_log:
                return position
            belief /= total
        return None


class Background(abc.ABC):
    """Whatever fills hidden positions: a `StringBackground`, or a table.

    Attributes:
        notes: Choices made in building the background that the user should hear of.
        name: The name of the file that it was read from.
        is_lattice: Whether the scale options of lattices were applied.
        refit: Splits the corpus anew for a model's tokenizer; it gives None if nothing changes.
    """

    notes: tuple[str, ...] = ()
    name: str | None = None
    is_lattice = False
    refit: Callable[[Tokenizer], "Background | None"] | None = None

    @property
    @abc.abstractmethod
    def family(self) -> str:
        """The kind of background, a key of `FAMILIES`, by which pairings and engines are chosen."""

    @abc.abstractmethod
    def describe(self) -> dict[str, str]:
        """Return the facts that `fstshap info` shows."""

    def for_tokenizer(self, tokenizer: Tokenizer) -> "Background":
        """Return the background as a model with this tokenizer sees it."""
        refitted = (self.refit(tokenizer) if self.refit else None) or self
        refitted.name = self.name
        return refitted

    def novel_in(self, pattern: Symbols) -> Symbols:  # noqa: ARG002
        """Return the pattern's symbols that this background lacks, in order of appearance."""
        return ()

    def including(self, novel: Symbols) -> "Background":  # noqa: ARG002
        """Return a background that can also produce `novel`, if this one is smoothed."""
        return self


class NoBackground(Background):
    """Stands in the games that draw nothing: deletion and versus."""

    family = "none"

    def __repr__(self) -> str:
        return "<no background>"

    def describe(self) -> dict[str, str]:
        return {}


class StringBackground(Background):
    """A distribution over the strings of each length.

    Attributes:
        symbols: The alphabet; a symbol's number is its place here.
        is_markov: Whether a symbol depends only on the one before it.
        step_matrix: The transition matrix, if the chain has the same one at every step.
    """

    symbols: Symbols
    is_markov: bool = False
    step_matrix: Matrix | None = None

    @property
    def family(self) -> str:
        return "chain" if self.is_markov else "hidden"

    @abc.abstractmethod
    def trellis(self, length: int) -> Trellis:
        """Return the distribution over strings of this length, which is at least 1."""

    @functools.cached_property
    def code_of(self) -> dict[Symbol, int]:
        """Each symbol's number."""
        return {symbol: code for code, symbol in enumerate(self.symbols)}

    def describe(self) -> dict[str, str]:
        return {"symbols": f"{len(self.symbols):,}", "alphabet": listing(self.symbols, 12)}

    def novel_in(self, pattern: Symbols) -> Symbols:
        code_of = self.code_of
        if all(map(code_of.__contains__, pattern)):
            return ()
        return tuple(s for s in dict.fromkeys(pattern) if s is not None and s not in code_of)

    def including(self, novel: Symbols) -> "StringBackground":  # noqa: ARG002
        return self

    def encode(self, pattern: Sequence[Symbol], trellis: Trellis) -> Ints:
        """Return the symbols' numbers, with `HIDDEN_CODE` for None.

        Raises:
            InputError: The background cannot produce the pattern.
        """
        unknown = len(self.symbols)
        code_of = self.code_of.get
        codes = np.array([HIDDEN_CODE if s is None else code_of(s, unknown) for s in pattern])
        if self.step_matrix is not None and 0 <= codes.min() <= codes.max() < unknown:
            steps = entries(self.step_matrix, codes[:-1], codes[1:])
            if trellis.moves[0][0, codes[0]] > 0 and (steps > 0).all():
                return codes
        position = trellis.first_impossible(codes)
        if position is None:
            return codes
        if codes[position] == unknown:
            cause = "is not among the background's symbols"
        else:
            cause = "has probability 0 there under the background, or one below the float range"
        raise InputError(
            f"{pattern[position]!r} at position {position + 1} (counting from 1) {cause}, so no "
            "value can be conditioned on it. Use a smoothed background that covers the input, or "
            f"{option('kind', 'interventional')}."
        )
