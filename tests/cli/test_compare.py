"""`fstshap compare`, on runs that `diagnose` wrote."""

import csv
import io
from pathlib import Path

import pynini
import pytest

from tests.support.batches import parse, write_lines
from tests.support.paths import FIXTURES

RELEASE = FIXTURES / "release-0.3.0"
OLD = [("1", "a"), ("2", "two"), ("3", "three"), ("4", "for"), ("6", "six")]
NEW = [("1", "one"), ("2", "too"), ("3", "three"), ("4", "fore"), ("5", "five")]
CASES = ["1~one", "2~two", "3~three", "4~four", "5~five", "6~six"]


@pytest.fixture
def diagnose(cli, tmp_path, monkeypatch):
    """Return a function that runs a table of pairs on some cases, into the file that it names."""
    monkeypatch.chdir(tmp_path)

    def run(name, pairs, cases):
        pynini.string_map(pairs).write(f"{name}.fst")
        source = cases if isinstance(cases, str) else write_lines(Path(f"{name}.txt"), cases)
        assert cli("diagnose", f"{name}.fst", "--input", source, "-o", f"{name}.jsonl")[0] < 2
        return f"{name}.jsonl"

    return run


def changes(cli, before, after):
    status, out, err = cli("compare", before, after, "--format", "jsonl")
    assert status < 2, err
    *records, _totals = parse(out)
    return [(record["input"] or record["key"], record["change"]) for record in records]


def test_each_outcome(cli, diagnose):
    runs = diagnose("old", OLD, [*CASES, "7~seven"]), diagnose("new", NEW, ["0~zero", *CASES])
    assert changes(cli, *runs) == [
        *[("0", "added"), ("1", "fixed"), ("2", "broken"), ("4", "changed")],
        *[("5", "fixed"), ("6", "broken"), ("7", "removed")],
    ]
    status, out, _ = cli("compare", *runs)
    assert status == 1
    assert out.startswith('as expected → unreachable (1):\n3: broken: "2": "two" → "too"\n')
    assert out.endswith("Of 8 cases, 2 broken, 2 fixed, 1 changed, 1 added and 1 removed.\n")
    assert cli("compare", runs[0], runs[0])[:2] == (0, "Of 7 cases, none changed.\n")


def test_version_1_is_what_is_written(cli, diagnose):
    out = cli("compare", diagnose("a", OLD, CASES), diagnose("b", NEW, CASES), "--format", "jsonl")[
        1
    ]
    assert parse(out) == parse((FIXTURES / "comparison-v1.jsonl").read_text())


@pytest.mark.parametrize(
    ("cases", "outcomes"),
    [
        (CASES, "fixed broken changed fixed broken"),
        (list("123456"), "changed changed changed fixed broken"),
    ],
)
def test_a_rerun_on_the_earlier_outputs_does_not_make_them_right(cli, diagnose, cases, outcomes):
    before = diagnose("old", OLD, cases)
    found = changes(cli, before, diagnose("new", NEW, before))
    assert found == list(zip("12456", outcomes.split(), strict=True))


def test_a_repeated_input_pairs_with_its_repeat(cli, diagnose):
    cases = ["1~a", "1~one"]
    found = changes(cli, diagnose("old", OLD, cases), diagnose("new", NEW, cases))
    assert found == [("1", "broken"), ("1", "fixed")]


def test_a_run_of_the_last_release_is_grouped_by_class(cli, diagnose):  # noqa: ARG001
    """Without its rule for years, the normaliser reads them as cardinals."""
    with pynini.Far(str(RELEASE / "normaliser.far")) as far:
        tagger = far["TAGGER"]
    anything = pynini.union(*map(pynini.escape, map(chr, range(32, 127)))).star.optimize()
    (tagger @ (anything - (anything + "date {" + anything))).write("tagger.fst")
    cases = write_lines(
        Path("c.txt"), ["in 1905~in nineteen oh five", "1500~one thousand five hundred"]
    )
    stages = ["tagger.fst", "--then", f"{RELEASE}/normaliser.far:VERBALIZER"]
    cli("diagnose", *stages, "--input", cases, "-o", "after.jsonl")
    out = cli("compare", RELEASE / "runs/grammar.whole.jsonl", "after.jsonl")[1]
    assert (
        'date → cardinal (1):\n2: fixed: "1500": "fifteen hundred" → "one thousand five hundred"'
        in out
    )
    assert 'date → cardinal (1):\n1: broken: "in 1905"' in out


def test_two_recognisers(cli, diagnose):  # noqa: ARG001
    files = [
        "--symbols",
        RELEASE / "pets.words.txt",
        "--expected-file",
        RELEASE / "pets.references.txt",
    ]
    cli("diagnose", "--input", RELEASE / "pets.lat", *files, "--lm-scale", 0.7, "-o", "after.jsonl")
    runs = RELEASE / "runs/recogniser.whole.jsonl", "after.jsonl"
    before, after = (parse(Path(run).read_text()) for run in runs)
    errors = [sum(record["errors"] for record in run) for run in (before, after)]
    *records, last = parse(cli("compare", *runs, "--format", "jsonl")[1])
    assert (
        sum(r["errors_after"] - r["errors_before"] for r in records) == errors[1] - errors[0] == -1
    )
    totals = last["totals"]
    assert [totals["before"], totals["after"]] == pytest.approx([count / 21 for count in errors])
    assert totals["difference"]["low"] < totals["difference"]["change"] == pytest.approx(-1 / 21)
    text = " ".join(cli("compare", *runs)[1].split())
    assert "Words that got better" in text
    assert "from 19.05% to 14.29%: -4.76 points" in text
    assert "may be noise" in text


def test_users_text_stays_text(cli, diagnose):
    runs = diagnose("a", [("=1", "<b>\x1b")], ["=1"]), diagnose("b", [("=1", "x")], ["=1"])
    outputs = {
        name: cli("compare", *runs, "--format", name)[1] for name in ("table", "csv", "html")
    }
    assert "\x1b" not in "".join(outputs.values())
    assert "<b>\\" not in outputs["html"]
    assert "Of 1 case, 1 changed." in outputs["html"]
    (row,) = csv.DictReader(io.StringIO(outputs["csv"]))
    assert (row["input"], row["after"], row["change"]) == ("'=1", "x", "changed")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (RELEASE / "runs/recogniser.whole.jsonl", "Compare two runs of one kind"),
        (RELEASE / "runs/corpus.whole.jsonl", "line 1: this is no record of fstshap diagnose"),
        (RELEASE / "runs/grammar.jsonl.partial", "finish it with --resume"),
        ("absent.jsonl", "No such file"),
    ],
)
def test_refusals(cli, diagnose, other, cause):
    status, out, err = cli("compare", diagnose("old", OLD, CASES), other)
    assert (status, out, cause in " ".join(err.split())) == (2, "", True)
