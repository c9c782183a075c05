"""Error against time, beside shap and shapiq on one game. Draws docs/images/samplers.png.

The peers get an exact v(S) that handles all their coalitions in a few matrix products a position.
Error is the Euclidean distance to the exact values, over the exact values' length; a point is the
median over several inputs.
"""

import functools
import statistics
import warnings
from collections.abc import Callable

import numpy as np
import shap
import shapiq
from common import (
    ROOT,
    Problem,
    best_time,
    heading,
    is_quick,
    make_problem,
    peak_megabytes,
    row,
    seconds,
)
from matplotlib.figure import Figure

TARGET_ERROR, MOST_SECONDS, MOST_CELLS = 0.01, 25.0, 1e8
INPUTS = {50: 9, 200: 3}  # by length
Game = Callable[[np.ndarray], np.ndarray]
Curve = list[tuple[float, float]]


def make_game(problem: Problem) -> Game:
    """Return v for (coalitions, positions) masks."""
    (start, matrices, final), (initial, transitions) = problem.automaton, problem.chain
    x, size = problem.inputs[0], len(initial)

    def chunk(masks: np.ndarray) -> np.ndarray:
        hidden = ~masks.T.astype(bool)
        belief = np.repeat(initial[:, None], len(masks), axis=1)
        mass = belief[:, :, None] * start
        for position, symbol in enumerate(x):
            if position:
                belief = transitions.T @ belief
                mass = (transitions.T @ mass.reshape(size, -1)).reshape(mass.shape)
            allowed = (np.arange(size) == symbol)[:, None] | hidden[position]
            weight = allowed / (belief * allowed).sum(axis=0)
            belief *= weight
            mass *= weight[:, :, None]
            mass = mass @ matrices
        return mass.sum(axis=0) @ final

    def game(masks: np.ndarray) -> np.ndarray:
        masks = np.atleast_2d(masks)
        return np.concatenate([chunk(masks[k : k + 512]) for k in range(0, len(masks), 512)])

    return game


def shap_kernel(game: Game, players: int, budget: int, seed: int) -> np.ndarray:
    """Run shap's KernelSHAP."""
    np.random.seed(seed)  # noqa: NPY002 - shap draws from the global generator
    explainer = shap.KernelExplainer(game, np.zeros((1, players)))
    return explainer.shap_values(np.ones(players), nsamples=budget, l1_reg=False, silent=True)


def shapiq_kernel(game: Game, players: int, budget: int, seed: int) -> np.ndarray:
    """Run shapiq's KernelSHAP, with paired coalitions as shap has."""
    estimator = shapiq.KernelSHAP(n=players, pairing_trick=True, random_state=seed)
    return estimator.approximate(budget, game).get_n_order_values(1)


def error_curve(
    peer: Callable[..., np.ndarray], cases: list[Problem], most_seconds: float
) -> Curve:
    """Double the budget until the median error is on target, or time or memory runs short."""
    players, exact = len(cases[0].inputs[0]), [case.solve()[0] for case in cases]
    curve: Curve = []
    budget = 8 * players
    while True:
        times, errors = [], []
        for seed, (case, truth) in enumerate(zip(cases, exact, strict=True)):
            time, values = best_time(
                functools.partial(peer, make_game(case), players, budget, seed), 1
            )
            times.append(time)
            errors.append(np.linalg.norm(values - truth) / np.linalg.norm(truth))
        curve.append((min(times), statistics.median(errors)))
        budget *= 2
        if (
            curve[-1][1] <= TARGET_ERROR
            or min(times) > most_seconds / 2
            or budget * players > MOST_CELLS
        ):
            return curve


def time_to_target(curve: Curve) -> float | None:
    """Interpolate, on logarithmic axes, where a curve crosses the target."""
    if curve[-1][1] > TARGET_ERROR:
        return None
    times, errors = np.log(curve[:-3:-1]).T
    return float(np.exp(np.interp(np.log(TARGET_ERROR), errors, times)))


def draw(results: dict[int, tuple[float, dict[str, Curve]]]) -> None:
    """Draw one panel for each length."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for axes, (length, (exact_time, curves)) in zip(panels, results.items(), strict=True):
        axes.axvline(exact_time, color="#009E73", linewidth=2.5, label="fstshap (exact)")
        for (name, curve), style in zip(
            curves.items(), (("#0072B2", "o"), ("#D55E00", "s")), strict=True
        ):
            axes.loglog(
                *zip(*curve, strict=True), color=style[0], marker=style[1], markersize=4, label=name
            )
        axes.axhline(TARGET_ERROR, color="grey", linestyle=":", label="1% error")
        axes.set(title=f"{length} symbols", xlabel="seconds")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("relative error")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(ROOT / "docs" / "images" / "samplers.png", dpi=100)


def main() -> None:
    """Print the table, and in a full run draw the picture."""
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore")
    heading("Peer", "Length", "Its time", "Its error", "fstshap", "Ratio")
    small = make_problem(8 if quick else 16, 4, 16)
    ours, (exact,) = best_time(small.solve, 10)
    masker = shap.maskers.Independent(np.zeros((1, len(exact))))
    theirs, found = best_time(
        lambda: shap.ExactExplainer(make_game(small), masker)(np.ones((1, len(exact))))
    )
    error = np.linalg.norm(found.values[0] - exact) / np.linalg.norm(exact)
    row(
        "shap ExactExplainer",
        len(exact),
        seconds(theirs),
        f"{error:.0e}",
        seconds(ours),
        f"{theirs / ours:,.0f}x",
    )
    results = {}
    for length, count in ({20: 3} if quick else INPUTS).items():
        problem, curves = make_problem(length, 4, 16, count), {}
        cases = [problem._replace(inputs=[x]) for x in problem.inputs]
        ours, _ = best_time(cases[0].solve, 10)
        for name, peer in {
            "shap KernelSHAP": shap_kernel,
            "shapiq KernelSHAP": shapiq_kernel,
        }.items():
            curves[name] = curve = error_curve(peer, cases, 0.2 if quick else MOST_SECONDS)
            reached = time_to_target(curve)
            time, error = (reached, TARGET_ERROR) if reached else curve[-1]
            ratio = f"{'' if reached else 'over '}{time / ours:,.0f}x"
            row(name, length, seconds(time), f"{error:.1%}", seconds(ours), ratio)
        results[length] = ours, curves
    print(f"\nPeak memory of all runs, which the peers set: {peak_megabytes():.0f} MB.")
    if not quick:
        draw(results)


if __name__ == "__main__":
    main()
