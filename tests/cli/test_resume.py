"""Runs that end early, and `--resume`."""

import fcntl
import functools
import json
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

from fstshap.cli.journal import Journal
from tests.support.batches import (
    DATES,
    assert_same_records,
    dates,
    descendants,
    is_gone,
    parse,
    start,
    wait_until,
    write_lines,
)
from tests.support.paths import DATA

EARLIER = b'{"key":"1","error":"An earlier result."}\n'
INPUTS = [*dates(4), "short", *dates(15)]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return sorted(path.name for path in Path().iterdir())


def send(process, lines):
    process.stdin.write("".join(f"{line}\n" for line in lines).encode())
    process.stdin.flush()


@pytest.mark.parametrize(
    ("number", "jobs"), [(signal.SIGINT, 2), (signal.SIGTERM, 1), (signal.SIGKILL, 2)]
)
def test_a_stopped_run_keeps_the_earlier_output_and_resumes(cli, number, jobs):
    output, partial = Path("out.jsonl"), Path("out.jsonl.partial")
    output.write_bytes(EARLIER)
    with start(*DATES, "--input", "-", "-o", output, "--jobs", jobs) as process:
        send(process, INPUTS[:7])
        wait_until(lambda: partial.exists() and partial.read_bytes().count(b"\n") == 7)
        children = descendants(process.pid)
        # A terminal signals the whole job; a kill reaches the parent alone.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.wait(60) == -number
        err = process.stderr.read().decode()
    wait_until(lambda: all(map(is_gone, children)))
    assert not err
    assert output.read_bytes() == EARLIER
    inputs = write_lines(Path("in.txt"), INPUTS)
    status, _, err = cli(*DATES, "--input", inputs, "-o", output, "--resume")
    assert status == 0
    assert "Keeping 7 records" in err
    assert_same_records(parse(output.read_text()), parse(cli(*DATES, *INPUTS, "--format=jsonl")[1]))
    assert files() == ["in.txt", "out.jsonl"]


def test_a_terminated_run_leaves_no_report():
    Path("out.html").write_bytes(EARLIER)
    with start(*DATES, "--input", "-", "-o", "out.html", "--groups", "3,3,4") as process:
        send(process, INPUTS)
        assert b"input 5 " in process.stderr.readline()
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
    assert (files(), Path("out.html").read_bytes()) == (["out.html"], EARLIER)


@pytest.mark.parametrize("name", ["out.jsonl", "out.far"])
def test_a_full_disk_keeps_the_earlier_output(cli, name):
    Path(name).write_bytes(EARLIER)
    small_disk = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (3000, 3000))
    with start(*DATES, *INPUTS, "-o", name, preexec_fn=small_disk) as process:
        err = process.communicate(timeout=60)[1].decode()
    assert (process.returncode, Path(name).read_bytes()) == (2, EARLIER)
    assert "free space" in err
    assert "Traceback" not in err
    if name == "out.far":
        assert files() == [name]
    else:
        assert "--resume continues" in err
        assert cli(*DATES, *INPUTS, "-o", name, "--resume")[0] == 0
        assert [record["tokens"] for record in parse(Path(name).read_text())] == [
            list(text) for text in INPUTS
        ]


def test_a_pipe_is_answered_line_by_line_until_the_reader_leaves():
    with start(*DATES, "--input", "-", "--format", "jsonl") as process:
        for key, text in enumerate(INPUTS[:3], 1):
            send(process, [text, ""])
            record = json.loads(process.stdout.readline())
            assert (record["key"], record["tokens"]) == (str(key), list(text))
        process.stdout.close()
        send(process, INPUTS[:1])
        assert (process.wait(60), process.stderr.read()) == (141, b"")


@pytest.fixture
def call():
    shutil.copy(DATA / "dates.txt", "corpus.txt")
    write_lines(Path("in.txt"), INPUTS)
    return [
        *("explain", DATA / "dates.fst.txt", "--background", "corpus.txt"),
        *("--groups", "3,3,4", "--input", "in.txt", "-o", "out.jsonl"),
    ]


