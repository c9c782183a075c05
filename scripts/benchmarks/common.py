"""What the benchmarks share: problems, timing and tables."""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fstshap

# The package imports each name when it is first used, and no time here should include that.
for _name in fstshap.__all__:
    getattr(fstshap, _name)

ROOT = Path(__file__).parents[2]
# The NumPy yardstick is no part of the repository; dense.py compares with it if it is there.
SHARED = Path(os.environ.get("FSTSHAP_SHARED", ROOT.parent / "shared"))
_METER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(json.dumps([time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)]))
sys.exit(status)
"""


class Usage(NamedTuple):
    """What a program took. CPU time includes its workers'; memory is its largest process's."""

    seconds: float
    cpu_seconds: float
    megabytes: float


class Problem(NamedTuple):
    """A probabilistic automaton, a chain that mixes, and inputs drawn from the chain."""

    automaton: tuple[np.ndarray, np.ndarray, np.ndarray]
    chain: tuple[np.ndarray, np.ndarray]
    inputs: list[list[int]]

    def explainer(self, **options: Any) -> fstshap.Explainer:
        """Return a new explainer, which has prepared nothing."""
        initial, matrices, final = self.automaton
        model = fstshap.WeightedAutomaton(initial, dict(enumerate(matrices)), final)
        return fstshap.Explainer(
            model, fstshap.MarkovChain(range(len(matrices)), *self.chain), **options
        )

    def solve(self, **options: Any) -> np.ndarray:
        """Return the (inputs, positions) values, set-up included."""
        return np.array([e.values for e in self.explainer(**options).explain_many(self.inputs)])


def make_problem(length: int, symbols: int, states: int, inputs: int = 1) -> Problem:
    """Return the same problem on every run."""
    rng = np.random.default_rng(1)
    matrices = rng.dirichlet([0.1] * states, (symbols, states))
    rows = rng.dirichlet([1.0] * symbols, symbols + 1) * 0.98 + 0.02 / symbols
    drawn = np.full((inputs, length + 1), symbols)
    for position in range(length):
        bounds = rows[drawn[:, position], :-1].cumsum(axis=1)
        drawn[:, position + 1] = (rng.random((inputs, 1)) > bounds).sum(axis=1)
    automaton = (rng.dirichlet([1.0] * states), matrices, rng.random(states))
    return Problem(automaton, (rows[-1], rows[:-1]), drawn[:, 1:].tolist())


def public_model(name: str) -> Path:
    """Return the path of a model that `scripts/get_models --list` names; get it if need be."""
    subprocess.run([sys.executable, ROOT / "scripts" / "public_models.py", name], check=True)
    return ROOT / "models" / name


def flag_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser of the one flag that every benchmark takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small smoke run")
    return parser


def is_quick(description: str | None) -> bool:
    """Read the command line of a benchmark that has no flags of its own."""
    return flag_parser(description).parse_args().quick


def best_time(run: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the least wall time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes() -> float:
    """Return this process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, it does not inherit the parent's peak
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return _megabytes(resource.getrusage(resource.RUSAGE_SELF))


def _megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run_command(*command: object, allowed_status: int = 0) -> Usage:
    """Run a program, drop its standard output, and return what it took."""
    # A child's peak memory starts from its parent's, so a bare Python starts and measures it.
    meter = [sys.executable, "-S", "-c", _METER, *map(str, command)]
    done = subprocess.run(meter, stdout=subprocess.PIPE, check=False)
    if done.returncode != allowed_status:
        done.check_returncode()
    wall, usage = json.loads(done.stdout)
    usage = resource.struct_rusage(usage)
    return Usage(wall, usage.ru_utime + usage.ru_stime, _megabytes(usage))


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a function in a new process; return its result and that process's peak megabytes."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result(), pool.submit(peak_megabytes).result()


def heading(*names: str) -> None:
    """Start a Markdown table whose first column is text."""
    row(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def seconds(value: float) -> str:
    """Spell a time with a unit that suits it."""
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"
