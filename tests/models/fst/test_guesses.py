"""Guesses about how labels were made, and the note that names a better one."""

# ruff: noqa: S106 - a token type is no password

import unicodedata

import pynini
import pytest

from fstshap import Explainer, load_model
from fstshap.errors import InputError, ModelError
from fstshap.models.fst.guesses import other_guess

ANY_LABEL = pynini.union(*(f"[{label}]" for label in range(1, 256))).star.optimize()


def labelled(labels):
    return pynini.union(*(f"[{label}]" for label in labels)).star.optimize()


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
@pytest.mark.parametrize(
    ("old", "new", "before"),
    [
        ("ü", "ue", ""),
        ("ue", "ü", ""),
        ("é", "", ""),
        ("°", "o", ""),
        ("é", "è", ""),
        ("x", "y", "ß"),
    ],
)
def test_a_rule_over_all_labels_to_255_is_read_as_it_was_compiled(token_type, old, new, before):
    with pynini.default_token_type(token_type):
        rule = pynini.cdrewrite(pynini.cross(old, new), before, "", ANY_LABEL)
    for form in (rule, rule.copy().optimize()):
        model = load_model(form)
        assert model.output(model.tokenize(f"ñ{before}{old}."), 1) == f"ñ{before}{new}."


@pytest.mark.parametrize(
    "rule",
    [
        pynini.cross("a", "b"),
        pynini.cross(labelled(range(0x80, 0xC0)), ""),
        pynini.cross(labelled(range(0x80, 0x100)), "?"),
    ],
)
def test_a_rule_that_singles_out_no_character_reads_bytes(rule):
    assert load_model(rule | ANY_LABEL)("山") == 1


@pytest.mark.parametrize(
    "labels", [[1, *range(3, 21)], range(2, 60), [*range(4, 50), *range(55, 190)], [5, 17, 23, 77]]
)
def test_the_numbers_of_a_table_may_have_holes(labels):
    model = load_model(labelled(labels))
    assert model(str(labels[-1])) == 1
    with pytest.raises(InputError, match="symbol table"):
        model("bad")


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_an_unoptimized_rule_over_all_labels(token_type):
    any_label = pynini.union(*(f"[{label}][0]" for label in range(1, 256)))
    rule = pynini.cross(pynini.accep("ü", token_type=token_type), pynini.accep("ue"))
    assert load_model((any_label | rule).star, target="ñue")("ñü") == 1
    assert load_model(any_label + any_label)("ñ") == 1


def test_a_rule_that_copies_labels_to_255_and_writes_a_wider_one_reads_code_points():
    model = load_model(
        ANY_LABEL + pynini.cross("!", pynini.accep("α", token_type="utf8")), target="ñα"
    )
    assert model("ñ!") == 1


def test_a_few_control_characters_may_be_markers_or_numbers():
    marked = labelled([1, 2, 3, *b"abcdefgh"])
    with pytest.raises(InputError, match=r'symbols.*token_type="byte"'):
        load_model(marked)("bad")
    assert load_model(marked, token_type="byte")("bad") == 1


def decomposed(text):
    return unicodedata.normalize("NFD", text)


@pytest.mark.parametrize(
    ("rule", "text", "options"),
    [
        (pynini.accep(decomposed("바다")), "바다", {"normalize": "NFD"}),
        (pynini.accep(decomposed("né"), token_type="utf8"), "né", {"normalize": "NFD"}),
        (pynini.accep("12"), "１２", {"normalize": "NFKC"}),
        (pynini.accep("Ã©", token_type="utf8"), "Ã©", {"token_type": "utf8"}),
        (pynini.accep("é") | "[300]", "é", {"token_type": "byte"}),
        (pynini.accep("[400][5000]"), "400 5000", {"token_type": "label"}),
        (pynini.cross("ox+N", "oxen"), "oxen", {"invert": True}),
    ],
)
def test_a_rejected_input_is_told_the_option_that_reads_it(rule, text, options):
    model = load_model(rule)
    found = Explainer(model, kind="deletion").explain(text)
    note = other_guess(model.machine, text)
    assert found.prediction == 0
    assert note in found.notes
    assert all(name in note for name in options)
    better = load_model(rule, **options)
    assert better(text) == 1
    assert other_guess(better.machine, text) is None


def test_no_option_is_named_for_a_plain_rejection_or_against_the_users_own():
    rule = pynini.union("é", "ab", "[300]")
    words = load_model(ANY_LABEL, symbols={f"w{label}": label for label in range(1, 256)})
    assert other_guess(words.machine, "other") is None
    assert other_guess(load_model(rule).machine, "ba") is None
    assert other_guess(load_model(rule, token_type="utf8").machine, "é") is None


def test_the_refusal_of_a_rejected_input_s_cost_names_the_option_too():
    model = load_model(pynini.cross("ox+N", "oxen"), score="cost")
    with pytest.raises(ModelError, match=r"reject_cost.*invert=True"):
        Explainer(model, kind="deletion").explain("oxen")
