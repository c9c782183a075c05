"""The paper's machines and operators, each against its definition."""

import itertools
import math
import shutil
import subprocess

import numpy as np
import pynini
import pytest

import fstshap
from fstshap import Explainer, MarkovChain, load_model, machines
from fstshap.errors import InputError, ModelError
from tests.support import definition
from tests.support.automata import build_fst, random_automaton

SYMBOLS, X = ("a", "#"), ("#", "a", "a")
ALPHABET = machines.Alphabet(SYMBOLS)
STRINGS = list(itertools.product(SYMBOLS, repeat=3))
PATTERNS = list(itertools.product((*SYMBOLS, None), repeat=3))


def value(fst, *strings):
    return machines.weight_of(fst, *map(ALPHABET.labels, strings))


def exactly(number):
    return pytest.approx(number, rel=1e-12, abs=1e-14)


@pytest.fixture
def chain(rng):
    arrays = definition.random_chain(rng, 2, length=3)
    return MarkovChain(SYMBOLS, *arrays), definition.chain_weight(SYMBOLS, *arrays)


def mass(weight, pattern):
    return sum(weight(string) for string in STRINGS if machines.matches(pattern, string))


def language(rng):
    model, f = random_automaton(rng, low=0.0, symbols=SYMBOLS)
    return machines.model_acceptors(model.restrict(SYMBOLS)(3), 3)[0], f


def test_patterns_and_swap():
    # The paper's example: swap(##00#1, 3) = ###0#1, counting from 1.
    assert machines.swap([None, None, 0, 0, None, 1], 2) == (None, None, None, 0, None, 1)
    assert set(machines.patterns("ab", 1)) == {(None, "b"), ("a", None)}
    assert machines.matches([None, "b"], "ab")
    assert not machines.matches([None, "b"], "aa")
    assert not machines.matches([None], "ab")
    with pytest.raises(InputError, match="from 0 to 1"):
        machines.swap("ab", 2)


@pytest.mark.parametrize("hidden", range(4))
def test_the_pattern_acceptor_is_uniform(hidden):
    acceptor = machines.pattern_acceptor(ALPHABET, X, hidden)
    for pattern in PATTERNS:
        member = machines.matches(pattern, X) and pattern.count(None) == hidden
        assert value(acceptor, pattern) == exactly(member / math.comb(3, hidden))


@pytest.mark.parametrize("position", [None, 0, 1, 2])
def test_the_match_and_swap_transducers(position):
    plain = position is None
    fst = (
        machines.match_transducer(ALPHABET)
        if plain
        else machines.swap_transducer(ALPHABET, position)
    )
    for string, pattern in itertools.product(STRINGS, PATTERNS):
        wanted = pattern if plain else machines.swap(pattern, position)
        assert value(fst, string, pattern) == machines.matches(wanted, string)


def test_the_markov_acceptor(chain):
    acceptor = machines.markov_acceptor(chain[0], 3)
    assert [value(acceptor, s) for s in STRINGS] == exactly([chain[1](s) for s in STRINGS])
    assert value(acceptor, "aa") == 0


def test_gap_probabilities(chain):
    table = machines.gap_probabilities(chain[0], X)
    for j, k in itertools.combinations(range(4), 2):
        given, both = (
            [s if i in kept else None for i, s in enumerate(X, 1)] for kept in ({j}, {j, k})
        )
        assert table[j, k] == exactly(mass(chain[1], both) / mass(chain[1], given))


@pytest.mark.parametrize("position", [None, 0, 1, 2])
def test_the_reciprocal_acceptor_and_the_conditional_transducer(rng, chain, position):
    acceptor = machines.reciprocal_acceptor(chain[0], X, position)
    model, _ = random_automaton(rng, symbols=SYMBOLS)
    conditional = machines.Construction(model, chain[0], X).conditional(position)
    for pattern in (p for p in PATTERNS if machines.matches(p, X)):
        used = pattern if position is None else machines.swap(pattern, position)
        assert value(acceptor, pattern) == exactly(1 / mass(chain[1], used))
        for string in STRINGS:
            expected = machines.matches(used, string) * chain[1](string) / mass(chain[1], used)
            assert value(conditional, string, pattern) == exactly(expected)


def test_operators_on_languages(rng):
    (first, f), (second, g) = language(rng), language(rng)
    before = first.copy()
    for string in STRINGS:
        assert value(machines.product(first, second), string) == exactly(f(string) * g(string))
        assert value(machines.sum_of(first, second), string) == exactly(f(string) + g(string))
    assert machines.partition_constant(first, 3) == exactly(sum(map(f, STRINGS)))
    assert pynini.equal(first, before)
    with pytest.raises(ModelError, match="to_log64"):
        machines.product(first, pynini.accep("a"))


