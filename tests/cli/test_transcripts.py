"""Files of transcripts as `--input` and `--versus-file`."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pynini
import pytest

from tests.support.batches import WORDS, write_lines
from tests.support.needs import needs_tools
from tests.support.paths import DATA

WORD_LIST = DATA / "commands.words.txt"
VOCABULARY = ["turn", "on", "off", "the", "light"]
PAIRED = [*WORDS, "--input", "ours", "--versus-file", "theirs"]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pairs(records):
    """Write the two files, and return each pair's key, input and reference."""

    def run(ours, theirs, *flags):
        write_lines(Path("ours"), ours)
        write_lines(Path("theirs"), theirs)
        return [
            (record["key"], *(" ".join(filter(None, record[n])) for n in ("tokens", "versus")))
            for record in records(*PAIRED, *flags)
        ]

    return run


def sclite(our_format, their_format):
    """Return the words of each side of each sentence, and its errors, as sclite aligns them."""
    files = ["-h", "ours", our_format, "-r", "theirs", their_format]
    command = ["sctk", "sclite", *files, "-i", "rm", "-l", "9999", "-o", "pralign", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    sentences = []
    for block in report.split("\nid: ")[1:]:
        sides = [re.search(rf"^{side}: (.*)|\Z", block, re.MULTILINE)[1] for side in ("HYP", "REF")]
        words = [" ".join(re.findall("[a-z]+", (side or "").lower())) for side in sides]
        errors = sum(map(int, re.search(r"#I\) \d+ (\d+) (\d+) (\d+)", block).groups()))
        sentences.append((*words, errors))
    return sentences


@needs_tools("sctk")
def test_a_ctm_is_cut_at_the_segments_of_an_stm_as_sclite_cuts_it(rng, pairs):
    ctm, stm = [], []
    for source in (f"f{number} {channel}" for number in range(6) for channel in "AB"):
        for start in sorted(rng.choice(40, 6, replace=False) / 4):
            words = " ".join(rng.choice(VOCABULARY, rng.integers(1, 4)))
            text = "ignore_time_segment_in_scoring" if rng.random() < 0.2 else words
            stm.append(f"{source} s {start:.2f} {start + rng.integers(1, 9) / 4:.2f} <o> {text}")
        ctm += [
            f"{source} {start:.2f} {rng.integers(1, 5) / 4} {rng.choice(VOCABULARY)}"
            for start in sorted(rng.choice(48, 15, replace=False) / 4)
        ]
    found = [row[1:] for row in pairs(ctm, stm)]
    assert found == [row[:2] for row in sclite("ctm", "stm")]


@needs_tools("sctk")
def test_alternatives_leave_no_more_errors_than_sclite_counts(rng, pairs):
    from rapidfuzz.distance import Levenshtein

    def words(least, most):
        return " ".join(rng.choice(VOCABULARY, rng.integers(least, most + 1)))

    ours = [f"{words(1, 6)} (s-{number})" for number in range(100)]
    theirs = [
        f"{words(1, 1)} {{ {words(1, 2)} / {words(1, 2)} / @ }} {{{words(1, 1)}/on}} (s-{number})"
        for number in range(100)
    ]
    errors = [Levenshtein.distance(a.split(), b.split()) for _, a, b in pairs(ours, theirs)]
    counted = [row[2] for row in sclite("trn", "trn")]
    # sclite charges 4 for a substitution and 3 for the others, so it may not find the fewest.
    assert all(own <= theirs for own, theirs in zip(errors, counted, strict=True))
    assert sum(counted) - sum(errors) <= 5


@needs_tools("sctk")
def test_a_word_centred_on_a_segment_s_end_goes_where_sclite_puts_it(rng, pairs):
    ctm, stm = [], []
    for number, end in enumerate(rng.integers(100, 90_000, 100) / 100):
        stm += [f"f{number:02} A s 0.00 {end:.2f} on", f"f{number:02} A s {end:.2f} 999.00 off"]
        ctm.append(f"f{number:02} A {end - 0.09:.2f} 0.18 light")
    assert [row[1:] for row in pairs(ctm, stm)] == [row[:2] for row in sclite("ctm", "stm")]


def test_either_side_may_be_the_ctm(pairs):
    ctm = ["f A 0.0 0.5 turn", "f A 1.5 1.0 on", "f A 9.0 1.0 off"]
    stm = ["f A s 0.0 2.0 turn on", "f A s 3.0 4.0 off", "g A s 0.0 1.0 light"]
    expected = [
        ("f-A-0.0-2.0", "turn", "turn on"),
        ("f-A-3.0-4.0", "on off", "off"),
        ("g", "", "light"),
    ]
    assert pairs(ctm, stm) == expected
    assert pairs(stm, ctm) == [(key, theirs, ours) for key, ours, theirs in expected]


@pytest.mark.parametrize(
    "theirs",
    [
        ["the light (u-2)", "turn { of / on } (u-1)"],
        ["u-2 the light", "u-1 turn { of / on }"],
        ["u-1 A s 1.0 2.0 on", "u-1 A s 0.0 1.0 turn", "u-2 A s 0.0 1.0 the light"],
        ["u-1 A 0.0 1.0 turn", "u-1 A 1.0 1.0 on", "u-2 A 0.0 1.0 the", "u-2 A 1.0 1.0 light"],
        [
            '{"audio_filepath": "/a/u-1.wav", "text": "turn on", "pred_text": "off"}',
            '{"audio_filepath": "/a/u-2.wav", "text": "the light", "pred_text": "off"}',
        ],
    ],
)
def test_references_of_any_format_meet_inputs_by_their_keys(pairs, theirs):
    expected = [("u-1", "turn on", "turn on"), ("u-2", "light", "the light")]
    assert pairs(["turn on (u-1)", "light (u-2)"], theirs) == expected
    if not theirs[0].startswith("u-2"):  # the keys of one file show that the other has some
        assert pairs(["u-1 turn on", "u-2 light"], theirs) == expected


def test_a_key_without_words_in_a_ctm_is_an_empty_transcript(pairs):
    found = pairs(["a 1 0.0 0.5 on"], ["a on", "b off"])
    assert found == [("a", "on", "on"), ("b", "", "off")]


def test_a_failed_input_has_its_text_and_line(cli):
    write_lines(Path("ours"), [";; a comment", "on (u-1)", "", "on and off (u-2)"])
    write_lines(Path("theirs"), ["u-1 on"])
    status, out, _ = cli(*PAIRED)
    assert status == 1
    assert all(part in out for part in ("on and off", "ours, line 4", "no key 'u-2'"))


def test_a_file_that_holds_both_sides_serves_as_both(pairs):
    recogs = ["c-1:\tref=['turn', 'on']", "c-1:\thyp=['turn', 'off']"]
    manifest = [json.dumps({"audio_filepath": "c-1", "text": "turn on", "pred_text": "turn off"})]
    assert pairs(recogs, recogs) == pairs(manifest, manifest) == [("c-1", "turn off", "turn on")]


def test_a_grammars_own_braces_are_no_alternatives(records):
    write_lines(Path("theirs"), ["{ 1 / 2 }"])
    (record,) = records("explain", DATA / "dates.fst.txt", "1", "--versus-file", "theirs")
    assert "".join(record["versus"]) == "{ 1 / 2 }"


def test_fillers_leave_both_sides_or_neither(pairs):
    lattice = ["u", "0 1 turn 0,0,", "1 2 [noise] 0,0,", "2 3 on 0,0,", "3", ""]
    text = ["u turn [noise] on"]
    keyed = ["--input-format", "keyed"]
    assert pairs(lattice, text) == pairs(text, lattice, *keyed) == [("u", "turn on", "turn on")]
    assert pairs(text, text, *keyed) == [("u", "turn [noise] on", "turn [noise] on")]


def test_word_numbers_are_named_by_the_word_list(cli, pairs, records):
    symbols = ["--symbols", WORD_LIST]
    assert pairs(["u-1 4 5 "], ["u-1 1 0.0 0.5 4", "u-1 1 0.5 0.5 9"], *symbols) == [
        ("u-1", "turn on", "turn off")
    ]
    status, _, err = cli(*WORDS, "--input", "ark:ours")
    assert (status, "words.txt as --symbols" in err) == (2, True)
    write_lines(Path("ours"), ["u-1 4 5", "u-2 4 9999"])
    assert "line 2" in records(*WORDS, "--input", "ours", *symbols, status=1)[1]["error"]
    write_lines(Path("digits"), ["<eps> 0", "4 1", "5 2", "9999 3", "6 4", "7 5"])
    assert records(*WORDS, "--input", "ark:ours", "--symbols", "digits")[0]["tokens"] == ["4", "5"]


def test_several_files_are_read_in_order(records):
    for number, word in ((10, "off"), (2, "on")):
        write_lines(Path(f"lat.{number}"), [f"u{number}", f"0 1 {word} 0,0,", "1", ""])
        write_lines(Path(f"text.{number}"), [word, "", "turn"])
    found = records(*WORDS, "--input", "ark:lat.*") + records(*WORDS, "--input", "text.*")
    assert [(record["key"], *record["tokens"]) for record in found] == [
        ("u2", "on"),
        ("u10", "off"),
        *zip("1234", ["on", "turn", "off", "turn"], strict=True),
    ]


def test_transcripts_come_through_a_pipe(records, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"turn on (u-1)\n")))
    (record,) = records(*WORDS, "--input", "-")
    assert (record["key"], record["tokens"]) == ("u-1", ["turn", "on"])


