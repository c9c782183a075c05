"""Cutting a machine down to what can read a string after deletions."""

import pynini
import pytest

from fstshap.automata.binary import fst_to_table
from fstshap.automata.subsequences import Subsequences
from tests.support.automata import build_fst


@pytest.mark.parametrize("length", [0, 1, 3, 6])
def test_exactly_the_useful_states_are_kept(rng, length):
    """Each arc writes the name of its target, so a composition tells which states it passes."""
    for _ in range(20):
        sources, targets = rng.integers(12, size=(2, 24)).tolist()
        reads = rng.choice(["", *"abcd"], 24).tolist()
        arcs = zip(sources, reads, targets, strict=True)
        finals = rng.choice([0.0, float("inf")], 12, p=[0.2, 0.8])
        fst = build_fst([(s, read, chr(65 + t), 0.0, t) for s, read, t in arcs], finals)
        text = "".join(rng.choice([*"abc"], length))
        row = pynini.accep("")
        for symbol in text:
            row += pynini.accep(symbol).ques
        part = Subsequences(fst_to_table(fst)).reading(list(text.encode()))
        wanted, found = (fst_to_table(row @ machine) for machine in (fst, part.to_fst()))
        assert sorted(found.olabels) == sorted(wanted.olabels)
        assert part.n_states == len({65, *wanted.olabels.tolist()} - {0})
