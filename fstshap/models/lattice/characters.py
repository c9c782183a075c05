"""From a lattice of bytes or code points, as pynini makes them, to one of words."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fstshap._numeric import offsets
from fstshap.automata.arcs import ArcTable
from fstshap.errors import LimitError
from fstshap.formats.lattices.scored import number_words
from fstshap.models.lattice.word_graph import WordGraph

SPACE = ord(" ")
_MOST_STEPS = 2_000_000

Labels = tuple[int, ...]


def join_characters(
    graph: WordGraph, text_of: Callable[[Labels], str | None], *, into_words: bool
) -> WordGraph:
    """Return the graph with an arc for each word, or else for each whole character.

    Args:
        graph: A lattice of bytes or code points.
        text_of: Gives the text of some labels, or None if they end inside a character.
        into_words: Whether to join all that lies between spaces.

    Raises:
        LimitError: The characters combine into too many words.
    """
    table = graph.table
    end = table.n_states
    pieces = sorted(_pieces(table, text_of, into_words=into_words))
    labels, names = number_words([text or None for _, _, text, _ in pieces])
    arcs = [
        (source, label, label, cost, target)
        for (source, target, _, cost), label in zip(pieces, labels, strict=True)
    ]
    joined = ArcTable.from_arcs([math.inf] * end + [0.0], arcs)
    # The states inside words have no arcs now, and the others keep their order.
    kept = np.unique(np.append(joined.sources, end))
    joined = joined.replace(
        finals=joined.finals[kept],
        sources=np.searchsorted(kept, joined.sources),
        targets=np.searchsorted(kept, joined.targets),
        input_symbols=names,
    )
    return graph._replace(table=joined)


def _pieces(
    table: ArcTable, text_of: Callable[[Labels], str | None], *, into_words: bool
) -> Iterator[tuple[int, int, str, float]]:
    """Yield the source, target, text and cost of each piece. A new last state ends every path."""
    first_arcs = offsets(table.sources, table.n_states).tolist()
    arcs = list(
        zip(table.ilabels.tolist(), table.costs.tolist(), table.targets.tolist(), strict=True)
    )
    # For each state, the least cost of each unfinished piece, by its source and its labels so far.
    unfinished: list[dict[tuple[int, Labels], float]] = [{} for _ in range(table.n_states)]
    unfinished[table.start][table.start, ()] = 0.0
    steps = 0
    for state, arriving in enumerate(unfinished):
        leaving = arcs[first_arcs[state] : first_arcs[state + 1]]
        steps += len(arriving) * len(leaving)
        if steps > _MOST_STEPS:
            raise LimitError(
                f"The lattice's characters combine into over {_MOST_STEPS:,} beginnings of words. "
                "Prune it, or give a lattice whose labels are words."
            )
        for (source, read), so_far in arriving.items():
            if table.finals[state] < math.inf:
                yield source, table.n_states, _shown(read, text_of), so_far + table.finals[state]
            for label, cost, target in leaving:
                longer = (*read, label) if label and label != SPACE else read
                if label == SPACE or (not into_words and longer and text_of(longer) is not None):
                    yield source, target, _shown(longer, text_of), so_far + cost
                    unfinished[target][target, ()] = 0.0
                elif so_far + cost < unfinished[target].get((source, longer), math.inf):
                    unfinished[target][source, longer] = so_far + cost
        arriving.clear()


def _shown(labels: Labels, text_of: Callable[[Labels], str | None]) -> str:
    text = text_of(labels)
    return "\N{REPLACEMENT CHARACTER}" if text is None else text
