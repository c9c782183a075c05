"""Sampling to `max_error`: errors that cover, the same numbers on any cores, and an early end."""

import contextlib
import io
import math
import sys
import threading

import numpy as np
import pynini
import pytest
import threadpoolctl

from fstshap import Explainer, MarkovChain, WeightedAutomaton, load_model
from fstshap._numeric import Scaled
from fstshap.engines import bar
from fstshap.engines.base import Setting
from fstshap.engines.sampling import engine, run
from fstshap.engines.sampling.games import SampledGame
from fstshap.engines.sampling.moments import Moments
from fstshap.engines.sampling.scorers import ScoreFacts
from fstshap.errors import LimitError

LETTER = pynini.union("a", "b")
HOLDS_AA = LETTER.star + "aa" + LETTER.star
CHAIN = MarkovChain("ab", [0.3, 0.7], [[0.1, 0.9], [0.2, 0.8]])
ACCEPTS = load_model(HOLDS_AA)


def solve(values, players=1, **options):
    game = SampledGame(
        players, values, entries=1, is_drawn=True, is_compiled=True, score=ScoreFacts("accept")
    )
    setting = Setting(model=ACCEPTS, background=CHAIN, **options)
    return run.SamplingRun(game, setting).solve()


@pytest.mark.parametrize("chance", [0.001, 0.005, 0.01, 0.02, 0.05, 0.5])
def test_errors_cover_a_rare_effect_though_they_decide_when_to_stop(chance):
    def values(ranks, rng, _check):
        return Scaled(np.column_stack([np.zeros(len(ranks)), rng.random(len(ranks)) < chance]))

    max_error = {0.05: 0.01, 0.5: 0.03}.get(chance, 0.005)
    with threadpoolctl.threadpool_limits(1):
        runs = [solve(values, max_error=max_error, seed=seed) for seed in range(300)]
    found, errors = np.array([(one.values[0], one.standard_errors[0]) for one in runs]).T
    assert 0 < errors.min() <= errors.max() <= max_error
    # 95%, less three standard deviations of 300 runs.
    assert (np.abs(found - chance) <= 2 * errors).mean() > 0.91
    assert abs(found.mean() - chance) < max_error / 4


def test_errors_cover_on_a_grammar():
    model, x = ACCEPTS, "baabab"
    exact = Explainer(model, CHAIN).explain(x)
    misses = []
    for seed in range(100):
        found = Explainer(model, CHAIN, engine="sample", max_error=0.02, seed=seed).explain(x)
        errors = np.append(found.standard_errors, found.base_error)
        assert errors.max() <= 0.02
        misses.append(np.append(found.values - exact.values, found.base_value - exact.base_value))
        misses[-1] /= errors
    assert 0.92 < (np.abs(misses) < 2).mean() < 0.99
    assert np.abs(np.mean(misses, axis=0)).max() < 0.4


@pytest.mark.parametrize("options", [{}, {"score": "cost", "reject_cost": 7}])
def test_seeing_nothing_is_no_certainty(options):
    rare = MarkovChain("ab", [1e-6, 1 - 1e-6], [[1e-6, 1 - 1e-6]] * 2)
    model = load_model(HOLDS_AA, **options)
    found = Explainer(model, rare, engine="sample", max_error=0.001).explain("bbbb")
    assert not found.values.any()
    assert [*found.standard_errors, found.base_error] == pytest.approx([0.001] * 5, rel=0.15)


def test_threads_and_the_cache_change_no_number():
    model = load_model(HOLDS_AA + pynini.accep("b", weight=0.1).star, score="cost", reject_cost=1)
    options = {"engine": "sample", "max_error": 0.004}
    with threadpoolctl.threadpool_limits(1):
        alone = Explainer(model, CHAIN, **options).explain("abbaabab")
    with threadpoolctl.threadpool_limits(2):
        used = Explainer(model, CHAIN, max_memory=2e-5, **options)
        used.explain("bbbaab")
        shared = used.explain("abbaabab")
    assert alone.values.tolist() == shared.values.tolist()
    assert alone.standard_errors.tolist() == shared.standard_errors.tolist()


@pytest.mark.parametrize("threads", [1, 2])
def test_the_callers_limit_on_threads_holds(threads):
    seen, both = set(), threading.Barrier(threads)

    def values(ranks, rng, _check):
        if seen and len(seen) < 3:
            both.wait(10)
        seen.add((len(seen) > 0, threading.get_ident()))
        return Scaled(rng.random((len(ranks), 2)))

    with threadpoolctl.threadpool_limits(threads):
        solve(values, samples=384)
    assert len({thread for _, thread in seen}) == threads


