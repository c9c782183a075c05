"""`--focus`, `--versus`, `--versus-file` and `--background own`."""

import io
import signal
import sys
from pathlib import Path

import pytest

import fstshap
from fstshap.cli.journal import Journal
from tests.support.batches import DATES, WORDS, assert_same_records, parse, start, write_lines
from tests.support.paths import DATA

WORD_LIST = DATA / "commands.words.txt"
OURS = ["a turn on the light", "b turn of light", "c", "d turn on"]
THEIRS = ["d turn on", "c turn", "b turn off the light", "a please turn on the light"]
KEYED = [*WORDS, "--input", "ours", "--input-format", "keyed", "--versus-file", "theirs"]
# With the acoustic scale 1, "turn on" costs 1 + 2, and "turn off" 0.25 + 6.
LATTICE = ["0 1 turn 0,0,", "1 2 on 1,2,", "1 2 off 0.25,6,", "2", ""]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines(Path("ours"), OURS)
    write_lines(Path("theirs"), THEIRS)


@pytest.fixture
def lattices():
    numbers = dict(map(str.split, WORD_LIST.read_text().splitlines()))
    arcs = [" ".join(numbers.get(field, field) for field in line.split()) for line in LATTICE]
    write_lines(Path("in.lat"), ["a", *arcs, "b", *arcs])
    return ["--input", "in.lat", "--symbols", WORD_LIST, "--acoustic-scale", "1"]


def sides(record):
    return tuple(" ".join(filter(None, record[name])) for name in ("tokens", "versus"))


@pytest.mark.parametrize("flag", ["--focus=45", "--focus-range=3:5", "--focus-range=-7:-5"])
def test_a_focus_is_a_text_or_a_range(records, flag):
    model = fstshap.load_model(DATA / "dates.fst.txt")
    explainer = fstshap.Explainer(model, fstshap.load_background(DATA / "dates.txt"))
    (record,) = records(*DATES, "12/45/2012", flag)
    assert (record["focus"], record["version"]) == ([3, 5], 2)
    assert record["values"] == pytest.approx(explainer.explain("12/45/2012", focus=(3, 5)).values)


def test_a_focus_that_occurs_twice_names_the_other_flag(records):
    assert "--focus-range" in records(*DATES, "11", "--focus", "1", status=1)[0]["error"]


def test_versus_a_text_needs_no_background(cli):
    status, out, err = cli(*DATES[:2], "1/45/2012", "--versus", "1/5/2012", "--format", "jsonl")
    (record,) = parse(out)
    assert (status, err) == (0, "")
    assert (record["versus"][2], record["tokens"][2]) == ("", "4")
    assert record["values"] == pytest.approx([0, 0, -1, 0, 0, 0, 0, 0, 0])


def test_references_are_paired_by_key_in_any_order(records):
    model, found = fstshap.load_model(DATA / "commands.arpa"), records(*KEYED)
    assert [(record["key"], *sides(record)) for record in found] == [
        ("a", "turn on the light", "please turn on the light"),
        ("b", "turn of light", "turn off the light"),
        ("c", "", "turn"),
        ("d", "turn on", "turn on"),
    ]
    for record in found:
        assert [record["prediction"], record["base_value"]] == pytest.approx(
            list(map(model, sides(record)))
        )


def test_a_key_that_is_lacking_or_repeated_is_an_error_record_in_one_shard(records):
    write_lines(Path("ours"), ["a on", "only-ours on", "b on", "a off", "c on"])
    write_lines(Path("theirs"), ["c off", "only-theirs on", "b on", "a off", "b off"])
    whole = records(*KEYED, status=1)
    assert [(record["key"], record.get("error", "").split(".")[0]) for record in whole] == [
        ("a", ""),
        ("only-ours", "theirs has no key 'only-ours', which ours has"),
        ("b", "theirs has the key 'b' more than once; keep one of them"),
        ("a", "ours has had the key 'a' before; keep one of them"),
        ("c", ""),
        ("only-theirs", "ours has no key 'only-theirs', which theirs has"),
    ]
    for k in range(3):
        assert_same_records(records(*KEYED, "--shard", f"{k + 1}/3", status=1), whole[k::3])


def test_lines_without_keys_are_paired_by_number_and_a_blank_one_is_empty(cli, records):
    call = [*WORDS, "--input", "ours", "--versus-file", "theirs"]
    write_lines(Path("ours"), ["turn on", "", "", "turn off", "on", ""])
    write_lines(Path("theirs"), ["turn", "", "off", " ", "on"])
    found = records(*call)
    assert [(record["key"], *sides(record)) for record in found] == [
        ("1", "turn on", "turn"),
        ("2", "", "off"),
        ("3", "turn off", ""),
        ("4", "on", "on"),
    ]
    write_lines(Path("theirs"), ["turn", "off", "on"])
    status, out, err = cli(*call)
    assert (status, out) == (2, "")
    assert "Line 2 is blank in only one of ours and theirs" in err