@pytest.fixture(params=["out.jsonl.partial", "out.jsonl"])
def stopped(request, cli, call, monkeypatch):
    """A run stopped by Ctrl-C, or an output that was cut, and the lines that it should have."""
    with monkeypatch.context() as patch:
        if request.param.endswith("partial"):
            patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
        cli(*call)
    path = Path(request.param)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:9]) + lines[9][:40])
    return path, lines


def test_resume_drops_a_torn_line_and_counts_earlier_failures(cli, call, stopped):
    status, out, err = cli(*call, "--resume")
    assert (status, out) == (1, "")
    assert "1 of 20 inputs had an error" in err
    found = Path("out.jsonl").read_bytes()
    assert found.startswith(b"".join(stopped[1][:9]))
    assert "Keeping 8 records" in err
    assert_same_records(parse(found), parse(b"".join(stopped[1])))
    assert files() == ["corpus.txt", "in.txt", "out.jsonl"]
    assert cli(*call, "--resume")[0] == 1
    assert Path("out.jsonl").read_bytes() == found


def assert_refused(cli, call, cause):
    before = {name: Path(name).read_bytes() for name in files()}
    status, _, err = cli(*call, "--resume")
    assert status == 2
    assert cause in err
    assert {name: Path(name).read_bytes() for name in files()} == before


@pytest.mark.parametrize(
    "change",
    [["--kind", "interventional"], ["--smoothing", "2"], ["--shard", "1/2"], ["--interactions"]],
)
@pytest.mark.usefixtures("stopped")
def test_resume_refuses_other_options(cli, call, change):
    assert_refused(cli, [*call, *change], "Cannot resume")


@pytest.mark.usefixtures("stopped")
def test_resume_refuses_a_changed_background(cli, call):
    with Path("corpus.txt").open("a") as corpus:
        corpus.write("01/01/2001\n")
    assert_refused(cli, call, "background")


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ([*INPUTS[:6], "11/11/2011", *INPUTS[7:]], "line 7, is not of the input there"),
        (INPUTS[:3], "line 4, is a record past the last input"),
    ],
)
@pytest.mark.usefixtures("stopped")
def test_resume_refuses_other_inputs(cli, call, inputs, cause):
    write_lines(Path("in.txt"), inputs)
    assert_refused(cli, call, cause)


def test_resume_mends_a_damaged_line(cli, call, stopped):
    path, lines = stopped
    path.write_bytes(lines[0] + b"\0" * 30 + b"\n" + lines[2])
    assert "Keeping 2 records" in cli(*call, "--resume")[2]
    assert_same_records(parse(Path("out.jsonl").read_text()), parse(b"".join(lines)))


@pytest.mark.parametrize("text", ['{"my": "settings"}', "notes\n"])
@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.partial"])
def test_resume_leaves_a_foreign_file_alone(cli, call, name, text):
    Path(name).write_text(text)
    assert_refused(cli, call, "remove that file")


def test_resume_with_nothing_to_continue_begins(cli):
    assert cli(*DATES, *INPUTS[:2], "-o", "out.jsonl", "--resume")[0] == 0
    assert len(parse(Path("out.jsonl").read_text())) == 2


def test_a_run_without_resume_replaces_only_a_finished_run(cli, stopped):
    path, before = stopped[0], stopped[0].read_bytes()
    status, _, err = cli(*DATES, "1", "-o", "out.jsonl")
    if path.suffix == ".partial":
        assert (status, "Add --resume" in err, path.read_bytes()) == (2, True, before)
    else:
        assert [record["tokens"] for record in parse(path.read_text())] == [["1"]]


def test_an_unusable_call_changes_no_file(cli, call, stopped):
    before = files(), stopped[0].read_bytes()
    assert cli(*call, "--score", "cost")[0] == 2
    assert (files(), stopped[0].read_bytes()) == before


def test_two_runs_cannot_share_an_output(cli, call):
    with Path("out.jsonl.partial").open("ab") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        assert_refused(cli, call, "Another run is writing")
