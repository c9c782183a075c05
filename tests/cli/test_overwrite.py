"""`-o` replaces an earlier output, and no other file."""

import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import pynini
import pytest

import fstshap
from tests.support.batches import DATES, WORDS, write_lines
from tests.support.paths import DATA

MODEL = DATA / "dates.fst.txt"
LATTICES = ["--input", DATA / "commands.lat", "--symbols", DATA / "commands.words.txt"]
EXPLANATIONS = [
    [*DATES, "12/05/2012", "1"],
    [*DATES, "1", "2", "--groups", "3,3"],
    [*DATES, "1", "--max-error", "0.1", "--max-memory", "2e-5"],
    [*DATES, "", "1"],
    [*WORDS, "turn on", "--versus", "turn off"],
]
DIAGNOSES = [
    ["diagnose", MODEL, "1"],
    ["diagnose", MODEL, "12/05/2012"],
    ["diagnose", MODEL, "12/05/2012", "--expected", "12/05/2012"],
    ["diagnose", MODEL, "12/05/2012", "--expected", "no"],
    ["diagnose", *LATTICES, "--expected-file", "text"],
]
OTHERS = [["fit", DATA / "dates.txt"], ["compile", WORDS[1]], ["machines", MODEL, "1"]]
FORMATS = ("table", "jsonl", "csv", "html")
CALLS = [
    *([*call, "--format", name] for call in EXPLANATIONS for name in (*FORMATS, "far")),
    *([*call, "--format", name] for call in DIAGNOSES for name in FORMATS),
    *OTHERS,
]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines(Path("text"), ["door-03 lock", "music-02 play", "timer-01 set"])


@pytest.mark.parametrize("call", CALLS)
def test_a_call_can_be_repeated(cli, call):
    Path("out").touch()
    for _ in range(2):
        status, _, err = cli(*call, "-o", "out")
        assert status in (0, 1), err


@pytest.mark.parametrize("name", FORMATS)
def test_a_comparison_replaces_another_but_no_run(cli, name):
    for run, call in zip("ab", DIAGNOSES[2:], strict=False):
        cli(*call, "-o", f"{run}.jsonl")
    for after, status in (("a", 0), ("b", 1), ("a", 0)):
        assert (
            cli("compare", "a.jsonl", f"{after}.jsonl", "--format", name, "-o", "out")[0] == status
        )
    assert cli("compare", "a.jsonl", "b.jsonl", "--format", name, "-o", "a.jsonl")[0] == 2


@pytest.mark.parametrize("call", [EXPLANATIONS[0], DIAGNOSES[0], *OTHERS])
def test_no_other_file_is_replaced(cli, call):
    for name in ("dates.fst.txt", "dates.txt", "commands.arpa", "commands.lat", "command.slf"):
        shutil.copy(DATA / name, name)
    pynini.accep("a").write("model.fst")
    for arc_type in ("standard", "log64"):
        with pynini.Far(f"{arc_type}.far", "w", arc_type=arc_type) as far:
            far["RULE"] = pynini.accep("a", arc_type=arc_type)
    Path("grammar.py").write_text("import pynini\n")
    Path("settings.json").write_text('{"my": "settings"}')
    Path("data.jsonl").write_text('{"key":"u1","tokens":["a"]}\n')
    Path("cases.csv").write_text("key,input,expected\n1,5,five\n")
    Path("cases.yaml").write_text("- name: first\n  input: 5\n  expected: five\n")
    Path("one.jsonl").write_text('{"key":"u1","tokens":["a"]}')
    Path("judged.jsonl").write_text('{"key":"u1","verdict":"good"}\n')
    Path("judged.csv").write_text("key,input,verdict,notes\n")
    Path("build.log").write_text("main.c:3:1: error: expected ';'\n")
    Path("notes.txt").write_text('dates: to do: "1/2"\n')
    Path("index.html").write_text("<!DOCTYPE html>\n<p>Hello</p>\n")
    for other in OTHERS:
        if other != call:
            assert cli(*other, "-o", other[0])[0] == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for path in before:
        status, _, err = cli(*call, "-o", path)
        assert (status, "is not replaced" in err) == (2, True), path
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["table", "jsonl", "csv"])
def test_explanations_and_diagnoses_do_not_replace_each_other(cli, name):
    calls = {"explained": EXPLANATIONS[0], "diagnosed": DIAGNOSES[2]}
    for path, call in calls.items():
        assert cli(*call, "--format", name, "-o", path)[0] == 0
    for path, call in zip(calls, reversed(calls.values()), strict=True):
        assert cli(*call, "--format", name, "-o", path)[0] == 2


@pytest.mark.parametrize("command", ["explain", "diagnose"])
def test_a_run_with_a_very_long_first_record_can_be_repeated(cli, command):
    pynini.accep("a").star.optimize().write("a.fst")
    flags = ["--focus-range", "0:1", "--baseline", "a"] if command == "explain" else []
    for _ in range(2):
        assert cli(command, "a.fst", "a" * 19_000, *flags, "-o", "out.jsonl")[0] == 0


def test_an_unfinished_or_protected_output_stays(cli):
    cli(*DIAGNOSES[2], "-o", "golden.jsonl")
    shutil.copy("golden.jsonl", "run.jsonl.partial")
    Path("golden.jsonl").chmod(0o444)
    for name in ("golden.jsonl", "run.jsonl.partial"):
        status, _, err = cli(*DIAGNOSES[1], "-o", name)
        assert (status, "is not replaced" in err) == (2, True)


@pytest.mark.parametrize("call", OTHERS)
def test_a_file_behind_standard_output_is_not_replaced(call):
    log = write_lines(Path("log"), ["earlier"])
    for name in ("/dev/stdout", "-"):
        with log.open("a") as stream:
            command = [sys.executable, "-m", "fstshap", *call, "-o", name]
            assert subprocess.run(command, stdout=stream, check=False).returncode == 2
    assert (log.read_text(), Path("-").exists()) == ("earlier\n", False)


def test_python_saves_only_over_its_own_kind_or_a_result():
    shutil.copy(DATA / "commands.arpa", "lm.arpa")
    model = fstshap.load_model("lm.arpa")
    things = {
        "compiled": model,
        "explanation": fstshap.Explainer(model).explain("turn on"),
        "diagnosis": fstshap.Pipeline([MODEL]).diagnose("1"),
        "automaton": fstshap.WeightedAutomaton([1], {"a": [[1]]}, [1]),
        "chain": fstshap.MarkovChain.fit(["ab"]),
    }
    fstshap.MarkovChain.fit_table([[0, 1]]).save("chain")
    for name, thing in [*things.items()] * 2:
        thing.save(name)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for (name, thing), path in itertools.product(things.items(), before):
        if path.name not in (name, "explanation", "diagnosis"):
            with pytest.raises(fstshap.FstShapError, match="is not replaced"):
                thing.save(path)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_report_replaces_only_a_report():
    diagnosis = fstshap.Pipeline([MODEL]).diagnose("1")
    for _ in range(2):
        fstshap.save_html(diagnosis, "report.html")
    page = write_lines(Path("index.html"), ["<!DOCTYPE html>", "<p>mine"])
    with pytest.raises(fstshap.FstShapError, match="is not replaced"):
        fstshap.save_html(diagnosis, page)
    assert page.read_text().endswith("mine\n")