def test_a_line_without_a_partner_fails_alone(records):
    write_lines(Path("theirs"), ["turn"] * 3)
    found = records(*WORDS, "--input", "ours", "--versus-file", "theirs", status=1)
    assert ["error" in record for record in found] == [False, False, False, True]
    assert "theirs ends before line 4 of ours" in found[3]["error"]


@pytest.mark.parametrize("piped", ["ours", "theirs"])
def test_either_side_can_be_a_pipe(records, monkeypatch, piped):
    expected = records(*KEYED)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(piped).read_bytes())))
    assert records(*("-" if word == piped else word for word in KEYED)) == expected


def test_lattices_split_the_difference_or_say_that_they_lack_the_reference(records, lattices):
    write_lines(Path("theirs"), ["b turn up", "a turn off"])
    split, absent = records(*WORDS, *lattices, "--versus-file", "theirs")
    assert sides(split) == ("turn on", "turn off")
    assert split["score_parts"] == pytest.approx({"acoustic": 4, "language model": -0.75})
    assert "score_parts" not in absent
    assert "'turn up' is not in the lattice" in " ".join(absent["notes"])


def test_references_can_be_lattices(records, lattices):
    write_lines(Path("ours"), ["b turn off", "a turn"])
    found = records(*KEYED[:-1], *lattices[1:])
    assert list(map(sides, found)) == [("turn off", "turn on"), ("turn", "turn on")]


def test_workers_get_each_inputs_lattice(records, lattices):
    write_lines(Path("theirs"), ["b turn up", "a turn off"])
    call = [*WORDS, *lattices, "--versus-file", "theirs"]
    with start(*call, "--jobs", "2", "--format", "jsonl") as process:
        assert parse(process.communicate(timeout=60)[0]) == records(*call)


def test_each_utterance_against_its_own_lattice(cli, records):
    path, model = DATA / "commands.lat", fstshap.load_model(DATA / "commands.arpa")
    call = [*WORDS, "--input", path, "--symbols", WORD_LIST, "--background", "own"]
    found = records(*call)
    assert len(found) > 1
    for record in found:
        background = fstshap.load_background(path, key=record["key"], symbols=WORD_LIST)
        expected = fstshap.Explainer(model, background).explain(record["tokens"])
        assert record["values"] == pytest.approx(expected.values)
        assert record["base_value"] == pytest.approx(expected.base_value)
    assert "bigram" not in cli(*call)[2]


def test_a_file_named_own_is_given_by_its_path(records):
    write_lines(Path("own"), ["turn on", "turn off"])
    assert records(*WORDS, "turn on", "--background", "./own")[0]["kind"] == "conditional"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["on", "--versus", "off", "--groups", "words"], "leave out --groups"),
        (["on", "--versus", "off", "--background", "ours"], "leave out --background"),
        (["on", "--versus-file", "theirs", "--kind", "deletion"], "leave out --kind"),
        (["on", "--kind", "versus"], "--versus"),
        (["on", "--versus-format", "keyed"], "give --versus-file"),
        (["on", "--versus-file", "absent"], "absent"),
        (["on", "--versus-file", "theirs", "-o", "theirs"], "also an input"),
        (["--input", "-", "--versus-file", "-"], "only once"),
        (["on", "--background", "own"], "./own"),
        (["--input", "ours", "--background", "own"], "ours holds none"),
        (["--input", "ours", "--background", "own", "--kind", "deletion"], "no use for"),
    ],
)
def test_an_unusable_call_names_its_cause(cli, arguments, cause):
    status, out, err = cli(*WORDS, *arguments)
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("is_finished", [False, True])
def test_resume_notices_other_references(cli, monkeypatch, is_finished):
    call = [*KEYED, "-o", "out.jsonl", "--resume"]
    with monkeypatch.context() as patch:
        if not is_finished:
            patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
        cli(*call)
    write_lines(Path("theirs"), [THEIRS[0], "c on", *THEIRS[2:]])
    status, _, err = cli(*call)
    assert (status, "Keeping 3 records" in err) == (0, True)
    assert "Keeping 4 records" in cli(*call)[2]


def test_resume_notices_another_focus(cli):
    call = [*DATES, "12/45/2012", "-o", "out.jsonl", "--resume", "--focus"]
    assert [cli(*call, "45")[0], cli(*call, "45")[0]] == [0, 0]
    assert "another model, background or option" in cli(*call, "45/")[2]


def test_a_far_names_what_it_leaves_out(cli):
    status, _, err = cli(*WORDS, "on", "off", "-o", "out.far")
    assert (status, err.count("A FAR has no place for token_costs")) == (0, 1)
