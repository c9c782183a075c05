"""Exact conditional values of a forest, beside shap's KernelExplainer on the same game.

KernelExplainer gets the game in two ways: with v(S) estimated from draws of the chain given the
shown features, as a user of shap would do it, and with the exact v(S) of `Explainer.expectation`.
Its error is the largest over the features, as a share of the largest exact value. TreeExplainer
answers other questions, and is there for scale. Times are CPU seconds for one row, on one thread.
"""

import argparse
import functools
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

import fstshap

FEATURES, DEPTH, TRAINING_ROWS, CORRELATION = 30, 6, 5000, 0.8


def fit(trees: int) -> tuple[RandomForestRegressor, np.ndarray]:
    """Return a forest of full trees, and its table, in which each column follows the last."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(TRAINING_ROWS, FEATURES))
    for k in range(1, FEATURES):
        table[:, k] = CORRELATION * table[:, k - 1] + np.sqrt(1 - CORRELATION**2) * table[:, k]
    target = np.sin(table).sum(axis=1) + table[:, 0] * table[:, 7] + rng.normal(size=len(table))
    forest = RandomForestRegressor(trees, max_depth=DEPTH, max_features=0.2, random_state=0)
    return forest.fit(table, target), table


def timed(function: Callable[[np.ndarray], Any], rows: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the CPU seconds for one row, and the results."""
    with threadpool_limits(1):
        start = time.process_time()
        results = [function(row) for row in rows]
        return (time.process_time() - start) / len(rows), np.array(results)


def exact_run(forest: RandomForestRegressor, table: np.ndarray, kind: str, rows: int) -> Any:
    """Return the seconds for the first row and for a later one, the values, and the peak MB."""

    @functools.cache
    def explainer() -> fstshap.Explainer:
        background = fstshap.MarkovChain.fit_table(table)
        return fstshap.Explainer(fstshap.load_model(forest), background, kind=kind)

    first, _ = timed(lambda row: explainer().explain(row).values, table[-1:])
    seconds, values = timed(lambda row: explainer().explain(row).values, table[:rows])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return first, seconds, values, peak / (1e6 if sys.platform == "darwin" else 1e3)


def sampled_game(forest: RandomForestRegressor, table: np.ndarray, draws: int) -> Any:
    """Return a function from a row and (coalitions, features) masks to estimates of v."""
    chain, rng = fstshap.MarkovChain.fit_table(table), np.random.default_rng(0)
    moves, columns = chain.moves(), chain.columns

    def game(row: np.ndarray, shown: np.ndarray) -> np.ndarray:
        # Filter backward, then draw each bin, and a value from it, going forward.
        likelihoods, ahead = [], np.ones((len(shown), 1))
        for k in reversed(range(FEATURES)):
            own = np.arange(columns[k].n_bins) == columns[k].nearest_bin(row[k])
            likelihoods.append(ahead * (own | ~shown[:, k, None]))
            ahead = likelihoods[-1] @ moves[k].T
        filled, bins = np.empty((len(shown), draws, FEATURES)), np.zeros((len(shown), draws), int)
        for k, column in enumerate(columns):
            weights = np.cumsum(moves[k][bins] * likelihoods.pop()[:, None], axis=2)
            bins = (weights < rng.random((*bins.shape, 1)) * weights[..., -1:]).sum(axis=2)
            # Every value of these columns occurs once.
            drawn = column.values[rng.integers(column.starts[bins], column.starts[bins + 1])]
            filled[..., k] = np.where(shown[:, k, None], row[k], drawn)
        return forest.predict(filled.reshape(-1, FEATURES)).reshape(-1, draws).mean(axis=1)

    return game


def exact_game(forest: RandomForestRegressor, table: np.ndarray) -> Any:
    """Return a function like that of `sampled_game`, without its noise."""
    explainer = fstshap.Explainer(fstshap.load_model(forest), fstshap.MarkovChain.fit_table(table))
    explainer.expectation(table[0])
    return lambda row, shown: np.array(
        [explainer.expectation(np.where(s, row, None)) for s in shown]
    )


def kernel_values(game: Any, coalitions: int, row: np.ndarray) -> np.ndarray:
    """Run KernelExplainer on masks: 1 is shown, and the background hides everything."""
    import shap

    explainer = shap.KernelExplainer(lambda masks: game(row, masks > 0), np.zeros((1, FEATURES)))
    return explainer.shap_values(np.ones(FEATURES), nsamples=coalitions, l1_reg=False, silent=True)


def print_scaling(sizes: list[int], rows: int) -> None:
    """Run each size in a fresh process. Its peak memory includes scikit-learn and the forest."""
    print("| Trees | Leaves | Kind | First row (s) | Later rows (s) | µs a leaf | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    fresh = multiprocessing.get_context("spawn")
    for trees in sizes:
        forest, table = fit(trees)
        leaves = sum(tree.get_n_leaves() for tree in forest)
        for kind in ("conditional", "interventional"):
            with ProcessPoolExecutor(1, fresh) as pool:
                first, seconds, _, peak = pool.submit(exact_run, forest, table, kind, rows).result()
            figures = f"{first:.2f} | {seconds:.3f} | {1e6 * seconds / leaves:.1f} | {peak:.0f}"
            print(f"| {trees} | {leaves:,} | {kind} | {figures} |", flush=True)


def print_peers(trees: int, budgets: list[tuple[int, int | None]], rows: int) -> None:
    """Print error against time; a budget is the coalitions, and the draws for each."""
    import shap

    forest, table = fit(trees)
    _, ours, exact, _ = exact_run(forest, table, "conditional", rows)
    print(f"\n| {trees} trees | Seconds a row | Ratio to fstshap | Error |\n|---|---|---|---|")

    def report(name: str, seconds: float, error: str) -> None:
        print(f"| {name} | {seconds:.4f} | {seconds / ours:.3g} | {error} |", flush=True)

    report("fstshap, conditional", ours, "exact")
    np.random.seed(0)  # noqa: NPY002 - shap draws from the global generator
    for coalitions, draws in budgets:
        game = sampled_game(forest, table, draws) if draws else exact_game(forest, table)
        seconds, found = timed(functools.partial(kernel_values, game, coalitions), table[:rows])
        error = np.mean(np.abs(found - exact).max(axis=1) / np.abs(exact).max(axis=1))
        how = f"{draws} draws each" if draws else "exact v(S)"
        report(f"KernelExplainer, {coalitions:,} coalitions, {how}", seconds, f"{error:.1%}")
    for name, data in (("path-dependent", None), ("interventional, 100 rows", table[:100])):
        explain = shap.TreeExplainer(forest, data).shap_values
        seconds, _ = timed(functools.partial(explain, check_additivity=False), table[:rows])
        report(f"TreeExplainer, {name}", seconds, "another game")


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small smoke run")
    if parser.parse_args().quick:
        print_scaling([5], 2)
        print_peers(5, [(128, 10), (128, None)], 1)
    else:
        print_scaling([25, 100, 400], 10)
        print_peers(100, [(256, 30), (2048, 30), (16384, 30), (256, None)], 5)


if __name__ == "__main__":
    main()
