"""A Python function as a model."""

import math

import numpy as np
import pytest

from fstshap import Baseline, Explainer, MarkovChain, load_model
from fstshap.errors import InputError, LimitError, ModelError, OptionError
from tests.support import definition


def wavy(symbols):
    return math.sin(
        sum(
            k * len(str(symbol)) + ord(str(symbol)[0]) * k**2 for k, symbol in enumerate(symbols, 1)
        )
    )


@pytest.mark.parametrize("symbols", [list("abc"), ["on", "off", "up"], [0, 1, 2]])
@pytest.mark.parametrize("kind", ["conditional", "interventional", "deletion"])
def test_exact_values(rng, symbols, kind):
    model, x = load_model(wavy, symbols=symbols), [symbols[k] for k in (0, 2, 1, 0)]
    if kind == "deletion":
        background, v = None, definition.choice_game(wavy, [()] * 4, [(s,) for s in x])
    else:
        chain = definition.random_chain(rng, 3)
        background = MarkovChain(symbols, *chain)
        v = definition.game(wavy, definition.chain_weight(symbols, *chain), symbols, x, kind)
    text = " ".join(map(str, x)) if symbols[0] != "a" else "".join(x)
    definition.assert_solves(Explainer(model, background, kind=kind).explain(text), v)


def test_a_long_input_is_refused_or_estimated():
    model = load_model(lambda symbols: np.array([symbols.count("a")]), symbols="acgt")
    x = "acgt" * 4
    with pytest.raises(LimitError, match="max_error"):
        Explainer(model).explain(x)
    found = Explainer(model, max_error=0.05).explain(x)
    wanted = [(symbol == "a") - 0.25 for symbol in x]
    assert not found.exact
    assert (np.abs(found.values - wanted) < 5 * found.standard_errors).all()
    assert Explainer(model, engine="sample").expectation(["a", None]) == pytest.approx(1.25)


@pytest.mark.parametrize("result", [None, "1", math.nan, math.inf, 1j, [1.0], np.ones(2), 10**400])
def test_it_must_give_one_finite_number(result):
    with pytest.raises(ModelError, match="one finite number"):
        load_model(lambda _: result, symbols="a")("a")


def test_it_never_sees_another_symbol():
    model = load_model(
        lambda symbols: sum(map({"a": 1, "b": 2}.__getitem__, symbols)), symbols="ab"
    )
    with pytest.raises(InputError, match="no symbol 'z'"):
        Explainer(model, Baseline("a")).explain("az")
    for symbols in (None, [], [None], [[1]], 3):
        with pytest.raises(OptionError, match="symbols"):
            load_model(len, symbols=symbols)
