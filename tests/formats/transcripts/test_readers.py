"""Each format of transcripts: how it is recognised, what it holds, and what is refused."""

import contextlib
import json

import pytest

import fstshap
from fstshap.errors import FormatError
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import detect_format
from tests.support.damage import damaged_copies

ROWS = [
    {"audio_filepath": "x/a.wav", "format": "wav", "text": "turn on", "pred_text": "turn off"},
    {"audio_filepath": "x/a.wav", "offset": 2, "text": "the light", "pred_text": ""},
]
# A file, and the key, line, input and reference of each utterance.
FILES = {
    "trn": (
        ";; a comment\nturn { on / off } (s-1)\n\n(s-2)\n<s> light </s>(s-3 -4711)\n",
        [
            ("s-1", 2, "turn { on / off }", "turn { on / off }"),
            ("s-2", 4, "", ""),
            ("s-3", 5, "light", "light"),
        ],
    ),
    "ctm": (
        (
            "f A 0.9 0.1 on 0.5\ng 1 0.0 0.2 12 NA lex NA\nf A 0.1 0.2 turn\nf B 1.0 1 <eps>\n"
            "f B * * <ALT_BEGIN>\nf B 2.0 1 a\nf B * * <ALT>\nf B * * @\nf B * * <ALT_END>\n"
        ),
        [("f-A", 1, "turn on", "turn on"), ("g", 2, "12", "12"), ("f-B", 4, *["{ a / @ }"] * 2)],
    ),
    "stm": (
        (
            ";; LABEL\nf A 2001 0.0 1.5 <o,f0> turn on\nf A 2001 2 3.5\nf A 2002 2 3.5 (uh)\n"
            "g A s 0 1.0 IGNORE_TIME_SEGMENT_IN_SCORING\ng\tA\ts\t1.0\t2.0\tlight\n"
        ),
        [
            ("f-A-0.0-1.5", 2, "turn on", "turn on"),
            ("f-A-2-3.5", 3, "", ""),
            ("f-A-2-3.5-2", 4, "{ uh / @ }", "{ uh / @ }"),
            ("g", 6, "light", "light"),
        ],
    ),
    "manifest": (
        "".join(json.dumps(row) + "\n" for row in ROWS),
        [("x/a.wav", 1, "turn off", "turn on"), ("x/a.wav@2.0", 2, "", "the light")],
    ),
    "recogs": (
        (
            "c:1:\tref=['turn', \"it's\"]\nc:1:\thyp=[]\nc:1:\ttimestamp_hyp=[0.1]\n"
            "c-2:\tref=[noise] on\nc-2:\thyp=off\n"
        ),
        [("c:1", 2, "", "turn it's"), ("c-2", 5, "off", "[noise] on")],
    ),
}


def read(path):
    transcripts = detect_format(path).read(path, ReadOptions())
    return [(t.key, t.key.line, str(t.text), str(t.reference)) for t in transcripts if t.is_scored]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_format_is_told_by_its_content(tmp_path, name, encoding, newline):
    text, expected = FILES[name]
    (path := tmp_path / "set").write_text(text, encoding=encoding, newline=newline)
    assert detect_format(path).name == name
    assert read(path) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Toy Story (1995)\nHeat (1996)\n",
        "he left (laughs)\nshe came (sighs)\n",
        "utt-1 1 3 4 5\nutt-2 7 7 2 1\n",
        "0.1 0.2 0.3 0.4 0.5\n",
        "at 10:30\nJohn 3:16\n",
        "T H E | C A T |\nA | D O G |\n",
        "u-1 मैं घर गया |\n",
        "| a | b |\n| c | d |\n",
        '{"a": 1}\n{"b": [2]}\n',
    ],
)
def test_text_that_looks_a_little_like_a_format_stays_text(tmp_path, text):
    (path := tmp_path / "set").write_text(text, encoding="utf-8")
    assert detect_format(path).name == "text"


def test_the_id_of_a_very_long_line_is_seen(tmp_path):
    (path := tmp_path / "set").write_text("word " * 5000 + "(call-1)\n")
    assert [row[0] for row in read(path)] == ["call-1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a (s-1)\nb (s-2)\nc\n", "line 3: a line of trn"),
        ("f A 0.1 0.1 a\nf A 0.2 0.1 b\nf A 0,3 0,1 c\n", "line 3: a line of CTM"),
        ("f A 0.1 0.1 a\nf A * * <ALT_BEGIN>\nf A 0.2 0.1 b\n", "line 2: in a CTM"),
        ("f A s 2.0 1.0 a\n", "line 1: this STM segment ends before"),
        (json.dumps(ROWS, indent=1), "line 1: a NeMo manifest has one whole"),
        ("// exported\n" + FILES["manifest"][0], "line 1: a NeMo manifest"),
        ('{"pred_text": "a"}\n{"pred_text": "a", "text": "b"}\n', 'line 2: this has "text"'),
        ("c-1:,ref=['a']\nc-1:,hyp=['a']\n", "line 1: a line of icefall's"),
        ("c:\tref=['a']\nc:\tref=['b']\n", "line 2: 'c' has a second ref="),
    ],
)
def test_a_faulty_line_is_refused_by_its_number(tmp_path, text, cause):
    (path := tmp_path / "set").write_text(text)
    with pytest.raises(FormatError, match=cause):
        read(path)


