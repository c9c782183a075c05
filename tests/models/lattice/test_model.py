import math

import pytest

import fstshap
from fstshap.errors import OptionError
from tests.support.paths import DATA

KALDI = "u\n0 1 1 0,0,\n0 1 2 1,0,\n1\n"
SLF = "VERSION=1.0\nN=2 L=2\nJ=0 S=0 E=1 W={}\nJ=1 S=0 E=1 W={}\n"
FST = "u \n0 1 1 1\n0 1 2 2\n1\n"


@pytest.mark.parametrize(
    ("lattice", "words", "text", "tokens"),
    [
        (KALDI, ["a", "m", "am"], "am", ["am"]),
        (FST, ["a", "m", "am"], "am", ["am"]),
        (KALDI, ["a", "m", "z", "<unk>"], "amz", ["a", "m", "z"]),
        (SLF.format("I", "a"), None, "eye an", ["eye", "an"]),
        (SLF.format("a", "b"), None, "ab", ["a", "b"]),
        (SLF.format("开", "关"), None, "开灯", ["开", "灯"]),
    ],
)
def test_words_are_cut_only_in_a_lattice_of_characters(tmp_path, lattice, words, text, tokens):
    (tmp_path / "a").write_text(lattice, "utf-8")
    symbols = words and dict(enumerate(words, 1))
    (utterance,) = fstshap.load_lattices(tmp_path / "a", symbols=symbols)
    loaded = fstshap.load_model(tmp_path / "a", symbols=symbols, lattice=True)
    for model in (loaded, loaded.scored("total_cost"), utterance.model()):
        assert list(model.tokenize(text)) == tokens


def test_another_question_is_asked_of_the_same_lattice():
    model = fstshap.load_model(DATA / "command.slf")
    text = "turn on the kitchen light"
    cost = model.scored("cost", reject_cost=99)
    assert cost(text) == fstshap.load_model(DATA / "command.slf", score="cost", reject_cost=99)(
        text
    )
    assert cost.machine is model.machine
    assert (cost.scored().score, cost.notes) == ("weight", model.notes)
    (utterance,) = fstshap.load_lattices(DATA / "command.slf")
    for total in (model.scored("total_cost"), utterance.model(score="total_cost")):
        assert total(text) == pytest.approx(-math.log(model(text)))
        found = fstshap.Explainer(total).explain(text, versus="turn off the kitchen light")
        assert found.score_parts.keys() == {"acoustic", "language model", "word penalty"}
    with pytest.raises(OptionError, match="does not apply to a lattice"):
        model.scored(target="turn")
