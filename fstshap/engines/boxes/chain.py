"""The background and the boxes' factors, position by position along the chain."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.backgrounds.base import HIDDEN_CODE, StringBackground, Trellis
from fstshap.backgrounds.matrices import dense_rows
from fstshap.engines.base import Query, Setting
from fstshap.errors import InputError, OptionError, listing, option
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.table_view import TableView

# The state of a value that the table has nothing like, such as a new category.
UNSEEN = -2


class Site(NamedTuple):
    """One position of the chain.

    Attributes:
        feature: The model's feature that stands here.
        move: (states before, states here) probabilities; one state comes before the first.
        marginal: (states,) probabilities when nothing is shown.
        means: (states, factors) each factor's mean in each state.
    """

    feature: int
    move: Floats
    marginal: Floats
    means: Floats

    def evidence(self, state: int) -> tuple[Floats, Floats]:
        """Return a shown value's (states,) likelihood, and the belief that it leaves behind.

        An unseen value is equally unlikely after anything, and says nothing of what follows.
        """
        if state == UNSEEN:
            return np.ones(len(self.marginal)), self.marginal
        certain = np.eye(1, len(self.marginal), state)[0]
        return certain, certain


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """One input or pattern, along the chain.

    Attributes:
        factors: For each position, their (factors,) values.
        states: For each position, the chain's state; empty if nothing is conditioned on.
    """

    factors: Sequence[Floats]
    states: Sequence[int]


class BoxChain:
    """The work that all inputs share."""

    def __init__(
        self, model: BoxModel, background: StringBackground | TableView, setting: Setting
    ) -> None:
        self._model, self._background, self._setting = model, background, setting
        self.boxes = model.boxes
        if isinstance(background, TableView):
            order, moves = background.order, background.moves
            self._trellis = Trellis(moves, [np.arange(move.shape[1]) for move in moves])
        else:
            order = list(range(len(model.features)))
            self._trellis = background.trellis(len(order))
            dense = {id(m): m for m in self._trellis.moves}
            dense = {key: dense_rows(m, np.arange(m.shape[0])) for key, m in dense.items()}
            moves = [dense[id(move)] for move in self._trellis.moves]
        entries = (
            len(self.boxes.factors[k]) * m.shape[1] for k, m in zip(order, moves, strict=True)
        )
        setting.check_memory(8 * sum(entries), "Pairing the leaves with the background")
        marginals = itertools.accumulate(moves, np.matmul)
        self.sites = [
            Site(feature, move, marginal[0], self._means(feature))
            for feature, move, marginal in zip(order, moves, marginals, strict=True)
        ]
        self.width = max(move.shape[1] for move in moves)
        self._choices = self.boxes.choices[:, order]

    def chunks(self, most: int) -> Iterator[tuple[Floats, Ints]]:
        """Yield the (boxes,) values and (positions, boxes) factors of a few boxes at a time."""
        for start in range(0, len(self.boxes.values), most):
            part = slice(start, start + most)
            yield self.boxes.values[part], self._choices[part].toarray(order="F").T

    def read(self, pattern: Symbols) -> Reading:
        """Look up an input or a pattern, refusing one that cannot be conditioned on."""
        features, factors = self._model.features, self.boxes.factors
        order = (site.feature for site in self.sites)
        values = [factors[k].at(features[k].numbers([pattern[k]]))[:, 0] for k in order]
        if not self._setting.conditional:
            return Reading(values, [])
        if isinstance(self._background, TableView):
            return Reading(values, self._table_states(self._background, pattern))
        return Reading(values, self._background.encode(pattern, self._trellis).tolist())

    def runs(self, query: Query) -> tuple[Ints, list[range]]:
        """Return the players in the chain's order, and the positions of each."""
        along = query.player_at[[site.feature for site in self.sites]]
        starts = np.flatnonzero(np.diff(along, prepend=-1))
        if len(starts) > query.n_players:
            names = self._model.feature_names
            raise OptionError(
                f"Each of the {option('groups')} must be a run in the order of the table's chain, "
                f"{listing((names[site.feature] for site in self.sites), 12)}. Fit the table "
                f"with a {option('column_order')} that keeps each group together."
            )
        return along[starts], list(
            itertools.starmap(range, itertools.pairwise([*starts, len(along)]))
        )

    def _means(self, feature: int) -> Floats:
        factors, background = self.boxes.factors[feature], self._background
        if isinstance(background, TableView):
            return np.array(list(itertools.starmap(factors.mean, background.bins[feature])))
        symbols = [background.symbols[code] for code in self._trellis.emits[feature]]
        return factors.at(self._model.features[feature].numbers(symbols)).T.copy()

    def _table_states(self, view: TableView, pattern: Symbols) -> list[int]:
        found = [
            HIDDEN_CODE if pattern[k] is None else view.bin_of(k, pattern[k]) for k in view.order
        ]
        states = [UNSEEN if state is None else state for state in found]
        if (
            not view.table.smoothing
            and (at := self._trellis.first_impossible(np.array(states))) is not None
        ):
            feature = view.order[at]
            raise InputError(
                f"{self._model.feature_names[feature]} = {pattern[feature]!r} has probability 0 "
                "after the values before it in the table's chain, so no value can be conditioned "
                f"on it. Fit with {option('smoothing')} above 0, or use "
                f"{option('kind', 'interventional')}."
            )
        return states
