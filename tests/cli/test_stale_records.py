"""`--resume` keeps a record only if this call would give it, and renews what a limit cut short."""

import json
import os
import shutil
import signal
from pathlib import Path

import pynini
import pytest

from fstshap.batch.job import Job
from fstshap.cli.journal import Journal
from tests.support.batches import DATES, assert_same_records, dates, parse, write_lines
from tests.support.paths import FIXTURES

ARPA = (
    "\\data\\\nngram 1=5\n\n\\1-grams:\n-99\t<s>\n-1\t</s>\n-3\t<unk>\n"
    "-0.5\ton\n-1.5\toff\n\n\\end\\\n"
)
DELETION = ("--kind", "deletion", "--input", "in.txt")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lm.arpa").write_text(ARPA)


@pytest.fixture(params=["unfinished", "finished", "copied"])
def earlier_run(request, cli, monkeypatch):
    """Run a command into out.jsonl. A copy has lost its receipt, as on some file systems."""

    def run(*call):
        with monkeypatch.context() as patch:
            if request.param == "unfinished":
                patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
            cli(*call, "-o", "out.jsonl")
        if request.param == "copied":
            Path(shutil.copyfile("out.jsonl", "copy")).replace("out.jsonl")

    return run


def assert_refused(cli, *call):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = cli(*call, "-o", "out.jsonl", "--resume")
    assert (status, "Cannot resume" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def assert_resumed_as_new(cli, *call):
    status, out, _ = cli(*call, "--format", "jsonl")
    assert cli(*call, "-o", "out.jsonl", "--resume")[0] == status
    found = parse(Path("out.jsonl").read_text())
    assert_same_records(found, parse(out))
    assert [set(record) for record in found] == [set(record) for record in parse(out)]
    assert not list(Path().glob("*.partial*"))
    return found


def test_a_model_that_differs_on_one_late_input(cli, earlier_run):
    write_lines(Path("in.txt"), "abcd")
    pynini.union(*"abd").write("m.fst")
    earlier_run("explain", "m.fst", *DELETION)
    pynini.union(*"abcd").write("m.fst")
    assert_refused(cli, "explain", "m.fst", *DELETION)


def test_an_option_that_matters_to_one_late_input(cli, earlier_run):
    write_lines(Path("in.txt"), ["on", "off", "on under", "off on"])
    earlier_run("explain", "lm.arpa", *DELETION)
    assert_refused(cli, "explain", "lm.arpa", *DELETION, "--skip-unknown")


def test_a_rescored_lattice_with_the_same_best_path(cli, earlier_run):
    def write_lattices(*costs):
        entries = (f"u{k}\n0 1 1 0,0,\n0 1 2 {cost},0,\n1\n" for k, cost in enumerate(costs))
        write_lines(Path("in.lat"), entries)

    write_lines(Path("words.txt"), ["<eps> 0", "on 1", "off 2"])
    call = ("explain", "lm.arpa", "--input", "in.lat", "--symbols", "words.txt", "--background=own")
    write_lattices(1, 1, 1)
    earlier_run(*call)
    write_lattices(1, 1, 5)
    assert_refused(cli, *call)
    write_lattices(1, 1, 1, 5)
    assert_resumed_as_new(cli, *call)


def test_a_corrected_input_gets_its_record(cli, earlier_run):
    call = (*DATES, "--groups", "3,3,4", "--input", "in.txt")
    write_lines(Path("in.txt"), [*dates(2), "short", *dates(2)])
    earlier_run(*call)
    write_lines(Path("in.txt"), [*dates(3), *dates(3)])
    assert all("values" in record for record in assert_resumed_as_new(cli, *call))


@pytest.mark.parametrize(
    ("engine", "limit"), [("enumerate", ("--max-players", "2")), ("auto", ("--max-memory", "2e-5"))]
)
def test_a_raised_limit_renews_the_errors_that_advised_it(cli, earlier_run, engine, limit):
    call = (*DATES, "1", "12/05/20", "2", "--engine", engine)
    assert limit[0] in parse(cli(*call, *limit, "--format", "jsonl")[1])[1]["error"]
    earlier_run(*call, *limit)
    assert all("values" in record for record in assert_resumed_as_new(cli, *call))


def test_a_raised_limit_makes_an_estimate_exact(cli, earlier_run):
    call = (*DATES, "1", "2", "--max-error", "0.1")
    assert "standard_errors" in cli(*call, "--max-memory", "2e-5", "--format", "jsonl")[1]
    earlier_run(*call, "--max-memory", "2e-5")
    assert all("standard_errors" not in record for record in assert_resumed_as_new(cli, *call))


def test_with_a_receipt_only_the_first_input_is_solved_again(
    cli, earlier_run, monkeypatch, request
):
    try:
        os.setxattr("lm.arpa", "user.test", b"")
        has_receipt = "copied" not in request.node.name
    except (AttributeError, OSError):
        has_receipt = "unfinished" in request.node.name
    call = (*DATES, "--input", "in.txt")
    write_lines(Path("in.txt"), dates(5))
    earlier_run(*call)
    solved = []
    solve = Job.solve
    monkeypatch.setattr(
        Job, "solve", lambda job, xs, keys: solved.extend(xs) or solve(job, xs, keys)
    )
    for count in (7, 8):  # the receipt of a resumed run covers its kept records too
        write_lines(Path("in.txt"), dates(count))
        assert cli(*call, "-o", "out.jsonl", "--resume")[0] == 0
        if count == 7:
            assert solved == (dates(1) + dates(7)[5:] if has_receipt else dates(7))
    assert solved[-1] == dates(8)[-1]


def test_a_record_with_the_same_values_still_says_what_this_call_would(cli):
    cli(*DATES, "1", "12", "-o", "first.jsonl")
    shutil.copyfile("first.jsonl", "out.jsonl")
    found = assert_resumed_as_new(cli, *DATES, "1", "12", "--engine", "enumerate")
    assert [record["engine"] for record in found] == ["enumerate"] * 2


def test_a_lowered_limit_keeps_the_results(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
        cli(*DATES, "1", "2", "-o", "out.jsonl")
    assert cli(*DATES, "1", "2", "3", "-o", "out.jsonl", "--resume", "--max-memory", "2e-5")[0] == 1
    assert ["values" in record for record in parse(Path("out.jsonl").read_text())] == [1, 1, 0]


def test_an_edited_record_voids_the_receipt(cli):
    call = (*DATES, *dates(3))
    cli(*call, "-o", "out.jsonl")
    records = parse(Path("out.jsonl").read_text())
    records[2]["values"][0] += 0.5
    write_lines(Path("out.jsonl"), map(json.dumps, records))
    assert_refused(cli, *call)


def test_a_receipt_of_version_2_still_vouches_for_its_records(cli, monkeypatch):
    for suffix in ("", ".options"):
        shutil.copy(FIXTURES / f"run-v2.partial{suffix}", f"out.jsonl.partial{suffix}")
    release = json.loads(Path("out.jsonl.partial.options").read_text())["release"]
    monkeypatch.setattr("fstshap._version.__version__", release)
    write_lines(Path("in.txt"), ["on", "on off", "off"])
    assert_refused(cli, "explain", "lm.arpa", *DELETION, "--skip-unknown")
    err = cli("explain", "lm.arpa", *DELETION, "-o", "out.jsonl", "--resume")[2]
    assert ("Keeping the 2 records" in err, "No receipt" in err) == (True, False)