def test_a_line_of_another_kind_of_space_is_a_word(records):
    Path("ours").write_text("on\n\u3000\n \t\noff\n", encoding="utf-8")
    found = records(*WORDS, "--input", "ours")
    assert [record["tokens"] for record in found] == [["on"], ["\u3000"], ["off"]]


@pytest.mark.parametrize(
    ("ours", "theirs", "said"),
    [
        (["turn on (a)", "off (b)"], ["on", "off"], "--input-format trn"),
        (["turn on (u-1)"], ["turn { on / off (u-1)"], "theirs, line 1: The reference"),
        (["on", "", "off"], ['{"text": "on"}'] * 3, "ours, line 2: this line is blank"),
        (["on (u-1)"], ["u-1,turn on,checked"], "line 1: this row has no key, or has too many"),
        (["on (u-1)"], ["id,text,sentence", "u-1,a,b"], "columns 2 and 3 may each hold the words"),
        (["on (u-1)"], ["Nummer;Satz", "u-1;turn on"], "remove it if it is a title"),
        (["on (u-1)"], ["u-1\tturn on\tchecked"], "line 1: this row has over two columns"),
        (["on (u-1)"], ["id\ttext", "u-1\tturn on\tchecked"], "give every column a title"),
        (["f A 0.0 1.0 on"], ["f B s 0.0 1.0 on"], "ours has no words for"),
    ],
)
def test_a_doubt_or_a_fault_is_named(cli, ours, theirs, said):
    write_lines(Path("ours"), ours)
    write_lines(Path("theirs"), theirs)
    assert said in "".join(cli(*PAIRED)[1:])


