"""How often the standard errors of estimates cover the exact values, on random models."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pynini
from common import heading, is_quick, row

import fstshap
from fstshap.engines.sampling import engine, run
from fstshap.errors import LimitError

SYMBOLS = "abc"
SAMPLES = (16, 64, 512)
KINDS = ("conditional", "interventional", "deletion")


def _automaton(draw: Callable[..., Any], rng: np.random.Generator) -> fstshap.Model:
    states = int(rng.integers(2, 5))
    matrices = {symbol: draw(rng, (states, states)) / states for symbol in SYMBOLS}
    return fstshap.WeightedAutomaton(draw(rng, states), matrices, draw(rng, states))


def _grammar(rng: np.random.Generator) -> pynini.Fst:
    """The strings that hold a random pattern of two to five symbols."""
    anything = pynini.union(*SYMBOLS).star
    return anything + "".join(rng.choice(list(SYMBOLS), rng.integers(2, 6))) + anything


def _small_costs(rng: np.random.Generator) -> pynini.Fst:
    pieces = [*SYMBOLS, *("".join(rng.choice(list(SYMBOLS), 2)) for _ in range(4))]
    return pynini.union(*(pynini.accep(p, weight=rng.uniform(0, 2)) for p in pieces)).star


def _rare_rejection(rng: np.random.Generator) -> fstshap.Model:
    allowed = pynini.union(*SYMBOLS).star.optimize() - _grammar(rng).optimize()
    return fstshap.load_model(allowed @ _small_costs(rng), score="cost", reject_cost=100)


def _rare_bonus(rng: np.random.Generator) -> fstshap.Model:
    costs = _small_costs(rng)
    bonus = (_grammar(rng).optimize() @ costs) + pynini.accep("", weight=-50)
    return fstshap.load_model(costs | bonus, score="cost")


FAMILIES: dict[str, Callable[[np.random.Generator], fstshap.Model]] = {
    "Signed weights": functools.partial(_automaton, lambda rng, n: rng.uniform(-2, 2, n)),
    "Positive weights": functools.partial(_automaton, lambda rng, n: rng.uniform(0, 2, n)),
    "Weights over four decades": functools.partial(
        _automaton, lambda rng, n: rng.lognormal(0, 2, n)
    ),
    "Accepts a pattern": lambda rng: fstshap.load_model(_grammar(rng)),
    "Small costs": lambda rng: fstshap.load_model(_small_costs(rng), score="cost"),
    "Small costs, a rare rejection at 100": _rare_rejection,
    "Small costs, a rare bonus of 50": _rare_bonus,
}


class Game(NamedTuple):
    """A random question with its exact answer."""

    explainer: Callable[..., fstshap.Explainer]
    text: str
    exact: fstshap.Explanation
    draws_strings: bool

    def estimate(self, **options: Any) -> fstshap.Explanation:
        """Sample. Small models would take exact passes, so half are made to draw strings."""
        with mock.patch.object(engine, "_WIDEST_EXACT", 0 if self.draws_strings else 10**6):
            return self.explainer(engine="sample", **options).explain(self.text)


def random_games(family: str, count: int) -> Iterator[Game]:
    """Yield the same games on every run. Their chains have some rare transitions."""
    for number in range(count):
        rng = np.random.default_rng([1, number, list(FAMILIES).index(family)])
        model, kind = FAMILIES[family](rng), KINDS[number % 3]
        rows = 0.99 * rng.dirichlet([0.5] * 3, 4) + 0.01 / 3
        chain = None if kind == "deletion" else fstshap.MarkovChain(SYMBOLS, rows[0], rows[1:])
        explainer = functools.partial(fstshap.Explainer, model, chain, kind=kind)
        text = "".join(rng.choice(list(SYMBOLS), rng.integers(3, 13)))
        yield Game(explainer, text, explainer().explain(text), draws_strings=number % 2 == 0)


def misses(game: Game, **options: Any) -> Any:
    """Return how many standard errors each estimate is off, for those that have an error."""
    found, exact = game.estimate(**options), game.exact
    distances = np.abs(np.append(found.values - exact.values, found.base_value - exact.base_value))
    errors = np.append(found.standard_errors, found.base_error)
    rounding = 1e-9 * (np.abs([*exact.values, exact.base_value]).max() or 1.0)
    is_certain = errors <= rounding
    if (distances[is_certain] > 1000 * rounding).any():
        raise SystemExit(f"A value of {game.text!r} has no error, and is wrong.")
    return distances[~is_certain] / errors[~is_certain]


def main() -> None:
    """Print the share within two standard errors, and the number beyond five."""
    count = 2 if is_quick(__doc__) else 240
    run._MOST_SECONDS = 5  # noqa: SLF001 - one long tail must not take hours
    settings = [*(f"{samples} samples" for samples in SAMPLES), "`max_error`"]
    heading("Model", "Values", *settings, "Out of reach")
    for family in FAMILIES:
        columns: list[list[Any]] = [[] for _ in settings]
        n_refused = 0
        for seed, game in enumerate(random_games(family, count)):
            # Half of the largest error that the default gives, under another seed.
            trial = game.estimate(seed=count + seed)
            max_error = max(*trial.standard_errors, trial.base_error) / 2 or 1.0
            asked = [*({"samples": n} for n in SAMPLES), {"max_error": max_error}]
            for column, options in zip(columns, asked, strict=True):
                try:
                    column.extend(misses(game, seed=seed, **options))
                except LimitError:  # noqa: PERF203
                    n_refused += 1
        cells = (f"{(z <= 2).mean():.1%}, {(z > 5).sum()}" for z in map(np.array, columns))
        row(family, f"{len(columns[0]):,}", *cells, n_refused)


if __name__ == "__main__":
    main()
