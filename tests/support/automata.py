"""Random machines, each with a plain function that gives its value from the definition."""

import functools
import math

import numpy as np
import pynini

import fstshap

SYMBOLS = ("a", "b", "c")
# Each score, from the costs of the paths that match the target and of all paths.
REJECT = 17.5
SCORES = {
    "weight": lambda kept, _: sum(math.exp(-cost) for cost in kept),
    "accept": lambda kept, _: bool(kept),
    "cost": lambda kept, _: min(kept, default=REJECT),
    "decision": lambda kept, every: bool(kept) and min(kept) <= min(every) + 1e-9,
}


def random_automaton(rng, states=3, low=-1.0, symbols=SYMBOLS, fill=1.0):
    initial, final = rng.uniform(low, 1, (2, states))
    matrices = {
        symbol: rng.uniform(low, 1, (states, states)) * (rng.random((states, states)) < fill)
        for symbol in symbols
    }

    def f(string):
        zero = np.zeros((states, states))
        return functools.reduce(np.matmul, [matrices.get(s, zero) for s in string], initial) @ final

    return fstshap.WeightedAutomaton(initial, matrices, final), f


def sparse_automaton(rng, low=-1.0, symbols=SYMBOLS):
    """Large and thin enough to go through OpenFst's product."""
    return random_automaton(rng, states=50, low=low, symbols=symbols, fill=0.04)


def build_fst(arcs, finals, start=0, arc_type="standard"):
    """Arcs are (source, input, output, cost, target), with one character or "" for a label."""
    fst = pynini.Fst(arc_type)
    fst.add_states(len(finals))
    fst.set_start(start)
    for source, read, written, cost, target in arcs:
        weight = pynini.Weight(fst.weight_type(), cost)
        fst.add_arc(source, pynini.Arc(ord(read or "\0"), ord(written or "\0"), weight, target))
    for state, cost in enumerate(finals):
        if cost < math.inf:
            fst.set_final(state, pynini.Weight(fst.weight_type(), cost))
    return fst


def random_arcs(rng, states=4, count=16, low=-1.0):
    """An ambiguous transducer whose costs are float32 and whose epsilon arcs form no cycle."""

    def cost():
        return float(np.float32(rng.uniform(low, 3)))

    arcs = []
    for _ in range(count):
        source, target = rng.integers(states, size=2).tolist()
        read = "" if source < target and rng.random() < 0.4 else str(rng.choice(SYMBOLS))
        arcs.append((source, read, str(rng.choice(["x", "y", ""])), cost(), target))
    return arcs, [cost() if state % 2 else math.inf for state in range(states)]


def random_transducer(rng, score, target=None):
    """Return the model of `random_arcs` under a score, and its function from the list of paths."""
    arcs, finals = random_arcs(rng, count=14)

    @functools.cache
    def f(string):
        found = paths(arcs, finals, tuple(string))
        kept = [cost for output, cost in found if (target or "") in output]
        return SCORES[score](kept, [cost for _, cost in found])

    options = {"score": score, "target_contains": target}
    options |= {"reject_cost": REJECT} if score == "cost" else {}
    return fstshap.load_model(build_fst(arcs, finals), **options), f


def paths(arcs, finals, string, state=0):
    """List the (output, cost) of every path that reads the string."""
    found = [("", finals[state])] if not string and finals[state] < math.inf else []
    for source, read, written, cost, target in arcs:
        if source == state and (not read or (string and string[0] == read)):
            rest = paths(arcs, finals, string[len(read) :], target)
            found += [(written + output, cost + more) for output, more in rest]
    return found
