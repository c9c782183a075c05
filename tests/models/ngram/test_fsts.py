"""Back-off FSTs as language models."""

import math
import subprocess
import sys

import pynini
import pytest
from pynini.lib import pynutil

import fstshap
from fstshap.automata.arcs import ArcTable
from fstshap.errors import ModelError, OptionError
from fstshap.models.ngram.model import NgramModel
from tests.support import definition
from tests.support.damage import copies_with_a_field_replaced, damaged_copies
from tests.support.ngrams import (
    assert_same_costs,
    outcomes_of,
    random_model,
    read_reference,
    sentence,
)
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
TEXT = "light the on turn toaster"


@pytest.mark.parametrize("style", ["#0", "markers", "epsilon"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_an_fst_gives_the_values_of_its_arpa_file(rng, tmp_path, style, order):
    reference = random_model(rng, WORDS, order, listed_histories=True)
    fst, symbols = reference.fst(style)
    model = fstshap.load_model(fst, symbols=symbols, backoff=style == "epsilon" or None)
    assert_same_costs(model, reference.cost, WORDS)
    x = sentence(rng, WORDS, 6)
    both = (fstshap.Explainer(m).explain(x) for m in (model, reference.load(tmp_path)))
    definition.assert_same(*both)


@pytest.mark.parametrize("style", ["#0", "markers", "epsilon"])
def test_a_real_model_is_recognised_without_symbols(style):
    reference = read_reference(DATA / "commands.arpa")
    reference.ngrams = {g: value for g, value in reference.ngrams.items() if "<s>" not in g[1:]}
    fst, label = reference.fst(style)
    words = TEXT.split()[:-1]
    found = fstshap.load_model(fst)(" ".join(str(label[word]) for word in words))
    assert found == pytest.approx(reference.cost(words))
    assert not isinstance(fstshap.load_model(fst, backoff=False), NgramModel)


@pytest.mark.parametrize("letters", ["ab ", "aé日"])
def test_a_model_of_characters(rng, letters):
    reference = random_model(rng, letters, 3, listed_histories=True)
    fst, label = reference.fst("epsilon")
    pairs = [(label[letter], ord(letter)) for letter in letters]
    model, x = fstshap.load_model(fst.relabel_pairs(pairs, pairs), backoff=True), letters + "a"
    v = definition.game(reference.cost, reference.weight(), letters, x)
    definition.assert_solves(fstshap.Explainer(model).explain(x), v)


def test_a_word_list_that_lacks_a_label(rng):
    fst, label = random_model(rng, WORDS, 2).fst("#0")
    del label["left"]
    with pytest.raises(ModelError, match=r"label 4 is not in the symbol table.*as symbols"):
        fstshap.load_model(fst, symbols=label)


@pytest.mark.parametrize("symbols", [None, DATA / "commands.words.txt"])
def test_the_sample_fst(symbols):
    model = fstshap.load_model(DATA / "commands.G.fst.txt", symbols=symbols)
    background = fstshap.load_background(DATA / "commands.G.fst.txt", symbols=symbols)
    expected = fstshap.Explainer(fstshap.load_model(DATA / "commands.arpa")).explain(TEXT)
    definition.assert_same(fstshap.Explainer(model, background).explain(TEXT), expected, 1e-6)


def random_failure_machine(rng, states):
    """Return an FST with `#0` arcs that remembers without bound, and its cost by definition."""
    own = [
        {w: (rng.random(), rng.integers(states)) for w in WORDS if not q or rng.random() < 0.5}
        for q in range(states)
    ]
    finals = [rng.random() if not q or rng.random() < 0.5 else math.inf for q in range(states)]
    links = {q: (rng.normal(), rng.integers(q)) for q in range(1, states)}
    label = {"<eps>": 0, "#0": 1} | {word: k for k, word in enumerate(WORDS, 2)}
    arcs = [(q, label[w], label[w], *arc) for q in range(states) for w, arc in own[q].items()]
    arcs += [(q, 1, 0, *link) for q, link in links.items()]

    def cost(x):
        state, total = states - 1, 0.0
        for word in (*x, None):
            while not (word in own[state] if word else finals[state] < math.inf):
                total, state = total + links[state][0], links[state][1]
            paid, state = own[state][word] if word else (finals[state], None)
            total += paid
        return total

    return ArcTable.from_arcs(finals, arcs, states - 1).to_fst(), label, cost


@pytest.mark.parametrize("states", [2, 3, 4, 5, 6])
def test_any_machine_with_failure_arcs_is_exact(rng, states):
    fst, symbols, cost = random_failure_machine(rng, states)
    model, x = fstshap.load_model(fst, symbols=symbols), sentence(rng, WORDS, 4)
    assert_same_costs(model, cost, WORDS)
    chain = definition.random_chain(rng, 3)
    v = definition.game(cost, definition.chain_weight(WORDS, *chain), WORDS, x)
    definition.assert_solves(
        fstshap.Explainer(model, fstshap.MarkovChain(WORDS, *chain)).explain(x), v
    )
    weighing = fstshap.load_model(fst, symbols=symbols, score="weight")
    assert weighing(x) == pytest.approx(math.exp(-cost(x)))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ((1, 1, 0, 0.5, 0), "state 1 has more than one back-off"),
        ((0, 2, 2, 0.5, 0), "state 0 has two arcs for 'go'"),
        ((0, 0, 0, 0.5, 1), "state 0 has an epsilon arc"),
    ],
)
def test_machines_that_failure_arcs_do_not_fit(extra, message):
    fst = ArcTable.from_arcs([1, math.inf], [(0, 2, 2, 1, 1), (1, 1, 0, 1, 0), extra]).to_fst()
    with pytest.raises(ModelError, match=f"{message}.*backoff=False"):
        fstshap.load_model(fst, symbols={"<eps>": 0, "#0": 1, "go": 2})


