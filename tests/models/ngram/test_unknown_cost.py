"""A stated cost for the words that a language model lacks."""

import pickle

import pytest

from fstshap import Explainer, load_model
from fstshap.errors import InputError, OptionError
from tests.support import definition
from tests.support.ngrams import assert_same_costs, random_model

WORDS = ["go", "left", "stop"]
TYPED = ["go", "left", "hop"]


def priced(reference, cost):
    return lambda x: reference.skipping_cost(x) + cost * list(x).count("hop")


@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_form_charges_it(rng, tmp_path, order):
    reference = random_model(rng, WORDS, order, listed_histories=True)
    arpa, compiled = reference.write(tmp_path), tmp_path / "compiled"
    fst, symbols = reference.fst("#0")
    models = [load_model(arpa, unknown_cost=7), load_model(fst, symbols=symbols, unknown_cost=7)]
    for model in models:
        assert_same_costs(model, priced(reference, 7), TYPED)
    for saved in ({}, {"skip_unknown": True}, {"unknown_cost": 3}, {"unknown_cost": 7}):
        load_model(arpa, **saved).save(compiled)
        model = pickle.loads(pickle.dumps(load_model(compiled, unknown_cost=7)))
        assert_same_costs(model, priced(reference, 7), TYPED)
    assert_same_costs(load_model(compiled), priced(reference, 7), TYPED)
    assert_same_costs(load_model(compiled, skip_unknown=True), reference.skipping_cost, TYPED)


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
def test_values_are_those_of_the_definition(rng, tmp_path, kind):
    model = load_model(random_model(rng, WORDS, 3).write(tmp_path), unknown_cost=7)
    corpus = ["go hop left", "stop go go", "left left hop stop"]
    found, expected = (
        Explainer(model, corpus, kind=kind, engine=engine).explain("go hop left stop")
        for engine in ("auto", "enumerate")
    )
    definition.assert_same(found, expected)
    assert "charged 7 nats each: 'hop'" in " ".join(found.notes)


def test_refusals(rng, tmp_path):
    arpa = random_model(rng, WORDS, 2).write(tmp_path)
    with pytest.raises(InputError, match="unknown_cost="):
        load_model(arpa)("hop")
    with pytest.raises(OptionError, match="give one of them"):
        load_model(arpa, unknown_cost=7, skip_unknown=True)
