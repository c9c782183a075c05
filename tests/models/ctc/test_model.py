"""A CTC model's output, against PyTorch's loss and against every alignment."""

import collections
import gzip
import itertools
import json
import math
import pickle

import numpy as np
import pytest

from fstshap import Explainer, FstShapError, load_model
from fstshap.errors import BackgroundError, FormatError, InputError, ModelError, OptionError
from tests.support import definition
from tests.support.paths import DATA, ROOT

PYTORCH = json.loads((ROOT / "tests" / "fixtures" / "ctc-losses.json").read_text("utf-8"))
LETTERS = ["<pad>", "|", "a", "b"]


def random_frames(rng, names, length=6):
    return np.log(rng.dirichlet(np.ones(len(names)), length))


def probabilities(frames, names, decode):
    """Return each transcript's probability, from every alignment. The blank is column 0."""
    found = collections.Counter()
    for path in itertools.product(range(len(names)), repeat=len(frames)):
        pieces = [names[column] for column, _ in itertools.groupby(path) if column]
        found[tuple(decode(pieces).split())] += math.exp(sum(map(list.__getitem__, frames, path)))
    return found


@pytest.mark.parametrize("case", PYTORCH["cases"], ids=lambda case: case["text"][:12])
def test_the_cost_is_pytorch_s_loss(case):
    model = load_model(np.array(case["frames"]), symbols=case["names"])
    assert model(case["text"]) == pytest.approx(case["loss"], rel=1e-12)


def test_a_real_recording_costs_what_pytorch_says():
    model = load_model(DATA / "cards.npy", symbols=DATA / "cards.vocab.json")
    assert model.notes == ()
    assert model.describe()["best path"] == "four queen of cloves"
    for text, loss in PYTORCH["cards"].items():
        assert model(text) == pytest.approx(loss, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "decode"),
    [
        (LETTERS, lambda pieces: "".join(pieces).replace("|", " ")),
        (["<blk>", " ", "|", "é", "<unk>"], lambda p: "".join(p).replace("|", " ")),
        (["<blk>", "▁", "▁a", "a", "a▁a"], lambda pieces: "".join(pieces).replace("▁", " ")),
        (
            ["<blk>", "▁a", "<0x61>", "▁▁"],
            lambda p: "".join(p).replace("▁", " ").replace("<0x61>", "a"),
        ),
        (["[PAD]", "a", "##a", "##aa", "aa", "▁"], lambda p: f" {' '.join(p)}".replace(" ##", "")),
        (["<blank>", "a@@", "a", "aa"], lambda pieces: f"{' '.join(pieces)} ".replace("@@ ", "")),
        (["<blank>", "你", "好"], " ".join),
    ],
    ids=["letters", "space", "sentencepiece", "bytes", "wordpiece", "subword-nmt", "undelimited"],
)
def test_every_alignment_is_counted_once(rng, names, decode):
    frames = random_frames(rng, names, 5)
    model = load_model(frames, symbols=names)
    for words, probability in probabilities(frames.tolist(), names, decode).items():
        assert model(words) == pytest.approx(-math.log(probability), rel=1e-10)


@pytest.mark.parametrize("names", [LETTERS, ["<blk>", "▁a", "▁abba", "▁", "a", "b", "ba"]])
@pytest.mark.parametrize("sharpness", [3, 30, 300])
def test_the_alignments_that_are_dropped_change_nothing(rng, monkeypatch, names, sharpness):
    model = load_model(sharpness * rng.normal(size=(150, len(names))), symbols=names)
    words = model.describe()["best path"].split()
    texts = [words, words[1:], ["abba", *words[:-2]], words[::-1], words[::2], []]
    found = list(map(model, texts))
    monkeypatch.setattr("fstshap.models.ctc.model._FIRST_FLOOR", -math.inf)
    assert found == pytest.approx(list(map(model, texts)), rel=1e-13, abs=1e-13)


