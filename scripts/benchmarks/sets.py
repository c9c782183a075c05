"""Shapley's index of all triples, beside shapiq's estimators on the same game.

The peers get the quick, exact v(S) of samplers.py. Error is the Euclidean distance to the exact
triples, over their length, so answering 0 for every triple has an error of 100%. Each peer's budget
of coalitions grows until it is within 10%, or its next run would take too much time or memory.
"""

import functools
import warnings

import numpy as np
import shapiq
from common import Problem, best_time, heading, is_quick, make_problem, row, seconds
from samplers import MOST_CELLS, make_game

ORDER, TARGET_ERROR, MOST_SECONDS, GROWTH = 3, 0.1, 20.0, 4
PEERS = ("KernelSHAPIQ", "ProxySHAP", "SVARMIQ", "SHAPIQ")


def exact(problem: Problem) -> dict[tuple[int, ...], float]:
    """Return the triples, set-up included."""
    found = problem.explainer().interaction_values(problem.inputs[0], index="SII", max_order=ORDER)
    return {members: value for members, value in found.items() if len(members) == ORDER}


def estimate(peer: str, problem: Problem, budget: int) -> shapiq.InteractionValues:
    """Run one of shapiq's estimators."""
    make = getattr(shapiq.approximator, peer)
    estimator = make(n=len(problem.inputs[0]), max_order=ORDER, index="SII", random_state=0)
    return estimator.approximate(budget, make_game(problem))


def main() -> None:
    """Print the table."""
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore")
    heading("Peer", "Length", "Coalitions", "Its time", "Its error", "fstshap", "Ratio")
    for length in (10,) if quick else (20, 40):
        problem = make_problem(length, 4, 16)
        ours, triples = best_time(functools.partial(exact, problem))
        truth = np.array(list(triples.values()))
        for peer in PEERS:
            budget = 256 if quick else 1024
            while True:
                theirs, found = best_time(functools.partial(estimate, peer, problem, budget), 1)
                error = np.linalg.norm([found[s] for s in triples] - truth) / np.linalg.norm(truth)
                is_large = peer == "KernelSHAPIQ" and GROWTH * budget * len(truth) > MOST_CELLS
                if quick or error <= TARGET_ERROR or GROWTH * theirs > MOST_SECONDS or is_large:
                    break
                budget *= GROWTH
            times = seconds(theirs), f"{error:.0%}", seconds(ours), f"{theirs / ours:,.0f}x"
            row(f"shapiq {peer}", length, f"{budget:,}", *times)


if __name__ == "__main__":
    main()
