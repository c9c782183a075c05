"""Each word's own cost, unknown words, and how text is split."""

import pytest

from tests.support.ngrams import random_model, sentence

WORDS = ["go", "left", "stop"]
ORDERS = [1, 2, 3, 4, 5]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("density", [0.2, 0.7])
def test_each_word_has_its_cost_and_its_order(rng, tmp_path, order, density):
    reference = random_model(rng, WORDS, order, density)
    model = reference.load(tmp_path)
    for length in [0, 1, 2, *[9] * 20]:
        x = sentence(rng, WORDS, length)
        (costs, orders), expected = model.token_costs(x), reference.token_costs(x)
        assert costs == pytest.approx(expected[0], abs=1e-12)
        assert orders.tolist() == expected[1]
        assert model(x) == costs.sum()
