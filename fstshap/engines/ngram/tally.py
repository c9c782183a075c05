"""Adding up the Shapley values of many simple games.

Each game has a run of consecutive players. It pays its worth if r given players of the run are
shown and the other h are hidden, and otherwise nothing. If each player is shown with chance t, that
happens with chance t^r (1 - t)^h. The game's Shapley values and interaction indices are derivatives
of this, integrated over t from 0 to 1, so each is a beta function.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstshap._numeric import ranges
from fstshap._types import Floats, Ints

NO_PLAYER = -1
_GAMES_PER_BATCH = 200_000


class RunEnds(NamedTuple):
    """The ways in which a game's run of players can end, on one side of a window.

    Attributes:
        bounds: (ways,) the run's first player, or on the right the one after its last.
        shown: (ways,) the shown player at that end, or `NO_PLAYER`.
    """

    bounds: Ints
    shown: Ints


class Games(NamedTuple):
    """The (left ways, right ways) worths of games that show the same players within a window."""

    worths: Floats
    left: RunEnds
    shown: Sequence[int]
    right: RunEnds


class Tally:
    """Collects games, and adds up their values in large batches.

    Args:
        players: How many there are.
        most_shown: Bounds the shown players of one game.
        pairs: Whether interaction indices are wanted too.
    """

    def __init__(self, players: int, most_shown: int, *, pairs: bool) -> None:
        from scipy import special  # slow to import

        # Each array of sums has a spare last place, which `NO_PLAYER` also indexes.
        self._size = players + 1
        self._base: list[float] = []
        self._to_shown = np.zeros(self._size)
        self._run_steps = np.zeros(self._size)
        self._pair_sums = np.zeros((3 if pairs else 0, self._size**2))
        self._waiting: list[Games] = []
        self._n_waiting = 0
        # The integral of t^r (1 - t)^h is at [r + 2, h + 2], and 0 stands for negative powers.
        powers = np.arange(most_shown + 1)[:, None], np.arange(self._size)
        self._betas = np.pad(special.beta(powers[0] + 1, powers[1] + 1), ((2, 0), (2, 0)))

    def add(self, games: Games) -> None:
        """Include some games."""
        self._waiting.append(games)
        self._n_waiting += games.worths.size
        if self._n_waiting > _GAMES_PER_BATCH:
            self._add_up_waiting()

    def base_value(self) -> float:
        """Return the worth of the empty coalition."""
        self._add_up_waiting()
        return math.fsum(self._base)

    def values(self) -> Floats:
        """Return the (players,) Shapley values."""
        self._add_up_waiting()
        return (self._to_shown + np.cumsum(self._run_steps))[:-1]

    def pair_indices(self) -> Floats:
        """Return the (players, players) interaction indices, if they were wanted."""
        self._add_up_waiting()
        runs, mixed, shown = self._pair_sums.reshape(3, self._size, self._size)
        mixed = mixed.cumsum(axis=1)
        return (runs.cumsum(axis=0).cumsum(axis=1) + mixed + mixed.T + shown)[:-1, :-1]

    def _add_up_waiting(self) -> None:
        if not self._waiting:
            return
        worths, first, stop, shown = self._flatten()
        self._waiting = []
        self._n_waiting = 0
        r = np.count_nonzero(shown != NO_PLAYER, axis=0)
        h = stop - first - r
        self._base.append(float(worths[r == 0].sum()))

        def slope(by_shown: int, by_hidden: int) -> Floats:
            return (-1) ** by_hidden * worths * self._betas[r + 2 - by_shown, h + 2 - by_hidden]

        # The whole run is credited as if hidden, and the shown players are then put right.
        hidden = slope(0, 1)
        self._run_steps += np.bincount(first, hidden, self._size)
        self._run_steps -= np.bincount(stop, hidden, self._size)
        shown = shown % self._size
        correction = slope(1, 0) - hidden
        for players in shown:
            self._to_shown += np.bincount(players, correction, self._size)
        if len(self._pair_sums):
            neither = slope(0, 2)
            one = slope(1, 1)
            both = slope(2, 0)
            edges = [(first, 1), (stop, -1)]
            members = [(players, 1) for players in shown]
            parts = (
                (edges, edges, neither),
                (members, edges, one - neither),
                (members, members, both - 2 * one + neither),
            )
            for sums, (rows, columns, amounts) in zip(self._pair_sums, parts, strict=True):
                for row, row_sign in rows:
                    for column, sign in columns:
                        np.add.at(sums, row * self._size + column, row_sign * sign * amounts)

    def _flatten(self) -> tuple[Floats, Ints, Ints, Ints]:
        """Return each game's worth, the ends of its run, and its (places, games) shown players."""
        tables, lefts, insides, rights = zip(*self._waiting, strict=True)
        n_left, n_right = np.array([table.shape for table in tables]).T
        width = max(map(len, insides))
        inside = np.array(
            [[*players, *[NO_PLAYER] * (width - len(players))] for players in insides]
        )
        table_of_row = np.repeat(np.arange(len(tables)), n_left)
        lengths = n_right[table_of_row]
        left = np.repeat(np.hstack(lefts), lengths, axis=1)
        right = np.hstack(rights)[:, ranges((np.cumsum(n_right) - n_right)[table_of_row], lengths)]
        shown = np.vstack([left[1], np.repeat(inside.T, n_left * n_right, axis=1), right[1]])
        worths = np.concatenate([table.ravel() for table in tables])
        return worths, left[0], right[0], shown.astype(np.int64, copy=False)
