"""A test set from the command line: the language model's part in its errors, and the advice."""

import json
from pathlib import Path

import pytest

import fstshap
from fstshap.errors import OptionError
from tests.support.lattices import DECODED, DECODED_WORDS, slots_utterance, write_slots
from tests.support.paths import DATA

ARPA = DATA / "commands.arpa"
SET = ["diagnose", "--input", "lat", "--symbols", "words.txt", "--expected-file", "text"]
SPOKEN = ["diagnose", "--input", DECODED, "--symbols", DECODED_WORDS]
SPOKEN += ["--expected-file", DATA / "spoken.txt", "-o", "out.jsonl"]
# "radio" loses to the acoustics, and "door" to the language model.
TURN_ON = ({"turn": 1}, {"on": 1}, {"the": 1}, {"fan": "1,10", "radio": "0,30", "door": "4,0"})


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def totals(cli):
    """Run a command, and return what it says of the whole set, on one line."""
    return lambda *arguments: " ".join(cli(*arguments)[2].split())


def write_set(last_words):
    keys = [f"u{k}" for k in range(len(last_words))]
    write_slots(Path(), *TURN_ON, words=["heater", "light"], keys=keys)
    lines = (f"u{k} turn on the {word}\n" for k, word in enumerate(last_words))
    Path("text").write_text("".join(lines))


@pytest.mark.parametrize("lm", [ARPA, DATA / "commands.G.fst.txt", "grammar.txt"])
def test_each_cause_under_each_form_of_language_model(tmp_path, lm):
    words = ("turn", "on", "the", "fan", "light")
    Path("grammar.txt").write_text("".join(f"0 0 {w} {w}\n" for w in words) + "0\n")
    utterance = slots_utterance(tmp_path, *TURN_ON, words=["heater", "light"])
    causes = [
        utterance.diagnose(f"turn on the {word}", lm=lm).findings[0].verdict
        for word in ("heater", "light", "radio", "kettle")
    ]
    assert causes == ["not_in_lm", "unreachable", "outweighed", "unknown_word"]


def test_a_word_that_only_the_table_of_an_fst_names_is_not_in_it(cli):
    names = dict(map(str.split, DECODED_WORDS.read_text().splitlines()))
    Path("words.txt").write_text(DECODED_WORDS.read_text() + "heater 99\n")
    Path("lat").write_text(f"u\n0 1 {names['fan']} 1,1,\n1\n")
    Path("text").write_text("u heater\n")
    out = cli(*SET, "--lm", DATA / "commands.G.fst.txt", "--format", "jsonl")[1]
    assert json.loads(out)["findings"][0]["not_in_lm"] == ["heater"]


@pytest.mark.parametrize(
    ("reference", "ngrams"),
    [("turn on the door", ("the door", "the door </s>")), ("turn the fan", ("turn the fan",))],
)
def test_the_ngrams_that_backed_off(tmp_path, reference, ngrams):
    slots = [TURN_ON[0], {"on": 1, "<eps>": 9}, *TURN_ON[2:]]
    (tmp_path / "lat").write_text(
        "u\n"
        + "".join(
            f"{k} {k + 1} {word} {cost}{'' if isinstance(cost, str) else ',10'},\n"
            for k, slot in enumerate(slots)
            for word, cost in slot.items()
        )
        + "4\n"
    )
    found = next(fstshap.load_lattices("lat")).diagnose(reference, lm=fstshap.load_model(ARPA))
    assert found.findings[0].backed_off == ngrams
    assert all(f"\t{ngram}" not in ARPA.read_text() for ngram in ngrams)


def test_another_recogniser_s_language_model_is_refused(tmp_path):
    with pytest.raises(OptionError, match="wrote 'TURN', which lm lacks"):
        slots_utterance(tmp_path, {"TURN": 1}).diagnose("ON", lm=ARPA)


def test_the_totals_name_the_cause_that_the_language_model_shows(totals):
    write_set(["heater", "heater", "light", "radio", "door", "door"])
    told = totals(*SET, "--lm", ARPA, "-o", "out.jsonl")
    assert "not in the language model 2 33%" in told
    assert "not in the lattice 1 17% try wider beams" in told
    assert "outweighed by the language model 2" in told
    assert "outweighed by the acoustics 1" in told
    assert "Words outside the language model: word errors heater 2" in told
    assert "n-gram errors the door 2" in told


def test_without_it_the_beams_are_not_blamed(cli, totals):
    write_set(["heater", "heater", "light"])
    told = totals(*SET, "-o", "out.jsonl")
    assert "not in the lattice 3 100% give --lm" in told
    assert "no lattice holds: word errors heater 2 light 1" in told
    assert "beam" not in told + cli(*SET)[1]


def test_the_flags_to_paste_give_the_promised_rate(totals):
    told = totals(*SPOKEN)
    flags = told.split("add: ")[1].split()[:5]
    promised = told.split(" here.")[0].split()[-1]
    retold = totals(*SPOKEN, *flags)
    assert f"The word error rate is {promised}" in retold
    assert "none tried is better" in retold


def test_references_that_the_model_was_trained_on_get_no_weight(totals):
    write_set(["radio"] * 20)
    assert "--lm-scale" in totals(*SET, "-o", "out.jsonl")
    told = totals(*SET, "--lm", ARPA, "-o", "out.jsonl")
    assert ("suspiciously cheap" in told, "--lm-scale" in told) == (True, False)
    assert "suspiciously" not in totals(*SPOKEN, "--lm", ARPA)


def test_the_totals_say_how_they_count(totals):
    write_set(["Fan.", "fan"])
    assert "rate is 0.00%" in totals(*SET, "-o", "out.jsonl")
    assert "case counts only where" in totals(*SET, "-o", "out.jsonl")
    assert "rate is 12.50%" in totals(*SET, "--strict", "-o", "out.jsonl")


def test_one_utterance_by_its_key(cli):
    write_set(["fan", "door", "fan"])
    status, out, _ = cli(*SET, "--key", "u1", "--format", "jsonl")
    assert (status, json.loads(out)["expected"]) == (1, "turn on the door")
    status, _, err = cli(*SET, "--key", "u7")
    assert (status, "no lattice with the key 'u7'" in err) == (2, True)


def test_k2_s_text_is_a_lattice(cli):
    Path("words.txt").write_text("<eps> 0\nyes 1\nno 2\n")
    Path("lat").write_text("0 1 5 1 -0.5\n0 1 6 2 -2\n1 2 -1 -1 0\n2\n")
    Path("text").write_text("lat no\n")
    assert json.loads(cli(*SET, "--format", "jsonl")[1])["margin"] == 1.5


@pytest.mark.parametrize("scales", [(1e-300, 1e8), (1e8, 1e-300), (1e-300, 1e-300), (0, 0), (1, 0)])
def test_extreme_scales(cli, scales):
    write_set(["door", "radio"] * 6)
    flags = ["--acoustic-scale", scales[0], "--lm-scale", scales[1]]
    status, _, err = cli(*SET, *flags, "--format", "html")
    assert (status, "word error rate is" in err) == (1, True) or "lower the scales" in err