def test_operators_on_seq2seq_languages(rng):
    (acceptor, f), match = language(rng), machines.match_transducer(ALPHABET)
    scaled = machines.multiplicative(acceptor, match)
    for pattern in PATTERNS:
        assert value(machines.projection(acceptor, match), pattern) == exactly(mass(f, pattern))
        for string in STRINGS:
            expected = exactly(f(string) * machines.matches(pattern, string))
            assert value(scaled, string, pattern) == expected
            assert value(machines.inverse(scaled), pattern, string) == expected


def test_many_small_terms_are_not_dropped():
    fst = pynini.Fst("log64")
    fst.add_states(2)
    fst.set_start(0).set_final(1)
    for cost in [0, *[-math.log(5e-7)] * 2000]:
        fst.add_arc(0, pynini.Arc(1, 1, pynini.Weight("log64", cost), 1))
    assert machines.partition_constant(fst, 1) == pytest.approx(1.001, rel=1e-10)


def test_shap1_shap2_and_the_corrected_total(rng, chain):
    model, f = random_automaton(rng, symbols=SYMBOLS)
    built, v = machines.Construction(model, chain[0], X), definition.game(f, chain[1], SYMBOLS, X)
    for hidden in range(4):
        coalitions = [c for c in v if len(c) == 3 - hidden]
        assert built.shap1(hidden) == pytest.approx(np.mean([v[c] for c in coalitions]))
        for i in range(3):
            assert built.shap2(i, hidden) == pytest.approx(
                np.mean([v[c - {i}] for c in coalitions])
            )
    definition.assert_close([built.shap(i) for i in range(3)], definition.shapley(v))
    printed = [sum((built.shap1(k) - built.shap2(i, k)) / k for k in (1, 2)) for i in range(3)]
    assert printed != pytest.approx(definition.shapley(v))


def test_symbol_names_are_safe_and_distinct():
    symbols = ["#", " ", "<eps>", '"', "1", 1, "\t", "年"]
    names = [name for _, name in machines.Alphabet(symbols).symbol_table()]
    assert len(set(names)) == len(symbols) + 2
    assert (names[0], names[-2], names[-1]) == ("<eps>", "年", "#")
    assert not any(character in name for name in names for character in ' \t"\\')


@pytest.fixture
def archive(cli, tmp_path):
    pynini.union('a "', "#a\\").write(str(tmp_path / "model.fst"))
    assert cli("machines", tmp_path / "model.fst", 'a "', "-o", tmp_path / "all.far")[0] == 0
    return tmp_path / "all.far"


def test_the_archive_holds_the_machines(archive):
    far = pynini.Far(str(archive))
    expected = Explainer(load_model(archive.with_name("model.fst"))).explain('a "')
    shown = machines.product(far["patterns_0"], far["value"])
    assert machines.partition_constant(shown, 3) == pytest.approx(expected.prediction)
    hidden = [far["value"].input_symbols().find("#")] * 3
    assert machines.weight_of(far["value"], hidden) == pytest.approx(expected.base_value)


@pytest.mark.skipif(not shutil.which("farextract"), reason="needs OpenFst's tools")
def test_openfst_tools_list_print_and_draw_the_archive(archive):
    def run(*command, text=None):
        return subprocess.run(
            command, cwd=archive.parent, input=text, capture_output=True, check=True
        ).stdout

    assert b"sttable" in run("farinfo", archive)
    run("farextract", archive)
    assert b"<U+0020>\t#" in run("fstprint", "match")
    drawing = run("fstdraw", "conditional")
    assert drawing.startswith(b"digraph")
    if shutil.which("dot"):
        assert b"<svg" in run("dot", "-Tsvg", text=drawing)


def test_epsilons_add_nothing_to_a_length():
    alphabet = machines.Alphabet("ab")
    joined = pynini.concat(*(machines.pattern_acceptor(alphabet, x, 0) for x in "ab"))
    for f, total in (
        (joined, 1),
        (machines.product(joined, joined), 1),
        (machines.sum_of(joined, joined), 2),
    ):
        sums = [machines.partition_constant(f, length) for length in range(5)]
        assert sums == pytest.approx([0, 0, total, 0, 0])
        assert machines.weight_of(f, alphabet.labels("ab")) == pytest.approx(total)
    with pytest.raises(fstshap.FstShapError, match="length"):
        machines.partition_constant(joined, -1)


def test_a_cycle_of_epsilons_is_summed_or_refused():
    def looping(weight):
        arcs = [(0, "", "", -np.log(weight), 0), (0, "a", "a", 0.0, 1)]
        return build_fst(arcs, [np.inf, 0.0], arc_type="log64")

    f = looping(0.999)
    assert machines.partition_constant(f, 1) == pytest.approx(1000, rel=1e-6)
    assert machines.weight_of(machines.sum_of(f, f), [ord("a")]) == pytest.approx(2000, rel=1e-6)
    assert machines.weight_of(machines.product(f, f), [ord("a")]) == pytest.approx(1e6, rel=1e-6)
    with pytest.raises(fstshap.FstShapError, match="diverges"):
        machines.partition_constant(machines.sum_of(f, looping(1.0)), 1)
