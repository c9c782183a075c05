import re

import numpy as np
import pytest

from fstshap.results.bootstrap import paired_bootstrap
from tests.support.lattices import run_kaldi
from tests.support.needs import needs_tools


@needs_tools("compute-wer-bootci")
def test_the_interval_and_the_chance_are_kaldi_s(rng, tmp_path):
    words = rng.integers(3, 20, 150)
    before, after = rng.binomial(words, 0.2), rng.binomial(words, 0.19)
    sides = {"ref": np.zeros_like(words), "before": before, "after": after}
    for name, errors in sides.items():
        lines = (f"u{k:03} {'x ' * e}{'a ' * (words[k] - e)}\n" for k, e in enumerate(errors))
        (tmp_path / name).write_text("".join(lines))
    report = run_kaldi("compute-wer-bootci", *(f"ark:{tmp_path / name}" for name in sides)).decode()
    intervals = re.findall(r"\[ (\S+), (\S+) \]", report)
    for errors, interval in zip((before, after), intervals, strict=True):
        found = paired_bootstrap(sides["ref"], errors, words)
        assert [100 * found.low, 100 * found.high] == pytest.approx(
            list(map(float, interval)), abs=0.1
        )
    chance = paired_bootstrap(before, after, words).chance_of_gain
    assert 100 * chance == pytest.approx(float(report.split()[-1]), abs=3)


def test_equal_systems_do_not_differ():
    assert paired_bootstrap([1, 5], [1, 5], [0, 9]) == (0, 0, 0, 0)
