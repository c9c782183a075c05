"""Exact values of a forest, beside shap's TreeExplainer and KernelExplainer, and Woodelf.

The first two tables run each explainer in a process of its own, from the fitted forest to the
values of a batch. One gives ratios to interventional TreeExplainer with 100 background rows. The
other has many rows, and gives ratios to Woodelf with the whole table as its background; fstshap's
chain is fitted on that table. The quicker of two runs counts, so compiling does not. Memory is the
process's peak, with its libraries.

In the third, KernelExplainer gets the conditional game in two ways: with v(S) estimated from draws
of the chain, as a user of shap would do it, and with the exact v(S) of `Explainer.expectation`.
Its error is the largest over the features, as a share of the largest exact value. Times there are
CPU seconds for one row, on one thread.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import apart, heading, is_quick
from common import row as print_row
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

import fstshap

FEATURES = 30
DEPTH = 6
TRAINING_ROWS = 5000
CORRELATION = 0.8


Explain = Callable[[np.ndarray], Any]


@functools.cache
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


def by_tree_explainer(forest: RandomForestRegressor, table: np.ndarray) -> Explain:
    """Return shap's way from rows to their interventional values."""
    import shap

    return lambda rows: shap.TreeExplainer(forest, table[-100:]).shap_values(rows)


def by_woodelf(forest: RandomForestRegressor, table: np.ndarray) -> Explain:
    """Return Woodelf's way. It takes data frames."""
    import pandas as pd
    from woodelf import WoodelfExplainer

    def explain(rows: np.ndarray) -> Any:
        background, frame = (pd.DataFrame(array).add_prefix("f") for array in (table, rows))
        return WoodelfExplainer(forest, background).shap_values(frame, verbose=False)

    return explain


def by_fstshap(kind: str, method: str, forest: RandomForestRegressor, table: np.ndarray) -> Explain:
    """Return the way through one method of `Explainer`."""
    chain = fstshap.MarkovChain.fit_table(table)

    def explain(rows: np.ndarray) -> Any:
        explainer = fstshap.Explainer(forest, chain, kind=kind)
        return getattr(explainer, method)(rows)

    return explain


FEW_ROWS = {
    "TreeExplainer": by_tree_explainer,
    "fstshap, conditional": functools.partial(by_fstshap, "conditional", "explain_many"),
    "fstshap, interventional": functools.partial(by_fstshap, "interventional", "explain_many"),
}
MANY_ROWS = {
    "Woodelf": by_woodelf,
    "fstshap, explain_many": functools.partial(by_fstshap, "interventional", "explain_many"),
    "fstshap, shap_values": functools.partial(by_fstshap, "interventional", "shap_values"),
}


def batch_run(
    way: Callable[..., Explain], forest: RandomForestRegressor, table: np.ndarray, count: int
) -> tuple[float, float]:
    """Return the least wall and CPU seconds of loading, preparing and explaining so many rows."""
    explain = way(forest, table)
    rows = np.resize(table, (count, FEATURES))
    rows += np.random.default_rng(1).normal(size=rows.shape) / 4
    times = []
    for _ in range(2):
        wall, cpu = time.perf_counter(), time.process_time()
        explain(rows)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(times)


def sampled_game(forest: RandomForestRegressor, table: np.ndarray, draws: int) -> Any:
    """Return a function from a row and (coalitions, features) masks to estimates of v."""
    chain = fstshap.MarkovChain.fit_table(table)
    rng = np.random.default_rng(0)
    moves = chain.moves()
    columns = chain.columns

    def game(row: np.ndarray, shown: np.ndarray) -> np.ndarray:
        # Filter backward, then draw each bin, and a value from it, going forward.
        likelihoods = []
        ahead = np.ones((len(shown), 1))
        for k in reversed(range(FEATURES)):
            own = np.arange(columns[k].n_bins) == columns[k].nearest_bin(row[k])
            likelihoods.append(ahead * (own | ~shown[:, k, None]))
            ahead = likelihoods[-1] @ moves[k].T
        filled = np.empty((len(shown), draws, FEATURES))
        bins = np.zeros((len(shown), draws), int)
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


def print_batches(ways: dict[str, Callable[..., Explain]], sizes: list[int], rows: int) -> None:
    """Print time and memory, and their ratios to those of the first way."""
    names = ("Seconds", "Time ratio", "CPU ratio", "Peak MB", "Memory ratio")
    heading(f"{rows:,} rows", "Trees", *names)
    for trees in sizes:
        forest, table = fit(trees)
        runs = [apart(batch_run, way, forest, table, rows) for way in ways.values()]
        (their_wall, their_cpu), their_peak = runs[0]
        for name, ((wall, cpu), peak) in zip(ways, runs, strict=True):
            times = (f"{figure:.2f}" for figure in (wall, wall / their_wall, cpu / their_cpu))
            print_row(name, trees, *times, f"{peak:.0f}", f"{peak / their_peak:.2f}")
    print()


def print_estimates(trees: int, budgets: list[tuple[int, int | None]], rows: int) -> None:
    """Print error against time; a budget is the coalitions, and the draws for each."""
    forest, table = fit(trees)
    explainer = fstshap.Explainer(fstshap.load_model(forest), fstshap.MarkovChain.fit_table(table))
    explainer.explain(table[-1])
    ours, exact = timed(lambda row: explainer.explain(row).values, table[:rows])
    heading(f"{trees} trees", "Seconds a row", "Ratio to fstshap", "Error")

    def report(name: str, seconds: float, error: str) -> None:
        print_row(name, f"{seconds:.4f}", f"{seconds / ours:.3g}", error)

    report("fstshap, conditional", ours, "exact")
    np.random.seed(0)  # noqa: NPY002 - shap draws from the global generator
    for coalitions, draws in budgets:
        game = sampled_game(forest, table, draws) if draws else exact_game(forest, table)
        seconds, found = timed(functools.partial(kernel_values, game, coalitions), table[:rows])
        error = np.mean(np.abs(found - exact).max(axis=1) / np.abs(exact).max(axis=1))
        how = f"{draws} draws each" if draws else "exact v(S)"
        report(f"KernelExplainer, {coalitions:,} coalitions, {how}", seconds, f"{error:.1%}")


def main() -> None:
    """Print the three tables."""
    if is_quick(__doc__):
        print_batches(FEW_ROWS, [5], 4)
        print_batches(MANY_ROWS, [5], 100)
        print_estimates(5, [(128, 10), (128, None)], 1)
    else:
        print_batches(FEW_ROWS, [100, 400], 200)
        print_batches(MANY_ROWS, [100], 20_000)
        print_estimates(100, [(256, 30), (2048, 30), (16384, 30), (256, None)], 3)


if __name__ == "__main__":
    main()
