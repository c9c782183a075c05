"""Sampling one game until there are enough orderings.

Orderings come in blocks. A block's random numbers follow from the seed and its place, and blocks
are added up in order, so threads change no number.
"""

import collections
import functools
import math
import threading
import time

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats
from fstshap.engines.bar import WorkBar
from fstshap.engines.base import Setting, ShapleyValues
from fstshap.engines.sampling.games import SampledGame
from fstshap.engines.sampling.moments import Moments
from fstshap.engines.sampling.unseen import tail_factor, unseen_effects
from fstshap.engines.threads import second_thread
from fstshap.errors import LimitError, option

_BLOCK_ENTRIES = 8_000_000
_MOST_PAIRS_IN_BLOCK = 64
_BLOCKS_AT_ONCE = 64
_FEWEST_PAIRS = 128
# A round multiplies the orderings by a factor between these. Few rounds mean few chances to stop
# on errors that happen to be small.
_LEAST_GROWTH = 1.1
_MOST_GROWTH = 4.0
_MOST_SECONDS = 2 * 3600


class _CancelledError(Exception):
    """Ends the second thread, once the calling one has failed or was interrupted."""


class SamplingRun:
    """One estimate, of `samples` orderings or of as many as `max_error` takes."""

    def __init__(self, game: SampledGame, setting: Setting) -> None:
        self._game = game
        self._setting = setting
        self._block = max(1, min(_BLOCK_ENTRIES // (2 * game.entries), _MOST_PAIRS_IN_BLOCK))
        self._seconds_per_pair = math.inf
        self._cancelled = threading.Event()

    def solve(self) -> ShapleyValues:
        """Return the means and their standard errors."""
        max_error = self._setting.max_error
        goal = math.ceil(self._setting.samples / 2)
        if max_error is not None:
            goal = self._whole_blocks(_FEWEST_PAIRS)
        # The first block may compile, which only the calling thread can break off.
        moments = self._sample(0, min(goal, self._block))
        with WorkBar(2 * goal, " orderings") as bar:
            while True:
                while moments.pairs < goal:
                    stop = min(goal, moments.pairs + _BLOCKS_AT_ONCE * self._block)
                    moments = self._extended(moments, stop, bar)
                unseen = unseen_effects(self._game, moments)
                with_tail = unseen * tail_factor(self._game, moments)
                errors = moments.errors(with_tail)
                if max_error is None or _are_within(errors, moments.log_scale, max_error):
                    break
                # The tail factor will fall, so it is no ground for giving up.
                self._check_reachable(max(moments.pairs_needed(unseen, max_error), moments.pairs))
                needed = moments.pairs_needed(with_tail, max_error)
                growth = min(max(needed / goal, _LEAST_GROWTH), _MOST_GROWTH)
                goal = self._whole_blocks(growth * goal)
                bar.expect(2 * max(goal, math.ceil(min(needed, 2**62))))
        means = moments.means
        size = moments.size / moments.pairs
        base = float(means[-1])
        base_error = float(errors[-1])
        return ShapleyValues(means[:-1], base, moments.log_scale, errors[:-1], base_error, size)

    def _whole_blocks(self, pairs: float) -> int:
        return math.ceil(pairs / self._block) * self._block

    def _extended(self, moments: Moments, stop: int, bar: WorkBar) -> Moments:
        """Add the observations up to number `stop`."""
        firsts = range(moments.pairs, stop, self._block)
        waiting = collections.deque(firsts)
        blocks = dict[int, Moments]()

        def work(*, shows: bool = False) -> None:
            while (first := _take(waiting)) is not None:
                blocks[first] = self._sample(first, min(self._block, stop - first))
                if shows:
                    bar.show(2 * min(stop, moments.pairs + len(blocks) * self._block))

        with second_thread(worth=self._game.is_compiled and len(firsts) > 1) as defer:
            try:
                other = defer(work)
                work(shows=True)
                other()
            except BaseException:
                self._cancelled.set()
                raise
        return functools.reduce(Moments.joined, map(blocks.__getitem__, firsts), moments)

    def _sample(self, first: int, pairs: int) -> Moments:
        self._check()
        started = time.thread_time()
        players = self._game.players
        rng = np.random.default_rng([self._setting.seed, first])
        ranks = rng.permuted(np.tile(np.arange(players), (pairs, 1)), axis=1)
        ranks = np.concatenate([ranks, players - 1 - ranks])
        moments = Moments.of(self._game.values(ranks, rng, self._check), ranks)
        # Compiling and an empty cache slow the first blocks, so the quickest one sets the pace.
        self._seconds_per_pair = min(self._seconds_per_pair, (time.thread_time() - started) / pairs)
        return moments

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise _CancelledError

    def _check_reachable(self, needed: float) -> None:
        seconds = needed * self._seconds_per_pair
        if seconds <= _MOST_SECONDS:
            return
        max_error = self._setting.max_error or 0.0
        asked = option("max_error", max_error)
        instead = f"give {option('engine', 'sample')} and {option('samples')} in its place"
        if not math.isfinite(seconds):
            raise LimitError(
                f"{asked} is out of reach: it is in the score's own units, and these scores are "
                f"far larger. Raise it, or {instead}."
            )
        quick = option("max_error", float(f"{max_error * math.sqrt(seconds / 60):.1g}"))
        raise LimitError(
            f"{asked} would take about {2 * needed:.2g} orderings and {seconds / 3600:.3g} hours "
            f"of one core, and the limit is {_MOST_SECONDS // 3600} hours. It is in the score's "
            f"own units, and {quick} takes about a minute. To draw any number, {instead}."
        )


def _are_within(errors: Floats, log_scale: float, max_error: float) -> bool:
    with np.errstate(over="ignore"):
        return bool(Scaled(errors.max(), log_scale).at(0.0) <= max_error)


def _take(waiting: collections.deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
