"""The units and the spelling in which errors are counted, against sclite and compute-wer."""

import itertools
import re
import subprocess

import pytest
from rapidfuzz.distance import Levenshtein

from tests.support.lattices import run_kaldi, slots_utterance
from tests.support.needs import needs_tools

GATE = ({"open": 1}, {"the": 1}, {"gate": 1, "date": 2})
SUBWORDS = {
    "subword-nmt": ("un@@", "lock", "block", "it", "b@@"),
    "sentencepiece": ("▁un", "lock", "block", "▁it", "▁b"),
    "wordpiece": ("un", "##lock", "##block", "it", "b"),
    "first bpe": ("un", "lock</w>", "block</w>", "it</w>", "b"),
    "byte-level": ("Ġun", "lock", "block", "Ġit", "Ġb"),
    "underscore": ("_un", "lock", "block", "_it", "_b"),
    "morfessor": ("un+", "+lock", "+block", "it", "b+"),
}


@pytest.mark.parametrize(
    ("reference", "steps"),
    [
        ("open the gate", ()),
        ("OPEN the Gate", ("case",)),
        ("“Open,” — the gate…", ("case", "punctuation")),
        ("open\N{NO-BREAK SPACE}the\N{IDEOGRAPHIC SPACE}gate\N{ZERO WIDTH SPACE}", ()),
        ("\u202bopen \u2068the\u2069 gate\u202c \N{RIGHT-TO-LEFT MARK}", ()),
        ("open the-gate [noise]!", ("punctuation",)),
        ("open,the { Gate. / door }", ("case", "punctuation")),
    ],
)
def test_what_the_recogniser_cannot_write_is_no_error(tmp_path, reference, steps):
    found = slots_utterance(tmp_path, *GATE).diagnose(reference)
    assert (found.verdict, found.expected, found.scoring) == ("as_expected", "open the gate", steps)


@pytest.mark.parametrize(
    ("words", "typed", "expected"),
    [
        (["Gate"], "Gate", "Gate"),
        (["."], "gate.", "gate ."),
        (["mr."], '"Mr.,"', "mr."),
        (["iPhone"], "IPHONE", "iPhone"),
        (["café"], "Cafe\u0301", "café"),
        ([], "Cafe\u0301", "café"),
        (["cre\u0300che", "fe\u0301e"], "cafe\u0301", "cafe\u0301"),
        (["don't"], "Don\u2019t", "don't"),
        (["dont"], "don't", "dont"),
        (["well", "it's"], "we'll", "we'll"),
        (["email"], "e-mail", "email"),
        ([], "Kettle!", "kettle"),
        ([], "3.5%", "3.5%"),
        ([], "<UNK>", "<UNK>"),
    ],
)
def test_what_it_can_write_stays(tmp_path, words, typed, expected):
    found = slots_utterance(tmp_path, *GATE, words=words).diagnose(f"open the {typed}")
    assert (found.expected, found.errors) == (f"open the {expected}", 1)


@pytest.mark.parametrize("style", SUBWORDS)
def test_subwords_are_joined(tmp_path, style):
    un, lock, block, it, b = SUBWORDS[style]
    utterance = slots_utterance(tmp_path, {un: 1}, {lock: 1, block: 3}, {it: 1}, words=[b])
    assert utterance.diagnose("Unlock it.").passed
    assert utterance.diagnose(f"{un} {lock} {it}").reference_words == 2
    found = utterance.diagnose("unblock it", frame_shift=0.5)
    (finding,) = found.findings
    assert (finding.output, finding.expected, finding.times) == ("unlock", "unblock", (0, 2))
    assert finding.parts == {"acoustic": 0, "language model": 2}
    assert (found.errors, found.reference_words, found.scoring) == (1, 2, ("subwords",))
    verdicts = [utterance.diagnose(f"{w} it").findings[0].verdict for w in ("bblock", "zebra")]
    assert verdicts == ["unreachable", "unknown_word"]
    assert utterance.diagnose("unlock it", strict=True).errors > 1


def test_characters_and_bytes_are_joined(tmp_path):
    letters = slots_utterance(tmp_path, {"g": 1, "n": 2}, {"o": 1}, {"|": 1}, {"o": 1}, {"n": 1})
    assert [(f.output, f.margin) for f in letters.diagnose("No on").findings] == [("go", 1)]
    assert slots_utterance(tmp_path, {"▁caf": 1}, {"<0xC3>": 1}, {"<0xA9>": 1}).diagnose("café")


