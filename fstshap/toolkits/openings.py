"""How the texts that a machine reads or writes can begin, which shows whose markup it knows."""

import string
from collections.abc import Iterable
from typing import NamedTuple

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import star_acceptor
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.machine import Machine

_MOST_KEYS = 8


class AnyRun(NamedTuple):
    """Any number of these characters; with `is_negated`, of all others."""

    characters: str
    is_negated: bool = False


ANY_SPACES = AnyRun(" ")
ANY_KEY = AnyRun(string.ascii_letters + "_")
# With a colon, it could stand for the key between two values.
ANY_VALUE = AnyRun('":', is_negated=True)


def can_open(
    machine: Machine, *parts: str | AnyRun, side: str = "input", unwritten: str = ""
) -> bool:
    """Tell whether some path begins by reading, or by writing, these parts in a row.

    While it reads them, it may write none of the characters `unwritten`.
    """
    opening = _row(machine.inputs if side == "input" else machine.outputs, parts)
    # Trimming would follow each path to its end. A label on the last arc shows who gets there.
    if side == "input":
        marked = pynini.cross(opening, "") + pynini.cross("", "[1]")
        reading = pynini.compose(marked.invert(), machine.standard_fst, connect=False)
        if unwritten:
            others = _row(machine.outputs, [AnyRun(unwritten, is_negated=True)]).arcsort("ilabel")
            reading = pynini.compose(reading, others, connect=False)
        return bool(fst_to_table(reading).ilabels.any())
    marked = (pynini.cross(opening, "") + pynini.cross("", "[1]")).arcsort("ilabel")
    paths = fst_to_table(pynini.compose(machine.standard_fst, marked, connect=False))
    return bool(paths.olabels.any())


def keys_after(machine: Machine, opening: str, most: int = _MOST_KEYS) -> list[str]:
    """Return the names of the fields that a machine can read after some text, or else `}`."""
    inputs = machine.inputs
    ending = pynini.union(*(_row(inputs, [end]) for end in (":", " {")))
    key = _row(inputs, [ANY_KEY]) + ending | _row(inputs, ["}"])
    before = _row(inputs, [opening, ANY_SPACES])
    after = star_acceptor(sorted(inputs.used - {0}), "standard")
    shown = pynini.cross("", before) + key + pynini.cross("", after)
    keys = pynini.compose(shown, machine.standard_fst).project("input")
    keys = pynini.arcmap(keys, map_type="rmweight").rmepsilon()
    paths = pynini.shortestpath(keys, nshortest=most, unique=True).paths()
    names = set()
    while not paths.done():
        names.add(inputs.text(paths.ilabels()).rstrip(": {"))
        paths.next()
    return sorted(names - {""})


def _row(spelling: Spelling, parts: Iterable[str | AnyRun]) -> pynini.Fst:
    """Return the acceptor of some parts in a row. It is empty if a character has no label."""
    arcs = []
    state = 0
    for part in parts:
        if isinstance(part, str):
            labels = spelling.spell_all(tuple(part))
            if labels is None:
                return pynini.Fst()
            arcs += [(state + k, x, x, 0.0, state + k + 1) for k, x in enumerate(labels)]
            state += len(labels)
        else:
            named = {x for character in part.characters for x in spelling.spell(character) or ()}
            loops = spelling.used - named - {0} if part.is_negated else named
            arcs += [*((state, x, x, 0.0, state) for x in loops), (state, 0, 0, 0.0, state + 1)]
            state += 1
    return ArcTable.from_arcs([float("inf")] * state + [0.0], arcs).unweighted().to_fst()
