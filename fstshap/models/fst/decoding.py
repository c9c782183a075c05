"""Decoding one string at a time: the best path's output, and what an estimator needs."""

from collections.abc import Callable
from typing import NamedTuple

import pynini

from fstshap._types import Symbol
from fstshap.automata import operations
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.epsilon import check_best_path_exists
from fstshap.errors import ModelError


class Decoder(NamedTuple):
    """All that defines an FST's score, with no work done on it.

    Attributes:
        table: The transducer, with its epsilons. A focus's context is already part of it.
        matcher: The deterministic acceptor of the outputs that match the target, if there is one.
            It has no epsilons, and rejects where it has no arc.
        score: "accept", "weight", "cost" or "decision".
        reject_cost: The cost of a string without a path, if the user gave one.
        spell: Gives a symbol's input labels, or None if it has none.
    """

    table: ArcTable
    matcher: ArcTable | None
    score: str
    reject_cost: float | None
    spell: Callable[[Symbol], tuple[int, ...] | None]


def best_path(paths: pynini.Fst, *, in_doubles: bool = False) -> tuple[list[int], list[int]] | None:
    """Return the input and output labels of a log64 machine's cheapest path, if it has one.

    OpenFst finds it in single precision. With `in_doubles`, the costs are first pushed, so that
    the best path is free and no rounding can favour another.
    """
    if not paths.num_states():
        return None
    if paths.properties(pynini.ACYCLIC, test=True) != pynini.ACYCLIC:
        table = fst_to_table(paths)
        try:
            check_best_path_exists(table.replace(ilabels=0 * table.ilabels))
        except ModelError:
            return None
    if in_doubles:
        sharpened = operations.sharpen(fst_to_table(paths)).to_fst()
        sharpened.push(delta=operations.SHARP_DELTA, remove_total_weight=True)
        paths = operations.unsharpen(fst_to_table(sharpened)).to_fst()
    best = pynini.shortestpath(pynini.arcmap(paths, map_type="to_std"))
    path = best.paths() if best.num_states() else None
    return None if path is None else (path.ilabels(), path.olabels())