def test_edits_by_term(rng):
    frames = random_frames(rng, LETTERS, 12)
    ctc = load_model(frames, symbols=LETTERS)
    lm = load_model(DATA / "commands.arpa", skip_unknown=True)
    explainer = pickle.loads(pickle.dumps(Explainer(ctc + 0.5 * lm)))
    found = explainer.explain("ab a b", versus="ba a")
    acoustic = definition.choice_game(ctc, [["ba"], ["a"], []], [["ab"], ["a"], ["b"]])
    definition.assert_close(found.term_values["CTC"], definition.shapley(acoustic))
    assert found.score == "cost"
    assert found.prediction == pytest.approx(ctc("ab a b") + 0.5 * lm("ab a b"))
    with pytest.raises(BackgroundError, match="no list of words"):
        Explainer(ctc).explain("ab a")


def test_a_long_utterance_does_not_underflow():
    frames = np.tile(np.log([1 - 3e-9, 1e-9, 1e-9, 1e-9]), (100, 1))
    model = load_model(frames, symbols=LETTERS)
    assert model("ab" * 50) == pytest.approx(-100 * math.log(1e-9))
    assert model.scored("weight").scored()("ab") == model("ab")
    with pytest.raises(InputError, match="reject_cost"):
        model("ab" * 51)
    with pytest.raises(InputError, match="Case matters: they spell 'ab'"):
        model("AB")
    assert model.scored(reject_cost=7)("AB") == 7


@pytest.mark.parametrize(
    "text",
    [
        '{"a": 2, "b": 3, "<pad>": 0, "|": 1}',
        '["<pad>", "|", "a", "b"]',
        "<blk> 0\n  1\na 2\n  \nb 3\n#0 4\n#1 5\n",
        "﻿<blk>\t0\r\n▁\t0\r\na\t-1\r\nb\t-2.5\r\n",
        "<blank>\n<space>\na\nb\n\n",
    ],
)
def test_vocabulary_files(rng, tmp_path, text):
    frames = random_frames(rng, LETTERS)
    (tmp_path / "vocabulary").write_text(text, "utf-8")
    np.save(tmp_path / "frames.npy", np.asfortranarray(frames))
    model = load_model(tmp_path / "frames.npy", symbols=tmp_path / "vocabulary")
    assert model("ab a") == load_model(frames, symbols=LETTERS)("ab a")


def test_other_forms_of_the_same_numbers(rng):
    frames = random_frames(rng, LETTERS)
    wanted = pytest.approx(load_model(frames, symbols=LETTERS)("ab a"))
    for array, note in ((frames + rng.normal(size=(6, 1)), "logits"), (np.exp(frames), "probab")):
        model = load_model(array, symbols=LETTERS)
        assert model("ab a") == wanted
        assert note in model.notes[0]
    for batch in (frames[None], frames[:, None]):
        assert load_model(batch, symbols=LETTERS)("ab a") == wanted
    blank_last = np.roll(frames, -1, axis=1)
    for blank in (-1, 3, "3"):
        assert load_model(blank_last, symbols=LETTERS[1:], blank=blank)("ab a") == wanted
    assert load_model(frames, symbols=["-", *LETTERS[1:]], blank="-")("ab a") == wanted


SPOKEN = np.log(np.eye(4)[[0, 2, 0, 0, 3, 0]] * 0.96 + 0.01)


def test_an_unnamed_blank_is_last_only_if_the_frames_show_that():
    wanted = pytest.approx(load_model(SPOKEN, symbols=LETTERS)("ab"))
    assert load_model(np.roll(SPOKEN, -1, axis=1), symbols=LETTERS[1:])("ab") == wanted
    assert load_model(SPOKEN, symbols=LETTERS[1:], blank=0)("ab") == wanted
    with pytest.raises(OptionError, match="blank=0"):
        load_model(SPOKEN, symbols=LETTERS[1:])


