"""Reading ARPA files and back-off FSTs."""

import gzip
import itertools
import math
import subprocess
import sys

import numpy as np
import pynini
import pytest
from pynini.lib import pynutil

import fstshap
from fstshap.automata.arcs import ArcTable
from fstshap.errors import FormatError, InputError, ModelError, OptionError
from fstshap.models.ngram.model import NgramModel
from tests.support import definition
from tests.support.ngrams import random_model, read_reference, sentence, shared_file
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
SAMPLE = (DATA / "commands.arpa").read_text(encoding="utf-8")
TEXT = "light the on turn toaster"
SMALL = """\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-99 <s> -0.5
-1 </s>
-0.3 go -0.2

\\2-grams:
-0.1 <s> go

\\end\\
"""


def load_text(folder, text, **options):
    path = folder / "model.arpa"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return fstshap.load_model(path, **options)


def assert_same_costs(model, cost, words=WORDS, tolerance=1e-10):
    for length in range(5):
        for x in itertools.product(words, repeat=length):
            assert model(x) == pytest.approx(cost(x), abs=tolerance), x


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("density", [0, 0.2, 0.7])
def test_the_arpa_rule(rng, tmp_path, order, density):
    reference = random_model(rng, WORDS, order, density)
    assert_same_costs(reference.load(tmp_path), reference.cost)


@pytest.mark.parametrize(
    "variant",
    [
        "Written by some toolkit\n" + SAMPLE,
        SAMPLE.replace("\t", "  ").replace("\n", " \r\n"),
        SAMPLE.replace(" the ", "\tthe\t"),
        SAMPLE.replace("<unk>", "<UNK>"),
        SAMPLE.replace("\n\n", "\n").rstrip(),
        SAMPLE.replace("\n\n\n", "\nngram 4=0\n"),
        SAMPLE.replace("-2.38917\t<s>", "-inf\t<s>"),
        SAMPLE.encode("utf-16"),
        gzip.compress(SAMPLE.encode()),
    ],
    ids=lambda _: "",
)
def test_ways_to_write_one_file(tmp_path, variant):
    expected = read_reference(DATA / "commands.arpa").cost(TEXT.split())
    model = load_text(tmp_path, variant)
    assert model(TEXT) == model(f"<s> {TEXT} </s>") == pytest.approx(expected, abs=1e-10)


def test_minus_infinity_counts_as_minus_99(tmp_path):
    model = load_text(tmp_path, SMALL.replace("go -0.2", "go -inf"))
    assert model("go") == pytest.approx(100.1 * math.log(10))
    assert "count as -99" in model.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\\n", "", "line 12: the file stops here"),
        ("ngram 2=1", "ngram 2=2", "line 3: the header declares 2 2-grams, and the file lists 1"),
        ("ngram 2=1\n", "", r"line 9: expected \\end"),
        ("ngram 1=3", "ngram 3=3", "line 2: expected 'ngram 1='"),
        ("<s> go\n", "<s> stop\n", "line 11: 'stop' is not among the unigrams"),
        ("<s> go\n", "<s>\n", "line 11: expected a log10 probability, 2 words"),
        ("-0.3 go", "-0,3 go", "line 8: expected a log10 probability"),
        ("-0.3 go", "nan go", "line 8: expected a log10 probability"),
        ("-1 </s>", "-1 go", "line 8: line 7 lists this n-gram too"),
        ("</s>", "stop", "no unigram </s>"),
        ("\\data\\", "iARPA\n\\data\\", "line 1: .*compile-lm"),
    ],
)
@pytest.mark.parametrize("batch", [1, 2, 100])
def test_a_malformed_file_gets_its_line(tmp_path, monkeypatch, old, new, message, batch):
    monkeypatch.setattr("fstshap.formats.ngram.arpa._BATCH_LINES", batch)
    with pytest.raises(FormatError, match=message):
        load_text(tmp_path, SMALL.replace(old, new))


