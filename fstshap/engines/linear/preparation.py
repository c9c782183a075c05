"""The work that inputs share, for engines that see the model as a linear form."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fstshap._cache import LRUCache
from fstshap._numeric import Scaled
from fstshap._types import Bools, Ints, Symbols
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.automata.linear_form import LinearForm
from fstshap.backgrounds.base import HIDDEN_CODE, StringBackground, Trellis
from fstshap.backgrounds.matrices import entries
from fstshap.engines.alphabets import PerAlphabet
from fstshap.engines.base import LOG_RESOLUTION, Engine, Query, Setting, shown_positions
from fstshap.engines.linear.coalitions import Walk, coalition_values
from fstshap.engines.linear.dense.plan import DenseSweep
from fstshap.engines.linear.dense.tables import DenseModelAndChain
from fstshap.engines.linear.full_product import FullProduct
from fstshap.engines.linear.interventional import InterventionalPass
from fstshap.engines.linear.segment_rows import SegmentRows, suits_rows
from fstshap.engines.linear.sparse_product import SparseProduct
from fstshap.engines.linear.step_maps import Steps
from fstshap.errors import LimitError, ModelError
from fstshap.models.base import FormOfLength

_LENGTHS_KEPT = 48
# The shares of `max_memory` for the two caches.
_SHARE_KEPT = 0.25
_SHARE_OF_ROWS = 0.05


class Preparation:
    """The model and the background over one alphabet, with what has been made of them so far.

    Args:
        setting: Everything but the input.
        underflowed: Gains each length at which some of the model's weights were too small to keep.
        background: For conditional values, it already includes the novel symbols.
        novel: The symbols of an input that the original background lacks.
    """

    def __init__(
        self, setting: Setting, underflowed: set[int], background: StringBackground, novel: Symbols
    ) -> None:
        self.setting = setting
        self.background = background
        self._underflowed = underflowed
        self.alphabet = background.symbols + (() if setting.conditional else novel)
        self._made = LRUCache(4 * _LENGTHS_KEPT, setting.max_memory * 1e9 * _SHARE_KEPT)
        self._rows = LRUCache(_LENGTHS_KEPT, setting.max_memory * 1e9 * _SHARE_OF_ROWS)

    @functools.cached_property
    def _forms(self) -> FormOfLength:
        return self.setting.model.restrict(self.alphabet)

    @functools.cached_property
    def _code_of(self) -> dict[object, int]:
        return {None: HIDDEN_CODE, **{symbol: k for k, symbol in enumerate(self.alphabet)}}

    def trellis(self, length: int) -> Trellis:
        """Return the background over one length."""
        return self._made.get(("trellis", length), lambda: self.background.trellis(length))

    def encode(self, pattern: Symbols) -> Ints:
        """Return a pattern's symbol numbers, refusing one that cannot be conditioned on."""
        if self.setting.conditional:
            return self.background.encode(pattern, self.trellis(len(pattern)))
        return np.array([self._code_of[symbol] for symbol in pattern])

    def encode_all(self, inputs: Sequence[Symbols]) -> Ints:
        """Return the (inputs, positions) symbol numbers of whole inputs, checked as in `encode`."""
        found = map(self._code_of.get, itertools.chain.from_iterable(inputs), itertools.repeat(-1))
        codes = np.fromiter(found, np.int64).reshape(len(inputs), -1)
        if not self.setting.conditional:
            return codes
        matrix = self.background.step_matrix
        if matrix is not None and codes.min() >= 0:
            firsts = self.trellis(1).moves[0][0, codes[:, 0]]
            steps = entries(matrix, codes[:, :-1].ravel(), codes[:, 1:].ravel())
            if firsts.min() > 0 and steps.min(initial=1.0) > 0:
                return codes
        return np.array([self.encode(symbols) for symbols in inputs])

    def form(self, codes: Ints) -> LinearForm:
        """Return the model for an input, refusing a game in which it can be undefined."""
        length = len(codes)
        form = self.form_or_refusal(length)
        if isinstance(form, str):
            raise LimitError(form)
        if form.undefined is not None and self._can_reach(form.undefined, codes):
            raise ModelError(needs_reject_cost(f"some strings of {length} symbols that can occur"))
        return form

    def form_or_refusal(self, length: int) -> LinearForm | str:
        """Return the model at one length, or why it is too large. Either is slow, and so kept."""

        def make() -> LinearForm | str:
            try:
                form = self._forms(length)
            except LimitError as error:
                return str(error)
            if form.underflowed:
                self._underflowed.add(length)
            return form

        return self._made.get(("form", length), make)

    def full_product(self, form: LinearForm, length: int) -> FullProduct:
        """Return the steps over all pairs of a background's and a model's states."""
        trellis = self.trellis(length)
        return self._made.get((form, length), lambda: FullProduct(form, trellis, self.setting))

    def markov_steps(self, form: LinearForm, length: int) -> Steps | None:
        """Return the smallest steps for conditioning under a Markov chain; None if f is 0."""
        if form.is_dense:
            return self.full_product(form, length)
        trellis = self.trellis(length)
        matrix = self.background.step_matrix

        def compose() -> SparseProduct:
            initial = (trellis.moves[0].T @ np.ones((1, 1)))[:, 0]
            moves = trellis.moves[1:] if matrix is None else [matrix]
            return SparseProduct(form, initial, moves, self.setting)

        def cut() -> Steps | None:
            shared = matrix is not None
            return (self._made.get(("product", form), compose) if shared else compose()).steps(
                trellis
            )

        return self._made.get(("steps", form, length), cut)

    def segment_rows(self, steps: Steps, trellis: Trellis) -> SegmentRows | None:
        """Return the tuned path for short inputs, if these steps suit it."""
        if not suits_rows(steps):
            return None
        return self._rows.get(steps, lambda: SegmentRows(steps, trellis, self.setting))

    def dense_sweep(self, form: LinearForm) -> DenseSweep | None:
        """Return the tuned path for a dense model under one dense matrix; else None."""
        matrix = self.background.step_matrix
        if not form.is_dense or not isinstance(matrix, np.ndarray):
            return None

        def make() -> DenseSweep:
            return DenseSweep(
                DenseModelAndChain(form, self.trellis(1).moves[0][0], matrix), self.setting
            )

        return self._made.get(("dense", form), make)

    def walks(self, codes: Ints, form: LinearForm | None = None) -> tuple[Walk, Walk | None]:
        """Return the walks whose ratio is v(S): the model's, and the constant 1's if needed."""
        steps = self.full_product(form or self.form(codes), len(codes))
        walk = Walk(steps, codes, self.setting)
        if not self.setting.conditional:
            return walk, None
        return walk, Walk(self.full_product(self._one, len(codes)), codes, self.setting)

    @functools.cached_property
    def _one(self) -> LinearForm:
        return LinearForm.constant(len(self.alphabet), 1.0)

    def _can_reach(self, strings: LinearForm, codes: Ints) -> bool:
        """Tell whether some coalition of this input gives one of these strings any probability."""
        length = len(codes)
        steps = self.full_product(strings, length)

        def reaches(shown: Bools) -> bool:
            return bool(Walk(steps, codes, self.setting).totals(shown)[0].any())

        if self.setting.conditional:  # whatever the input
            nothing = np.zeros((1, length), bool)
            return self._made.get(("reach", strings, length), lambda: reaches(nothing))
        if HIDDEN_CODE in codes:
            return reaches(codes[None] >= 0)
        every = InterventionalPass(steps, codes, Query(tuple(codes), (1,) * length), self.setting)
        return bool(every(np.ones((length, 1))).total.any())