@pytest.mark.parametrize("name", FILES)
def test_damaged_copies_are_read_or_refused(rng, tmp_path, name):
    path, n_read = tmp_path / "set", 0
    for data in damaged_copies(rng, FILES[name][0], 150, ["{", "}", "/", "(", "*", "'", "\\ud800"]):
        path.write_bytes(data)
        with contextlib.suppress(FormatError):
            n_read += bool("".join(map(str, read(path))).encode())
    assert n_read > 10


@pytest.mark.parametrize(
    ("name", "sentences"),
    [
        ("trn", ["turn on", "light"]),
        ("ctm", ["turn on", "12", "a"]),
        ("stm", ["turn on", "uh", "light"]),
        ("manifest", ["turn on", "the light"]),
        ("recogs", ["turn it's", "[noise] on"]),
    ],
)
def test_a_corpus_is_what_was_said(tmp_path, name, sentences):
    (path := tmp_path / "set").write_text(FILES[name][0])
    found = fstshap.load_background(path, unit="words")
    expected = fstshap.MarkovChain.fit([sentence.split() for sentence in sentences])
    assert found.symbols == expected.symbols
    assert found.initial == pytest.approx(expected.initial)
    assert 'file_format="text"' in found.notes[-1]


def test_a_corpus_may_have_keys_and_word_numbers(tmp_path):
    (path := tmp_path / "text").write_text("utt-1 1 2 \nutt-2 2\n")
    assert set(fstshap.load_background(path, unit="words").symbols) == {"1", "2"}
    assert set(fstshap.load_background(f"ark:{path}", unit="words").symbols) == {"1", "2"}
    named = fstshap.load_background(path, symbols={"<eps>": 0, "on": 1, "off": 2})
    assert set(named.symbols) == {"on", "off"}


def test_any_kind_of_space_ends_a_key(tmp_path):
    (path := tmp_path / "text").write_text("u1\u3000on\nu2 \u3000\n\u3000\n", encoding="utf-8")
    assert [(row[0], row[2]) for row in read(f"ark:{path}")] == [("u1", "on"), ("u2", "\u3000")]


def test_a_corpus_may_be_several_files(tmp_path):
    (tmp_path / "text.1").write_text("turn on\n")
    (tmp_path / "text.2").write_text("turn off (u-1)\n")
    found = fstshap.load_background(tmp_path / "text.*", unit="words")
    assert found.symbols == ("turn", "on", "off")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("call1 A 0 1 turn\ncall1 A 1 1 on\n", "ctm"),
        (";; a comment\ncall1 1 anna 0 5 turn on\n", "stm"),
        ("call1 1 3 4 5\ncall2 2 7 4 9 8\n", "text"),
        ("gate A 10 20 open\n", "text"),
    ],
)
def test_times_in_whole_seconds(tmp_path, text, name):
    (tmp_path / "said").write_text(text)
    assert detect_format(tmp_path / "said").name == name


def test_lhotse_s_supervisions_are_keyed_by_their_ids(tmp_path):
    path = tmp_path / "supervisions.jsonl"
    path.write_text(json.dumps({"id": "s-7", "recording_id": "r", "text": "turn on"}))
    (found,) = detect_format(path).read(path, ReadOptions())
    assert (found.key, found.text) == ("s-7", "turn on")


def test_a_corpus_that_may_be_trn_is_refused(tmp_path):
    (tmp_path / "said").write_text("turn on (first)\nturn off (second)\nstop (third)\n")
    with pytest.raises(fstshap.FstShapError, match='file_format="trn"'):
        fstshap.load_background(tmp_path / "said")


@pytest.mark.parametrize("prefix", ["", "ark:"])
@pytest.mark.parametrize(
    ("data", "advice"),
    [(b"\4\1\0\0\0\4\7\0\0\0", "copy-int-vector ark:best "), (b"FM \4", "matrices")],
)
def test_kaldi_s_other_binary_archives_are_named(tmp_path, monkeypatch, prefix, data, advice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "best").write_bytes(b"utt-1 \0B" + data)
    with pytest.raises(FormatError, match=advice):
        detect_format(prefix + "best")
