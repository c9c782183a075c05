"""A model as weighted arcs over numbered symbols: the paper's weighted automaton.

The engines of `engines/linear` see a model in this form, and an FST's choice game is cut from one.
Those for n-grams and trees work on their models' own structures.
"""

import dataclasses
import functools
import math

import numpy as np

from fstshap._numeric import log_range, normalise_columns
from fstshap._types import Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.unroll import reachable

# A form counts as dense when its arcs fill this share of the symbols x states x states array.
_DENSE_FILL = 0.1
_SMALL_DENSE_ENTRIES = 4096


@dataclasses.dataclass(frozen=True, eq=False)
class LinearForm:
    """f(w) = initial . A[w_1] ... A[w_n] . final, times exp(log_scale + n step_log_scale).

    There are no epsilons, weights are real numbers of any sign, and parallel arcs add up.

    Attributes:
        n_symbols: Symbols are numbered from 0.
        initial: (states,)
        final: (states,)
        sources: (arcs,) like `symbols`, `targets` and `weights`.
        undefined: Accepts the strings to which the model gives no number, if there are any.
        underflowed: Whether some weight was too small for a float, and reads 0.
    """

    n_symbols: int
    initial: Floats
    final: Floats
    sources: Ints
    symbols: Ints
    targets: Ints
    weights: Floats
    log_scale: float = 0.0
    step_log_scale: float = 0.0
    undefined: "LinearForm | None" = None
    underflowed: bool = False

    @classmethod
    def constant(cls, n_symbols: int, value: float) -> "LinearForm":
        """Return the one-state form that gives every string `value`."""
        state = np.zeros(n_symbols, dtype=np.int64)
        loops = (state, np.arange(n_symbols), state, np.ones(n_symbols))
        return cls(n_symbols, np.ones(1), np.array([value]), *loops)

    @classmethod
    def from_table(cls, table: ArcTable, n_symbols: int) -> "LinearForm":
        """Read an epsilon-free acceptor, whose label is the symbol plus 1, as exp(-cost)."""
        if table.start < 0 or not (table.finals < np.inf).any():
            return cls.constant(n_symbols, 0.0)
        step = float(table.costs.min()) if table.n_arcs else 0.0
        end = float(table.finals.min())
        initial = np.zeros(table.n_states)
        initial[table.start] = 1.0
        weights = np.exp(step - table.costs)
        final = np.exp(end - table.finals)
        arcs = (table.sources, table.ilabels - 1, table.targets, weights)
        least = min(weights.min(initial=1.0), final[table.finals < np.inf].min())
        return cls(n_symbols, initial, final, *arcs, -end, -step, underflowed=bool(least < 1e-300))

    def __repr__(self) -> str:
        return f"<LinearForm: {self.n_states:,} states, {len(self.weights):,} arcs>"

    def __add__(self, other: "LinearForm") -> "LinearForm":
        """Return the sum of two unscaled forms, side by side."""
        return LinearForm(
            self.n_symbols,
            np.concatenate([self.initial, other.initial]),
            np.concatenate([self.final, other.final]),
            np.concatenate([self.sources, other.sources + self.n_states]),
            np.concatenate([self.symbols, other.symbols]),
            np.concatenate([self.targets, other.targets + self.n_states]),
            np.concatenate([self.weights, other.weights]),
        )

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.initial)

    @property
    def n_bytes(self) -> int:
        """About the memory that the form takes."""
        return 32 * len(self.weights)

    @property
    def is_dense(self) -> bool:
        """Whether `matrices` is about as small as the list of arcs."""
        entries = self.n_symbols * self.n_states**2
        return entries <= max(_SMALL_DENSE_ENTRIES, len(self.weights) / _DENSE_FILL)

    @functools.cached_property
    def is_signed(self) -> bool:
        """Whether any weight is negative."""
        return any((part < 0).any() for part in (self.initial, self.final, self.weights))

    @functools.cached_property
    def log_range(self) -> float:
        """How far from 1, in nats, an arc's weight can be."""
        return log_range(self.weights)

    @functools.cached_property
    def matrices(self) -> Floats:
        """The (symbols, states, states) array. Ask for it only if `is_dense`."""
        size = self.n_states
        index = (self.symbols * size + self.sources) * size + self.targets
        entries = np.bincount(index, self.weights, self.n_symbols * size * size)
        return entries.astype(np.float64, copy=False).reshape(self.n_symbols, size, size)

    def scale_at(self, length: int) -> float:
        """Return the logarithm of the factor that strings of this length share."""
        return self.log_scale + length * self.step_log_scale

    def rescaled(self) -> "LinearForm":
        """Return the same function with the largest weights near 1, by exact powers of two."""
        parts = (self.initial, self.final, self.weights)
        exponents = [math.frexp(np.abs(part).max(initial=0.0))[1] for part in parts]
        exponents = [power if abs(power) > 16 else 0 for power in exponents]
        initial, final, weights = (np.ldexp(p, -k) for p, k in zip(parts, exponents, strict=True))
        return dataclasses.replace(
            self,
            initial=initial,
            final=final,
            weights=weights,
            log_scale=self.log_scale + (exponents[0] + exponents[1]) * math.log(2),
            step_log_scale=self.step_log_scale + exponents[2] * math.log(2),
        )

    def absolute(self) -> "LinearForm":
        """Return the form with every sign dropped, which bounds the rounding error of this one."""
        parts = {name: np.abs(getattr(self, name)) for name in ("initial", "final", "weights")}
        return dataclasses.replace(self, **parts)

    def trimmed(self) -> "LinearForm":
        """Return the form without the arcs that lie on no whole path.

        A dead end that outgrows the live states would push them out of the float range.
        """
        live = np.ones(self.n_states, dtype=bool)
        for edge, tails, heads in (
            (self.initial, self.sources, self.targets),
            (self.final, self.targets, self.sources),
        ):
            live &= reachable(tails, heads, edge != 0)
        arcs = live[self.sources] & live[self.targets]
        parts = {n: getattr(self, n)[arcs] for n in ("sources", "symbols", "targets", "weights")}
        return dataclasses.replace(self, **parts)

    def between(self, before: list[int], after: list[int], n_symbols: int) -> "LinearForm":
        """Return w -> f(before, w, after), over the first `n_symbols` symbols."""
        edges = []
        log_scale = self.scale_at(len(before) + len(after))
        for edge, codes, tails, heads in (
            (self.initial, before, self.sources, self.targets),
            (self.final, after[::-1], self.targets, self.sources),
        ):
            vector = edge
            arcs_of = {code: np.flatnonzero(self.symbols == code) for code in codes}
            for arcs in map(arcs_of.get, codes):
                terms = vector[tails[arcs]] * self.weights[arcs]
                vector = np.bincount(heads[arcs], terms, self.n_states).astype(np.float64)
                log_scale += int(normalise_columns(vector[:, None])[0]) * math.log(2)
            edges.append(vector)
        kept = self.symbols < n_symbols
        return dataclasses.replace(
            self,
            n_symbols=n_symbols,
            initial=edges[0],
            final=edges[1],
            log_scale=log_scale,
            undefined=self.undefined and self.undefined.between(before, after, n_symbols),
            **{n: getattr(self, n)[kept] for n in ("sources", "symbols", "targets", "weights")},
        ).trimmed()

    def with_one_start(self) -> "LinearForm":
        """Return the same function with a single initial state, of weight 1."""
        if np.count_nonzero(self.initial) == 1 and self.initial.max() == 1:
            return self
        first = np.flatnonzero(self.initial[self.sources])
        return dataclasses.replace(
            self,
            initial=np.append(np.zeros(self.n_states), 1.0),
            final=np.append(self.final, self.initial @ self.final),
            sources=np.append(self.sources, np.full(len(first), self.n_states)),
            symbols=np.append(self.symbols, self.symbols[first]),
            targets=np.append(self.targets, self.targets[first]),
            weights=np.append(self.weights, (self.initial[self.sources] * self.weights)[first]),
        )