def test_a_blank_s_name_on_another_column():
    frames = np.insert(SPOKEN, [1, 1], -30, axis=1)
    wanted = pytest.approx(load_model(SPOKEN, symbols=LETTERS)("ab"))
    assert load_model(frames, symbols=["<s>", "<pad>", "</s>", *LETTERS[1:]])("ab") == wanted
    with pytest.raises(OptionError, match="blank=0 or blank=2"):
        load_model(frames, symbols=["<unk>", "<s>", "<pad>", *LETTERS[1:]])


@pytest.mark.parametrize(
    ("names", "decode"),
    [
        (["<blk>", "▁", "▁a", "a", "吧", "▁吧"], lambda p: "".join(p).replace("▁", " ")),
        (["<blk>", "a@@", "a", "吧"], lambda p: f"{' '.join(p)} ".replace("@@ ", "")),
        (["<blk>", "a", "##a", "吧", "##吧"], lambda p: f" {' '.join(p)}".replace(" ##", "")),
        (["<blk>", "|", "a", "吧"], lambda p: "".join(p).replace("|", " ")),
    ],
)
def test_a_space_beside_a_chinese_character_means_nothing(rng, names, decode):
    frames = random_frames(rng, names, 4)
    model = load_model(frames, symbols=names)
    found = probabilities(frames.tolist(), names, lambda p: decode(p).replace("吧", " 吧 "))
    for words, probability in found.items():
        unspaced = " ".join(words).replace(" 吧", "吧").replace("吧 ", "吧")
        assert [model(words), model(unspaced)] == pytest.approx([-math.log(probability)] * 2)


def test_leading_tags_are_left_out():
    tags = np.log(np.eye(6)[[4, 5]] * 0.7 + 0.05)
    frames = np.vstack([tags, np.pad(SPOKEN, ((0, 0), (0, 2)), constant_values=-50)])
    model = load_model(frames, symbols=[*LETTERS, "<|en|>", "<|Speech|>"])
    wanted = pytest.approx(load_model(SPOKEN, symbols=LETTERS)("ab"))
    assert model("ab") == model("<|en|><|Speech|>ab") == wanted


def test_hugging_face_s_added_tokens_and_language(tmp_path):
    (tmp_path / "vocab.json").write_text('{"eng": {"a": 2, "<pad>": 0, "|": 1}}')
    (tmp_path / "added_tokens.json").write_text('{"b": 3}')
    model = load_model(SPOKEN, symbols=tmp_path / "vocab.json")
    assert model("ab") == load_model(SPOKEN, symbols=LETTERS)("ab")


@pytest.mark.parametrize("doubt", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("base", [math.e, 2, 10, 1.0001, 1.0003, 1 / math.e, 1 / 2, 1 / 10])
@pytest.mark.parametrize("length", [2, 6])
def test_confident_frames_in_any_base(doubt, base, length):
    frames = np.log(np.eye(4)[[0, 2, 0, 0, 3, 0][:length]] * (1 - 4 * doubt) + doubt)
    model = load_model((frames / math.log(base)).astype(np.float32), symbols=LETTERS)
    assert model("ba") == pytest.approx(load_model(frames, symbols=LETTERS)("ba"), rel=1e-5)


@pytest.mark.parametrize("precision", [np.float16, np.float32])
def test_rounded_natural_logarithms_stay_as_they_are(precision):
    frames = np.load(DATA / "cards.npy").astype(float)
    rounded = np.log(np.exp(frames).astype(precision).clip(1e-7))
    for array in (rounded, frames.astype(precision), frames - frames.max(axis=-1, keepdims=True)):
        assert "base" not in str(load_model(array, symbols=DATA / "cards.vocab.json").notes)


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        (np.asarray, {"symbols": None}, OptionError, "columns need names"),
        (np.transpose, {}, OptionError, "4 names, and the array has 6 columns"),
        (np.ravel, {}, ModelError, "has shape"),
        (lambda frames: frames * np.nan, {}, ModelError, "frame 0"),
        (lambda frames: frames.astype(int), {}, ModelError, "int64"),
        (np.asarray, {"symbols": list("_|ab")}, OptionError, "usual name"),
        (np.asarray, {"blank": 4}, OptionError, "from 0 to 3"),
        (np.asarray, {"symbols": {"|": 940, "a": 51}}, OptionError, "counts"),
        (
            np.asarray,
            {"symbols": {"eng": {"a": 0}, "fra": {"a": 0}}},
            OptionError,
            "several languages",
        ),
        (np.asarray, {"symbols": ["<blk>", "Ġa", "a", "b"]}, OptionError, "byte-level"),
        (np.asarray, {"score": "cost"}, OptionError, "sums over"),
        (np.asarray, {"target": "a"}, OptionError, "does not apply"),
    ],
)
def test_refusals(rng, change, options, error, message):
    with pytest.raises(error, match=message):
        load_model(change(random_frames(rng, LETTERS)), **{"symbols": LETTERS} | options)