@pytest.mark.parametrize(
    ("output", "others", "reference", "errors", "size"),
    [
        ("Ġcaf Ã © Ġit", "", "Café it", 0, 2),
        ("un+ lock it", "re+", "unlock it", 0, 2),
        ("g o | o n", "_", "go on", 0, 2),
        ("un +lock it", "+ed", "unlock it", 0, 2),
        ("<w> un lock <w> it <w>", "", "unlock it", 0, 2),
        ("g o <SPACE> o n", "", "go on", 0, 2),
        ("g o _ o n", "", "go on", 0, 2),
        ("<sos/eos> <|en|> ▁go <blk> ▁on", "", "go on", 0, 2),
        ("go on", " ".join(["▁", "_a", "Ġanni", *map(str, range(10, 99))]), "go on", 0, 2),
        ("disney+ now", "", "disney+ now", 0, 2),
        ("open a gate", "A", "OPEN A GATE", 0, 3),
        ("▁The ▁cat", "▁ T H E C A", "THE CAT", 0, 2),
        ("The cat saw the US", "us", "the cat saw { the / a } us", 0, 5),
        ("will you go a lot", "Will A", "“Will you go? A lot.”", 0, 5),
        ("tell us", "US Tell", "Tell US", 1, 2),
        ("istanbul \u0131ş\u0131k", "", "İstanbul Iş\u0131k", 0, 2),
        ("die masse", "maße", "Die Maße", 1, 2),
        ("l' eau it 's", "", "L'eau it\u2019s", 0, 4),
        ("don't don't", "", "Don\u02bct don\u00b4t", 0, 2),
        ("go on", "", ">> `Go' on~ \u266a", 0, 2),
        ("the u s army", "us", "the U.S. army", 0, 4),
        ("the us army", "u s", "the U.S. army", 0, 3),
        ("▁well ▁known", "▁ w e l k n o", "well-known", 0, 2),
        ("ガス ガス", "", "ｶﾞｽカ\u3099ス", 0, 4),
    ],
)
def test_other_ways_to_write_the_same_words(tmp_path, output, others, reference, errors, size):
    slots = ({word: 1} for word in output.split())
    found = slots_utterance(tmp_path, *slots, words=others.split()).diagnose(reference)
    assert (found.errors, found.reference_words) == (errors, size)


def test_random_subwords_against_a_list_of_the_paths(rng, tmp_path):
    pieces = ["a@@", "b@@", "a", "b", "ab", "山川", "山"]
    for _ in range(20):
        slots = [{p: rng.random() for p in rng.choice(pieces, 3).tolist()} for _ in range(4)]
        costs = {}
        for path in itertools.product(*slots):
            words = tuple(re.findall("[ab]+|[山川]", (" ".join(path) + " ").replace("@@ ", "")))
            cost = sum(slot[piece] for slot, piece in zip(slots, path, strict=True))
            costs[words] = min(cost, costs.get(words, cost))
        best = min(costs, key=costs.get)
        right = list(costs)[rng.integers(len(costs))] + ("ab",) * rng.integers(2)
        found = slots_utterance(tmp_path, *slots, words=pieces).diagnose(" ".join(right))
        assert found.errors == Levenshtein.distance(best, right)
        assert found.errors == sum(finding.errors for finding in found.findings)
        assert found.oracle_errors == min(Levenshtein.distance(words, right) for words in costs)
        if right != best and right in costs:
            assert found.margin == pytest.approx(costs[right] - costs[best])


def test_a_finding_in_chinese_is_a_whole_token(tmp_path):
    utterance = slots_utterance(tmp_path, {"我们": 1}, {"背景": 1, "北景": 2}, words=["京剧"])
    found = utterance.diagnose("我们北景。")
    assert (found.output, found.errors, found.reference_words) == ("我们背景", 1, 4)
    assert [(f.output, f.expected, f.output_span) for f in found.findings] == [
        ("背景", "北景", (2, 4))
    ]
    assert utterance.diagnose("我们京剧").findings[0].verdict == "unreachable"
    assert utterance.diagnose("我们背京").findings[0].unknown_words == ("京",)


@needs_tools("sctk", "compute-wer")
@pytest.mark.parametrize(
    ("output", "reference"),
    [
        ("我们 去 背景 玩", "我们去北京"),
        ("打开 wifi 设置", "打开 WiFi 设备"),
        ("open a gate", "Open The GATE"),
    ],
)
def test_the_counts_are_sclite_s_or_kaldi_s(tmp_path, output, reference):
    utterance = slots_utterance(tmp_path, *({word: 1} for word in output.split()))
    for name, text in (("hyp", output), ("ref", reference)):
        (tmp_path / f"{name}.trn").write_text(f"{text} (s-1)\n", "utf-8")
        (tmp_path / name).write_text(f"u {text}\n", "utf-8")
    command = (
        "sctk sclite -h hyp.trn trn -r ref.trn trn -i rm -e utf-8 -c NOASCII -o pralign stdout"
    )
    report = subprocess.check_output(command.split(), cwd=tmp_path, encoding="utf-8")
    right, swapped, deleted, inserted = map(int, re.search(r"#I\) (.*)", report)[1].split())
    found = utterance.diagnose(reference)
    assert found.reference_words == right + swapped + deleted
    assert list(found.errors_by_kind.values()) == [inserted, deleted, swapped]
    report = run_kaldi("compute-wer", "--text", f"ark:{tmp_path}/ref", f"ark:{tmp_path}/hyp")
    strict = utterance.diagnose(reference, strict=True)
    assert f"[ {strict.errors} / {strict.reference_words}," in report.decode()


def test_an_abbreviation_is_the_letters_that_the_lexicon_has(tmp_path):
    found = slots_utterance(tmp_path, {"the": 1}, {"u.": 1}, {"s.": 1}).diagnose("The U.S.,")
    assert (found.expected, found.errors) == ("the u. s.", 0)
