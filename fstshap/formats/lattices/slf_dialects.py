"""Where HTK and SRILM weigh the same SLF file differently."""

from typing import NamedTuple


class Dialect(NamedTuple):
    """One toolkit's reading.

    Attributes:
        name: The toolkit.
        ngram_scale: What multiplies `n=` when the header has no `ngscale`.
        penalty_has_base: Whether `wdpenalty` is in the file's `base`, and not a natural log.
        unpenalized: The fillers that pay no word penalty.
    """

    name: str
    ngram_scale: float
    penalty_has_base: bool
    unpenalized: tuple[str, ...]


HTK = Dialect("HTK", ngram_scale=0.0, penalty_has_base=False, unpenalized=())
SRILM = Dialect("SRILM", ngram_scale=1.0, penalty_has_base=True, unpenalized=("-pau-",))
