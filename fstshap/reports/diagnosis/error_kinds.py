"""Splitting word errors into insertions, deletions and substitutions."""

from collections.abc import Sequence

import numpy as np

from fstshap.results.diagnosis import Diagnosis


def errors_by_kind(diagnosis: Diagnosis) -> dict[str, int]:
    """Split the errors of a lattice's best path. It is empty if the texts do not show them."""
    texts = (diagnosis.output or "", diagnosis.expected or "")
    words = [[word for word in text.split(" ") if word] for text in texts]
    for output, expected in (words, texts):  # text without spaces may be scored by characters
        if diagnosis.errors and len(expected) == diagnosis.reference_words:
            counts = count_edits(output, expected)
            if sum(counts.values()) == diagnosis.errors:
                return counts
    return {}


def count_edits(output: Sequence[str], expected: Sequence[str]) -> dict[str, int]:
    """Count the edits of a cheapest alignment: of several, the one that `compute-wer` takes.

    On a tie, that program prefers an insertion to a deletion, and both to a substitution.
    """
    number_of = {word: number for number, word in enumerate(expected)}
    numbers = np.array([number_of[word] for word in expected], np.int64)
    places = np.arange(len(expected) + 1)
    # Entry k is of the output so far against the first k expected words.
    costs = places
    insertions = np.zeros_like(places)
    for word in output:
        inserting = costs + 1
        pairing = np.append(inserting[0], costs[:-1] + (numbers != number_of.get(word, -1)))
        costs = np.minimum.accumulate(np.minimum(inserting, pairing) - places) + places
        is_insertion = inserting == costs
        is_deletion = ~is_insertion & np.append(False, costs[:-1] + 1 == costs[1:])
        insertions = np.where(is_insertion, insertions + 1, np.roll(insertions, 1))
        # A run of deletions carries the count of the entry before it.
        insertions = insertions[np.maximum.accumulate(np.where(is_deletion, 0, places))]
    inserted = int(insertions[-1])
    deleted = inserted + len(expected) - len(output)
    substituted = int(costs[-1]) - inserted - deleted
    return {"insertion": inserted, "deletion": deleted, "substitution": substituted}
