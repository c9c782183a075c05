"""Random stages whose every output can be listed, and the definition of a verdict over them."""

# ruff: noqa: S105, S107 - a token type is no secret

import functools
import itertools

import pynini

import fstshap

# How each token type shows the three symbols, what goes between them, and their labels.
SPELLINGS = {
    "byte": ("abc", "", (97, 98, 99)),
    "utf8": ("aé€", "", (97, 233, 8364)),
    "symbol": (("one", "two", "six"), " ", (1, 2, 3)),
}


class RandomStage:
    """A transducer over three symbols, with costs in quarters, and one arc that reads nothing."""

    def __init__(self, rng, token_type="byte"):
        self.symbols, self.separator, labels = SPELLINGS[token_type]
        self.arcs = [
            (state, read, int(rng.integers(-1, 3)), rng.integers(4) / 4, int(rng.integers(3)))
            for state, read in itertools.product(range(3), repeat=2)
            for _ in range(rng.choice([0, 1, 1, 2, 2]))
        ] + [(0, -1, 2, 0.5, 1)]
        self.finals = {s: rng.integers(3) / 4 for s in range(3) if not s or rng.random() < 0.7}
        fst = pynini.Fst()
        fst.add_states(3)
        fst.set_start(0)
        labels = (*labels, 0)  # so that symbol -1 is epsilon
        for source, read, written, cost, target in self.arcs:
            fst.add_arc(source, pynini.Arc(labels[read], labels[written], float(cost), target))
        for state, cost in self.finals.items():
            fst.set_final(state, float(cost))
        names = {"<eps>": 0, **dict(zip(self.symbols, labels, strict=False))}
        table = {"symbols": names} if token_type == "symbol" else {}
        self.model = fstshap.load_model(fst, token_type=token_type, backoff=False, **table)
        self._from = functools.cache(self._from)

    def outputs(self, text):
        """Return the cost of each output."""
        symbols = text.split() if self.separator else list(text)
        found = self._from(tuple(map(self.symbols.index, symbols)), 0)
        return {self.separator.join(self.symbols[k] for k in out): c for out, c in found.items()}

    def _from(self, codes, state):
        found = {(): self.finals[state]} if not codes and state in self.finals else {}
        for source, read, written, cost, target in self.arcs:
            if source == state and (read < 0 or codes[:1] == (read,)):
                for rest, more in self._from(codes[read >= 0 :], target).items():
                    output = (written,) * (written >= 0) + rest
                    found[output] = min(found.get(output, 1e9), cost + more)
        return found


class Function:
    """A function, with the interface of `RandomStage`."""

    def __init__(self, function):
        self.model = function

    def outputs(self, text):
        return {self.model(text): 0.0}


def reachable(stages, text):
    if not stages:
        return {text}
    return {end for output in stages[0].outputs(text) for end in reachable(stages[1:], output)}


def cause(stages, texts, wanted):
    """Return the verdict, stage and margin, given the input and what each stage really wrote."""
    if wanted.isdisjoint(reachable(stages, texts[0])):
        has_function = any(isinstance(stage, Function) for stage in stages)
        return "undecided" if has_function else "unreachable", None, None

    def leads(stage, output):
        return not wanted.isdisjoint(reachable(stages[stage + 1 :], output))

    stage = next(k for k, output in enumerate(texts[1:]) if not leads(k, output))
    costs = stages[stage].outputs(texts[stage])
    margin = min(c for output, c in costs.items() if leads(stage, output)) - costs[texts[stage + 1]]
    return "outweighed" if margin else "tie", stage, margin
