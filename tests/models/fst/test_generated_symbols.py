"""pynini's and Thrax's generated symbols, and their pushdown grammars."""

import pickle

import pynini
import pytest
from pynini.lib import byte

from fstshap import Explainer, MarkovChain, load_model
from fstshap.errors import ModelError
from tests.support import definition

# Far past any label that this process generates, so only a file can name them.
SINGULAR, PLURAL = 0xF8000, 0xF8001
NAMES = {"sg": SINGULAR, "pl": PLURAL}
ANALYSER = "hen" + (pynini.cross("", f"[{SINGULAR}]") | pynini.cross("s", f"[{PLURAL}]"))


def symbol_table(names):
    table = pynini.SymbolTable()
    for name, label in {"<epsilon>": 0, **names}.items():
        table.add_symbol(name, label)
    return table


def archive(path, far_type="sttable", **rules):
    """Write a FAR as Thrax does, with the names on an empty first entry."""
    with pynini.Far(str(path), "w", far_type=far_type) as far:
        far["*StringFstSymbolTable"] = pynini.Fst().set_input_symbols(symbol_table(NAMES))
        for key in sorted(rules):
            far[key] = rules[key]
    return path


@pytest.fixture(params=["Thrax's entry", "saved byte table", "attached names", "given names"])
def load(request, tmp_path):
    def load_with_names(rule, **options):
        if request.param == "Thrax's entry":
            return load_model(archive(tmp_path / "g.far", RULE=rule), **options)
        if request.param == "given names":
            return load_model(rule, symbols=symbol_table(NAMES), **options)
        is_saved = request.param == "saved byte table"
        table = symbol_table({chr(k): k for k in range(33, 127) if is_saved} | NAMES)
        return load_model(rule.copy().set_input_symbols(table).set_output_symbols(table), **options)

    return load_with_names


def test_names_serve_in_outputs_and_targets(load):
    assert Explainer(load(ANALYSER), kind="deletion").explain("hens").output == "hen[pl]"
    for target in ("hen[pl]", f"hen[{PLURAL}]", [*"hen", "[pl]"]):
        assert list(map(load(ANALYSER, target=target), ("hens", "hen"))) == [1, 0]
    assert list(map(load(ANALYSER, target_contains="[sg]"), ("hens", "hen"))) == [0, 1]
    assert load(ANALYSER, target_contains="pl")("hens") == 0


def test_names_serve_in_inputs(load):
    model = pickle.loads(pickle.dumps(load(ANALYSER, invert=True)))
    found = Explainer(model, kind="deletion").explain("hen[pl]")
    assert (tuple(found.tokens), found.output) == (("h", "e", "n", "[pl]"), "hens")
    assert model([*"hen", "[sg]"]) == model(f"hen[{SINGULAR}]") == 1
    assert "'[sg]', '[pl]'" in " ".join(model.notes)


def test_values_over_generated_symbols_are_exact(rng):
    model = load_model(pynini.union("a", "b[pl]", "[sg]é").star)
    symbols, x = ("a", "b", "[pl]", "[sg]", "é"), ("b", "[pl]", "[sg]", "é")

    def accepts(tokens):
        rest = "".join(tokens).replace("b[pl]", "a").replace("[sg]é", "a")
        return float(set(rest) <= {"a"})

    chain = definition.random_chain(rng, len(symbols))
    v = definition.game(accepts, definition.chain_weight(symbols, *chain), symbols, x)
    definition.assert_solves(Explainer(model, MarkovChain(symbols, *chain)).explain("".join(x)), v)


def test_other_brackets_stay_text():
    model = load_model((byte.BYTE | pynini.cross("[pl]", "s") | "[BOS]").star)
    assert model.tokenize("[BOS]a[pl]") == ("[BOS]", "a", "[pl]")
    pynini.accep("[elsewhere]")
    for text in ("[elsewhere]", "[97]", "[pl", "[EOS]", "\\[x\\]"):
        assert model.tokenize(text) == tuple(text)
        assert model.output(tuple(text), 1) == text


def test_a_file_does_not_take_its_names_from_this_process(tmp_path):
    rule = pynini.cross("a", "[pl]")
    rule.write(str(tmp_path / "rule.fst"))
    label = pynini.generated_symbols().find("pl")
    assert load_model(rule).output(("a",), 1) == "[pl]"
    assert load_model(tmp_path / "rule.fst").output(("a",), 1) == f"[{label}]"


def replaced(root, rule, nonterminal=0xF9000):
    rules = [pynini.union(*(x.replace("S", f"[{nonterminal}]") for x in r)) for r in (root, rule)]
    pairs = [(nonterminal - 1, rules[0].optimize()), (nonterminal, rules[1].optimize())]
    return pynini.pdt_replace(pairs[root == rule :])


@pytest.mark.parametrize(
    ("root", "rule"),
    [(["xS", "ySz"], ["1", "2"]), (["aSb", "ab"], ["aSb", "ab"]), (["Sx"], ["aSb", "c"])],
)
def test_what_pdt_replace_makes_is_refused(root, rule):
    pdt, _ = replaced(root, rule)
    with pytest.raises(ModelError, match=r"pushdown.*pdt_expand"):
        load_model(pdt)
    assert load_model(pdt, special_symbols=False)("q") == 0
    assert "pushdown" in " ".join(load_model(replaced(root, rule, 1000)[0]).notes)


def test_the_advised_expansion_is_read():
    expanded = pynini.pdt_expand(*replaced(["xS", "ySz"], ["1", "2"]))
    model = load_model(expanded)
    assert (model("y2z"), model("y2"), model.notes) == (1, 0, ())


def test_parentheses_in_a_symbol_table_are_refused():
    table = symbol_table({"a": 1, "b": 2, "S": 3})
    rule = pynini.union(*(pynini.accep(x, token_type=table) for x in ("a S b", "a b")))
    pdt, _ = pynini.pdt_replace([(3, rule.set_input_symbols(table).set_output_symbols(table))])
    with pytest.raises(ModelError, match="pushdown"):
        load_model(pdt)


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_an_archives_parentheses_give_a_pushdown_rule_away(tmp_path, far_type):
    path = archive(
        tmp_path / "g.far",
        far_type,
        ANY=byte.BYTE.star,
        A_PDT=pynini.accep("a(").star + pynini.accep("b)").star,
        NESTED=pynini.accep(f"a[{SINGULAR}]").star + pynini.accep(f"b[{PLURAL}]").star,
        PARENS=pynini.cross("(", ")") | pynini.cross(f"[{SINGULAR}]", f"[{PLURAL}]"),
        PLAIN=pynini.accep("ab"),
    )
    for key in ("A_PDT", "NESTED"):
        with pytest.raises(ModelError, match=f"{key} in .*pushdown.*PARENS"):
            load_model(path, key=key)
    assert "pushdown" in load_model(path, key="ANY").notes[0]
    assert load_model(path, key="PLAIN").notes == load_model(path, key="PARENS").notes[1:] == ()


def test_ordinary_grammars_are_no_pushdown_grammars():
    a, b, c, d = (f"[{0xF9000 + k}]" for k in range(4))
    for rule in (
        pynini.union("x", a, b).star,
        pynini.accep(f"{a}x{b}").star,
        pynini.union(a, b) + "x" + pynini.union(c, d),
        pynini.union(f"{a}x{c}", f"{b}x{d}y"),
        pynini.cdrewrite(pynini.cross("x", "y"), a, b, pynini.union("x", "y", a, b).star),
    ):
        assert "uses the labels" not in " ".join(load_model(rule.optimize()).notes)
