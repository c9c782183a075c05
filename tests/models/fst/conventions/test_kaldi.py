"""Kaldi's lexicons, grammars and decoding graphs."""

import math

import numpy as np
import pynini
import pytest

from fstshap import Explainer, load_background, load_model
from fstshap.automata.arcs import ArcTable
from fstshap.errors import InputError, ModelError
from tests.support import definition

WORDS = {"<eps>": 0, "go": 1, "on": 2, "#0": 3, "<s>": 4, "</s>": 5}
PHONES = {"<eps>": 0, "G": 1, "OW": 2, "AA": 3, "N": 4, "#0": 5, "#1": 6}
# State 1 is the unigram's. Backing off from "go" is cheaper than its own arc for "on".
G = [(0, 3, 0, 0.5, 1), (1, 1, 1, 1, 2), (1, 2, 2, 1, 1), (2, 2, 2, 4, 1), (2, 3, 0, 0.25, 1)]
L = [(0, 1, 1, 0, 1), (1, 2, 0, 0, 2), (2, 6, 0, 0, 0), (0, 3, 2, 0, 3), (3, 4, 0, 0, 0)]


def machine(arcs, finals):
    ends = np.full(1 + max(max(arc[0], arc[4]) for arc in arcs), np.inf)
    ends[list(finals)] = list(finals.values())
    return ArcTable.from_arcs(ends, arcs).replace(arc_type="standard").to_fst()


def test_only_a_back_off_model_has_failure_arcs():
    grammar, lexicon = machine(G, {1: 2}), machine([*L, (0, 5, 3, 0, 0)], {0: 0})
    assert load_model(grammar, symbols=WORDS)("go on") == 7.5
    assert load_model(grammar, symbols=WORDS, backoff=False, score="cost")("go on") == 4.75
    assert load_model(grammar, backoff=False, score="cost")("1 2") == 4.75
    both = pynini.compose(lexicon.arcsort("olabel"), grammar)
    tables = {"symbols": PHONES, "output_symbols": WORDS, "target": "go on"}
    assert load_model(lexicon, **tables)("G OW AA N") == 1
    model = load_model(both, score="cost", **tables)
    assert (model("G OW AA N"), model.alphabet) == (4.75, ("G", "OW", "AA", "N"))
    assert "special_symbols=False" in model.notes[0]
    assert load_model(lexicon, symbols=PHONES, special_symbols=False)("G OW #1") == 1


@pytest.mark.parametrize(
    "text",
    [
        "0 1 go go 3\n0 1 #0 <eps> 0.5\n1 2 on on 1\n1 2 go go 1\n2\n",
        "0 1 go go 3\n0 1 #0 <eps> 0.5\n1 2 go go 1\n1 0 #0 <eps> 9\n2\n",
        "0 2 go go 3\n0 1 #0 <eps> 0.5\n1 2 go go 1\n2\n",
    ],
)
def test_a_weighted_grammar_written_by_hand_has_epsilons(write, text):
    model = load_model(write(text), symbols=WORDS, score="cost")
    assert model("go") == 1.5
    assert "backoff=True" in model.notes[0]


def test_a_back_off_model_says_that_it_takes_special_symbols_for_words():
    words = {"<eps>": 0, "go": 1, "#nonterm:name": 2, "#0": 3, "#1": 4}
    (note,) = load_model(machine(G, {1: 2}), symbols=words).notes
    assert note.startswith("'#nonterm:name': read as ordinary words")


def test_a_deleted_character_is_no_back_off_label():
    fst = machine([(0, 97, 97, 1, 1), (1, 32, 0, 1, 0)], {0: 0})
    assert [load_model(fst, backoff=False)(x) for x in ("a ", "a")] == [1, 0]


def test_a_table_of_phones_does_not_name_the_words():
    lexicon = machine([(0, 1, 900, 0, 1), (1, 2, 6, 0, 2)], {2: 0})
    assert load_model(lexicon, symbols=PHONES).output(("G", "OW"), 1) == "900 6"


def test_sentence_markers_and_nonterminals_are_not_passed_over(write):
    assert "<s> and </s>" in load_model(write("0 1 <s>\n1 2 go\n2 3 </s>\n3\n")).notes[0]
    with pytest.raises(ModelError, match="#nonterm:name"):
        load_model(write("0 1 call\n1 2 #nonterm:name\n2\n"))


@pytest.mark.parametrize("renumbered_table", [False, True])
def test_a_grammar_renumbered_for_a_lookahead(renumbered_table):
    new = {0: 0, 1: 3, 2: 1, 3: 2, 4: 4, 5: 5}
    grammar = machine([(s, new[read], *rest) for s, read, *rest in G], {1: 2})
    words = {word: new[label] for word, label in WORDS.items()} if renumbered_table else WORDS
    assert load_model(grammar, symbols=words)("go on") == 7.5


def hmms(ids):
    loops = [(k + 1, x, 0, 0.5, k + 1) for k, x in enumerate(ids[::2])]
    onward = [(k, x, 7 * (k == 0), 0.5, k + 1) for k, x in enumerate(ids[1::2])]
    return machine(loops + onward, {len(onward): 0})


@pytest.mark.parametrize(
    "fst",
    [
        hmms(range(1, 253)),
        pynini.accep("[4][16][18][1001][1003]"),
        pynini.accep("[1043][55300]"),
        pynini.union(*(f"[{label}]" for label in range(1, 170))),
        pynini.union(*(f"[{label}][{label // 3}]" for label in range(3, 900, 2))),
    ],
)
def test_numbers_are_not_taken_for_text(fst):
    with pytest.raises(InputError, match="label numbers"):
        load_model(fst)("hello")


@pytest.mark.parametrize(
    "text", ["ναι και όχι", "да, 1 раз", "東京タワーへ행", "ˈθɪŋkn̩", "नमस्ते दुनिया"]
)
def test_text_is_not_taken_for_numbers(text):
    code_points = "".join(f"[{ord(character)}]" for character in text)
    assert load_model(pynini.accep(code_points).star)(text) == 1


def test_an_hclg_reads_transition_ids_and_its_word_list_names_its_outputs(tmp_path):
    hmms(range(301, 305)).write(tmp_path / "HCLG.fst")
    model = load_model(tmp_path / "HCLG.fst", symbols={"<eps>": 0, "go": 7}, target="go")
    assert model("302 301 304") == 1


UNIGRAMS = [(0, 1, 1, math.log(2), 0), (0, 2, 2, math.log(4), 0)]


@pytest.mark.parametrize("start", [[], [(1, 0, 0, 0, 0)]])
def test_a_unigram_model_is_recognised(write, start):
    fst, table = machine(UNIGRAMS + start, {0: math.log(4)}), {"<eps>": 0, "go": 1, "on": 2}
    model = load_model(fst.set_start(len(start)), symbols=table)
    assert (model.family, model("go on")) == ("ngram", pytest.approx(math.log(32)))
    assert "backoff=False" in model.notes[0]
    background = load_background(write("go on\non on go\n"))
    found, expected = (
        Explainer(model, background, engine=engine).explain("go on on")
        for engine in ("auto", "enumerate")
    )
    definition.assert_same(found, expected)
    assert load_model(fst, symbols=table, backoff=False).score == "accept"
    assert load_model(fst, symbols=table, arc_type="log").score == "weight"
    assert load_model(machine(UNIGRAMS, {0: 0}), symbols=table).score == "accept"
