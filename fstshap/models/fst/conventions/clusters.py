"""Labels that stand for several symbols, as Phonetisaurus's `p|h` does."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from fstshap._numeric import ranges
from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import Names
from fstshap.errors import option
from fstshap.tokens import SPECIAL_NAME

Parts = Mapping[int, Sequence[int]]
_TIE = "|"
_SKIP = "_"


def has_clusters(table: ArcTable) -> bool:
    """Tell whether a machine is Phonetisaurus's, or one of its kind from Montreal Forced Aligner.

    Their tables name the tie and the skip. Text has no table, so there the ties must join letters.
    """
    inputs = table.input_symbols or {}
    outputs = table.output_symbols or {}
    starts = [(names.get(1), names.get(2)) == (_TIE, _SKIP) for names in (inputs, outputs)]
    if all(starts):
        return True
    if not inputs or not outputs or not (_is_tied(inputs) or (starts[0] and _is_tied(outputs))):
        return False
    parts = (part for label, name in inputs.items() if label for part in _parts(name))
    return starts[0] or all(map(_is_letter, parts))


def _parts(name: str) -> list[str]:
    return [name] if name == _TIE else name.split(_TIE)


def _is_tied(names: Mapping[int, str]) -> bool:
    return any(_TIE in name[1:-1] for name in names.values())


def _is_letter(part: str) -> bool:
    """A letter may carry combining marks. A name such as `<unk>` says nothing either way."""
    has_marks = len(part) > 1 and all(unicodedata.category(c)[0] == "M" for c in part[1:])
    return len(part) == 1 or has_marks or bool(SPECIAL_NAME.fullmatch(part))


def split_clusters(table: ArcTable, name: str) -> ArcTable:
    """Return a machine that reads single letters and writes single phones."""
    inputs, reads = _untied(table.input_symbols, table.ilabels)
    outputs, writes = _untied(table.output_symbols, table.olabels)
    note = (
        f"{name} is read as a model of Phonetisaurus: a label such as p|h is two symbols, and _ is "
        f"none. Its decoder prints what {option('score', 'cost')} explains. To take labels as they "
        f"stand, give {option('special_symbols', False)}."
    )
    if any(len(letter) > 1 and not SPECIAL_NAME.fullmatch(letter) for letter in inputs.values()):
        inputs.spacing = "optional"  # else a word would not be cut into its letters
    table = _spell_out(table, reads, writes)
    return table.replace(input_symbols=inputs, output_symbols=outputs).noting(note)


def _spell_out(table: ArcTable, reads: Parts, writes: Parts) -> ArcTable:
    """Replace each arc whose labels have parts by a path, with the cost on its first arc.

    The last input comes last, since a focus gives each output to the next symbol that is read.
    """
    sides = [_padded(table.ilabels, reads), _padded(table.olabels, writes)]
    sizes = [np.count_nonzero(parts, axis=1)[rows] for parts, rows in sides]
    lengths = np.maximum(np.maximum(*sizes), 1)
    arcs = np.repeat(np.arange(table.n_arcs), lengths)
    steps = ranges(np.zeros(table.n_arcs, np.int64), lengths)
    places = (steps - (lengths - sizes[0])[arcs], steps)
    ilabels, olabels = (  # the last column is epsilon
        parts[rows[arcs], place.clip(-1, parts.shape[1] - 1)]
        for (parts, rows), place in zip(sides, places, strict=True)
    )
    is_last = steps == lengths[arcs] - 1
    targets = np.where(is_last, table.targets[arcs], table.n_states + np.cumsum(~is_last) - 1)
    return table.replace(
        finals=np.append(table.finals, np.full(len(arcs) - table.n_arcs, np.inf)),
        sources=np.where(steps == 0, table.sources[arcs], np.roll(targets, 1)),
        ilabels=ilabels,
        olabels=olabels,
        costs=np.where(steps == 0, table.costs[arcs], 0.0),
        targets=targets,
    )


def _padded(labels: Ints, parts: Parts) -> tuple[Ints, Ints]:
    """Return a row of parts for each distinct label, ending in epsilon, and each label's row."""
    distinct, rows = np.unique(labels, return_inverse=True)
    spelled = [parts.get(label, (label,)) for label in distinct.tolist()]
    padded = np.zeros((len(spelled), max(map(len, spelled), default=0) + 1), np.int64)
    for row, some in zip(padded, spelled, strict=True):
        row[: len(some)] = some
    return padded, rows


def _untied(table: Mapping[int, str] | None, labels: Ints) -> tuple[Names, Parts]:
    """Return a table of single symbols, and the labels in it of each cluster's parts."""
    names = Names(table or {})
    pieces = {
        label: [piece for piece in name.split(_TIE) if piece not in ("", _SKIP)]
        for label, name in names.items()
        if label and (_TIE in name or name == _SKIP)
    }
    new = (piece for some in pieces.values() for piece in some)
    label_of = names.add(new, int(labels.max(initial=0)))
    return names.without(pieces), {x: [label_of[p] for p in some] for x, some in pieces.items()}
