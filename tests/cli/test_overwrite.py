"""`-o` replaces an earlier output, and no other file."""

import shutil
from pathlib import Path

import pynini
import pytest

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
    Path("index.html").write_text("<!DOCTYPE html>\n<p>Hello</p>\n")
    for other in OTHERS:
        if other != call:
            assert cli(*other, "-o", other[0])[0] == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for path in before:
        status, _, err = cli(*call, "-o", path)
        assert (status, "is not replaced" in err) == (2, True), path
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
