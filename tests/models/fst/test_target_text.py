import pynini
import pytest

import fstshap


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({}, None),
        ({"target_contains": "x"}, 'holds "x"'),
        ({"target": ["x", "y"], "target_contains": "y"}, 'is "x y" and holds "y"'),
        ({"target": pynini.accep("xy")}, "is a string of the target acceptor"),
    ],
)
def test_an_explanation_names_its_target(options, text):
    explainer = fstshap.Explainer(fstshap.load_model(pynini.cross("ab", "xy"), **options))
    for asked in ({}, {"focus": "a"}, {"versus": "b"}):
        assert explainer.explain("ab", **asked).target == text
