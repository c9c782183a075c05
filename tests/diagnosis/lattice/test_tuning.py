import numpy as np
import pytest

from fstshap.results import tuning
from fstshap.results.diagnosis import Diagnosis

WEIGHTS = [float(weight) for weight in range(5, 16)]
PENALTIES = [-1.0, 0.0, 1.0]


def search(errors):
    """`errors` is (utterances, penalties, weights). Weight 10 and no penalty are in use."""
    found = tuning.Tuning()
    for grid in errors.tolist():
        utterance = Diagnosis(
            "outweighed",
            reference_words=10,
            acoustic_scale=0.1,
            lm_weight=10.0,
            word_penalty=0.0,
            errors_by_lm_weight=dict(zip(WEIGHTS, grid[1], strict=True)),
            errors_by_word_penalty=dict(zip(PENALTIES, map(tuple, grid), strict=True)),
        )
        found.add(utterance)
    return found.search()


def test_noise_is_seldom_taken_for_a_gain():
    noise = np.random.default_rng(1).poisson(1, (120, 40, 3, 11))
    found = list(map(search, noise))
    seem_better = sum(f.errors < one[:, 1, 5].sum() for f, one in zip(found, noise, strict=True))
    assert seem_better > 110
    assert sum(each.is_gain for each in found) <= 6


def test_a_gain_that_needs_both_a_weight_and_a_penalty_is_found(rng, monkeypatch):
    errors = rng.poisson(3, (201, 1, 1)) + np.ones((3, 11), int)
    errors[::2, 0, 8] -= 1
    monkeypatch.setattr(tuning, "_MOST_BLOCKS", 32)
    found = search(errors)
    assert (found.setting, found.errors) == ((0.1, 13, -1), errors[:, 0, 8].sum())
    assert (found.is_gain, found.held_out.change) == (True, pytest.approx(-0.05, abs=0.001))
    assert not search(errors[:9]).is_gain
