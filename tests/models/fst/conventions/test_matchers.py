"""OpenFst's special labels, against a walk that follows its matchers' rules."""

import itertools
import math

import pytest

from fstshap import Explainer, load_model
from fstshap.errors import LimitError, ModelError

TABLE = {"<eps>": 0, "<phi>": 1, "a": 2, "<rho>": 3, "b": 4, "<sigma>": 5, "c": 6}


def random_machine(rng, states=4):
    """Failure arcs lead to earlier states or loop, and epsilons to later ones."""
    arcs = []
    for state in range(states):
        labels = rng.choice(["a", "a", "b", "<rho>", "<sigma>"], rng.integers(1, 3), replace=False)
        arcs += [(state, int(rng.integers(states)), str(label)) for label in labels]
        if rng.random() < 0.7:
            arcs.append((state, int(rng.integers(state + 1)), "<phi>"))
        if state + 1 < states and rng.random() < 0.3:
            arcs.append((state, state + 1, "<eps>"))
    finals = {state: rng.integers(8) / 4 for state in range(states) if rng.random() < 0.5}
    return [(*arc, rng.integers(8) / 4) for arc in arcs], finals


def weight(arcs, finals, state, words):
    def leaving(source, *labels):
        return [(to, math.exp(-cost)) for s, to, x, cost in arcs if s == source and x in labels]

    def matching(source, word):
        found = (leaving(source, word) or leaving(source, "<rho>")) + leaving(source, "<sigma>")
        for to, price in [] if found else leaving(source, "<phi>"):
            return (
                [(to, price)] if to == source else [(t, price * w) for t, w in matching(to, word)]
            )
        return found

    def ending(source):
        onward = (w * ending(to) for to, w in leaving(source, "<phi>") if to != source)
        return math.exp(-finals[source]) if source in finals else sum(onward)

    total = sum(w * weight(arcs, finals, to, words) for to, w in leaving(state, "<eps>"))
    if not words:
        return total + ending(state)
    return total + sum(w * weight(arcs, finals, t, words[1:]) for t, w in matching(state, words[0]))


def test_random_machines_weigh_as_the_matchers_would(rng, write):
    for _ in range(25):
        arcs, finals = random_machine(rng)
        path = write("".join(" ".join(map(str, line)) + "\n" for line in [*arcs, *finals.items()]))
        model = load_model(path, symbols=TABLE, acceptor=True, score="weight", backoff=False)
        known = "abcz" if any(x in ("<rho>", "<sigma>") for _, _, x, _ in arcs) else "abc"
        for words in itertools.chain(*(itertools.product(known, repeat=n) for n in range(3))):
            assert model(words) == pytest.approx(weight(arcs, finals, 0, words), abs=1e-12)


COPYING = "0 0 <rho> <rho>\n0 1 cat dog\n1 0 <phi> <eps>\n1 0 cat mouse\n0\n"


def test_a_special_label_on_both_sides_copies(write):
    explanation = Explainer(load_model(write(COPYING))).explain("cat cat my cat too")
    assert explanation.output == "dog mouse my dog too"
    assert "special_symbols=False" in load_model(write(COPYING)).notes[0]
    model = load_model(write(COPYING), target="my dog")
    assert [model(x) for x in ("my cat", "my dog", "your cat")] == [1, 1, 0]


def test_a_large_table_adds_no_arcs(write):
    words = ["<eps>", "<rho>", "<phi>", "cat", "dog", "mouse", *map(str, range(2000))]
    model = load_model(write(COPYING), symbols=dict(enumerate(words)), target="7 dog")
    assert (model("7 cat"), model("8 cat"), set(model.alphabet)) == (1, 0, {"cat", "dog", "7"})


def test_they_can_be_ordinary_words(write):
    model = load_model(write(COPYING), special_symbols=False)
    assert (model("<rho>"), model("my")) == (1, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 <phi>\n1 0 <phi>\n1 1 a\n1\n", "cycle"),
        ("0 1 <phi>\n0 2 <phi>\n1 2 a\n2\n", "state 0 has two"),
        ("0 1 a <rho>\n1\n", "writes <rho>.*invert"),
    ],
)
def test_what_the_matchers_refuse(write, text, cause):
    with pytest.raises(ModelError, match=cause):
        load_model(write(text))


def test_the_size_is_limited(write):
    text = "".join(f"{k} {k + 1} w{k}\n{k} 0 <rho>\n" for k in range(30)) + "30\n"
    with pytest.raises(LimitError, match="max_states"):
        load_model(write(text), max_states=1)
