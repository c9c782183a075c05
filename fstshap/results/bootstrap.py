"""Whether one error rate is really below another: the bootstrap of Bisani and Ney (ICASSP 2004)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_BATCH = 1000


class Difference(NamedTuple):
    """A change in the error rate, as a fraction of the words. Below 0 is better.

    Attributes:
        change: On the whole set.
        low: The lower end of its 95% interval.
        high: The upper end.
        chance_of_gain: The share of the resampled sets on which there are fewer errors.
    """

    change: float
    low: float
    high: float
    chance_of_gain: float


def paired_bootstrap(
    before: Sequence[int], after: Sequence[int], words: Sequence[int], replications: int = 10_000
) -> Difference:
    """Resample utterances, as Kaldi's compute-wer-bootci does. The draws are seeded.

    Args:
        before: Each utterance's errors under one system. There must be some utterances.
        after: Its errors under the other.
        words: The length of its reference.
        replications: How many sets to draw, rounded up to thousands.
    """
    pairs = np.column_stack([np.subtract(after, before), words])
    # Utterances that are alike are drawn together, so a large set takes no longer.
    kinds, counts = np.unique(pairs, axis=0, return_counts=True)
    rng = np.random.default_rng(0)
    batches = range(0, replications, _BATCH)
    draws = (rng.multinomial(len(pairs), counts / len(pairs), _BATCH) for _ in batches)
    extra_errors, n_words = np.concatenate([drawn @ kinds for drawn in draws]).T
    change = float(pairs[:, 0].sum() / max(pairs[:, 1].sum(), 1))
    reach = 1.96 * float(np.std(extra_errors / np.maximum(n_words, 1)))
    return Difference(change, change - reach, change + reach, float(np.mean(extra_errors < 0)))
