"""SHAP1, SHAP2 and their corrected total, composed as the paper composes them."""

import functools
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import pynini

from fstshap._numeric import Scaled, join_columns
from fstshap._types import Floats, Input, Symbols
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.operations import total_cost
from fstshap.backgrounds.base import StringBackground
from fstshap.errors import ModelError
from fstshap.machines import build
from fstshap.machines.alphabet import Alphabet
from fstshap.machines.operators import inverse, multiplicative, product, projection
from fstshap.machines.patterns import check_position
from fstshap.models.base import Model


class Construction:
    """The paper's machines for one model, chain and input.

    Args:
        model: Any model.
        chain: A first-order Markov chain that can produce the input.
        x: A string or a sequence of symbols.
        form: The model over the chain's symbols at this length, if it is already at hand.

    Examples:
        >>> from fstshap import machines
        >>> model = fstshap.WeightedAutomaton([1], {"a": [[2]], "b": [[1]]}, [1])
        >>> chain = fstshap.MarkovChain("ab", [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]])
        >>> round(machines.Construction(model, chain, "aa").shap(0), 6)
        0.775
    """

    def __init__(
        self, model: Model, chain: StringBackground, x: Input, *, form: LinearForm | None = None
    ) -> None:
        self.string: Symbols = model.canonical(model.tokenize(x)) if form is None else tuple(x)
        if form is None:
            chain = cast("StringBackground", chain.for_tokenizer(model.tokenizer))
            novel = chain.novel_in(self.string)
            chain = chain.including(novel) if novel else chain
            form = model.restrict(chain.symbols)(len(self.string))
        self.chain = chain
        self.alphabet = Alphabet(chain.symbols)
        self.markov = build.markov_acceptor(chain, len(self.string))
        self.model_parts = build.model_acceptors(form, len(self.string))
        if form.undefined is not None:
            undefined, _ = build.model_acceptors(form.undefined, len(self.string))
            if product(undefined, self.markov).num_states():
                raise ModelError(needs_reject_cost("some strings that can occur"))

    def conditional(self, swapped: int | None = None) -> pynini.Fst:
        """Return the paper's g: (w', p) -> P(w' | w' is in L_p), or in L_swap(p, swapped)."""
        if swapped is None:
            match = build.match_transducer(self.alphabet)
        else:
            check_position(swapped, len(self.string))
            match = build.swap_transducer(self.alphabet, swapped)
        reciprocal = build.reciprocal_acceptor(self.chain, self.string, swapped)
        return inverse(multiplicative(reciprocal, inverse(multiplicative(self.markov, match))))

    def value_acceptors(self, swapped: int | None = None) -> list[pynini.Fst]:
        """Return the lattices whose difference is p -> V(p), or V(swap(p, swapped))."""
        conditional = self.conditional(swapped).arcsort("ilabel")
        return [projection(part, conditional).arcsort("ilabel") for part in self.model_parts]

    def shap1(self, hidden: int) -> float:
        """Return the mean of V(p) over the patterns that hide `hidden` positions."""
        return self._difference(self.unswapped, hidden)

    def shap2(self, position: int, hidden: int) -> float:
        """Return the mean of V(swap(p, position)) over the same patterns."""
        return self._difference(self.value_acceptors(position), hidden)

    def shap(self, position: int) -> float:
        """Return the sum over k = 0 .. n-1 of (SHAP1(k) - SHAP2(position, k)) / (n - k).

        The printed formula runs from k = 1 and divides by k, which is not the Shapley value.
        """
        parts = self.shap_parts(position)
        return float(Scaled(parts.mantissa[0] - parts.mantissa[1], parts.log_scale).at(0.0))

    def shap_parts(self, position: int) -> Scaled:
        """Return what `shap` adds and what it takes away, as two numbers that are not negative."""
        length = len(self.string)
        swapped = self._log_means(self.value_acceptors(position), range(length))
        logs = (
            np.stack([self._log_shap1, swapped[:, ::-1]])
            - np.log(length - np.arange(length))[:, None]
        )
        terms = exponentials(logs)
        return Scaled(terms.mantissa.sum(axis=(0, 1)), terms.log_scale)

    def machines(self) -> dict[str, pynini.Fst]:
        """Return every machine by name, in the order of the names, with symbol tables."""
        length = len(self.string)
        alphabet = self.alphabet
        digits = len(str(length))
        named = {
            "conditional": self.conditional(),
            "markov": self.markov,
            "match": build.match_transducer(alphabet),
            "reciprocal": build.reciprocal_acceptor(self.chain, self.string),
        }
        for name, (plus, minus) in {"model": self.model_parts, "value": self.unswapped}.items():
            named |= {name: plus, f"{name}_negative": minus} if minus.num_states() else {name: plus}
        for k in range(length):
            named[f"patterns_{k:0{digits}}"] = build.pattern_acceptor(alphabet, self.string, k)
            named[f"swap_{k:0{digits}}"] = build.swap_transducer(alphabet, k)
            named[f"reciprocal_{k:0{digits}}"] = build.reciprocal_acceptor(
                self.chain, self.string, k
            )
        table = alphabet.symbol_table()
        return {
            name: named[name].copy().set_input_symbols(table).set_output_symbols(table)
            for name in sorted(named)
        }

    @functools.cached_property
    def unswapped(self) -> list[pynini.Fst]:
        """`value_acceptors()`, composed once. Do not change them."""
        return self.value_acceptors()

    @functools.cached_property
    def _log_shap1(self) -> Floats:
        return self._log_means(self.unswapped, range(len(self.string)))

    def _log_means(self, lattices: list[pynini.Fst], counts: Sequence[int]) -> Floats:
        """Return the (counts, signs) logs of the partition constants; all paths have one length."""
        uniform = (build.pattern_acceptor(self.alphabet, self.string, k) for k in counts)
        return np.array([[-total_cost(product(u, part)) for part in lattices] for u in uniform])

    def _difference(self, lattices: list[pynini.Fst], hidden: int) -> float:
        plus, minus = self._log_means(lattices, [hidden])[0]
        return math.exp(plus) - math.exp(minus)


def exponentials(logs: Floats) -> Scaled:
    """Return exp(logs) on one scale."""
    finite = logs > -np.inf
    joined = join_columns(finite.ravel().astype(float), np.where(finite, logs, 0.0).ravel())
    return Scaled(joined.mantissa.reshape(logs.shape), joined.log_scale)
