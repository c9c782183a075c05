"""The table of engines."""

import re

import pytest

from fstshap import Baseline, Explainer, MarkovChain, load_background, load_model
from fstshap.engines.select import ROUTES
from tests.support.automata import random_automaton
from tests.support.paths import DATA, ROOT


def test_the_manual_has_the_same_table():
    text = (ROOT / "docs" / "games.md").read_text("utf-8").partition("| Engine | Models |")[2]
    rows = [line.split("|")[1:6] for line in text.partition("\n\n")[0].splitlines()[2:]]
    expected = [
        [
            [route.name],
            list(route.models),
            list(route.games.get("conditional", ())),
            list(route.games.get("interventional", ())),
            ["yes"] * (route.games.keys() >= {"deletion", "versus"}),
        ]
        for route in ROUTES
    ]
    assert [[re.findall(r"\w+", cell) for cell in row] for row in rows] == expected


@pytest.mark.parametrize(
    ("path", "background", "kind", "engine"),
    [
        ("dates.fst.txt", None, None, "sweep"),
        ("dates.fst.txt", None, "deletion", "choices"),
        ("dates.fst.txt", Baseline("1"), None, "choices"),
        ("commands.arpa", None, None, "ngram"),
        ("commands.arpa", Baseline("the"), None, "choices"),
        ("loans.dnf", None, None, "boxes"),
    ],
)
def test_auto_takes_the_first_that_fits(path, background, kind, engine):
    model = load_model(DATA / path)
    x = [1] * len(model.feature_names) if model.feature_names else model.alphabet[:3]
    assert Explainer(model, background, kind=kind).explain(x).engine == engine


def test_max_error_estimates_only_past_a_limit(rng):
    model, hidden = random_automaton(rng)[0], load_background(random_automaton(rng, low=0)[0])
    explainer = Explainer(model, hidden, max_error=0.1, max_players=3)
    assert [explainer.explain(x).engine for x in ("abc", "abca")] == ["enumerate", "sample"]
    assert Explainer(model, MarkovChain.fit(["abc"]), max_error=0.1).explain("abca").exact
