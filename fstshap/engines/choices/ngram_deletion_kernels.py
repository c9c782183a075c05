"""The two passes of `ngram_deletion`, over each position and the n-grams that can end there.

Within a run of words, an occurrence goes on only at the next position. From the run's last word it
goes on at the first word of any later run, with a factor 1 - t for each run that it skips.
"""

import numpy as np

from fstshap._jit import kernel
from fstshap._types import Floats, Ints

# A smaller chance of skipping changes no sum, and would soon be a slow, subnormal number.
_NEGLIGIBLE = 1e-60


def weigh_occurrences(
    ngrams: tuple[Ints, Floats, Ints, Ints], runs: Ints, t: float, scratch: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sum theta times probability over the occurrences that start in, end in and hold each run.

    Args:
        ngrams: The fields of `ngram_deletion.SentenceNgrams`.
        runs: (positions,) each word's run. The first run and the last are always shown.
        t: The probability that any other run is shown.
        scratch: Room for a number for each position and each n-gram that can end there.

    Returns:
        Three (runs,) arrays.
    """
    n_runs = runs[-1] + 1
    shown = np.full(n_runs, t)
    shown[[0, -1]] = 1.0
    skipped = np.exp(np.maximum(np.arange(n_runs) * np.log1p(-t), np.log(_NEGLIGIBLE) - 1))
    skipped[skipped < _NEGLIGIBLE] = 0.0
    sums = np.zeros((3, n_runs))
    _forward(ngrams, runs, shown, skipped, scratch)
    _backward(ngrams, runs, (shown, skipped), scratch, sums)
    return sums[0], sums[1], sums[2]


@kernel
def _forward(
    ngrams: tuple[Ints, Floats, Ints, Ints],
    runs: Ints,
    shown: Floats,
    skipped: Floats,
    chances: Floats,
) -> None:
    """Fill `chances` with the probability that each n-gram ends at each position."""
    histories, _, starts, stops = ngrams
    # The probability that each n-gram is what has been shown last, as of the run `updated`.
    pending = np.zeros(len(histories))
    updated = np.zeros(len(histories), np.int64)
    here = 0  # where this position's chances start
    for position, run in enumerate(runs):
        start = starts[position]
        stop = stops[position]
        is_first = position == 0 or runs[position - 1] != run
        for ngram in range(start, stop):
            history = histories[ngram]
            chance = 0.0
            if history < 0:
                chance = shown[run]
            elif is_first:
                chance = shown[run] * pending[history] * skipped[run - 1 - updated[history]]
            elif starts[position - 1] <= history < stops[position - 1]:
                chance = chances[here - stops[position - 1] + history]
            chances[here + ngram - start] = chance
        if position + 1 < len(runs) and runs[position + 1] != run:
            for ngram in range(start, stop):
                older = pending[ngram] * skipped[run - updated[ngram]]
                pending[ngram] = older + chances[here + ngram - start]
                updated[ngram] = run
        here += stop - start


@kernel
def _backward(
    ngrams: tuple[Ints, Floats, Ints, Ints],
    runs: Ints,
    factors: tuple[Floats, Floats],
    chances: Floats,
    sums: Floats,
) -> None:
    """Add up `sums`, from the expected thetas of each n-gram and of all that continue it."""
    histories, thetas, starts, stops = ngrams
    shown, skipped = factors
    # What each n-gram's continuations are worth, from the run `updated` on, and from the next word.
    later = np.zeros(len(histories))
    updated = np.full(len(histories), runs[-1] + 1)
    next_word = np.zeros(len(histories))
    worths = np.empty(len(histories))
    here = len(chances)
    for position in range(len(runs) - 1, -1, -1):
        run = runs[position]
        start = starts[position]
        stop = stops[position]
        here -= stop - start
        is_first = position == 0 or runs[position - 1] != run
        is_last = position + 1 == len(runs) or runs[position + 1] != run
        ending = holding = 0.0
        for ngram in range(start, stop):
            onward = (
                later[ngram] * skipped[updated[ngram] - 1 - run] if is_last else next_word[ngram]
            )
            next_word[ngram] = 0.0
            worths[ngram] = thetas[ngram] + onward
            ending += chances[here + ngram - start] * thetas[ngram]
            holding += chances[here + ngram - start] * worths[ngram]
        starting = shown[run] * worths[start]  # the word's unigram comes first
        sums[0, run] += starting
        sums[1, run] += ending
        sums[2, run] += holding if is_first else starting
        for ngram in range(start + 1, stop):
            history = histories[ngram]
            if is_first:
                older = later[history] * skipped[min(updated[history] - run, runs[-1])]
                later[history] = older + shown[run] * worths[ngram]
                updated[history] = run
            elif starts[position - 1] <= history < stops[position - 1]:
                next_word[history] = worths[ngram]
