"""Every tagging of one input, as a graph whose arcs are whole tokens.

Reordering fields is not finite-state. But a sentence has few distinct tokens, so each can be put
in order once, and the graph then spelled out again for the verbalizer to read.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from fstshap._numeric import offsets
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.paths import TooLargeError
from fstshap.diagnosis.pipeline.fst_stage import Lattice
from fstshap.toolkits.markup import Token, parse_one_token

# A paragraph of 1,000 characters on NeMo's tagger takes about a hundredth of these.
MOST_TOKENS = 200_000
_MOST_STEPS = 5_000_000
_Subset = dict[int, float]


@dataclasses.dataclass(frozen=True, eq=False)
class TokenGraph:
    """A graph with one final state, and all cost on its arcs.

    Attributes:
        table: Its states and arcs, without labels.
        olabels: For each arc, the labels that the tagger writes.
        tokens: For each arc, its token; None for the arcs into the final state.
        has_strays: Whether some outputs are left out, since they are not all tokens.
    """

    table: ArcTable
    olabels: list[tuple[int, ...]]
    tokens: list[Token | None]
    has_strays: bool

    def labels_along(self, arcs: Sequence[int]) -> list[int]:
        """Return what the tagger writes along some arcs."""
        return [label for arc in arcs for label in self.olabels[arc]]

    def spelled(self, strings: Sequence[tuple[int, Sequence[int]]]) -> ArcTable:
        """Return the graph that has a row of arcs for each pair of an arc and the labels to write.

        The first arc of each row has the cost, and reads the number of its arc here plus 1.
        """
        kept = np.array([arc for arc, _ in strings], np.int64)
        written = [labels or (0,) for _, labels in strings]
        lengths = np.fromiter(map(len, written), np.int64, len(written))
        olabels = np.fromiter((label for labels in written for label in labels), np.int64)
        lasts = np.cumsum(lengths) - 1
        firsts = lasts - lengths + 1
        # Each new arc leads to a new state of its own, but for the last of a string.
        targets = self.table.n_states + np.arange(len(olabels))
        sources = targets - 1
        sources[firsts] = self.table.sources[kept]
        targets[lasts] = self.table.targets[kept]
        ilabels = np.zeros(len(olabels), np.int64)
        ilabels[firsts] = kept + 1
        costs = np.zeros(len(olabels))
        costs[firsts] = self.table.costs[kept]
        finals = np.append(self.table.finals, np.full(len(olabels), np.inf))
        return ArcTable(self.table.start, finals, sources, ilabels, olabels, costs, targets)


def token_graph(lattice: Lattice) -> TokenGraph:
    """Cut a tagger's outputs at the ends of tokens. Outputs that are not all tokens are dropped.

    Raises:
        TooLargeError: If the outputs have a cycle, or too many tokens.
    """
    if operations.is_cyclic(lattice.fst):
        raise TooLargeError("the tagger has endless outputs for this input")
    cutter = _Cutter(lattice)
    end = cutter.n_states
    arcs, olabels, tokens = [], [], []
    waiting = [cutter.start]
    seen = {cutter.start, end}
    while waiting:
        source = waiting.pop()
        for labels, token, reached in cutter.tokens_from(source):
            for target, cost in reached.items():
                arcs.append((source, 0, 0, cost, target))
                olabels.append(labels)
                tokens.append(token)
                if target not in seen:
                    seen.add(target)
                    waiting.append(target)
            if len(arcs) > MOST_TOKENS:
                raise TooLargeError(f"the tagger's outputs hold over {MOST_TOKENS:,} tokens")
    finals = np.append(np.full(end, np.inf), 0.0)
    table = ArcTable.from_arcs(finals, arcs, cutter.start)
    return TokenGraph(table, olabels, tokens, cutter.has_strays)


class _Cutter:
    """Lists the tokens that start at a state of a lattice's output side."""

    def __init__(self, lattice: Lattice) -> None:
        sharpened = operations.sharpen(lattice.table).to_fst().project("output")
        outputs = operations.unsharpen(
            fst_to_table(sharpened.rmepsilon(delta=operations.SHARP_DELTA))
        )
        self.start = outputs.start
        self.n_states = outputs.n_states
        self._finals = outputs.finals.tolist()
        arcs = list(
            zip(
                outputs.olabels.tolist(),
                outputs.costs.tolist(),
                outputs.targets.tolist(),
                strict=True,
            )
        )
        first = offsets(outputs.sources, outputs.n_states).tolist()
        self._arcs = [arcs[first[state] : first[state + 1]] for state in range(self.n_states)]
        self._spelling = lattice.machine.outputs
        self._closing = (self._spelling.spell("}") or (0,))[-1]
        self._space = (self._spelling.spell(" ") or (0,))[-1]
        self._steps = 0
        self.has_strays = False

    def tokens_from(self, state: int) -> Iterator[tuple[tuple[int, ...], Token | None, _Subset]]:
        """Yield each token's labels, the token, and the states after it with their costs.

        Spaces that end the output come as no token, and lead to a state after all others.
        """
        labels: list[int] = []
        waiting: list[tuple[int, int, _Subset]] = [(0, 0, {state: 0.0})]
        while waiting:
            length, label, subset = waiting.pop()
            labels[length:] = [label] if label else []
            if len(subset) == 1 and label not in (0, self._space, self._closing):
                subset = self._along_only_arcs(subset, labels)
                label = labels[-1]
            self._steps += len(subset) + len(labels) - length
            if self._steps > _MOST_STEPS:
                raise TooLargeError("the tagger has too many ways to write a token")
            if label == self._closing and (token := parse_one_token(self._spelling.text(labels))):
                yield tuple(labels), token, subset
                continue
            cost = min(cost + self._finals[state] for state, cost in subset.items())
            if cost < np.inf and labels.count(self._space) == len(labels):
                yield tuple(labels), None, {self.n_states: cost}
            elif cost < np.inf:
                self.has_strays = True
            for label, following in self._onward(subset).items():
                waiting.append((len(labels), label, following))

    def _along_only_arcs(self, subset: _Subset, labels: list[int]) -> _Subset:
        """Go on from one state while it has one arc, as most do, or until a closing brace."""
        ((state, cost),) = subset.items()
        while len(self._arcs[state]) == 1 and labels[-1] != self._closing:
            self.has_strays |= self._finals[state] < np.inf
            ((label, more, state),) = self._arcs[state]
            labels.append(label)
            cost += more
        return {state: cost}

    def _onward(self, subset: _Subset) -> dict[int, _Subset]:
        onward: dict[int, _Subset] = {}
        for state, cost in subset.items():
            for label, more, target in self._arcs[state]:
                following = onward.get(label)
                if following is None:
                    onward[label] = {target: cost + more}
                elif cost + more < following.get(target, np.inf):
                    following[target] = cost + more
        return onward