class FormEngine(Engine):
    """An engine that works on the model's linear form."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._underflowed: set[int] = set()
        prepare = functools.partial(Preparation, setting, self._underflowed)
        self.preparation = PerAlphabet(setting, prepare)

    def prepare(self, pattern: Symbols) -> tuple[Preparation, Ints]:
        """Return the shared work for a pattern's alphabet, and the pattern's symbol numbers."""
        prepared = self.preparation(pattern)
        return prepared, prepared.encode(pattern)

    def batches(self, queries: Sequence[Query]) -> Iterator[list[int]]:
        """Yield the places of the queries that share an alphabet, a length and groups."""
        alike: dict[Symbols, dict[tuple[int, ...], list[int]]] = {}
        for place, query in enumerate(queries):
            lengths = alike.setdefault(self.setting.background.novel_in(query.symbols), {})
            lengths.setdefault(query.groups, []).append(place)
        for lengths in alike.values():
            yield from lengths.values()

    def expectation(self, pattern: Symbols) -> Scaled:
        prepared, codes = self.prepare(pattern)
        value = coalition_values(*prepared.walks(codes), shown_positions(pattern)[None])
        return Scaled(float(value.mantissa[0]), value.log_scale)

    def rounding_scale(self, query: Query) -> Scaled:
        prepared, codes = self.prepare(query.symbols)
        form = prepared.form(codes)
        if not form.is_signed:
            return Scaled(0.0)
        ends = np.repeat([[False], [True]], len(codes), axis=1)
        return coalition_values(*prepared.walks(codes, form.absolute()), ends)

    def log_resolution(self, pattern: Symbols) -> float:
        if len(pattern) not in self._underflowed:
            return -math.inf
        form = self.preparation(pattern).form_or_refusal(len(pattern))
        if isinstance(form, str) or not form.underflowed:
            return -math.inf
        return form.scale_at(len(pattern)) + LOG_RESOLUTION

    def log_span_of_paths(self, symbols: Symbols) -> float:
        if self.setting.model.score != "weight":
            return 0.0
        prepared, codes = self.prepare(symbols)
        weights = prepared.form(codes).weights
        logs = np.log(np.abs(weights[weights != 0]))
        return len(symbols) * float(np.ptp(logs)) if len(logs) else 0.0
