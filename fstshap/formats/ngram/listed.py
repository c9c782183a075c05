"""The n-grams that a file lists, whatever its format."""

import math
import os
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.errors import FormatError

START_WORD = "<s>"
END_WORD = "</s>"
LN_10 = math.log(10)
# ARPA's stand-in for the logarithm of zero. It counts as a finite number, as in Kaldi and KenLM.
LOG10_ZERO = -99.0
# Sums with larger terms would lose the digits of ordinary costs.
LARGEST_LOG10 = 1e5
MAX_ORDER = 64
# States are 32-bit numbers, and unlisted histories need some too.
MAX_NGRAMS = 1_000_000_000
_LEAST_BYTES_EACH = 60


class Ngrams(NamedTuple):
    """The n-grams of one order. Costs are -ln p.

    Attributes:
        words: (n-grams, order) word numbers.
        costs: (n-grams,)
        backoffs: (n-grams,) costs of backing off from each as a history.
    """

    words: Ints
    costs: Floats
    backoffs: Floats


class Listed(NamedTuple):
    """A language model as its file has it.

    Attributes:
        words: Distinct words. Unigram k is word k.
        orders: The n-grams of each order from 1 up. Those of several words may be repeated.
        origin: What `fstshap info` says that the model is from.
        n_zeros: How many values stood for probability 0, and became -99.
        repeated: The unigrams that were listed again.
    """

    words: Symbols
    orders: list[Ngrams]
    origin: str
    n_zeros: int = 0
    repeated: tuple[str, ...] = ()


def log10_to_costs(values: Floats) -> tuple[Floats, int]:
    """Return finite costs, and how many of the values stood for probability 0."""
    zeros = values < -LARGEST_LOG10
    return -LN_10 * np.where(zeros, LOG10_ZERO, values), int(np.count_nonzero(zeros))


def check_markers(words: Container[str], name: str) -> None:
    """Refuse a vocabulary that cannot start and end a sentence."""
    for marker in (START_WORD, END_WORD):
        if marker not in words:
            raise FormatError(
                f"{name} has no unigram {marker}, so it gives sentences no probability. "
                f"Train the model on text with {START_WORD} and {END_WORD}."
            )


def too_many(count: int) -> str | None:
    """Say why so many n-grams cannot be read, if they cannot."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    most = min(MAX_NGRAMS, memory // _LEAST_BYTES_EACH)
    if count <= most:
        return None
    where = "" if most == MAX_NGRAMS else f" in this machine's {memory / 1e9:.0f} GB"
    return (
        f"the header declares {count:,} n-grams, and at most {most:,} can be read{where}. "
        "If the count is right, prune the model."
    )
