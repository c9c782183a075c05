"""`fstshap diagnose`: its inputs, its outputs and its exit status."""

import csv
import io
import json
import signal
from pathlib import Path

import pynini
import pytest

import fstshap
from fstshap.cli.journal import Journal
from fstshap.results.diagnosis import load_diagnoses
from tests.support.batches import parse, start, write_lines
from tests.support.paths import DATA

SUITE = ["2~two", "1~a", "2~too", "3~three"]
VERDICTS = ["as_expected", "outweighed", "unreachable", "rejected"]
CALL = ("diagnose", "old.fst", "--input", "cases.txt")
TOTALS = "1 of 4 cases as expected"


def numbers(cost_of_a):
    return pynini.string_map([("1", "one", "1"), ("1", "a", str(cost_of_a)), ("2", "two", "1")])


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    numbers(2).write("old.fst")
    numbers(0.5).write("new.fst")
    spanish = pynini.string_map([("one", "uno"), ("a", "un"), ("two", "dos")])
    spanish.write("spanish.fst")
    with pynini.Far("rules.far", "w") as far:
        far["NUMBER"] = numbers(2)
        far["SPANISH"] = spanish
    write_lines(Path("cases.txt"), SUITE)


def fields(found, name="verdict"):
    return [record.get(name) for record in found]


@pytest.mark.parametrize(
    "stages",
    [
        ["old.fst", "1", "--then", "spanish.fst"],
        ["old.fst,spanish.fst", "1"],
        ["rules.far:NUMBER,SPANISH", "1"],
        ["rules.far", "--key", "NUMBER", "1", "--then", "rules.far:SPANISH"],
    ],
)
def test_each_way_to_name_the_stages(records, stages):
    (found,) = records("diagnose", *stages, "--expected", "un", status=1)
    assert (found["verdict"], found["stage"], found["margin"]) == ("outweighed", 0, 1)
    assert (found["key"], found["input"], found["outputs"]) == ("1", "1", ["one", "uno"])


def test_the_status_says_whether_every_case_passed(records):
    assert fields(records(*CALL, status=1)) == VERDICTS
    assert fields(records("diagnose", "--input", "cases.txt", "old.fst", status=1)) == VERDICTS
    assert fields(records("diagnose", "old.fst", "1", "2")) == ["accepted"] * 2
    assert fields(records("diagnose", "old.fst", "3", status=1)) == ["rejected"]
    paired = records("diagnose", "old.fst", "1", "2", "--expected", "one", "--expected", "two")
    assert fields(paired) == ["as_expected"] * 2


def test_values_can_be_left_out(records):
    call = ("diagnose", "old.fst", "1", "--expected", "a")
    for flags, has_values in (([], True), (["--no-values"], False)):
        (finding,) = records(*call, *flags, status=1)[0]["findings"]
        assert (finding["explanation"] is not None) == has_values


def test_of_several_answers_the_nearest_to_winning_is_diagnosed(records):
    write_lines(Path("cases.txt"), ["1~a~one", "1~won~a", "1~xxx~yyy"])
    found = records(*CALL, status=1)
    assert fields(found) == ["as_expected", "outweighed", "unreachable"]
    assert fields(found, "expected") == ["one", "a", "xxx"]


def test_a_case_may_name_its_rules_and_demand_a_rejection(cli, records):
    lines = ["NUMBER\t1\ta", "SPANISH\ta\tun", "NUMBER,SPANISH\t2\tdos", "NUMBER\t3", "NUMBER\t2"]
    write_lines(Path("cases.txt"), lines)
    call = ("diagnose", "rules.far", "--input", "cases.txt")
    found = records(*call, status=1)
    assert fields(found) == [
        "outweighed",
        "as_expected",
        "as_expected",
        "as_expected",
        "not_rejected",
    ]
    assert (found[4]["input"], "should be rejected" in found[4]["notes"][0]) == ("2", True)
    assert fields(records(*call, "--key", "SPANISH"), "key") == ["2"]
    for output_format in ("table", "csv", "html"):
        assert "should be rejected" in cli(*call, "--format", output_format)[1]


def test_the_expected_side_may_come_first_or_from_another_file(records):
    write_lines(Path("cases.txt"), ["two~2", "a~1"])
    assert fields(records(*CALL, "--expected-first", status=1)) == VERDICTS[:2]
    write_lines(Path("cases.txt"), ["2", "1"])
    write_lines(Path("right.txt"), ["two", "a"])
    assert fields(records(*CALL, "--expected-file", "right.txt", status=1)) == VERDICTS[:2]


def test_several_files_of_several_forms_have_their_names_in_their_keys(records):
    write_lines(Path("more.tsv"), ["1\tone"])
    found = records(*CALL, "more.tsv", "--shard", "1/2", status=1)
    assert fields(found, "key") == ["cases:1", "cases:3", "more:1"]
    assert fields(found) == ["as_expected", "unreachable", "as_expected"]


def test_an_earlier_run_shows_what_a_change_changed(cli, records):
    cli(*CALL, "-o", "old.jsonl")
    found = records("diagnose", "new.fst", "--input", "old.jsonl", status=1)
    assert fields(found) == ["as_expected", "outweighed", "as_expected", "as_expected"]
    assert (found[1]["expected"], found[1]["output"], found[1]["margin"]) == ("one", "a", 0.5)


