"""Insertions, deletions and substitutions, against Kaldi's `compute-wer`."""

import re

from fstshap.reports.diagnosis.error_kinds import count_edits, errors_by_kind
from fstshap.results.diagnosis import Diagnosis
from tests.support.lattices import run_kaldi
from tests.support.needs import needs_tools


@needs_tools("compute-wer")
def test_ties_are_broken_as_kaldi_breaks_them(rng, tmp_path):
    outputs, references = (
        [rng.choice(list("abc"), rng.integers(9)).tolist() for _ in range(500)] for _ in range(2)
    )
    for name, side in (("ref", references), ("hyp", outputs)):
        (tmp_path / name).write_text("".join(f"u{k} {' '.join(x)}\n" for k, x in enumerate(side)))
    report = run_kaldi("compute-wer", "--text", f"ark:{tmp_path}/ref", f"ark:{tmp_path}/hyp")
    wanted = re.search(rb"(\d+) ins, (\d+) del, (\d+) sub", report).groups()
    found = [counts.values() for counts in map(count_edits, outputs, references)]
    assert list(map(sum, zip(*found, strict=True))) == list(map(int, wanted))


def test_text_without_spaces_is_split_as_it_was_scored():
    def kinds(**counts):
        found = Diagnosis("outweighed", output="山川", expected="山上川", **counts)
        return tuple(errors_by_kind(found).values())

    assert kinds(errors=1, reference_words=3) == (0, 1, 0)
    assert kinds(errors=1, reference_words=1) == (0, 0, 1)