@pytest.mark.parametrize(
    "table",
    [
        "u-1,turn on\nu-2,turn off\nu-3,\n",
        "sep=;\nu-1; turn on\n\nu-2; turn off\nu-3;\n;\n",
        'Our set\n"u-1"\t"turn on"\n"u-2"\t"turn off"\nu-3\n',
        "# Exported: today\nu-1 turn on\nu-2 turn off\nu-3\n",
        "u-1 turn on\nu-2\tturn off\nu-3\t\n",
        "Report;;\nText;Utt-ID;Remarks\nturn on;u-1;checked\nturn off;u-2;\n;u-3;\n",
        "client_id\tpath\tsentence\nc\ta/u-1.mp3\tturn on\nc\tu-2.mp3\tturn off\nc\tu-3.mp3\t\n",
        "```\nu-1 turn on\nu-2 turn off\nu-3\n```\n",
        "```csv\nu-1,turn on\nu-2,turn off\nu-3,\n```\n",
        "| id | text |\n|---|:--|\n| u-1 | turn on |\n| u-2 | turn off |\n| u-3 | |\n",
        "id\ttext\tremark\nu-1\tturn on\tchecked\nu-2\tturn off\t\nu-3\t\t\n",
        "id|hyp|ref\nu-1|a|turn on\nu-2|a|turn off\nu-3|a|\n",
    ],
)
@pytest.mark.parametrize(("titles", "separator"), [("", " "), ("", ","), ("id,text\n", ",")])
def test_a_spreadsheet_gives_what_kaldi_s_lines_do(records, titles, separator, table):
    Path("ours").write_text("on (u-1)\non (u-2)\non (u-3)\n")
    Path("theirs").write_text("u-1 turn on\nu-2 turn off\nu-3\n")
    clean = records(*PAIRED)
    Path("ours").write_text(titles + "".join(f"u-{k}{separator}on\n" for k in "123"))
    Path("theirs").write_text(table)
    assert records(*PAIRED) == clean


