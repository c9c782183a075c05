"""Time and memory against the input's length, with 4 symbols and 16 states."""

import math

import numpy as np
from common import apart, best_time, heading, is_quick, make_problem, row, seconds


def measure(length: int, chain: str) -> float:
    """Time one input, set-up included."""
    problem = make_problem(length, 4, 16)
    if chain == "never mixes":  # even and odd symbols take turns
        turns = np.tile([[0, 0.5], [0.5, 0]], (2, 2))
        inputs = [[2 * (s // 2) + k % 2 for k, s in enumerate(problem.inputs[0])]]
        problem = problem._replace(chain=(np.full(4, 0.25), turns), inputs=inputs)
    return best_time(problem.solve, 2)[0]


def main() -> None:
    """Print the table."""
    shrink = 20 if is_quick(__doc__) else 1
    heading("Chain", "Length", "Time", "Exponent from the first", "Peak MB")
    for chain, lengths in {"mixes": (1000, 3000, 10_000), "never mixes": (300, 1000, 2000)}.items():
        times = []
        for length in lengths:
            time, memory = apart(measure, length // shrink, chain)
            times.append(time)
            growth = f"{math.log(time / times[0], length / lengths[0]):.2f}" if times[1:] else ""
            row(chain, f"{length // shrink:,}", seconds(time), growth, f"{memory:.0f}")


if __name__ == "__main__":
    main()