@pytest.mark.parametrize("output_format", ["table", "jsonl", "csv", "html"])
def test_a_suite_ends_with_its_totals(cli, output_format):
    status, out, err = cli(*CALL, "--format", output_format)
    assert status == 1
    assert (TOTALS in out, TOTALS in err) == (
        output_format in ("table", "html"),
        output_format != "table",
    )


def test_the_csv_has_a_row_for_each_finding_or_case(cli):
    rows = list(csv.DictReader(io.StringIO(cli(*CALL, "--format", "csv")[1])))
    assert fields(rows) == VERDICTS
    assert [rows[1][name] for name in ("finding", "finding_output", "margin")] == [
        "1",
        "one",
        "1.0",
    ]
    assert json.loads(rows[3]["repairs"]) == ["1", "2"]


def test_workers_and_a_pipe_give_the_same_records_and_totals(records):
    call = ("diagnose", "old.fst", "--input", "-", "--format", "jsonl", "--jobs", "2")
    with start(*call) as process:
        out, err = process.communicate(Path("cases.txt").read_bytes(), timeout=60)
    assert parse(out) == records(*CALL, status=1)
    assert (process.returncode, TOTALS in err.decode()) == (1, True)


@pytest.mark.parametrize("is_finished", [False, True])
def test_a_resumed_suite_counts_the_kept_cases_and_refuses_other_work(
    cli, monkeypatch, is_finished
):
    write_lines(Path("cases.txt"), SUITE[:3])
    with monkeypatch.context() as patch:
        if not is_finished:
            patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
        cli("diagnose", "rules.far:NUMBER", "--input", "cases.txt", "-o", "out.jsonl")
    call = ("--input", "cases.txt", "-o", "out.jsonl", "--resume")
    for other in (["rules.far:SPANISH"], ["rules.far:NUMBER", "--then", "spanish.fst"]):
        assert cli("diagnose", *other, *call)[0] == 2
    write_lines(Path("cases.txt"), [*SUITE[:2], "2~two"])
    assert "Keeping 2 records" in cli("diagnose", "rules.far:NUMBER", *call)[2]
    write_lines(Path("cases.txt"), SUITE)
    status, _, err = cli("diagnose", "rules.far:NUMBER", *call)
    assert (status, "Keeping 2 records" in err, TOTALS in err) == (1, True, True)
    assert [found.verdict for found in load_diagnoses("out.jsonl")] == VERDICTS


def test_lattices_are_diagnosed_as_in_python(cli):
    lattices = DATA / "commands.lat"
    symbols = DATA / "commands.words.txt"
    utterances = list(fstshap.load_lattices(lattices, symbols=symbols))
    write_lines(Path("text"), [f"{each.key} lock the front door" for each in reversed(utterances)])
    flags = ("--symbols", symbols, "--expected-file", "text", "-o", "out.jsonl")
    status, _, err = cli("diagnose", "--input", lattices, *flags)
    assert (status, "word error rate" in err) == (1, True)
    for found, utterance in zip(load_diagnoses("out.jsonl"), utterances, strict=True):
        wanted = utterance.diagnose("lock the front door")
        for name in ("key", "verdict", "output", "errors", "oracle_errors", "errors_by_lm_weight"):
            assert getattr(found, name) == getattr(wanted, name)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Name a grammar and a text"),
        (["old.fst"], "Give the inputs"),
        (["absent.fst", "1"], "absent.fst"),
        (["rules.far", "1"], "holds 2 rules"),
        (["old.fst", "1", "2", "--expected", "one"], "Put quotes around"),
        ([*CALL[1:], "--expected", "one"], "--expected goes with a TEXT"),
        (["--input", "cases.txt", "--then", "old.fst"], "no MODEL was given"),
        (["--input", "cases.txt"], "Name the grammar before --input"),
        (["old.fst", "1", "--acoustic-scale", "1"], "applies to lattices"),
        (["old.fst", "1", "-o", "out.far"], "--format is 'far'"),
        ([*CALL[1:], "-o", "cases.txt"], "is also an input"),
        (["old.fst,new.fst", "1", "-o", "new.fst"], "is also an input"),
        (["rules.far:NUMBER", "1", "-o", "rules.far", "--format", "csv"], "is also an input"),
    ],
)
def test_an_unusable_call_is_refused(cli, arguments, cause):
    status, out, err = cli("diagnose", *arguments)
    assert (status, out) == (2, "")
    assert cause in err


def test_explain_points_here_when_it_is_given_several_models(cli):
    status, _, err = cli("explain", "old.fst,spanish.fst", "1")
    assert (status, "fstshap diagnose old.fst,spanish.fst TEXT" in err) == (2, True)
    err = cli("explain", "old.fst", "spanish.fst", "1", "--kind", "deletion")[2]
    assert "fstshap diagnose old.fst 1 --then spanish.fst" in err


def test_explain_reads_a_rule_after_a_colon(cli):
    asked = ["1", "--kind", "deletion", "--format", "jsonl"]
    named = cli("explain", "rules.far:NUMBER", *asked)
    assert (named[0], named[1]) == (0, cli("explain", "rules.far", "--key", "NUMBER", *asked)[1])
