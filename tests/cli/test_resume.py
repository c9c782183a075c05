"""Runs that end early, and `--resume`."""

import contextlib
import fcntl
import functools
import json
import os
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest

from fstshap.cli.journal import Journal
from fstshap.cli.signals import ending_cleanly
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
from tests.support.paths import DATA, FIXTURES

EARLIER = b"an earlier result\n"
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
    ("number", "status", "jobs"),
    [(signal.SIGINT, 130, 2), (signal.SIGTERM, 143, 1), (signal.SIGKILL, -9, 2)],
)
def test_a_stopped_run_keeps_the_earlier_output_and_resumes(cli, number, status, jobs):
    output, partial = Path("out.jsonl"), Path("out.jsonl.partial")
    output.write_bytes(EARLIER)
    with start(*DATES, "--input", "-", "-o", output, "--jobs", jobs) as process:
        send(process, INPUTS[:7])
        wait_until(lambda: partial.exists() and partial.read_bytes().count(b"\n") == 7)
        children = descendants(process.pid)
        # A terminal signals the whole job; a kill reaches the parent alone.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.wait(60) == status
        err = process.stderr.read().decode()
    wait_until(lambda: all(map(is_gone, children)))
    assert "Traceback" not in err
    assert number == signal.SIGKILL or "--resume continues" in err
    assert output.read_bytes() == EARLIER
    inputs = write_lines(Path("in.txt"), INPUTS)
    status, _, err = cli(*DATES, "--input", inputs, "-o", output, "--resume")
    assert status == 0
    assert "Keeping the 7 records" in err
    assert_same_records(parse(output.read_text()), parse(cli(*DATES, *INPUTS, "--format=jsonl")[1]))
    assert files() == ["in.txt", "out.jsonl"]


def test_a_terminated_run_leaves_no_report():
    Path("out.html").write_bytes(EARLIER)
    with start(*DATES, "--input", "-", "-o", "out.html") as process:
        send(process, INPUTS)
        wait_until(lambda: len(files()) == 2)
        process.terminate()
        assert process.wait(60) == 143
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
    assert "1 of 20 inputs failed" in err
    found = Path("out.jsonl").read_bytes()
    assert found.startswith(b"".join(stopped[1][:9]))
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
        ([*INPUTS[:6], "11/11/2011", *INPUTS[7:]], "line 7, has other tokens"),
        (INPUTS[:3], "line 4, is a record past the last input"),
    ],
)
@pytest.mark.usefixtures("stopped")
def test_resume_refuses_other_inputs(cli, call, inputs, cause):
    write_lines(Path("in.txt"), inputs)
    assert_refused(cli, call, cause)


def test_resume_refuses_a_damaged_line(cli, call, stopped):
    path, lines = stopped
    path.write_bytes(lines[0] + lines[1][:30] + lines[2])
    assert_refused(cli, call, "line 2, is not a JSONL record")


def test_resume_with_nothing_to_continue_begins(cli):
    assert cli(*DATES, *INPUTS[:2], "-o", "out.jsonl", "--resume")[0] == 0
    assert len(parse(Path("out.jsonl").read_text())) == 2


@pytest.mark.usefixtures("stopped")
def test_a_run_without_resume_begins_again(cli):
    assert cli(*DATES, "1", "-o", "out.jsonl")[0] == 0
    assert [record["tokens"] for record in parse(Path("out.jsonl").read_text())] == [["1"]]


def test_an_unusable_call_changes_no_file(cli, call, stopped):
    before = files(), stopped[0].read_bytes()
    assert cli(*call, "--score", "cost")[0] == 2
    assert (files(), stopped[0].read_bytes()) == before


def test_two_runs_cannot_share_an_output(cli, call):
    with Path("out.jsonl.partial").open("ab") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        assert_refused(cli, call, "Another run is writing")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "Upgrade fstshap"),
        ({"release": "0.0.1"}, "MODEL was"),
        ({}, "MODEL"),
    ],
)
def test_the_stored_options_are_versioned(cli, call, monkeypatch, change, cause):
    stored = json.loads((FIXTURES / "run-v1.json").read_text())
    monkeypatch.setattr("fstshap._version.__version__", stored["release"])
    Path("out.jsonl.partial").write_text("{}\n")
    Path("out.jsonl.partial.options").write_text(json.dumps(stored | change))
    assert_refused(cli, call, cause)


def test_a_signal_that_a_library_swallows_still_ends_the_run():
    def run():
        with ending_cleanly():
            with contextlib.suppress(BaseException):
                signal.raise_signal(signal.SIGTERM)
            time.sleep(30)

    with pytest.raises(SystemExit, match="143"):
        run()
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
