"""One loaded machine serves many questions."""

import pickle

import pynini
import pytest

from fstshap import Explainer, load_model
from fstshap.automata.binary import fst_to_table
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.model import FstModel

RULE = pynini.string_map([("a", "x", "1"), ("a", "y", "2"), ("b", "y", "0.5")]).star.optimize()
QUESTIONS = [
    {"score": "decision", "target_contains": "xy"},
    {"score": "cost", "target": "yyy", "reject_cost": 9},
    {"score": "weight"},
    {"score": None},
]


def values(model):
    return Explainer(model, kind="deletion").explain("aba").values.tolist()


@pytest.mark.parametrize("first", QUESTIONS)
def test_another_question_is_as_if_loaded_with_it(first):
    model = load_model(RULE, **first)
    for question in QUESTIONS:
        asked = model.scored(**question)
        assert asked.machine is model.machine
        assert values(asked) == values(load_model(RULE, **question))
    assert values(model) == values(load_model(RULE, **first))


def test_a_note_on_the_old_target_is_left_behind():
    model = load_model(RULE, target="z")
    assert "No path" in model.notes[0]
    assert not model.scored("accept").notes


def test_other_arcs_keep_the_spellings():
    machine = load_model(pynini.accep("[233][24180]").star).machine  # so code points
    once = machine.with_table(fst_to_table(pynini.accep("[233]")))
    model = FstModel(once, ReadOptions())
    assert (model("é"), model("éé")) == (1, 0)


def test_prepared_work_is_not_sent_to_workers():
    model = load_model(RULE, **QUESTIONS[0])
    expected = values(model)
    sent = pickle.dumps(model)
    assert b"log64" not in sent
    assert values(pickle.loads(sent)) == expected
