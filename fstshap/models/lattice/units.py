"""From a lattice of tokens to one of the units in which errors are counted.

Tokens may be words, subwords, characters or bytes. Units are words, but single characters in the
scripts that put no spaces between words.
"""

import math
import re
from collections.abc import Mapping

from fstshap._numeric import offsets
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.errors import LimitError
from fstshap.formats.lattices.scored import number_words
from fstshap.models.lattice.word_graph import WordGraph

# Thai, Lao, Burmese, Khmer, kana and Chinese characters.
UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf"
    "\u4e00-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U000323af"
)
CHARACTER = re.compile(f"[{UNSPACED}]")
UNIT = re.compile(rf"[{UNSPACED}]|[^\s{UNSPACED}]+")
WORD = re.compile(r"\S+")
_MOST_STEPS = 2_000_000


def in_units(
    graph: WordGraph, texts: Mapping[int, str], unit: re.Pattern[str]
) -> tuple[WordGraph, Ints]:
    """Return a graph of the same paths whose labels are units, and the arc that each arc copies.

    A state is copied for each unfinished word that reaches it. An arc that ends several units is
    followed by free arcs for the others, which copy the arc -1.

    Args:
        graph: A lattice of tokens.
        texts: What each label adds to the text, with bytes as surrogate escapes.
        unit: Matches one unit.

    Raises:
        LimitError: The tokens combine into too many words.
    """
    table = graph.table
    first_arcs = offsets(table.sources, table.n_states).tolist()
    labels = table.ilabels.tolist()
    targets = table.targets.tolist()
    copies: list[dict[str, int]] = [{} for _ in range(table.n_states)]
    copies[table.start][""] = 0
    finals = [math.inf]
    arcs: list[tuple[int, str | None, int, int]] = []  # source, unit, old arc, target

    def new_state(final: float = math.inf) -> int:
        finals.append(final)
        return len(finals) - 1

    def connect(source: int, units: list[str], arc: int, target: int) -> None:
        for each in units[:-1]:
            arcs.append((source, each, arc, source := new_state()))
            arc = -1
        arcs.append((source, units[-1] if units else None, arc, target))

    for state, final in enumerate(table.finals.tolist()):
        for begun, source in copies[state].items():
            if final < math.inf:
                connect(source, _finished(f"{begun} ", unit)[0], -1, new_state(final))
            for arc in range(first_arcs[state], first_arcs[state + 1]):
                units, rest = _finished(begun + texts.get(labels[arc], ""), unit)
                there = copies[targets[arc]]
                if rest not in there:
                    there[rest] = new_state()
                connect(source, units, arc, there[rest])
        if len(arcs) > _MOST_STEPS:
            raise LimitError(
                f"The lattice's tokens combine into over {_MOST_STEPS:,} beginnings of words. "
                "Prune it, or give a lattice whose labels are words."
            )
    numbers, names = number_words([each for _, each, _, _ in arcs])
    costs = [*table.costs.tolist(), 0.0]
    # The output labels carry the old arcs' numbers through OpenFst.
    rows = [(s, n, old + 1, costs[old], t) for (s, _, old, t), n in zip(arcs, numbers, strict=True)]
    ordered = fst_to_table(ArcTable.from_arcs(finals, rows).to_fst().topsort())
    old_arcs = ordered.olabels - 1
    ordered = ordered.replace(olabels=ordered.ilabels, input_symbols=names)
    return graph.with_arcs(ordered, old_arcs), old_arcs


def _finished(text: str, unit: re.Pattern[str]) -> tuple[list[str], str]:
    """Return the units that a text finishes, and the start of a word that may go on."""
    text = text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    units = unit.findall(text)
    is_open = (
        units and text.endswith(units[-1]) and not (unit is UNIT and CHARACTER.match(units[-1]))
    )
    rest = units.pop() if is_open else ""
    return [each.encode(errors="surrogateescape").decode(errors="replace") for each in units], rest