@pytest.mark.parametrize("name", ["commands.arpa", "commands.G.fst.txt"])
def test_cut_and_altered_files_are_read_or_refused(rng, tmp_path, name):
    lines, outcomes = (DATA / name).read_text(encoding="utf-8").splitlines(), set()
    pieces = [
        "",
        "0",
        "1",
        "-inf",
        "Infinity",
        "1e308",
        "-900",
        "900",
        "<s>",
        "</s>",
        "#0",
        "<eps>",
    ]
    for trial in range(80):
        rows = [line.split() for line in lines]
        row = rows[rng.integers(12 if trial % 4 == 0 else len(rows))] or rows[-1]
        row[rng.integers(len(row))] = rng.choice(pieces)
        text = "\n".join(map(" ".join, rows))
        try:
            model = load_text(tmp_path, text[: rng.integers(len(text))] if trial % 5 == 0 else text)
            values = fstshap.Explainer(model).explain("stop the music").values
            outcomes.add(bool(np.isfinite(values).all()))
        except fstshap.FstShapError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_unknown_words_and_markers(tmp_path):
    explainer = fstshap.Explainer(load_text(tmp_path, SMALL))
    with pytest.raises(InputError, match=r"'Go' at position 2 .* no <unk>. Case matters"):
        explainer.explain("go Go")
    with pytest.raises(InputError, match=r"'</s>' at position 2 .* edge of a sentence"):
        explainer.explain("go </s> go")


@pytest.mark.parametrize(
    "options", [{"score": "weight"}, {"target": "a"}, {"reject_cost": 1}, {"backoff": False}]
)
def test_options_that_do_not_apply_to_arpa(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fstshap.load_model(DATA / "commands.arpa", **options)


@pytest.mark.parametrize("style", ["#0", "markers", "epsilon"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_an_fst_gives_the_values_of_its_arpa_file(rng, tmp_path, style, order):
    reference = random_model(rng, WORDS, order, listed_histories=True)
    fst, symbols = reference.fst(style)
    model = fstshap.load_model(fst, symbols=symbols, backoff=style == "epsilon" or None)
    assert_same_costs(model, reference.cost)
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
    assert_same_costs(model, cost)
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
        ((0, 1, 0, 0.5, 1), "form a cycle"),
        ((0, 2, 2, 0.5, 0), "state 0 has two arcs for 'go'"),
        ((0, 0, 0, 0.5, 1), "state 0 has an epsilon arc"),
        ((1, 2, 0, 0.5, 1), "it is a transducer"),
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
def test_what_kaldi_compiles_from_a_pruned_model(rng, tmp_path, disambiguation):
    pytest.importorskip("kaldilm")
    reference, fst, words = random_model(rng, WORDS, 4, listed_histories=True), "G.fst", "words.txt"
    command = [sys.executable, "-m", "kaldilm", f"--disambig-symbol={disambiguation}"]
    command += [f"--write-symbol-table={words}", reference.write(tmp_path), fst]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    model = fstshap.load_model(tmp_path / fst, symbols=tmp_path / words)
    assert isinstance(model, NgramModel)
    assert_same_costs(model, reference.cost, tolerance=1e-5)


@pytest.mark.parametrize("name", ["commands.arpa", "earnest/earnest.arpa.gz"])
def test_predictions_equal_kenlm_on_shuffled_sentences(rng, name):
    kenlm = pytest.importorskip("kenlm")
    path = DATA / name if name == "commands.arpa" else shared_file(name)
    model, peer = fstshap.load_model(path), kenlm.Model(str(path))
    corpus = path.with_name(path.name.partition(".")[0] + ".txt").read_text(encoding="utf-8")
    for line in corpus.splitlines()[:100]:
        for text in (line, " ".join(rng.permutation(line.split()))):
            assert model(text) == pytest.approx(-math.log(10) * peer.score(text), rel=1e-6)


@pytest.mark.parametrize(
    "name", ["input.arpa", "missing_backoffs.arpa", "unused_backoffs.arpa", "task.arpabo"]
)
def test_kaldis_awkward_files(name):
    path = shared_file(f"kaldi-arpa/{name}")
    model, reference = fstshap.load_model(path), read_reference(path)
    assert_same_costs(model, reference.cost, reference.words)
    x = [reference.words[k] for k in (0, 1, 1, 1)]
    v = definition.game(reference.cost, reference.weight(), reference.words, x)
    definition.assert_solves(fstshap.Explainer(model).explain(x), v)


def test_kaldis_known_costs_and_invalid_file():
    model = fstshap.load_model(shared_file("kaldi-arpa/input.arpa"))
    assert [model("a b"), model("b b b a")] == pytest.approx([4.36082, 59.2648], rel=1e-5)
    with pytest.raises(FormatError, match="no unigram <s>"):
        fstshap.load_model(shared_file("kaldi-arpa/missing_bos.arpa"))
