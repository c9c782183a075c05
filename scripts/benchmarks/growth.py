"""Time and memory against length: 4 symbols and 16 states, and the example language model."""

import math

import numpy as np
from common import ROOT, apart, best_time, heading, is_quick, make_problem, row, seconds

import fstshap

LENGTHS = {
    "mixes": (1000, 3000, 10_000),
    "never mixes": (300, 1000, 2000),
    "a language model's": (1000, 3000, 20_000),
}


def measure(length: int, chain: str) -> float:
    """Time one input, set-up included."""
    if chain == "a language model's":
        explainer = fstshap.Explainer(fstshap.load_model(ROOT / "data" / "commands.arpa"))
        words = (ROOT / "data" / "commands.txt").read_text(encoding="utf-8").split()
        return best_time(lambda: explainer.explain(np.resize(words, length).tolist()), 1)[0]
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
    for chain, lengths in LENGTHS.items():
        times = []
        for length in lengths:
            time, memory = apart(measure, length // shrink, chain)
            times.append(time)
            growth = f"{math.log(time / times[0], length / lengths[0]):.2f}" if times[1:] else ""
            row(chain, f"{length // shrink:,}", seconds(time), growth, f"{memory:.0f}")


if __name__ == "__main__":
    main()