def ordinary_grammars():
    a, b = pynini.accep("a", weight=0.5), pynini.accep("b", weight=1.5)
    yield from (a.star, a.plus, a.ques, (a | b).star, (a | b).star.optimize(), a.ques + b.star)
    yield pynutil.delete(a).star + b.star
    yield pynini.cdrewrite(pynini.cross("a", "b"), "", "", pynini.union("a", "b").star)
    half = math.log(2)
    word_loop = [(0, 97, 97, half, 1), (1, 0, 0, 0, 0)]
    mixture = [(0, 97, 97, half, 1), (1, 97, 97, half, 1), (1, 0, 0, half, 0)]
    preferred = [(0, 97, 97, 2, 1), (0, 98, 98, 2, 0), (1, 98, 98, 1, 0), (1, 0, 0, 3, 0)]
    for arcs in (word_loop, mixture, preferred):
        yield ArcTable.from_arcs([half, math.inf], arcs).to_fst()


@pytest.mark.parametrize("grammar", list(ordinary_grammars()))
def test_ordinary_grammars_are_no_language_models(grammar):
    assert fstshap.load_model(grammar).score != "cost"


@pytest.mark.parametrize("disambiguation", ["#0", ""])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_what_kaldi_compiles_from_a_pruned_model(rng, tmp_path, disambiguation, order):
    pytest.importorskip("kaldilm")
    reference = random_model(rng, WORDS, order, listed_histories=True)
    fst, words = "G.fst", "words.txt"
    command = [sys.executable, "-m", "kaldilm", f"--disambig-symbol={disambiguation}"]
    command += [f"--write-symbol-table={words}", reference.write(tmp_path), fst]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    model = fstshap.load_model(tmp_path / fst, symbols=tmp_path / words)
    assert isinstance(model, NgramModel)
    assert_same_costs(model, reference.cost, WORDS, tolerance=1e-5)
    skipping = fstshap.load_model(tmp_path / fst, symbols=tmp_path / words, skip_unknown=True)
    assert_same_costs(skipping, reference.skipping_cost, [*WORDS[:2], "hop"], tolerance=1e-5)


def test_a_general_machine_refuses_the_options_for_unknown_words():
    arcs = [(0, 2, 2, 1, 1), (1, 1, 0, 1, 0), (1, 2, 2, 3, 0)]  # it counts its words
    fst, symbols = ArcTable.from_arcs([1, 2], arcs).to_fst(), {"<eps>": 0, "#0": 1, "go": 2}
    with pytest.raises(OptionError, match="skip_unknown does not apply"):
        fstshap.load_model(fst, symbols=symbols, skip_unknown=True)


def test_cut_and_altered_text_is_read_or_refused(rng, tmp_path):
    path, pieces = DATA / "commands.G.fst.txt", ["", "0", "1", "Infinity", "-900", "#0", "<eps>"]
    copies = [*copies_with_a_field_replaced(rng, path, 60, pieces), *damaged_copies(rng, path, 20)]
    assert outcomes_of(tmp_path, copies, "stop the music") == {True, "refused"}