def test_a_compressed_file(tmp_path):
    (tmp_path / "cards.npy.gz").write_bytes(gzip.compress((DATA / "cards.npy").read_bytes()))
    model = load_model(tmp_path / "cards.npy.gz", symbols=DATA / "cards.vocab.json")
    assert model.describe()["best path"] == "four queen of cloves"


def test_damaged_files_are_refused(rng, tmp_path):
    path = tmp_path / "frames.npy"
    np.save(path, np.array([{}]))
    with pytest.raises(FormatError, match="Python objects"):
        load_model(path, symbols=LETTERS)
    np.save(path, random_frames(rng, LETTERS))
    whole = path.read_bytes()
    for damaged in (
        whole[:9],
        whole[:60],
        whole[:-1],
        whole.replace(b"(6,", b"(-6"),
    ):
        path.write_bytes(damaged)
        with pytest.raises(FstShapError, match=r"numpy\.save"):
            load_model(path, symbols=LETTERS)


@pytest.mark.parametrize(
    ("factor", "note"), [(-1, "costs"), (0.4342945, "10"), (1.442695, "base 2")]
)
def test_other_logarithms_are_not_taken_for_logits(rng, factor, note):
    frames = random_frames(rng, LETTERS, 12)
    model = load_model(factor * frames, symbols=LETTERS)
    assert model("ab a") == pytest.approx(load_model(frames, symbols=LETTERS)("ab a"))
    assert note in model.notes[0]


@pytest.mark.parametrize("filling", [0.0, -100.0])
def test_a_batch_s_padding_is_left_out(rng, filling):
    frames = random_frames(rng, LETTERS)
    frames[-1] = math.log(1 / 4)  # flat too, but a distribution
    wanted = pytest.approx(load_model(frames, symbols=LETTERS)("ab a"))
    for array in (frames, np.exp(frames)):
        model = load_model(np.vstack([array, np.full((3, 4), filling)]), symbols=LETTERS)
        assert model("ab a") == wanted
        assert "from frame 6 on" in model.notes[0]


def test_pruned_probabilities_are_not_taken_for_logits():
    model = load_model(np.array([[0.2, 0, 0.7, 0], [0.5, 0, 0, 0.4]]), symbols=LETTERS)
    assert model("ab") == pytest.approx(-math.log(0.7 * 0.4))
    assert "as low as 0.9" in model.notes[1]


def test_other_ways_to_part_words(rng):
    frames = random_frames(rng, LETTERS)
    wanted = pytest.approx(load_model(frames, symbols=LETTERS)("ab a"))
    for space in ("<sp>", "[SPACE]", "</w>"):
        assert load_model(frames, symbols=["<pad>", space, "a", "b"])("ab a") == wanted
    assert "spaces are ignored" in load_model(frames, symbols=["<pad>", "_", "a", "b"]).notes[0]
    names = ["<pad>", "a</w>", "a", "b</w>"]
    found = probabilities(frames.tolist(), names, lambda x: "".join(x).replace("</w>", " "))
    assert load_model(frames, symbols=names)("ab a") == pytest.approx(-math.log(found["ab", "a"]))


