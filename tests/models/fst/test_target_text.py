"""Targets as text: whatever is shown as an output can be asked for."""

# ruff: noqa: S106 - a token type is no password

import pynini
import pytest

import fstshap
from fstshap.models.fst.conventions.explicit import with_explicit_outputs
from fstshap.models.fst.output_text import text_acceptor
from tests.support.toolkits import IDENTITY, UNKNOWN, att, write

__all__ = ["write"]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({}, None),
        ({"target_contains": "x"}, 'holds "x"'),
        ({"target": ["x", "y"], "target_contains": "y"}, 'is "x y" and holds "y"'),
        ({"target": pynini.accep("xy")}, "is a string of the target acceptor"),
    ],
)
def test_an_explanation_names_its_target(options, text):
    explainer = fstshap.Explainer(fstshap.load_model(pynini.cross("ab", "xy"), **options))
    for asked in ({}, {"focus": "a"}, {"versus": "b"}):
        assert explainer.explain("ab", **asked).target == text


def loops(pairs, **options):
    """Return a model of one state, whose arc k reads the letter k and writes some labels."""
    rules = (
        pynini.cross(chr(ord("a") + k), "".join(f"[{label}]" for label in labels))
        for k, labels in enumerate(pairs)
    )
    return fstshap.load_model(pynini.union(*rules).star, **options)


def table(*names):
    return {"<eps>": 0} | {name: label for label, name in enumerate(names, 1)}


PLURAL = next(pynini.accep("[pl]").arcs(0)).ilabel
TEXT = [b"x", b" ", b"[pl]", b"[200]", b"\\", "é".encode(), "e\u0301".encode(), b"\xc2\xa0", b""]
ODD = [[PLURAL], [0xF8FE], [0x10FFFF], [0x200000]]
CODE_POINTS = [list(map(ord, text.decode())) for text in TEXT]
COUNTED = [[1], [2], [3], [4], [1, 2], [9], []]
ANY_OTHER = f"0|0|{IDENTITY}|{IDENTITY}"
SPELLINGS = {
    "bytes": lambda _: loops([*TEXT, *ODD, [200], [0xC3], [0xA9]]),
    "bytes and wide labels": lambda _: loops([*TEXT, [0x3B1], [200]], token_type="byte"),
    "code points": lambda _: loops([*CODE_POINTS, *ODD, [0x3B1], [0xD800]]),
    "another normal form": lambda _: loops(TEXT, normalize="NFC"),
    "numbers": lambda _: loops([[1], [2], [3, 12], []]),
    "words": lambda _: loops(COUNTED, output_symbols=table("go", "on", "go on", "9")),
    "letters": lambda _: loops(COUNTED, output_symbols=table("x", "y", "<space>", "<unk>")),
    "letters and a space": lambda _: loops(COUNTED, output_symbols=table("x", " ", "<", "<unk>")),
    "foma": lambda write: fstshap.load_model(
        write(att(ANY_OTHER, "0|0|a|ch", "0|0|b|c", "0|0|d|h", f"0|0|e|{UNKNOWN}", "0|0|f|?", "0")),
        normalize="none",
    ),
    "hfst": lambda write: fstshap.load_model(
        write(
            att(f"{ANY_OTHER}|1", "0|0|a|+N|0", "0|0|b|+|0", "0|0|c|N|0", "0|0|d|@_SPACE_@|0", "0")
        )
    ),
    "lttoolbox": lambda write: fstshap.load_model(
        write(att(*(f"0|0|{x}|{y}|0.000000|" for x, y in ("ax", "bß", ("c", "<n>"))), "0|0.000000"))
    ),
    "matchers": lambda write: fstshap.load_model(
        write("0 0 <rho> <rho>\n0 0 a one\n0 0 be <eps>\n0\n")
    ),
    "clusters": lambda write: fstshap.load_model(
        write("0 0 a|b F\n0 0 a K|S\n0 0 b _\n0 0 c IY\n0\n")
    ),
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_any_output_that_is_shown_is_a_target(rng, write, kind):
    model = SPELLINGS[kind](write)
    symbols = list(model.alphabet)
    if model.machine.inputs.copy_label:
        symbols += ["z", "?", "u\u0308" if kind == "foma" else "ü"]
    shown = {}
    for length in (1, 2, 2, 3, 3, 4) * 3:
        x = tuple(symbols[k] for k in rng.integers(len(symbols), size=length))
        if model(x):
            shown[x] = model.output(x, 1)
    assert len(set(shown.values())) > 5
    for x, output in shown.items():
        assert model.scored(target=output)(x) == 1, output
        assert model.scored(target_contains=output)(x) == 1, output
    for x, output in shown.items():  # and no labels are taken for a text that they do not show
        machine = with_explicit_outputs(model.machine, [x, output])
        paths = text_acceptor(machine.outputs, output).paths()
        assert not paths.done()
        while not paths.done():
            if machine.outputs.used.issuperset(labels := paths.olabels()) and "[" not in output:
                assert machine.outputs.text(labels) == output
            paths.next()


def test_a_target_may_also_be_typed_as_an_input_is():
    model = loops(COUNTED, output_symbols=table("x", "y", "<space>", "<unk>"))
    assert [model.scored(target=x)("acb") for x in ("x y", "x  <space>\ty", "xy")] == [0, 1, 0]
    assert model.scored(target="xy")("ab") == 1
    with pytest.raises(fstshap.FstShapError, match="'q', which is not an output symbol"):
        model.scored(target="xq")


def test_a_part_may_end_inside_a_symbol_of_letters_but_not_inside_a_tag(write):
    model = fstshap.load_model(write(att("0|1|a|sch", "1|2|b|ou", "2|3|@0@|+Num", "3")))
    parts = {"c": 1, "cho": 1, "hou+Num": 1, "sh": 0, "uo": 0, "+N": 0}
    assert {part: model.scored(target_contains=part)("ab") for part in parts} == parts


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_a_space_matches_a_no_break_space_and_a_note_says_so(token_type):
    pairs = [("1", "a\u00a0b"), ("2", "a b"), ("3", "a  b"), ("4", " a b"), ("5", "ab")]
    rule = pynini.string_map(pairs, output_token_type=token_type)
    model = fstshap.load_model(rule, token_type=token_type, target="a b")
    assert list(map(model, "12345")) == [1, 1, 0, 0, 0]
    assert list(map(model.scored(target="a\u00a0b"), "12")) == [1, 0]
    assert list(map(model.scored(target=list("a b")), "12")) == [0, 1]
    notes = [" ".join(fstshap.Explainer(model, kind="deletion").explain(x).notes) for x in "12345"]
    assert "no-break space" in notes[0]
    assert "space" not in notes[1]
    for note, (_, output) in zip(notes[2:], pairs[2:], strict=True):
        assert f'only in its spaces, so it does not match; try target="{output}"' in note


@pytest.mark.parametrize(
    ("output", "matches"),
    [("a b", True), (" a\t\u00a0b  ", True), ("ab", False), ("a b c", False)],
)
def test_any_spacing_takes_each_run_of_white_space_for_one(output, matches):
    outputs = fstshap.load_model(pynini.cross("x", output)).machine.outputs
    acceptor = text_acceptor(outputs, "a  b ", any_spacing=True)
    assert bool((output @ acceptor).num_states()) == matches
