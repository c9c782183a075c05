"""Runs that are stuck inside OpenFst, which holds the GIL and heeds no signal."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.support.batches import (
    DATES,
    WORDS,
    assert_same_records,
    dates,
    descendants,
    is_gone,
    on_a_terminal,
    parse,
    start,
    start_on_a_terminal,
    wait_until,
    write_lines,
)
from tests.support.paths import DATA

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests read /proc")

# The command, but loading a file or reading a text called "stuck" determinizes to 2^40 states.
STUCK = """
import os, pathlib, resource, sys, pynini
from fstshap.__main__ import main
from fstshap.cli import loading
from fstshap.tokens import Tokenizer

def stuck(function):
    def run(*arguments):
        if "stuck" in arguments:
            resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
            letter = pynini.union("a", "b").optimize()
            machine = (letter.star + "a" + letter**40).rmepsilon()
            pathlib.Path(os.environ["STUCK"]).write_text(f"{os.getpid()} ")
            pynini.determinize(machine)
        return function(*arguments)
    return run

loading.read_model, Tokenizer.__call__ = stuck(loading.read_model), stuck(Tokenizer.__call__)
sys.exit(main())
"""
# For a busy machine. The call of OpenFst would last for 30 seconds.
PATIENCE = 10


@pytest.fixture
def stuck(tmp_path, monkeypatch):
    """A function that waits until a process is inside OpenFst, and returns its id."""
    (folder := tmp_path / "run").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("STUCK", str(sign := tmp_path / "stuck"))

    def wait():
        wait_until(lambda: sign.exists() and sign.read_text().endswith(" "))
        time.sleep(0.1)
        return int(sign.read_text())

    return wait


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_load_and_leaves_nothing(stuck, number):
    with start("explain", "stuck", "1", "-o", "out.html", program=("-c", STUCK)) as process:
        stuck()
        process.send_signal(number)
        assert (process.wait(PATIENCE), process.stderr.read(), files()) == (-number, b"", [])


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_stuck_run_can_be_ended_and_resumed(cli, stuck, jobs):
    inputs = write_lines(Path("in.txt"), [*dates(3), "stuck"])
    call = [*DATES, "--input", inputs, "-o", "out.jsonl", "--jobs", jobs]
    with start(*call, program=("-c", STUCK)) as process:
        stuck()
        wait_until(lambda: Path("out.jsonl.partial").read_text().count("\n") == 3)
        children = descendants(process.pid)
        held = [fd.resolve().name for pid in children for fd in Path(f"/proc/{pid}/fd").iterdir()]
        process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert "out.jsonl.partial" not in held  # or its lock would last until they have died
    assert "Keeping 3 records" in cli(*call[:-2], "--resume")[2]
    wait_until(lambda: all(map(is_gone, children)))
    expected = cli(*DATES, "--input", inputs, "--format", "jsonl")[1]
    assert_same_records(parse(Path("out.jsonl").read_text()), parse(expected))
    assert files() == ["in.txt", "out.jsonl"]


def test_a_worker_that_the_system_kills_is_reported(stuck):
    call = [*DATES, "--input", "-", "-o", "out.csv", "--jobs", 2]
    with start(*call, program=("-c", STUCK)) as process:
        process.stdin.write(b"stuck\n")
        process.stdin.flush()
        os.kill(stuck(), signal.SIGKILL)
        assert process.wait(PATIENCE) == 2
        assert "lack of memory" in process.stderr.read().decode()
    assert not [name for name in files() if "out" in name]


def test_a_worker_that_is_killed_in_sending_its_results_is_reported():
    program = """if True:
        import os, struct, sys
        from multiprocessing.connection import Connection
        from fstshap.__main__ import main
        parent, send = os.getpid(), Connection.send_bytes
        def send_half(connection, data):
            if os.getpid() != parent and b"ChunkResults" in bytes(data):
                os.write(connection.fileno(), struct.pack("!i", 100) + b"half")
                os.kill(os.getpid(), 9)
            send(connection, data)
        Connection.send_bytes = send_half
        sys.exit(main())
    """
    with start(*DATES, "1", "--jobs", 2, program=("-c", program)) as process:
        assert b"was killed" in process.communicate(timeout=60)[1]
    assert process.returncode == 2


@pytest.mark.usefixtures("stuck")
def test_a_stuck_worker_does_not_delay_a_run_whose_reader_left():
    call = [*DATES, "--input", "-", "--format", "jsonl", "--jobs", 2]
    with start(*call, program=("-c", STUCK)) as process:
        process.stdout.close()
        process.stdin.write(b"1\nstuck\n")
        process.stdin.flush()
        assert process.wait(PATIENCE) == 141


def test_a_signal_adds_nothing_to_a_progress_bar():
    with start(*DATES, "--input", "-", "--progress") as process:
        process.stdin.write(b"1\n")
        process.stdin.flush()
        assert process.stdout.readline()
        process.terminate()
        assert b"Warning" not in process.stderr.read()


def test_a_terminal_shows_a_slow_load(stuck):
    with start_on_a_terminal("explain", "stuck", "1", program=("-c", STUCK)) as (process, blocks):
        stuck()
        assert next(blocks).endswith(b"\r\x1b[Kfstshap: loading stuck...")
        process.terminate()


def test_a_terminal_is_left_clean(cli):
    call = [*WORDS, "turn on", "on off"]
    shown = on_a_terminal(*call, no_color="1")[1].split("\r\n")
    _, out, err = cli(*call)
    assert "\n".join(line.rpartition("\r\x1b[K")[2] for line in shown) == err + out


def test_forked_workers_write_what_one_process_does(cli, tmp_path):
    inputs = write_lines(tmp_path / "in.txt", [*dates(300), "short"])
    call = [*DATES, "--input", inputs, "--groups", "3,3,4", "--format", "jsonl"]
    with start(*call, "--jobs", "2") as process:
        out = process.communicate(timeout=60)[0]
    assert process.returncode == 1
    assert_same_records(parse(out), parse(cli(*call)[1]))


def test_a_call_from_python_stays_in_its_process(cli, monkeypatch):
    monkeypatch.setattr(os, "fork", pytest.fail)
    before = signal.getsignal(signal.SIGINT)
    assert cli("info", DATA / "dates.txt")[0] == 0
    assert signal.getsignal(signal.SIGINT) == before
