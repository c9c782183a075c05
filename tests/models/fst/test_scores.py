"""Scores, epsilons, labels and targets of OpenFst machines, against a list of their paths."""

import functools
import math

import numpy as np
import pynini
import pytest
import pywrapfst

from fstshap import Baseline, Explainer, MarkovChain, WeightedAutomaton, load_model
from fstshap.automata import cost_form as costs
from fstshap.automata.merge_states import merge_equivalent_states
from fstshap.errors import BackgroundError, InputError, ModelError, OptionError, PrecisionError
from fstshap.models.fst import class_forms
from fstshap.models.fst.scores import Accept
from fstshap.models.fst.symbol_classes import symbol_classes
from tests.support import definition
from tests.support.automata import (
    REJECT,
    SCORES,
    SYMBOLS,
    build_fst,
    paths,
    random_arcs,
    random_transducer,
)

TARGETS = {
    "none": ({}, lambda _: True),
    "exact": ({"target": "xy"}, "xy".__eq__),
    "contains": ({"target_contains": "x"}, lambda output: "x" in output),
    "ambiguous acceptor": (
        {"target": pynini.union("x", "y", "x").star + "y"},
        lambda output: output.endswith("y"),
    ),
}


def check(rng, model, f, x, symbols=SYMBOLS, **options):
    chain = definition.random_chain(rng, len(symbols))
    weight = definition.chain_weight(symbols, *chain)
    v = definition.game(f, weight, symbols, x, options.get("kind", "conditional"))
    definition.assert_solves(
        Explainer(model, MarkovChain(symbols, *chain), **options).explain(x), v
    )


