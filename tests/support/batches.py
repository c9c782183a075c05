"""What the tests of batches share. Worker processes import it too."""

import contextlib
import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import threadpoolctl

import fstshap
from tests.support.paths import DATA

DATES = ["explain", DATA / "dates.fst.txt", "--background", DATA / "dates.txt"]
WORDS = ["explain", DATA / "commands.arpa"]


class Traced(fstshap.WeightedAutomaton):
    """A model that leaves word of each process that unpacks it, and can kill its worker."""

    FATAL, FATAL_ONCE = "fatal", "b" * 12

    def __setstate__(self, state):
        self.__dict__.update(state)
        with (self.folder / "arrivals").open("a") as log:
            log.write(f"{os.getpid()}\n")

    @staticmethod
    def arrivals(folder):
        return [int(line) for line in (folder / "arrivals").read_text().split()]

    def tokenize(self, x):
        if os.getpid() != self.home:
            threads, killed = self.folder / f"threads-{os.getpid()}", self.folder / "killed"
            if not threads.exists():
                pools = threadpoolctl.threadpool_info()
                threads.write_text(str(max(pool["num_threads"] for pool in pools)))
            if x == self.FATAL or (x == self.FATAL_ONCE and not killed.exists()):
                killed.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
        return super().tokenize(x)


def traced_explainer(rng, folder):
    model = Traced(rng.random(3), {symbol: rng.random((3, 3)) for symbol in "ab"}, rng.random(3))
    model.folder, model.home = folder, os.getpid()
    return fstshap.Explainer(model, fstshap.MarkovChain("ab", [0.3, 0.7], [[0.9, 0.1], [0.4, 0.6]]))


def strings(rng, count):
    return ["".join(rng.choice(list("ab"), rng.integers(1, 7))) for _ in range(count)]


def dates(count):
    return [f"{k % 14:02}/{k % 37:02}/{1990 + k % 31}" for k in range(count)]


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return path


def parse(jsonl):
    return [json.loads(line) for line in jsonl.splitlines()]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert one.tokens == other.tokens
        np.testing.assert_allclose(one.values, other.values, rtol=1e-10, atol=1e-12)


def assert_same_records(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert [one.get(name) for name in ("key", "tokens", "error")] == [
            other.get(name) for name in ("key", "tokens", "error")
        ]
        np.testing.assert_allclose(one.get("values", []), other.get("values", []), atol=1e-12)


def start(*arguments, program=("-m", "fstshap"), **options):
    """Run the command in a session of its own, as a shell would run a job."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, *program, *map(str, arguments)]
    return subprocess.Popen(command, **{**pipes, **options}, start_new_session=True)


@contextlib.contextmanager
def start_on_a_terminal(*arguments, no_color="", **options):
    """Give the process, and the blocks of text that reach its screen."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    environment = {**os.environ, "NO_COLOR": no_color, "TERM": "xterm"}

    def blocks():
        with contextlib.suppress(OSError):
            while block := screen.read(4096):
                yield block

    with (
        start(*arguments, stdout=theirs, stderr=theirs, env=environment, **options) as process,
        os.fdopen(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        yield process, blocks()


def on_a_terminal(*arguments, **options):
    with start_on_a_terminal(*arguments, **options) as (process, blocks):
        shown = b"".join(blocks)
    return process.returncode, shown.decode()


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for path in lists for child in path.read_text().split()]
    return children + [each for child in children for each in descendants(child)]


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
