"""Choosing a recogniser's language-model weight and word penalty, and judging that choice fairly.

The best setting always looks good on the utterances that chose it. So each tenth of the set is
scored at the setting that the tenths before it choose. Choosing by all the other nine would tie the
tenths together, and make the interval too narrow. They are runs of consecutive utterances, which in
Kaldi's order keeps most speakers on one side.
"""

from typing import NamedTuple

import numpy as np

from fstshap._types import Ints
from fstshap.results.bootstrap import Difference, paired_bootstrap
from fstshap.results.diagnosis import Diagnosis

FOLDS = 10
# Past this many, neighbouring utterances are added up, so that memory stays flat.
_MOST_BLOCKS = 1024


class Setting(NamedTuple):
    """The scales of a lattice's scores. The language model's is `weight` times the acoustic one."""

    acoustic_scale: float
    weight: float
    word_penalty: float


class Tuned(NamedTuple):
    """The outcome of a search.

    Attributes:
        setting: The one with the fewest errors on the whole set.
        errors: Those errors.
        held_out: What such a choice changes on utterances that had no part in it; None if there
            are too few to tell.
    """

    setting: Setting
    errors: int
    held_out: Difference | None

    @property
    def is_gain(self) -> bool:
        """Whether the setting is better than the one in use by more than noise."""
        return self.held_out is not None and self.held_out.high < 0


class Tuning:
    """The errors of a stream of utterances at each setting that they were tried at."""

    def __init__(self) -> None:
        self._grid: tuple[Setting, tuple[float, ...], tuple[float, ...]] | None = None
        self._is_usable = True
        self._blocks: list[Ints] = []  # the words, and then the errors at each setting
        self._block_size = 1
        self._count = 0

    def add(self, found: Diagnosis) -> None:
        """Count one more utterance. All must have been tried at the same settings."""
        rows = found.errors_by_word_penalty or {}
        in_use = Setting(found.acoustic_scale or 0, found.lm_weight or 0, found.word_penalty or 0)
        grid = (in_use, tuple(rows), tuple(found.errors_by_lm_weight or ()))
        self._grid = self._grid or grid
        self._is_usable &= bool(rows) and grid == self._grid
        if not self._is_usable:
            return
        counts = np.concatenate([[found.reference_words or 0], *rows.values()])
        if self._count % self._block_size:
            self._blocks[-1] += counts
        else:
            if len(self._blocks) == _MOST_BLOCKS:
                self._blocks = list(np.add(self._blocks[::2], self._blocks[1::2]))
                self._block_size *= 2
            self._blocks.append(counts)
        self._count += 1

    def search(self) -> Tuned | None:
        """Return the best setting, or None if the utterances were not all tried alike."""
        if self._grid is None or not self._is_usable:
            return None
        in_use, penalties, weights = self._grid
        settings = [Setting(in_use.acoustic_scale, w, p) for p in penalties for w in weights]
        blocks = np.array(self._blocks)
        # Of settings that tie, the fewest steps from the one in use wins.
        row, column = divmod(settings.index(in_use), len(weights))
        rows, columns = np.divmod(np.arange(len(settings)), len(weights))
        nearest_first = np.argsort(2 * abs(rows - row) + abs(columns - column), kind="stable")
        errors = blocks[:, 1:][:, nearest_first]
        totals = errors.sum(axis=0)
        best = int(totals.argmin())
        held_out = None
        if len(blocks) >= FOLDS and best:
            folds = np.array_split(errors, FOLDS)
            choices = np.cumsum([fold.sum(axis=0) for fold in folds], axis=0).argmin(axis=1)
            after = np.concatenate([f[:, k] for f, k in zip(folds[1:], choices, strict=False)])
            tested = slice(len(folds[0]), None)
            before = errors[tested, 0].tolist()
            held_out = paired_bootstrap(before, after.tolist(), blocks[tested, 0].tolist())
        return Tuned(settings[nearest_first[best]], int(totals[best]), held_out)