@pytest.mark.parametrize(
    ("score", "target"), [(s, t) for s in SCORES for t in TARGETS if (s, t) != ("decision", "none")]
)
@pytest.mark.parametrize("trial", range(4))
def test_scores_of_random_transducers(rng, score, target, trial):
    (arcs, finals), (options, wanted) = random_arcs(rng), TARGETS[target]
    options = options | ({"reject_cost": REJECT} if score == "cost" else {})

    @functools.cache
    def f(string):
        found = paths(arcs, finals, string, state=1)
        return SCORES[score]([c for out, c in found if wanted(out)], [c for _, c in found])

    fst = build_fst(arcs, finals, start=1, arc_type=["standard", "log64"][trial % 2])
    model = load_model(fst, score=score, **options)
    x = tuple(rng.choice(SYMBOLS, 4).tolist())
    check(rng, model, f, x, kind=["conditional", "interventional"][trial // 2])
    assert model("") == pytest.approx(float(f(())))


def test_the_default_score_follows_the_arc_type():
    found = [load_model(pynini.accep("a", arc_type=t)).score for t in ("standard", "log", "log64")]
    assert found == ["accept", "weight", "weight"]


@pytest.mark.parametrize("engine", ["sweep", "openfst"])
@pytest.mark.parametrize("radius", [0.5, 0.99999])
def test_epsilon_cycles_are_summed_exactly(rng, engine, radius):
    weights = {symbol: rng.uniform(0.1, 1, (3, 3)) for symbol in ("", *SYMBOLS)}
    weights[""] *= radius / np.abs(np.linalg.eigvals(weights[""])).max()
    arcs = [
        (q, s, "x", -math.log(w[q, r]), r) for s, w in weights.items() for q, r in np.ndindex(3, 3)
    ]
    closure = np.linalg.inv(np.eye(3) - weights[""])
    steps = {symbol: weights[symbol] @ closure for symbol in SYMBOLS}
    model = load_model(build_fst(arcs, [math.inf, 0, 0], start=2, arc_type="log64"))
    check(rng, model, WeightedAutomaton(closure[2], steps, [0, 1, 1]), "bca", engine=engine)


@pytest.mark.parametrize(("score", "cost"), [("weight", 0.0), ("weight", -1.0), ("cost", -0.5)])
def test_a_diverging_epsilon_cycle_is_refused(score, cost):
    arcs = [(0, "a", "a", 0, 1), (1, "", "", cost, 2), (2, "", "", 0, 1)]
    with pytest.raises(ModelError, match="diverges"):
        load_model(build_fst(arcs, [math.inf, 0, 0]), score=score)
    assert load_model(build_fst(arcs, [math.inf, 0, 0]), score="accept")("a") == 1
    dead_end = load_model(build_fst(arcs, [0, math.inf, math.inf]), score=score)
    assert dead_end("") == (score == "weight")


def test_a_free_epsilon_cycle_changes_no_cost(rng):
    arcs = [(0, s, s, k + 0.1, 0) for k, s in enumerate(SYMBOLS)]
    arcs += [(0, "", "", 1, 1), (1, "", "", -1, 0), (0, "", "", 0, 0)]
    model = load_model(build_fst(arcs, [0, math.inf], arc_type="log64"), score="cost")
    check(rng, model, lambda string: sum(SYMBOLS.index(s) + 0.1 for s in string), "cab")


def test_costs_too_wide_for_plain_weights(rng):
    arcs = [(0, "a", "", 43000, 1), (0, "b", "", 1, 2), (1, "a", "", 1, 3), (2, "b", "", 43001, 3)]
    model = load_model(build_fst(arcs, [math.inf] * 3 + [0], arc_type="log64"))
    chain = definition.random_chain(rng, 2)
    found = Explainer(model, MarkovChain("ab", *chain)).explain("aa")
    f = {("a", "a"): 1, ("b", "b"): math.exp(-1)}
    v = definition.game(lambda s: f.get(s, 0), definition.chain_weight("ab", *chain), "ab", "aa")
    definition.assert_close(found.values * math.exp(found.log_scale + 43001), definition.shapley(v))


def test_a_cost_needs_a_reject_cost_only_if_a_rejection_can_occur():
    model = load_model(pynini.union("ab", "ba", pynini.accep("aa", weight=2)), score="cost")
    with pytest.raises(ModelError, match="reject_cost"):
        Explainer(model).explain("ab")
    never_bb = MarkovChain("ab", [0.5, 0.5], [[0.5, 0.5], [1, 0]])
    assert Explainer(model, never_bb).explain("ab").base_value == pytest.approx(0.5)
    with pytest.raises(ModelError, match="reject_cost"):
        Explainer(model, never_bb, kind="interventional").explain("ab")
    assert Explainer(model, Baseline("a"), kind="interventional").explain("ab").values[
        1
    ] == pytest.approx(-2)
    with pytest.raises(InputError, match="reject_cost"):
        model("bb")


def test_a_huge_reject_cost_does_not_swamp_accepted_strings():
    model = load_model(
        pynini.union("a", pynini.accep("b", weight=1)), score="cost", reject_cost=1e30
    )
    found = Explainer(model, MarkovChain("abc", [0.5, 0.5, 0], np.eye(3))).explain("b")
    assert (found.base_value, found.values[0]) == pytest.approx((0.5, 0.5))


def test_rejection_as_a_constant_in_large_machines(rng, monkeypatch):
    monkeypatch.setattr(costs, "_MOST_REJECT_ARCS", 0)
    fst = pynini.union("abc", pynini.accep("cab", weight=3))
    known = {tuple("abc"): 0, tuple("cab"): 3}
    model = load_model(fst, score="cost", reject_cost=REJECT)
    check(rng, model, lambda string: known.get(string, REJECT), "cab")


@pytest.mark.parametrize("engine", ["sweep", "openfst", "paper", "enumerate", "sample"])
@pytest.mark.parametrize(
    ("options", "value"),
    [({}, 0), ({"score": "weight"}, 0), ({"score": "cost", "reject_cost": 4}, 4)],
)
def test_an_empty_machine_is_constant(engine, options, value):
    found = Explainer(load_model(pynini.Fst(), **options), engine=engine).explain("ab")
    assert [*found.values, found.base_value, found.prediction] == pytest.approx(
        [0, 0, value, value]
    )


def test_states_that_accept_everything_keep_the_language(rng):
    letter = pynini.union(*SYMBOLS)
    model = load_model(letter.star + "ab" + letter.star | letter.star + "c" + letter)
    check(rng, model, lambda s: "ab" in "".join(s) or s[-2] == "c", "cbaca")


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
@pytest.mark.parametrize("symbols", [("é", "[", "#"), ("年", "\\", " "), ("é", "ü", "\U0001f600")])
def test_text_is_characters_whatever_the_labels(rng, token_type, symbols):
    spelled = [pynini.accep(pynini.escape(symbol), token_type=token_type) for symbol in symbols]
    model = load_model(pynini.union(*spelled).star + spelled[0] + spelled[1])
    assert set(model.alphabet) == set(symbols)
    x = symbols[2] + symbols[0] + symbols[1]
    check(rng, model, lambda string: string[-2:] == symbols[:2], x, symbols)


def test_a_nul_character_is_no_epsilon():
    assert load_model(pynini.accep("ab"))("a\0b") == 0


def table_of(*names):
    table = pynini.SymbolTable()
    for name in ("<eps>", *names):
        table.add_symbol(name)
    return table


def test_words_of_a_symbol_table(rng):
    words = ("[go]", "#", "stop")
    table = table_of(*words)
    fst = pynini.accep("[go] #", token_type=table) | pynini.accep("stop #", token_type=table)
    for model in (load_model(fst, symbols=table), load_model(fst.copy().set_input_symbols(table))):
        check(rng, model, lambda s: s[1] == "#" != s[0], ["stop", "#"], words)
        found = Explainer(model).explain("  [go] \t jump ")
        assert (found.tokens, found.prediction) == (("[go]", "jump"), 0)
        assert "'jump'" in found.notes[0]


def test_a_table_of_single_characters_takes_unspaced_text():
    table = table_of("a", "b", "<space>")
    model = load_model(pynini.accep("a b <space> a", token_type=table), symbols=table)
    assert model("ab a") == model("a b <space> a") == 1


def test_bare_labels_ask_for_their_table():
    model = load_model(pynini.accep("[1][2]"))
    assert model("1 2") == model([1, 2]) == 1
    with pytest.raises(InputError, match="table with symbols"):
        model("go home")


def test_combining_accents_are_not_guessed():
    fst, decomposed = pynini.accep("café"), "cafe\u0301"
    with pytest.raises(InputError, match=r'position 5.*normalize="NFC"'):
        load_model(fst)(decomposed)
    assert load_model(fst, normalize="NFC")(decomposed) == 1
    assert load_model(fst, normalize="none")(decomposed) == 0
    assert load_model(pynini.accep(decomposed))(decomposed) == 1


def test_the_callers_fst_is_unchanged_and_pywrapfst_is_welcome():
    fst = pynini.union(pynini.cross("b", "x"), "a", "ab")
    before = fst.write_to_string()
    Explainer(load_model(fst, target="x")).explain("b")
    assert fst.write_to_string() == before
    assert load_model(pywrapfst.convert(fst, "const"))("ab") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"score": "best"}, "accept"),
        ({"score": "decision"}, "with target or"),
        ({"reject_cost": 1}, 'score="cost"'),
        ({"score": "cost", "reject_cost": math.nan}, "finite"),
        ({"key": "rule"}, "archives"),
        ({"token_type": "symbol"}, "(with|give) symbols"),
        ({"target": pynini.cross("a", "b")}, "project"),
        ({"target_class": 1}, "does not apply"),
        ({"lm_scale": 2}, "lattices"),
    ],
)
def test_options_that_cannot_apply(options, cause):
    with pytest.raises(OptionError, match=cause):
        load_model(pynini.accep("a"), **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], {"a": [[math.nan]]}, [1]), r"transitions\['a'\]\[0, 0\] is NaN"),
        (([1, 0], {"a": [[1]]}, [1, 0]), "2 by 2"),
        (([1], {"a": [[1]]}, [1, 0]), "one entry per state"),
        (([1], [[[1]]], [1]), "dict"),
        (([1j], {"a": [[1]]}, [1]), "complex"),
    ],
)
def test_malformed_weighted_automata(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        WeightedAutomaton(*arguments)


def test_a_background_over_other_symbols_is_refused():
    model = WeightedAutomaton([1], {10: [[1]], 20: [[2]]}, [1])
    with pytest.raises(BackgroundError, match="none of the model's"):
        Explainer(model, MarkovChain.fit(["ab"]))


@pytest.mark.parametrize("engine", ["sweep", "enumerate"])
def test_paths_lost_beside_a_far_heavier_one_are_not_called_zero(engine):
    arcs = [(0, "a", "", -900, 1), (0, "b", "", 0, 1), (1, "a", "", 0, 2)]
    model = load_model(build_fst(arcs, [math.inf, math.inf, 0], arc_type="log64"))
    explainer = Explainer(model, MarkovChain("ab", [0, 1], [[0.5, 0.5]] * 2), engine=engine)
    with pytest.raises(PrecisionError, match="floating point"):
        explainer.explain("bb")
    with pytest.raises(PrecisionError, match="floating point"):
        explainer.expectation([None, None])


def test_states_that_drift_far_apart():
    dead_end = WeightedAutomaton([1, 1], {"a": np.diag([10, 1]), "b": np.diag([10, 1])}, [0, 1])
    found = Explainer(dead_end).explain("a" * 400)
    assert (found.base_value, found.prediction) == pytest.approx((1, 1))
    model = WeightedAutomaton([1, 1], {"a": np.diag([1, 1e-30]), "b": np.diag([1e-30, 1])}, [1, 1])
    x = "a" * 20 + "b" * 20
    assert model.predict(tuple(x)).log_magnitude() == pytest.approx(
        math.log(2) - 600 * math.log(10)
    )
    only_x = MarkovChain("ab", [1, 0], lambda step: np.eye(2)[:: -1 if step == 20 else 1])
    with pytest.raises(PrecisionError, match="floating point"):
        Explainer(model, only_x).explain(x)


@pytest.mark.parametrize(
    ("text", "symbols", "doubt"),
    [
        ("[1][5]", {1: "a"}, "lacks the model's labels 5"),
        ("[1]", {0: "a", 1: "b"}, "'a' can never"),
        ("[BOS]ab", None, "[BOS]"),
    ],
)
def test_labels_that_no_text_reaches_are_noted(text, symbols, doubt):
    assert doubt in load_model(pynini.accep(text), symbols=symbols).notes[0]


def test_a_background_of_words_does_not_fit_a_model_of_characters():
    with pytest.raises(BackgroundError, match="draws words"):
        Explainer(load_model(pynini.accep("ab cd")), MarkovChain.fit([["ab", "cd"]]))


def test_a_machine_that_openfst_minimizes_wrongly():
    """minimize(allow_nondet=True) changes this one's language."""
    pairs = [(0, 3), (1, 0), (1, 2), (2, 1), (2, 2), (3, 1)]
    arcs, finals = [(q, "a", "", 0, r) for q, r in pairs], [0, math.inf, math.inf, math.inf]
    for options in ({}, {"score": "cost", "reject_cost": 1}):
        explainer = Explainer(load_model(build_fst(arcs, finals), **options))
        for length in range(1, 9):
            accepted = bool(paths(arcs, finals, "a" * length))
            assert explainer.expectation([None] * length) == pytest.approx(
                float(accepted != bool(options))
            )


def test_merging_equivalent_states_keeps_every_best_path(rng):
    def dfa(fst):
        return pynini.determinize(fst.copy().encode(encoder))

    encoder = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    shrunk = 0
    for _ in range(1500):
        ends = rng.integers(6, size=(rng.integers(6, 14), 2)).tolist()
        arcs = [(q, "a", "a", int(rng.random() < 0.1), r) for q, r in ends]
        fst = build_fst(arcs, rng.choice([0, 1, math.inf], 6, p=[0.3, 0.1, 0.6])).connect()
        merged = merge_equivalent_states(fst)
        shrunk += merged.num_states() < fst.num_states()
        assert pynini.equivalent(dfa(fst), dfa(merged))
    assert shrunk > 10


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("trial", range(3))
def test_symbols_that_are_read_alike_share_a_class(rng, monkeypatch, score, trial):
    """Each of a, b and c stands for wide characters, with an epsilon between their bytes."""
    monkeypatch.setattr(class_forms, "_FEW_SYMBOLS", 0)
    stands_for = {"é": "a", "ü": "a", "年": "b", "月": "c", "z": "c"}
    arcs, finals = random_arcs(rng)
    spelled = [
        pynini.cross(pynini.accep("".join(f"[{b}][0]" for b in wide.encode())), s)
        for wide, s in stands_for.items()
    ]
    letters = pynini.union(*spelled).star
    machine = (letters.optimize() if trial else letters) @ build_fst(arcs, finals, start=1)
    options = {"reject_cost": REJECT} if score == "cost" else {}
    model = load_model(machine, score=score, target_contains="x", **options)

    @functools.cache
    def f(string):
        found = paths(arcs, finals, tuple(stands_for.get(s, "?") for s in string), state=1)
        return SCORES[score]([c for out, c in found if "x" in out], [c for _, c in found])

    symbols = (*stands_for, "q")
    check(rng, model, f, "ü年z", symbols)


def test_thousands_of_characters_fall_into_few_classes():
    wide = tuple(map(chr, range(0x4E00, 0x5A00)))
    anything = pynini.union(*(pynini.cross(c, "word") for c in wide)).optimize().star
    model = load_model(anything + wide[7] + anything)
    symbols = (*wide, "x")
    speller = model.machine.inputs.speller(symbols, "standard")
    classes = symbol_classes(Accept.of(model.machine.table, 1000), speller, len(symbols))
    assert np.bincount(classes).tolist() == [len(wide) - 1, 1, 1]


@pytest.mark.parametrize("score", SCORES)
def test_many_strings_are_scored_in_one_composition(rng, score):
    model, f = random_transducer(rng, score, "x")
    strings = [
        tuple(rng.choice([*SYMBOLS, "\0"], n, p=[0.32] * 3 + [0.04]).tolist())
        for n in [0, 1, 2, 3] * 8
    ]
    found = [number.at(0.0) for number in model.predict_many(strings)]
    assert found == pytest.approx([float(f(string)) for string in strings], rel=1e-12)
