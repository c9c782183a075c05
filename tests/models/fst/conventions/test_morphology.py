"""Machines of foma, HFST, lttoolbox and pyfoma, against those toolkits' own lookup."""

import collections
import itertools
import math
import pickle
import re
from pathlib import Path
from pydoc_data.topics import topics

import pynini
import pytest

from fstshap import Explainer, MarkovChain, load_background, load_model
from fstshap.errors import BackgroundError, InputError, LimitError, ModelError, OptionError
from tests.support import definition
from tests.support.needs import needs_tools
from tests.support.toolkits import IDENTITY, UNKNOWN, att, run

NETWORKS = 12
SYMBOLS = ["a", "b", "0", " ", "ab", "+N", "é"]
FLAGS = [f"@{op}.{feature}.{value}@" for op in "PNRDU" for feature in "FG" for value in "xy"]
FLAGS += [f"@{op}.{feature}@" for op in "RDC" for feature in "FG"]
PIECES = ["a", "b", "0", " ", "+N", "é", "z"]
WORDS = ["".join(parts) for n in (1, 2, 3) for parts in itertools.product(PIECES, repeat=n)]
WORDS = [*WORDS[:56], *WORDS[56::5], "e\u0301", "a\u0301b"]
APERTIUM = Path("/usr/share/apertium/apertium-eng-spa/eng-spa.automorf.bin")


def random_network(rng, *, weighted, states=5):
    """Only arcs that read something go back, so that lookup ends."""
    lines = []
    for source in range(states):
        for _ in range(5):
            kind = rng.choice(["symbol", "flag", "identity", "epsilon"], p=[0.45, 0.35, 0.1, 0.1])
            written = rng.choice([*SYMBOLS, "@0@", UNKNOWN])
            pair = {
                "symbol": (rng.choice([*SYMBOLS, UNKNOWN]), written),
                "flag": (rng.choice(FLAGS),) * 2,
                "identity": (IDENTITY,) * 2,
                "epsilon": ("@0@", written),
            }[kind]
            first = source + 1 if kind in ("flag", "epsilon") else 0
            lines.append([source, rng.integers(first, states + 1), *pair])
    lines += [[state] for state in (states - 1, states)]
    if weighted:
        lines = [[*line, f"{rng.integers(8) / 4:f}"] for line in lines]
    text = att(*("|".join(map(str, line)) for line in lines))
    return text.replace(" ", "@_SPACE_@") if weighted else text


def analyses(printed):
    """Return each word's outputs, with the least cost of each."""
    found = collections.defaultdict(dict)
    for word, output, *cost in (line.split("\t") for line in printed.split("\n") if line):
        if not output.endswith("+?"):
            text, price = output.replace(UNKNOWN, "?"), float(*cost)
            found[word][text] = min(price, found[word].get(text, math.inf))
    return found