def test_an_interrupt_stops_the_other_thread_too():
    calls, other_has_begun = [], threading.Event()

    def values(ranks, _rng, check):
        calls.append(len(ranks))
        if threading.current_thread() is not threading.main_thread():
            other_has_begun.set()
            while True:
                check()
        if len(calls) > 1 and other_has_begun.wait(10):
            raise KeyboardInterrupt
        return Scaled(np.zeros((len(ranks), 2)))

    with threadpoolctl.threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        solve(values, samples=10**9)
    assert len(calls) == 3


def test_an_error_out_of_reach_is_refused_with_its_work():
    explainer = Explainer(ACCEPTS, CHAIN, engine="sample", max_error=1e-8)
    with pytest.raises(LimitError, match=r"max_error=1e-08 would take about \S+e\+15 orderings"):
        explainer.explain("baab")
    huge = WeightedAutomaton([1], {"a": [[1e200]], "b": [[2e200]]}, [1])
    with pytest.raises(LimitError, match=r"max_error=0\.1 is out of reach"):
        Explainer(huge, engine="sample", max_error=0.1).explain("abab")


@pytest.mark.parametrize("is_wanted", [True, False])
@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_a_bar(monkeypatch, is_terminal, is_wanted):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(bar, "_DELAY_SECONDS", 0)
    with contextlib.nullcontext() if is_wanted else bar.without_orderings_bar():
        solve(lambda ranks, rng, _: Scaled(rng.random((len(ranks), 2))), max_error=0.01)
    drawn = screen.getvalue()
    assert ("orderings" in drawn) == bool(drawn) == (is_terminal and is_wanted)


def test_an_enumeration_gets_a_bar_too(monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(bar, "_DELAY_SECONDS", 0)
    Explainer(load_model(len, symbols="ab")).explain("abababa", versus="bbbbbbb")
    assert "16/16" in screen.getvalue()


@pytest.mark.parametrize("log_scale", [0.0, -400.0, 5000.0])
def test_blocks_on_their_own_scales_add_up_as_one(rng, log_scale):
    values = rng.normal(size=(2, 3, 5, 4)) * np.array([0, 1, 50])[:, None, None]
    ranks = np.tile(np.arange(3), (30, 1))
    whole = Moments.of(Scaled(values.ravel(), log_scale), ranks)
    first, second, third = (
        Moments.of(Scaled(values[:, k].ravel() / size, log_scale + math.log(size)), ranks[:10])
        for k, size in enumerate([1e300, 1e-200, 3])
    )
    joined = first.joined(second).joined(third).at(whole.log_scale)
    assert np.hstack(joined) == pytest.approx(np.hstack(whole), rel=1e-9)


def rare_effect(rng, score):
    """A grammar in which one pattern of four symbols matters far more than all else."""
    anything = pynini.union(*"abc").star.optimize()
    holds = (anything + "".join(rng.choice(list("abc"), 4)) + anything).optimize()
    small = pynini.union(*(pynini.accep(s, weight=rng.uniform(0, 1)) for s in "abc")).star
    if score == "rejection":
        return load_model((anything - holds) @ small, score="cost", reject_cost=100)
    if score == "bonus":
        return load_model(small | (holds @ small) + pynini.accep("", weight=-50), score="cost")
    return load_model(holds)


@pytest.mark.parametrize("score", ["accept", "rejection", "bonus"])
@pytest.mark.parametrize("widest", [10**6, 0], ids=["exact v(S)", "drawn strings"])
def test_errors_cover_a_rare_large_effect_at_the_fewest_samples(rng, monkeypatch, score, widest):
    monkeypatch.setattr(engine, "_WIDEST_EXACT", widest)
    misses = []
    for kind in ["conditional", "interventional", "deletion"] * 4:
        model, x = rare_effect(rng, score), rng.choice(list("abc"), 9).tolist()
        rows = 0.99 * rng.dirichlet([0.5] * 3, 4) + 0.01 / 3
        chain = None if kind == "deletion" else MarkovChain("abc", rows[0], rows[1:])
        exact = Explainer(model, chain, kind=kind).explain(x)
        for seed in range(3):
            sampler = Explainer(model, chain, kind=kind, engine="sample", samples=16, seed=seed)
            found = sampler.explain(x)
            misses.extend(np.abs(found.values - exact.values) / found.standard_errors)
    assert (np.array(misses) <= 2).mean() >= 0.95
    assert max(misses) < 5


def test_a_long_tail_of_weights_widens_the_errors():
    def misses(seed):
        def values(ranks, rng, _check):
            return Scaled(np.column_stack([rng.lognormal(0, 3, len(ranks)), np.zeros(len(ranks))]))

        game = SampledGame(1, values, entries=1, is_drawn=True, score=ScoreFacts("weight"))
        found = run.SamplingRun(
            game, Setting(model=ACCEPTS, background=CHAIN, samples=64, seed=seed)
        ).solve()
        return abs(found.base_value - math.exp(4.5)) / found.base_error

    assert (np.array(list(map(misses, range(300)))) <= 2).mean() >= 0.9
