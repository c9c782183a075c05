"""KenLM's binaries, against the ARPA file that its build_binary made them from."""

import pickle

import numpy as np
import pytest

from fstshap import Baseline, Explainer, load_background, load_model
from fstshap.errors import BackgroundError, FormatError, InputError, OptionError
from tests.support.definition import assert_same
from tests.support.paths import ROOT

kenlm = pytest.importorskip("kenlm")
FOLDER = ROOT / "tests" / "fixtures" / "kenlm"
TRIE = FOLDER / "commands.trie.klm"
# KenLM keeps and adds its numbers in single precision.
TOLERANCE = 1e-6


@pytest.mark.parametrize("structure", ["trie", "probing"])
@pytest.mark.parametrize(
    "options", [{}, {"skip_unknown": True}, {"unknown_cost": 7}, {"unknown": "light"}], ids=str
)
def test_values_are_those_of_the_arpa_file(rng, structure, options):
    binary = load_model(FOLDER / f"commands.{structure}.klm", **options)
    arpa = load_model(FOLDER / "commands.arpa", **options)
    x = ["turn", "on", "the", "zebra", *rng.choice(arpa.alphabet, 20).tolist()]
    for setting, asked in (
        ({"kind": "deletion"}, {}),
        ({"kind": "deletion"}, {"focus": (1, 4)}),
        ({"background": Baseline("gnu")}, {}),
        ({}, {"versus": ["turn", "off", *x[2:9], *x[12:]]}),
    ):
        found, wanted = (Explainer(m, **setting).explain(x, **asked) for m in (binary, arpa))
        assert_same(found, wanted, TOLERANCE)
        np.testing.assert_allclose(found.token_costs, wanted.token_costs, atol=1e-5)
        np.testing.assert_array_equal(found.token_orders, wanted.token_orders)
        assert "'zebra'" in found.notes[0]


def test_an_open_model_and_a_pickled_one():
    peer = kenlm.Model(str(TRIE))
    cost = pytest.approx(-np.log(10) * peer.score("turn on the light"), rel=TOLERANCE)
    assert load_model(peer)("<s> turn on the light </s>") == cost
    assert pickle.loads(pickle.dumps(load_model(TRIE)))("turn on the light") == cost


def test_refusals(tmp_path):
    model = load_model(TRIE)
    with pytest.raises(OptionError, match=r"no conditional values.*ARPA"):
        Explainer(model).explain("turn on")
    with pytest.raises(OptionError, match="no interventional values"):
        Explainer(2 * model, ["turn on"], kind="interventional")
    with pytest.raises(BackgroundError, match="KenLM"):
        load_background(TRIE)
    with pytest.raises(BackgroundError, match="Give its ARPA file"):
        load_background(model)
    with pytest.raises(InputError, match="position 2"):
        model("turn </s> on")
    assert model("turn\0 \udc80") == model("zebra gnu")
    (tmp_path / "cut.klm").write_bytes(TRIE.read_bytes()[:500])
    with pytest.raises(FormatError, match="KenLM cannot open"):
        load_model(tmp_path / "cut.klm")


def test_the_price_of_a_missing_unknown_word_is_told(tmp_path):
    for unknown in ("<unk>", "other"):
        (tmp_path / "lm.arpa").write_text(
            f"\\data\\\nngram 1=4\nngram 2=1\n\n\\1-grams:\n-3\t{unknown}\n-99\t<s>\t0\n-1\t</s>\n"
            "-1\tthe\n\n\\2-grams:\n-1\t<s> the\n\n\\end\\\n"
        )
        model = load_model(kenlm.Model(str(tmp_path / "lm.arpa")))
        (note,) = Explainer(model, kind="deletion").explain("the zebra").notes
        assert ("built without <unk>" in note) == (unknown == "other")
