"""The rules that a beginner writes are read as pynini reads them."""

# ruff: noqa: S106, S107 - a token type is no password

import string

import pynini
import pytest
from pynini.lib import byte, pynutil, utf8

from fstshap import Pipeline, load_model
from fstshap.automata.arcs import ArcTable

NAMES = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
CHANGES = {
    "digits": list(zip(string.digits, NAMES, strict=True)),
    "numbers": list(zip(NAMES, string.digits, strict=True)),
    "lower": [(c, c.lower()) for c in string.ascii_uppercase + "É"],
    "upper": [(c, c.upper()) for c in string.ascii_lowercase],
    "punctuation": [(mark, "") for mark in string.punctuation + "«»"],
    "only letters": [(chr(k), "") for k in range(1, 128) if not chr(k).isalpha()],
    "mask": [(c, "*") for c in string.ascii_letters + string.digits],
    "controls": [(chr(k), " ") for k in range(1, 32)],
    "marker": [(" ", "\x01"), ("\x02", "")],
    "accents": [("é", "e"), ("É", "E"), ("«", '"'), ("»", '"')],
}
TEXTS = ["Room 3, one «Été»!", "Room 3,\ttwo [A]?"]


def any_of(codes):
    return pynini.union(*(pynini.escape(chr(code)) for code in codes))


ALPHABETS = {
    "any byte": ("byte", lambda: byte.BYTE),
    "valid UTF-8": ("byte", lambda: utf8.VALID_UTF8_CHAR),
    "Latin-1 as bytes": ("byte", lambda: any_of(range(1, 256))),
    "Latin-1": ("utf8", lambda: any_of(range(1, 256))),
    "past Latin-1": ("utf8", lambda: any_of(range(1, 0x120))),
}


def assert_writes_as_pynini(rule, texts, token_type="byte"):
    pipeline = Pipeline([rule])
    for text in texts:
        paths = pynini.accep(pynini.escape(text), token_type=token_type) @ rule
        assert pipeline(text) == pynini.shortestpath(paths).string(token_type)


@pytest.mark.parametrize("alphabet", ALPHABETS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_rewrite_rule(change, alphabet):
    token_type, sigma = ALPHABETS[alphabet]
    with pynini.default_token_type(token_type):
        pairs = [pynini.cross(*map(pynini.escape, pair)) for pair in CHANGES[change]]
        rule = pynini.cdrewrite(pynini.union(*pairs).optimize(), "", "", sigma().star.optimize())
    assert_writes_as_pynini(rule, TEXTS, token_type)
    assert_writes_as_pynini(rule.optimize(), TEXTS, token_type)


@pytest.mark.parametrize(
    "rule",
    [
        pynini.cdrewrite(pynini.cross("r", "R"), "[BOS]", "", byte.BYTE.star),
        pynini.cdrewrite(pynutil.insert("."), "", "[EOS]", byte.BYTE.star),
        pynini.cdrewrite(pynutil.delete(" "), "", "", any_of(range(1, 127)).star),
        (pynutil.add_weight(byte.BYTE, 1) | pynutil.add_weight(pynutil.delete(" "), 0.25)).star,
        pynutil.delete(byte.BYTE).star,
        pynini.string_map([("room 3", "!"), ("a", "\x01a")]),
        pynini.string_map([("room 3", "房间")], output_token_type="utf8")
        @ pynini.cross(pynini.accep("房间", token_type="utf8"), "#"),
    ],
)
def test_contexts_weights_and_tables(rule):
    assert_writes_as_pynini(rule, ["room 3"])


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
@pytest.mark.parametrize("extra", ["£°é", "½é", "\xa0à", "¿¡Ñ", "\x1b", "\x01\x02é"])
@pytest.mark.parametrize("context", ["", "t"])
def test_printable_ascii_and_a_few_more_characters(token_type, extra, context):
    """As code points, the first four happen to be the bytes of some character too."""
    with pynini.default_token_type(token_type):
        sigma = any_of([*range(32, 127), *map(ord, extra)]).star.optimize()
        rule = pynini.cdrewrite(pynini.cross(extra[-1], "x"), "", context, sigma)
    assert_writes_as_pynini(rule, [f"a{extra}t {extra}"], token_type)


def test_an_alphabet_of_loose_bytes():
    sigma = pynini.union(*(f"[{code}]" for code in "abé".encode())).star
    assert_writes_as_pynini(pynini.cdrewrite(pynini.cross("a", "b"), "", "", sigma), ["aé"])


def test_a_small_transducer_is_never_a_backoff_model(rng):
    for _ in range(300):
        arcs = [(0, 32, 0, rng.choice([0, 0.25, 1]), 1)]
        for source, target in rng.integers(1, 3, (3, 2)).tolist():
            label = rng.choice([32, 97])
            arcs.append((source, label, label * (label == 97), rng.choice([0, 0.25, 1]), target))
        table = ArcTable.from_arcs([float("inf"), 0, 0], arcs).replace(arc_type="standard")
        assert load_model(table.to_fst()).score == "accept"


def test_a_table_from_text_to_word_numbers():
    assert Pipeline([pynini.string_map([("go", "[1]"), ("on", "[2]")])])("on") == "2"


def test_a_tie_falls_as_it_does_in_pynini(rng):
    def word(least, most):
        return "".join(rng.choice(list("abc"), rng.integers(least, most + 1)))

    for _ in range(100):
        changes = [pynini.cross(word(1, 2), word(0, 3)) for _ in range(6)]
        rule, text = pynini.union(*changes, *"abc").star, word(2, 5)
        assert_writes_as_pynini(rule, [text])
        assert (
            load_model(rule).output(tuple(text), 1.0) == pynini.shortestpath(text @ rule).string()
        )
