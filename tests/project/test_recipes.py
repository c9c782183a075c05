"""Each recipe of docs/recipes.md gives the function that its own tool or definition gives."""

import itertools
import math
import re

import pynini
import pytest

import fstshap
from scripts.refresh_outputs import examples_in
from tests.support.definition import assert_close, assert_solves, game
from tests.support.paths import DATA, ROOT

OPENING, *SECTIONS = (ROOT / "docs" / "recipes.md").read_text("utf-8").split("\n## ")


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Return a function that runs the sections with these words in their titles."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(DATA)

    def run(*words):
        chosen = [next(s for s in SECTIONS if word in s.partition("\n")[0]) for word in words]
        variables = {}
        for example in examples_in("\n".join([OPENING, *chosen])):
            exec(example.code, variables)  # noqa: S102 - the manual's own code
        return variables

    return run


def assert_is(model, f, symbols, x):
    """The model is f on the short strings, and explains x as the definition does."""
    strings = [s for n in range(1, len(x) + 1) for s in itertools.product(symbols, repeat=n)]
    expected = [float(f(s)) for s in strings]
    assert len(set(expected)) > 1
    assert_close([model(list(s)) for s in strings], expected)
    row = [1 / len(symbols)] * len(symbols)
    uniform = fstshap.MarkovChain(symbols, row, [row] * len(symbols))
    explanation = fstshap.Explainer(model, uniform).explain(x)
    assert_solves(explanation, game(lambda s: float(f(s)), lambda _: 1.0, symbols, x))


def test_every_block_is_under_ten_lines():
    blocks = [example.code for section in SECTIONS for example in examples_in(section)]
    assert max(len([line for line in code.splitlines() if line]) for code in blocks) < 10


def test_aalpy(follow):
    made = follow("AALpy")
    dfa = made["dfa"]
    assert_is(
        made["model"], lambda s: dfa.execute_sequence(dfa.initial_state, s)[-1], ["a", "b"], "abba"
    )


def test_a_regular_expression(follow):
    pattern = re.search(r'parse_pattern\(r"(.*?)"\)', "".join(SECTIONS))[1]
    model = follow("regular")["model"]
    assert_is(model, lambda s: bool(re.fullmatch(pattern, "".join(s))), list("A7-x"), "AA7-x")


def probability_by_paths(string):
    """The sample PAutomaC file's probability of a string, summed over its sequences of states."""
    stop, emit = [0.1, 0.4], [[0.8, 0.2], [0.3, 0.7]]
    move = [[[0.9, 0.1], [0, 1]], [[1, 0], [0.25, 0.75]]]
    return sum(
        stop[path[-1]]
        * math.prod(
            (1 - stop[p]) * emit[p][a] * move[p][a][q]
            for p, a, q in zip((0, *path), string, path, strict=False)
        )
        for path in itertools.product((0, 1), repeat=len(string))
    )


@pytest.mark.parametrize("name", ["pfa", "model"], ids=["PAutomaC", "spectral"])
def test_a_probabilistic_automaton(follow, name):
    model = follow("PAutomaC", "spectral")[name]
    assert_is(model, probability_by_paths, [0, 1], [0, 1, 1, 0])


def test_a_crf_decides_as_crfsuite_does(follow):
    made = follow("CRF")
    crf, words = made["crf"], list(made["info"].attributes)
    x = ["the", "fish", "swim"]
    assert_is(made["model"], lambda s: crf.tag([[w] for w in s]) == ["D", "N", "V"], words, x)


def test_a_crf_s_probability_is_a_ratio_of_weights(follow):
    crf, tags = follow("CRF")["crf"], ["N", "M", "V"]
    part, whole = (fstshap.load_model("crf.txt", score="weight", target=t) for t in (tags, None))
    crf.set([["we"], ["can"], ["swim"]])
    # CRFsuite prints its weights to six places.
    ratio = part("we can swim") / whole("we can swim")
    assert ratio == pytest.approx(crf.probability(tags), rel=1e-5)


@pytest.mark.parametrize("target", [["x", "y"], ("x", "y")])
def test_a_target_may_be_a_list_of_characters(target):
    model = fstshap.load_model(pynini.string_map([("ab", "xy"), ("ba", "yx")]), target=target)
    assert (model("ab"), model("ba")) == (1, 0)
