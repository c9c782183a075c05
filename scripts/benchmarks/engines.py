"""The exact engines on the same inputs, set-up included."""

import functools
from collections.abc import Callable

import numpy as np
from common import ROOT, best_time, heading, is_quick, make_problem, peak_megabytes, row, seconds

import fstshap

ENGINES = ("auto", "sweep", "enumerate", "openfst", "paper")


def dates(engine: str) -> np.ndarray:
    """Explain one date."""
    model = fstshap.load_model(ROOT / "data" / "dates.fst.txt")
    background = fstshap.load_background(ROOT / "data" / "dates.txt")
    return fstshap.Explainer(model, background, engine=engine).explain("12/45/2012").values


def compare(name: str, solve: Callable[..., np.ndarray], players: int) -> dict[str, float]:
    """Print one row, and stop if the engines disagree."""
    times, expected = {}, solve(engine="auto")
    for engine in ENGINES:
        if engine != "enumerate" or players <= 22:
            repeats = 1 if engine == "paper" and players > 4 else 3 if engine == "openfst" else 20
            times[engine], values = best_time(functools.partial(solve, engine=engine), repeats)
            np.testing.assert_allclose(values, expected, rtol=0, atol=1e-9)
    cells = [seconds(times[engine]) if engine in times else "" for engine in ENGINES]
    row(name, *cells, f"{times['auto'] / min(times.values()):.2f}")
    return times


def main() -> None:
    """Print the table."""
    lengths = (2, 6) if is_quick(__doc__) else (2, 4, 8, 12, 16, 32)
    heading("Case", *(f"`{engine}`" for engine in ENGINES), "`auto` to the best")
    compare("The example dates, n = 10", dates, 10)
    for length in lengths:
        times = compare(
            f"4 symbols, 4 states, n = {length}", make_problem(length, 4, 4).solve, length
        )
    ratio = times["paper"] / times["openfst"]
    print(f"\nAt n = {lengths[-1]}, `openfst` is {ratio:.0f} times as fast as `paper`.")
    print(f"Peak memory of all runs: {peak_megabytes():.0f} MB.")


if __name__ == "__main__":
    main()
