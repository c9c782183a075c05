"""What passes a case of a suite, and what `fstshap diagnose` refuses to run."""

import json
from pathlib import Path

import pynini
import pytest

from fstshap import Pipeline
from fstshap.diagnosis.pipeline.suite import diagnose_case, passes
from fstshap.formats.cases.case import GrammarCase

ROWS = [("1", "one", "1"), ("1", "a", "2"), ("1", "1", "3"), ("2", "two", "1")]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pynini.string_map(ROWS).write("old.fst")
    pynini.string_map([*ROWS, ("3", "three")]).write("new.fst")
    with pynini.Far("rules.far", "w") as far:
        far["NUMBER"] = pynini.string_map(ROWS)
        far["SPANISH"] = pynini.cross("one", "uno")
        far["TOKENIZE_AND_CLASSIFY"] = pynini.cross("1", "other")


def write(name, text):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("case", "verdict"),
    [
        (GrammarCase("1"), "accepted"),
        (GrammarCase("1", ("a", "one")), "as_expected"),
        (GrammarCase("1", ("a", "won")), "outweighed"),
        (GrammarCase("1", ("a", "1"), needs_all=True), "as_expected"),
        (GrammarCase("1", ("one", "won"), needs_all=True), "unreachable"),
        (GrammarCase("3", ("three",), needs_all=True), "rejected"),
        (GrammarCase("3", must_reject=True), "as_expected"),
        (GrammarCase("1", must_reject=True), "not_rejected"),
    ],
)
def test_what_passes(case, verdict):
    pipeline = Pipeline("old.fst")
    assert diagnose_case(pipeline, case, values=False).verdict == verdict
    assert passes(pipeline, case) == (verdict in ("accepted", "as_expected"))


def test_against_an_earlier_run_only_a_change_fails(cli, records):
    cli(
        "diagnose", "old.fst", "--input", write("c.txt", "1~a\n3~three\nno case\n"), "-o", "a.jsonl"
    )
    assert json.loads(Path("a.jsonl").read_text().splitlines()[2])["input"] == "no case"
    assert len(records("diagnose", "old.fst", "--input", "a.jsonl")) == 2
    changed = records("diagnose", "new.fst", "--input", "a.jsonl", status=1)
    assert [found["verdict"] for found in changed] == ["as_expected", "not_rejected"]


@pytest.mark.parametrize(
    ("before", "again"),
    [
        (["rules.far", "--input", "t.tsv"], ["rules.far"]),
        (["rules.far", "--input", "t.tsv"], ["rules.far:NUMBER,SPANISH"]),
        (["rules.far:NUMBER,SPANISH", "1"], ["rules.far"]),
        (["rules.far:NUMBER,SPANISH", "1"], ["rules.far", "--then", "rules.far:SPANISH"]),
    ],
)
def test_an_earlier_run_is_repeated_on_the_same_rules(cli, records, before, again):
    write("t.tsv", "NUMBER,SPANISH\t1\tuno\n")
    assert cli("diagnose", *before, "-o", "a.jsonl")[0] == 0
    (found,) = records("diagnose", *again, "--input", "a.jsonl")
    assert found["outputs"] == ["one", "uno"]


def test_a_suite_cannot_name_a_file_to_run(records):
    write("evil.py", "open('ran', 'w')\n")
    write("t.textproto", 'rewrite { rule: "NUMBER" rule: "evil.py:X" input: "1" }\n')
    (found,) = records("diagnose", "rules.far", "--input", "t.textproto", status=1)
    assert "not among the rules" in found["error"]
    assert not Path("ran").exists()


def test_reversed_columns_are_refused(cli):
    call = ("diagnose", "old.fst", "--input", write("c.txt", "one~1\ntwo~2\nthree~3\n"))
    status, out, err = cli(*call)
    assert (status, out, "--expected-first" in err) == (2, "", True)
    assert "2 of 3" in cli(*call, "--expected-first")[1]
    assert "0 of 3" in cli(*call, "--no-expected-first")[1]
