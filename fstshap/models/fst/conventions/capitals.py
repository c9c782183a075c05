"""Capitals in lttoolbox's analysers, as `lt-proc` treats them.

A capital of the input also matches its small letter. A path that uses such a match then takes the
input's case: if the first and last characters are capitals, all its letters become capitals, and
if only the first is, its first output does. Tags stay as they are.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pynini

from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.binary import fst_to_table
from fstshap.automata.names import Names
from fstshap.formats.openfst.att_dialects import TAG

# What an arc reads: nothing, no capital, the dictionary's capital, or one for its small letter.
_NOTHING, _PLAIN, _OWN_CAPITAL, _FOLDED = range(4)
# What becomes of an arc's output.
_KEEP = 1
_RAISE = 2
# These capitals are not what `str.upper` makes of their small letters.
_OTHER_CAPITALS = {"i": "İ", "ß": "ẞ", "θ": "ϴ"}


class _State(NamedTuple):
    """How far a path has come.

    Attributes:
        case: "none", "first" or "all": the outputs that become capitals. A path picks one at its
            start, and ends only if the input bears it out.
        stage: "start" until it reads; "end" once it has read its last symbol; "inside" between;
            and "free" where nothing more is asked.
        has_folded: Whether a capital has matched a small letter.
    """

    case: str
    stage: str
    has_folded: bool = False


def with_capitals(table: ArcTable, names: Names) -> ArcTable:
    """Return the analyser that `lt-proc` runs. New capitals are added to `names`."""
    folding = _folding_arcs(table, names)
    capitals = [label for label, name in names.items() if len(name) == 1 and name.isupper()]
    # A generator reads tags, which have no case and do not count as the last character.
    tags = [label for label, name in names.items() if TAG.fullmatch(name)]
    own = np.where(np.isin(table.ilabels, capitals), _OWN_CAPITAL, _PLAIN)
    own[np.isin(table.ilabels, [0, *tags])] = _NOTHING
    reads = np.append(own, np.full(folding.n_arcs, _FOLDED))
    table = table.with_arcs_of(folding)
    # Each arc is given its own number as output, so that the composition says where it came from.
    numbered = table.replace(
        ilabels=_code(reads, table.olabels != 0),
        olabels=np.arange(1, table.n_arcs + 1),
        arc_type="log64",
    )
    cased = fst_to_table(pynini.compose(_case_rule(), numbered.to_fst().arcsort("ilabel")))
    ilabels = np.append(0, table.ilabels)[cased.olabels]
    olabels = np.append(0, table.olabels)[cased.olabels]
    is_raised = cased.ilabels == _RAISE
    olabels[is_raised] = _raised(olabels[is_raised], names)
    return table.replace(
        start=cased.start,
        finals=cased.finals,
        sources=cased.sources,
        ilabels=ilabels,
        olabels=olabels,
        costs=cased.costs,
        targets=cased.targets,
    )


def _capital(name: str) -> str:
    """Return a letter's capital, if that is one character; anything else stays."""
    return name.upper() if len(name) == len(name.upper()) == 1 else name


def _folding_arcs(table: ArcTable, names: Names) -> ArcTable:
    """Return a copy of each arc that reads a small letter, for each capital of that letter."""
    read = {label: names[label] for label in np.unique(table.ilabels).tolist()}
    usual = {x: _capital(s) for x, s in read.items() if _capital(s).lower() == s != _capital(s)}
    other = {x: _OTHER_CAPITALS[s] for x, s in read.items() if s in _OTHER_CAPITALS}
    names.rare = frozenset(other.values()).difference(read.values())
    parts = []
    for capitals in (usual, other):
        label_of = names.add(capitals.values())
        small = table.select(np.isin(table.ilabels, list(capitals)))
        changes = {label: label_of[capital] for label, capital in capitals.items()}
        parts.append(small.replace(ilabels=relabelled(small.ilabels, changes)))
    return parts[0].with_arcs_of(parts[1])


def _raised(labels: Ints, names: Names) -> Ints:
    """Return the labels of some outputs' capitals."""
    capitals = {label: _capital(names[label]) for label in np.unique(labels).tolist()}
    label_of = names.add(capitals.values())
    return relabelled(labels, {label: label_of[capital] for label, capital in capitals.items()})


def _code(reads: Any, writes: Any) -> Any:
    """Return one label for what an arc reads and whether it writes; for arrays, one each."""
    return 1 + 2 * reads + writes


def _case_rule() -> pynini.Fst:
    """Return the transducer from what becomes of each arc's output to that arc's `_code`.

    It has one path for each path of the analyser.
    """
    arcs = []
    finals = [np.inf]
    # Besides its state, a path needs to know whether its first output is still to be raised.
    states: list[tuple[_State, bool] | None] = [None]
    starts = [(_State(case, "start"), case == "first") for case in ("none", "first", "all")]
    for source, found in enumerate(states):  # the list grows
        steps = itertools.product(starts if found is None else [found], range(4), (0, 1))
        for (state, is_due), reads, writes in steps:
            action = _RAISE if is_due or state.case == "all" else _KEEP
            for after in _next_states(state, reads):
                target = (after, is_due and not writes)
                if target not in states:
                    states.append(target)
                    finals.append(0.0 if _may_end(after) else np.inf)
                arcs.append((source, action, _code(reads, writes), 0.0, states.index(target)))
    finals[0] = 0.0
    return ArcTable.from_arcs(finals, arcs).to_fst().arcsort("olabel")


def _may_end(state: _State) -> bool:
    """A path that raises letters must have read the last symbol that its case asks for."""
    return state.case == "none" or state.stage == "end"


def _next_states(state: _State, reads: int) -> list[_State]:
    """Return where an arc may lead; nowhere, if it contradicts the path's case."""
    if reads == _NOTHING or state.stage == "free":
        return [state]
    is_capital = reads != _PLAIN
    if state.case == "none":  # the input starts with no capital, or the path folds none
        if state.stage == "start" and not is_capital:
            return [state._replace(stage="free")]
        return [] if reads == _FOLDED else [state._replace(stage="inside")]
    if state.stage == "end" or (state.stage == "start" and not is_capital):
        return []
    inside = _State(state.case, "inside", state.has_folded or reads == _FOLDED)
    may_be_last = inside.has_folded and is_capital == (state.case == "all")
    return [inside, inside._replace(stage="end")] if may_be_last else [inside]
