"""The edits between an output and the expected text: the players of versus, and the findings."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

# What may be done to a recogniser's output and its reference before their errors are counted.
SCORING = {
    "subwords": "subwords are joined into words",
    "characters": "scripts that are written without spaces go by characters",
    "case": "case counts only where both the reference and the recogniser show it",
    "punctuation": "punctuation that the recogniser cannot write is left out",
}


class Edit(NamedTuple):
    """A longest run in which the two sides differ, as a slice of each. Either may be empty."""

    output: slice
    expected: slice


def align(output: Sequence[Hashable], expected: Sequence[Hashable]) -> list[Edit]:
    """Return the edits of an alignment with the fewest insertions, deletions and substitutions."""
    from rapidfuzz.distance import Levenshtein  # slow to import

    steps = Levenshtein.opcodes(*_numbered(output, expected))
    edits = []
    for is_shared, group in itertools.groupby(steps, lambda step: step.tag == "equal"):
        if not is_shared:
            run = list(group)
            ours = slice(run[0].src_start, run[-1].src_end)
            edits.append(Edit(ours, slice(run[0].dest_start, run[-1].dest_end)))
    return edits


def distance(output: Sequence[Hashable], expected: Sequence[Hashable]) -> int:
    """Return the fewest insertions, deletions and substitutions that turn one into the other."""
    from rapidfuzz.distance import Levenshtein

    return Levenshtein.distance(*_numbered(output, expected))


def count_edits(output: Sequence[str], expected: Sequence[str]) -> dict[str, int]:
    """Split the errors into their kinds. Where alignments tie, take that of Kaldi's compute-wer."""
    import kaldialign

    counts = kaldialign.edit_distance(expected, output)
    return {kind: counts[kind[:3]] for kind in ("insertion", "deletion", "substitution")}


def _numbered(
    output: Sequence[Hashable], expected: Sequence[Hashable]
) -> tuple[list[int], list[int]]:
    """Number the units, since rapidfuzz would compare them by their hashes."""
    number_of = {unit: number for number, unit in enumerate((*output, *expected))}
    return [number_of[unit] for unit in output], [number_of[unit] for unit in expected]
