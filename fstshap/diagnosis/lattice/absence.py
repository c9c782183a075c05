"""Why a lattice lacks the expected side of an edit: the lexicon, the language model, or neither."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import TypeAlias

from fstshap.diagnosis.lattice.words import WordLattice
from fstshap.formats.transcripts.reference import Words
from fstshap.models.lattice.units import CHARACTER
from fstshap.results.findings import Finding

# Tells whether a lexicon or a language model has a token. None stands for one that is not known.
Knows: TypeAlias = Callable[[str], bool] | None

# In characters, for the words of a lexicon of Chinese.
_LONGEST_WORD = 8


def with_absence(  # noqa: PLR0913 - the two sources are keywords
    finding: Finding,
    lattice: WordLattice,
    expected: Words,
    span: slice,
    *,
    lexicon: Knows,
    lm: Knows,
) -> Finding:
    """Add the verdict and the missing words to a finding that has no rival."""
    absent = [k for k in range(span.start, span.stop) if expected[k] not in lattice]
    unknown = [k for k in absent if _lacks(lexicon, lattice, expected, k)]
    not_in_lm = [k for k in absent if k not in unknown and _lacks(lm, lattice, expected, k)]
    return dataclasses.replace(
        finding,
        verdict="unknown_word" if unknown else "not_in_lm" if not_in_lm else "unreachable",
        absent_words=tuple(expected[k] for k in absent),
        unknown_words=tuple(expected[k] for k in unknown),
        not_in_lm=tuple(expected[k] for k in not_in_lm),
    )


def _lacks(knows: Knows, lattice: WordLattice, expected: Words, place: int) -> bool:
    """Tell whether no known tokens spell one word of a reference."""
    marks = lattice.marks
    if knows is None or (marks.first and knows("<0x80>")):  # bytes spell anything
        return False
    if lattice.is_strict or not CHARACTER.match(expected[place]):
        return not marks.can_spell(expected[place], knows)
    # A character may be known only as part of a longer token, with its neighbours.
    starts = range(place, max(place - _LONGEST_WORD, -1), -1)
    spans = itertools.product(starts, range(place + 1, place + _LONGEST_WORD))
    tokens = ("".join(expected[start:stop]) for start, stop in spans)
    return not any(knows(token) or marks.can_spell(token, knows) for token in tokens)
