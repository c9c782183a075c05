"""Dense automata, set-up included, beside a plain NumPy sweep and a large matrix product."""

import math
import sys
import threading
from typing import Any
from unittest import mock

import numpy as np
from common import SHARED, Problem, apart, best_time, heading, is_quick, make_problem, row, seconds

WORKLOADS = {  # length, symbols, states, inputs
    "phones": (30, 40, 32, 100),
    "reads": (200, 4, 16, 20),
    "protein": (1000, 20, 32, 1),
    "gene": (5000, 4, 16, 1),
}


def ours(problem: Problem) -> tuple[float, np.ndarray]:
    """Time fstshap. The best run leaves out the loading of its kernels."""
    return best_time(problem.solve)


def yardstick(problem: Problem) -> tuple[float, np.ndarray]:
    """Time the untuned sweep."""
    sys.path.append(str(SHARED / "acceptance"))
    from baseline import Baseline

    def run() -> np.ndarray:
        sweep = Baseline(problem.automaton, problem.chain)
        return np.array([sweep.values(x) for x in problem.inputs])

    return best_time(run)


def count_operations(problem: Problem) -> float:
    """Count the floating-point operations in the sweep's matrix products."""
    matmul, lock, counts = np.matmul, threading.Lock(), []

    def counting(left: np.ndarray, right: np.ndarray, **options: Any) -> np.ndarray:
        result = matmul(left, right, **options)
        with lock:
            counts.append(2 * result.size * left.shape[-1])
        return result

    # The compiled recurrence does the same products, out of sight.
    uncompiled = mock.patch("fstshap.engines.linear.dense.plan._WORTH_COMPILING", math.inf)
    with mock.patch("numpy.matmul", counting), uncompiled:
        problem.solve()
    return sum(counts)


def main() -> None:
    """Print the table."""
    workloads = {"small": (100, 4, 8, 4)} if is_quick(__doc__) else WORKLOADS
    square = np.random.default_rng(0).random((2000, 2000))
    rate = 2 * len(square) ** 3 / best_time(lambda: square @ square)[0]
    print(f"A 2,000 x 2,000 matrix product runs at {rate / 1e9:.0f} GFLOP/s.\n")
    heading(
        "Workload",
        "Length, symbols, states, inputs",
        "Time",
        "Peak MB",
        "Share of that rate",
        "Yardstick",
        "Its MB",
        "Ratio",
        "Largest difference",
    )
    for name, shape in workloads.items():
        problem = make_problem(*shape)
        (time, values), memory = apart(ours, problem)
        cells = [name, ", ".join(map(str, shape)), seconds(time), f"{memory:.0f}"]
        cells.append(f"{count_operations(problem) / time / rate:.0%}")
        if (SHARED / "acceptance" / "baseline.py").exists():
            (other, expected), memory = apart(yardstick, problem)
            cells += [seconds(other), f"{memory:.0f}", f"{other / time:.1f}x"]
            cells.append(f"{np.abs(values - expected).max():.0e}")
        row(*cells)


if __name__ == "__main__":
    main()