def test_kaldi_s_binary_fsts_hold_word_numbers_and_no_bytes(records):
    """The numbers 97 and 98 would also spell "ab"."""
    Path("fsts.ark").write_bytes(b"u1 " + pynini.accep("ab").write_to_string())
    (record,) = records(*WORDS, "--input", "fsts.ark", status=1)
    assert "97, 98 have no names" in record["error"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["u1 turn on", "u2 the light"], ["u2 light", "u1 turn off"]),
        (["u1 turn on", "u2 the light"], ["u1 turn off", "u2 light"]),
        (["turn on (1)", "the light (2)"], ["light (2)", "turn off (1)"]),
    ],
)
def test_the_same_keys_on_both_sides_are_not_words(pairs, ours, theirs):
    found = [sides for _, *sides in pairs(ours, theirs)]
    assert found == [["turn on", "turn off"], ["the light", "light"]]
    assert pairs(ours, theirs, "--input-format", "text")[0] == ("1", ours[0], theirs[0])


@pytest.mark.parametrize(
    ("lines", "told"), [(["#!MLF!#", '"*/u1.lab"', "on", "."], "HTK"), (['{"txt": "on"}'], "JSON")]
)
def test_transcripts_of_other_toolkits_are_named(cli, lines, told):
    write_lines(Path("ours"), lines)
    assert told in cli(*WORDS, "--input", "ours")[2]


@pytest.mark.parametrize(
    "lines",
    [["utt-1 turn on", "utt-2 turn off"], ["ann turn on", "bob turn off", "7 turn off"]],
)
def test_keys_are_never_scored_as_words(cli, records, lines):
    status, _, err = cli(*WORDS, "--input", write_lines(Path("ours"), lines))
    assert (status, "--input-format keyed" in err) == (2, True)
    whole = records(*WORDS, "--input", "ours", "--input-format", "text")
    assert whole[0]["tokens"] == lines[0].split()
    kaldi_s = records(*WORDS, "--input", write_lines(Path("text"), lines))
    assert [kaldi_s[0]["key"], *kaldi_s[0]["tokens"]] == lines[0].split()


def test_lines_that_begin_with_words_have_no_keys(records):
    write_lines(Path("text"), ["Turn on", "Lock the door", "Play the news"])
    assert records(*WORDS, "--input", "text")[0]["tokens"] == ["Turn", "on"]


def test_spaces_at_the_end_of_a_line_count_only_on_request(records):
    call = ["explain", DATA / "dates.fst.txt", "--input", write_lines(Path("ours"), ["1 "])]
    assert records(*call)[0]["tokens"] == ["1"]
    assert records(*call, "--input-format", "text")[0]["tokens"] == ["1", " "]


def test_each_input_flag_adds_its_files(records):
    files = [write_lines(Path(name), [name]) for name in ("on", "off")]
    found = records(*WORDS, "--input", files[0], "--input", files[1])
    assert [(record["key"], *record["tokens"]) for record in found] == [("1", "on"), ("2", "off")]
