"""Subsets built on demand give each string the score that OpenFst gives it."""

import itertools
import math

import numpy as np
import pynini
import pytest

from fstshap import load_model
from fstshap.automata.arcs import ArcTable
from fstshap.automata.subsets import Codebook, Subsets
from fstshap.errors import LimitError, ModelError
from tests.support.automata import SYMBOLS, build_fst
from tests.support.needs import public_model

REJECT = 1234.5
COSTS = {
    "ties": lambda rng: float(rng.integers(3)),
    "float32": lambda rng: float(np.float32(rng.uniform(0, 3))),
    "tenths": lambda rng: rng.integers(4) / 10,
}


def scores(model, strings, max_bytes=1e9):
    """Strings of different lengths are filled up with a code that spells nothing."""
    alphabet = tuple(sorted({symbol for string in strings for symbol in string}))
    decoder, width = model.decoder(alphabet), max(map(len, strings))
    rows = [[alphabet.index(s) + 1 for s in x] + [0] * (width - len(x)) for x in strings]
    subsets = Subsets(decoder.table, decoder.matcher, decoder.score, max_bytes)
    codebook = Codebook.of([(), *map(decoder.spell, alphabet)])
    return np.nan_to_num(subsets.scores(codebook, rows, lambda: None), posinf=REJECT)


def random_transducer(rng, cost, states=5):
    """It has epsilon cycles. Heights make costs negative, but no epsilon cycle's."""
    heights, arcs = [cost(rng) for _ in range(states)], []
    for source, target in rng.integers(states, size=(22, 2)).tolist():
        read, written = (str(rng.choice([*names, ""])) for names in (SYMBOLS, "xy"))
        lift = heights[source] - heights[target] - (1 if read else 0)
        arcs.append((source, ord(read or "\0"), ord(written or "\0"), cost(rng) + lift, target))
    finals = [cost(rng) if state % 2 else math.inf for state in range(states)]
    return ArcTable.from_arcs(finals, arcs).to_fst()


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize(
    "options",
    [
        {"score": "accept"},
        {"score": "accept", "target": "xy"},
        {"score": "cost", "reject_cost": REJECT},
        {"score": "cost", "reject_cost": REJECT, "target_contains": "xx"},
        {"score": "decision", "target_contains": "xy"},
        {"score": "decision", "target": "x"},
    ],
    ids=str,
)
def test_random_machines(rng, costs, options):
    strings = ["".join(s) for n in range(3) for s in itertools.product(SYMBOLS, repeat=n)]
    strings += ["".join(rng.choice(SYMBOLS, 6)) for _ in range(10)] + ["a\0", "é"]
    seen = set()
    for _ in range(8):
        model = load_model(random_transducer(rng, COSTS[costs]), **options)
        expected = list(map(model, strings))
        assert scores(model, strings) == pytest.approx(expected, abs=1e-11, rel=0)
        seen.update(expected)
    assert len(seen) > 1


def test_a_small_cache_changes_no_bit(rng):
    fst = random_transducer(rng, COSTS["tenths"])
    model = load_model(fst, score="cost", reject_cost=REJECT)
    strings = ["".join(rng.choice(SYMBOLS, 12)) for _ in range(400)]
    roomy = scores(model, strings)
    assert len(set(roomy)) > 10
    assert np.array_equal(scores(model, strings, max_bytes=12_000), roomy)
    assert np.array_equal(scores(model, strings[::-1])[::-1], roomy)
    with pytest.raises(LimitError, match="max_memory"):
        scores(model, strings, max_bytes=300)


def test_a_cache_grows_for_a_string_that_does_not_fit():
    """The gap between the two branches widens for ever, so each position has a new subset."""
    arcs = [(0, "", "", 0, 1), (0, "", "", 0, 2), (1, "a", "", 1, 1), (2, "a", "", 2, 2)]
    model = load_model(build_fst(arcs, [math.inf, 0, 0]), score="cost")
    assert scores(model, ["a" * 20_000]).tolist() == [20_000]


@pytest.mark.parametrize(("gap", "expected"), [(0, 1), (5e-10, 1), (2e-9, 0), (-2e-9, 1)])
def test_a_near_tie_counts_as_a_match(gap, expected):
    a, x, y = map(ord, "axy")
    arcs = [(0, a, x, 0.3 + gap, 1), (0, a, y, 0.3, 1), (1, a, 0, 0.1, 1)]
    fst = ArcTable.from_arcs([math.inf, 0], arcs).to_fst()
    model = load_model(fst, score="decision", target="x")
    assert scores(model, ["aaa"]).tolist() == [model("aaa")] == [expected]


def test_a_negative_epsilon_cycle_is_refused_where_costs_matter():
    arcs = [(0, 97, 97, 0, 1), (1, 0, 0, -1, 2), (2, 0, 0, 0.5, 1)]
    table = ArcTable.from_arcs([math.inf, 0, math.inf], arcs)
    for score in ("cost", "decision"):
        with pytest.raises(ModelError, match="negative cost"):
            Subsets(table, None, score, 1e9)
    accept = Subsets(table, None, "accept", 1e9)
    assert accept.scores(Codebook.of([(97,)]), [[0]], lambda: None).tolist() == [1]


def test_a_symbol_of_several_bytes():
    grammar = pynini.union("é", pynini.accep("年", weight=2)).plus
    model = load_model(grammar, score="cost")
    assert scores(model, ["é年年", "éè", "年"]).tolist() == [4, REJECT, 2]


def test_a_production_tagger(rng):
    path = public_model("nemo_en_tn.far")
    model = load_model(path, score="decision", target_contains="date {")
    strings = []
    for _ in range(24):
        text = list("on 3/4/2012 at $5")
        for position in rng.integers(len(text), size=1):
            text[position] = str(rng.choice(list("019/ .-é")))
        strings.append("".join(text))
    expected = list(map(model, strings))
    assert 4 < sum(expected) < 20
    assert scores(model, strings).tolist() == expected