@pytest.mark.parametrize("base", [math.e, 2, 10])
def test_pruned_logarithms_are_read_as_pruned_probabilities_are(base):
    frames = np.load(DATA / "cards.npy").astype(float).squeeze()
    frames[frames < np.sort(frames)[:, -5:-4]] = -np.inf
    forms = (np.exp(frames), frames / math.log(base))
    costs = [load_model(x, symbols=DATA / "cards.vocab.json")("four queen of clubs") for x in forms]
    assert costs[1] == pytest.approx(costs[0])


def test_percentages_and_unknown_bases(rng):
    frames = random_frames(rng, LETTERS, 30)
    wanted = pytest.approx(load_model(frames, symbols=LETTERS)("ab"))
    assert load_model(100 * np.exp(frames), symbols=LETTERS)("ab") == wanted
    for factor in (0.1, 4.343, -256):
        with pytest.raises(ModelError, match=f"divided by {1 / factor:.4g}"):
            load_model(factor * frames, symbols=LETTERS)
    logits = frames - rng.random((30, 1))
    assert load_model(logits, symbols=LETTERS)("ab") == wanted


def sure_frames(names, spoken):
    """Each frame has one name nearly to itself."""
    frames = np.where(np.array(names) == np.array(spoken)[:, None], 0.0, -20.0)
    return frames - np.logaddexp.reduce(frames, axis=1, keepdims=True)


@pytest.mark.parametrize("blank", ["_", "[PAD]", "<unk>"])
def test_a_blank_s_name_that_no_frame_uses(blank):
    names = [blank, *LETTERS]
    frames = sure_frames(names, ["a", blank, "a", "|", "b", "b", "b", blank])
    with pytest.raises(OptionError, match="blank=0 or blank=1"):
        load_model(frames, symbols=names)


@pytest.mark.parametrize("ending", [[], ["#0"], ["<sos/eos>", "#0", "#1"]])
def test_a_decoding_graph_s_table_is_one_ahead(rng, ending):
    names = [*LETTERS, *ending[:-2]]
    frames = random_frames(rng, names)
    model = load_model(frames, symbols=["<eps>", *LETTERS, *ending])
    assert model("ab a") == load_model(frames, symbols=names, blank=0)("ab a")


@pytest.mark.parametrize("tag", ["<eng>", "[en]", "<s>", "<|en|>"])
def test_a_first_marker_is_a_tag(tag):
    names = [*LETTERS, tag, "<|BGM|>"]
    spoken = ["<pad>", tag, "a", "<|BGM|>", "a", "<|BGM|>"]
    model = load_model(sure_frames(names, spoken), symbols=names)
    assert [model("aa"), model(f"{tag} aa")] == pytest.approx([0, 0], abs=1e-6)
    assert model("a") > 15


@pytest.mark.parametrize("word", ["<unk>", "[noise]"])
def test_a_first_word_in_brackets_is_no_tag(word):
    names = [*LETTERS, word]
    model = load_model(sure_frames(names, [word, "<pad>", "|", "a"]), symbols=names)
    assert model(f"{word} a") < 1e-6
    assert model("a") > 15


def test_a_space_under_an_unknown_name_is_not_ignored():
    names = ["<pad>", "_", "a", "b"]
    model = load_model(sure_frames(names, [*"ab_a"]), symbols=names)
    assert model("ab_a") < 1e-6
    with pytest.raises(InputError, match="the frames hold '_'"):
        model("ab a")


def test_chinese_beside_whole_words():
    names = ["<blank>", "jazz", "放", "吧"]
    model = load_model(sure_frames(names, ["放", "jazz", "吧", "放"]), symbols=names)
    assert model("放jazz 吧放") == model("放 jazz 吧 放") < 1e-6