@needs_tools("foma", "flookup")
@pytest.mark.parametrize("invert", [False, True])
def test_random_networks_read_as_in_flookup(rng, write, tmp_path, invert):
    accepted, binary, path = 0, tmp_path / "net.bin", tmp_path / "net.att"
    for _ in range(NETWORKS // 2):
        text = random_network(rng, weighted=False)
        write(re.sub(r"(?m)\t([^\t]+)\t([^\t\n]+)$", r"\t\2\t\1", text) if invert else text, "in")
        commands = [f"read att {tmp_path / 'in'}", f"save stack {binary}", f"write att {path}"]
        run("foma", "-q", *(part for command in commands for part in ("-e", command)), "-s")
        expected = analyses(run("flookup", *["-i"][invert:], binary, lines=WORDS))
        model = load_model(path, invert=invert, normalize="none")
        assert {word for word in WORDS if model(word)} == set(expected)
        for word in list(expected)[::3]:
            assert model.output(model.tokenize(word), 1) in expected[word]
        accepted += len(expected)
    assert 0.05 < accepted / len(WORDS) / (NETWORKS // 2) < 0.95


@needs_tools("hfst-txt2fst", "hfst-fst2txt", "hfst-lookup")
@pytest.mark.parametrize(("kind", "machines"), [("text", 1), ("binary", 1), ("binary", 2)])
def test_random_networks_cost_as_in_hfst_lookup(rng, write, tmp_path, kind, machines):
    binary, accepted = tmp_path / "net.hfst", 0
    for _ in range(NETWORKS // 3):
        text = "--\n".join(random_network(rng, weighted=True) for _ in range(machines))
        run("hfst-txt2fst", write(text), "-o", binary)
        expected = analyses(run("hfst-lookup", "-q", binary, lines=WORDS))
        path = binary if kind == "binary" else write(run("hfst-fst2txt", binary))
        model = load_model(path, score="cost", reject_cost=-1, normalize="none")
        costs = {word: min(outputs.values()) for word, outputs in expected.items()}
        assert {word: cost for word in WORDS if (cost := model(word)) >= 0} == costs
        accepted += len(costs)
    assert accepted > 20


@needs_tools("foma", "flookup", "hfst-txt2fst", "hfst-lookup")
@pytest.mark.parametrize("toolkit", ["foma", "hfst"])
def test_every_flag_after_every_other(write, tmp_path, toolkit):
    """The two differ on @D.F.x@ after @N.F.y@."""
    flags, lines = ["@0@", *(flag for flag in FLAGS if ".F" in flag)], []
    letters = [chr(ord("a") + k) for k in range(len(flags))]
    for layer, (k, flag) in itertools.product(range(3), enumerate(flags)):
        between = 4 + layer * len(flags) + k
        lines += [f"{layer}|{between}|{letters[k]}|{letters[k]}"]
        lines += [f"{between}|{layer + 1}|{flag}|{flag}"]
    lines.sort(key=lambda line: int(line.partition("|")[0]))
    path, binary = write(att(*lines, "2", "3")), tmp_path / "net"
    words = list(map("".join, itertools.product(letters, repeat=2)))
    words += list(map("".join, itertools.product(letters[1:5], letters[-5:-3], letters)))
    if toolkit == "foma":
        run("foma", "-q", "-e", f"read att {path}", "-e", f"save stack {binary}", "-s")
    else:
        run("hfst-txt2fst", path, "-o", binary)
    lookup = ("flookup", "-i") if toolkit == "foma" else ("hfst-lookup", "-q")
    model = load_model(path, file_format=toolkit)
    assert set(filter(model, words)) == set(analyses(run(*lookup, binary, lines=words)))


@needs_tools("foma", "flookup")
def test_targets_of_a_rewrite_rule_are_flookups_outputs(tmp_path):
    path, binary = tmp_path / "rule.att", tmp_path / "rule.bin"
    rule = "regex [k -> ch || _ e] .o. [?:x | 0] [?|c h]*;"
    run("foma", "-q", "-e", rule, "-e", f"write att {path}", "-e", f"save stack {binary}", "-s")
    words = ["".join(letters) for letters in itertools.product("kezq", repeat=3)] + ["zche"]
    expected = analyses(run("flookup", "-i", binary, lines=words))
    for target in ("zche", "xzq", "qkz", "xche"):
        matching = {word for word, outputs in expected.items() if target in outputs}
        assert set(filter(load_model(path, target=target), words)) == matching != set()
    containing = {word for word, found in expected.items() if any("qc" in out for out in found)}
    assert set(filter(load_model(path, target_contains="qc"), words)) == containing != set()


@needs_tools("lt-print", "lt-proc")
def test_apertiums_english_analyser_knows_what_lt_proc_knows(write):
    if not APERTIUM.exists():
        pytest.skip("needs apertium-eng-spa")
    prose = " ".join(topics.values())  # Python's own help
    words = sorted(set(re.findall(r"\b[A-Za-z]{2,}\b", prose)))[::10]
    printed = run("lt-proc", APERTIUM, lines=(f"{word} ," for word in words))
    known = set(re.findall(r"(?m)^\^([A-Za-z]+)/[^*]", printed))
    model = load_model(write(run("lt-print", APERTIUM)))
    assert set(filter(model, words)) == known
    assert 200 < len(known) < len(words)
    assert model.output(model.tokenize("mice"), 1) == "mouse<n><pl>"
    assert model("in front of") == 1


def outputs_of(model, word):
    """Return the text of every path that reads a word."""
    machine, tokens = model.machine, model.tokenize(word)
    paths = pynini.arcmap(
        machine.paths_reading(machine.spell(tokens) or [2**30]), map_type="to_std"
    )
    found, each = [], paths.paths()
    while not each.done():
        found.append(machine.output_text(each.ilabels(), each.olabels(), tokens))
        each.next()
    return sorted(found)


@needs_tools("lt-comp", "lt-proc")
def test_analyses_have_the_capitals_that_lt_proc_gives_them(write, tmp_path):
    entries = [
        *("o:o x:x :<n>", "O:o x:x :<np>", "o:p X:q :<adj>", "i:i :<prn>", "i:ß o:ß x:é :<n>"),
        *(":<pre> x:x o:o", "x: i:o o:x :<v>", "i:- x:x 2:2 :<num>", "2:2 o:o :<num>"),
    ]
    lines, last = [], 0
    for entry in entries:
        for k, pair in enumerate(entry.split()):
            read, written = (side or "@0@" for side in pair.split(":"))
            lines.append(f"{last if k else 0}|{last + 1}|{read}|{written}|0.000000|")
            last += 1
        lines.append(f"{last}|0.000000")
    path, binary = write(att(*lines)), tmp_path / "words.bin"
    run("lt-comp", "lr", path, binary)
    words = ["".join(w) for n in (1, 2, 3) for w in itertools.product("oOxXiIİ2", repeat=n)]
    printed = run("lt-proc", binary, lines=(f"{word} ," for word in words)).splitlines()
    model, n_known = load_model(path), 0
    for word, line in zip(words, printed, strict=True):
        found = re.match(rf"\^{word}/([^*][^$]*)\$", line)
        expected = sorted(found[1].split("/")) if found else []
        assert outputs_of(model, word) == expected, word
        n_known += bool(expected)
    assert n_known > 40
    assert set(model.alphabet) == set("oOxXiI2")
    assert [model.scored(target=x)("OX") for x in ("OX<n>", "Ox<n>", "ox<n>")] == [1, 0, 0]


@pytest.mark.parametrize("weight", ["", "|1.0"])
@pytest.mark.parametrize("wildcards", [(UNKNOWN, IDENTITY), (IDENTITY, UNKNOWN)])
def test_a_guessers_stem_is_copied(write, weight, wildcards):
    loops = [f"0|0|{name}|{name}{weight}" for name in wildcards]
    model = load_model(write(att(*loops, "0|1|n|n", "1|2|@0@|+Gen", "2")))
    assert Explainer(model, kind="deletion").explain("yön").output == "yön+Gen"
    assert model.scored("decision", target="yön+Gen")("yön") == 1
    assert model.scored(target_contains="ön+Gen")("yun") == (0 if weight else 1)  # foma's ?:?


@needs_tools("hfst-txt2fst", "hfst-fst2fst", "hfst-lookup")
def test_unknown_to_unknown_copies_as_in_hfsts_optimized_lookup(write, tmp_path):
    path = write(att(f"0|0|{UNKNOWN}|{UNKNOWN}|1.0", "0|1|n|n|0", "1|2|@0@|+Gen|0", "2|0"))
    run("hfst-txt2fst", path, "-o", tmp_path / "plain")
    run("hfst-fst2fst", "-w", tmp_path / "plain", "-o", tmp_path / "optimized")
    expected = analyses(run("hfst-lookup", "-q", tmp_path / "optimized", lines=["yön"]))
    assert outputs_of(load_model(path), "yön") == list(expected["yön"])


@needs_tools("lt-comp", "lt-proc")
def test_a_generator_carries_capitals_past_its_tags(write, tmp_path):
    arcs = ("0|1|o|o", "1|2|x|x", "2|3|<n>|e", "3|4|<pl>|n")
    path = write(att(*(f"{arc}|0.000000|" for arc in arcs), "4|0.000000"))
    run("lt-comp", "lr", path, tmp_path / "words.bin")
    analysed = [f"{stem}<n><pl>" for stem in ("ox", "Ox", "OX")]
    printed = run("lt-proc", "-g", tmp_path / "words.bin", lines=(f"^{x}$" for x in analysed))
    assert [outputs_of(load_model(path), x) for x in analysed] == [[x] for x in printed.split()]


def test_spaces_after_lt_prints_last_tab_do_not_hide_its_dialect(write):
    assert load_model(write(att("0|1|o|o|0.000000|  ", "1|0.000000  ")), target="O")("O") == 1


def test_a_question_does_not_depend_on_those_before_it(write):
    path = write(LONG)
    again = load_model(path, target="qqq").scored(target_contains="zk")
    fresh = load_model(path, target_contains="zk")
    assert again.alphabet == fresh.alphabet
    assert [again(x) for x in ("zch", "qch")] == [fresh(x) for x in ("zch", "qch")] == [1, 0]


@pytest.mark.parametrize(
    "pattern", [r"a . b", r"(a:'' | .:b)+ \. <1.5>", r"[^a] 'ab':x a?", "a b z"]
)
def test_printed_networks_read_as_in_pyfoma(write, pattern):
    fst = pytest.importorskip("pyfoma").FST.re(pattern)
    lines = sorted(str(fst).splitlines(), key=lambda line: (line.count("\t") < 2, line[0] == "0"))
    model = load_model(write("\n".join(lines)), score="cost", reject_cost=-1)
    for word in map(
        "".join, itertools.chain(*(itertools.product("ab.z", repeat=n) for n in (2, 3)))
    ):
        costs = [cost for _, cost in fst.generate(word, weights=True)]
        assert model(word) == min(costs, default=-1), word


LONG = att(f"0|0|{IDENTITY}|{IDENTITY}", "0|1|ch|k", "0|0|c|c", "1|0|a|a", "1|2|@0@|+N", "2", "0")


def test_values_with_wildcards_and_long_symbols_are_exact(rng, write):
    model, symbols = load_model(write(LONG)), ("ch", "a", "c", "z")

    def accepts(x):
        return float(bool(re.fullmatch("([cz]|Ca)*C?", "".join(x).replace("ch", "C"))))

    chain, x = definition.random_chain(rng, 4), ("z", "ch", "a", "ch")
    v = definition.game(accepts, definition.chain_weight(symbols, *chain), symbols, x)
    explainer = Explainer(pickle.loads(pickle.dumps(model)), MarkovChain(symbols, *chain))
    explanation = explainer.explain("zchach")
    definition.assert_solves(explanation, v)
    assert (tuple(explanation.tokens), explanation.output) == (x, "zkak+N")


def test_a_corpus_is_cut_as_the_inputs_are(write):
    model, corpus = load_model(write(LONG)), write("chach\nzcha\n", "corpus")
    fitted = MarkovChain.fit([["ch", "a", "ch"], ["z", "ch", "a"]])
    found, expected = (
        Explainer(model, b).explain("cha") for b in (load_background(corpus), fitted)
    )
    definition.assert_same(found, expected)
    with pytest.raises(BackgroundError, match="draws words"):
        Explainer(model, load_background(corpus, unit="words"))


def test_a_table_restores_the_alphabet_that_text_loses(write):
    path = write(att(f"0|1|{IDENTITY}|{IDENTITY}", "1"))  # foma's text of ? - a
    assert (load_model(path)("a"), load_model(path, symbols={"a": 3})("a")) == (1, 0)


def test_each_machine_of_a_file_has_its_own_alphabet(write):
    path = write(att(f"0|1|{IDENTITY}|{IDENTITY}", "1", "--", "0|1|a|a", "1|2|a|a", "2"))
    assert [load_model(path)(word) for word in ("a", "aa", "z", "zz")] == [1, 1, 1, 0]
    assert [load_model(path, key="2")(word) for word in ("a", "aa")] == [0, 1]
    with pytest.raises(OptionError, match="from 1 to 2"):
        load_model(path, key="3")


def test_what_one_machine_only_writes_is_no_symbol_to_anothers_wildcard(write):
    path = write(att("0|1|a|+N|0", "1", "--", f"0|0|{IDENTITY}|{IDENTITY}|1", "0"))
    assert load_model(path, score="cost")("+N") == 2


def test_a_generator_is_pointed_out(write):
    path = write(att("0|1|o|o", "1|2|+Pl|s", "2"))
    assert "invert=True" in load_model(path).notes[-1]
    assert load_model(path)("o+Pl") == load_model(path, invert=True, target="o+Pl")("os") == 1


def flags_in_a_row(count, *, tested_last):
    sets = [[f"@P.F{k}.{value}@" for value in "xy"] for k in range(count)]
    tests = [[f"@R.F{k}.x@"] for k in range(count)]
    steps = sets + tests if tested_last else list(itertools.chain(*zip(sets, tests, strict=True)))
    arcs = (f"{k}|{k + 1}|{flag}|{flag}" for k, step in enumerate(steps) for flag in step)
    return att(*arcs, f"{2 * count}|{2 * count + 1}|a|a", str(2 * count + 1))


def test_flags_add_states_only_while_they_can_be_tested(write):
    assert load_model(write(flags_in_a_row(40, tested_last=False)), max_states=10)("a") == 1
    with pytest.raises(LimitError, match=r"flag diacritics.*max_states"):
        load_model(write(flags_in_a_row(40, tested_last=True)), max_states=100)


@pytest.mark.parametrize(
    "name", ["@_DEFAULT_SYMBOL_@", "@E.F.G@", "@P.F@", "[[$x=y]]", "<ANY_TAG>"]
)
def test_other_special_symbols_are_refused_by_name(write, name):
    path = write(att(f"0|1|{name}|@0@", "1"))
    with pytest.raises(ModelError, match=re.escape(name)):
        load_model(path)
    assert load_model(path, special_symbols=False)(name) == 1


def test_words_with_a_table_keep_their_spaces(write):
    table = {"@0@": 0, "go": 1, "on": 2}
    model = load_model(
        write("0 1 go on\n1 2 @0@ @0@\n2 3 on go\n3\n"), symbols=table, target="on go"
    )
    assert model("go on") == model("goon") == 1


def test_an_openfst_machine_with_hfsts_table():
    table = {"@_EPSILON_SYMBOL_@": 0, "@D.F@": 97, "@P.F.x@": 98, "c": 99, "d": 100}
    model = load_model(pynini.union("ac", "bad"), symbols=table)
    assert (model("c"), model("d")) == (1, 0)
    with pytest.raises(OptionError, match="as text"):
        load_model(pynini.accep("c"), symbols=table, target=pynini.accep("c"))


@pytest.mark.parametrize("dialect", ["foma", "hfst"])
def test_a_decomposed_accent_does_not_pass_for_any_other_symbol(write, dialect):
    path = write(f"0\t0\t{IDENTITY}\t{IDENTITY}\n0\t1\t\u00e9\te\n1\n")
    with pytest.raises(InputError, match="combining marks"):
        load_model(path, file_format=dialect)("ze\u0301")
    assert load_model(path, file_format=dialect)("u\u0308\u00e9") == 1
    assert load_model(path, file_format=dialect, normalize="NFC")("ze\u0301") == 1
    assert load_model(path, file_format=dialect, normalize="none")("ze\u0301") == 0
