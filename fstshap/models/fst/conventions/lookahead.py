"""OpenFst's label lookahead types, which renumber the labels of one side and forget how."""

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.names import Names
from fstshap.errors import ModelError, OptionError, option
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.formats.text import line_error, read_lines, split_fields


def with_original_labels(table: ArcTable, options: ReadOptions, name: str) -> ArcTable:
    """Return a machine whose tables name its labels, or whose labels stay numbers."""
    if table.fst_type == "olabel_lookahead":
        needed = bool(options.has_target or options.invert)
        return _restored(table.inverted(), options, name, "output", needed=needed).inverted()
    if table.fst_type == "ilabel_lookahead":
        return _restored(table, options, name, "input", needed=not options.invert)
    if options.relabel_pairs is not None:
        raise OptionError(f"{name} has no renumbered labels; leave out {option('relabel_pairs')}.")
    return table


def _restored(
    table: ArcTable, options: ReadOptions, name: str, side: str, *, needed: bool
) -> ArcTable:
    """Undo the renumbering of the input labels, which `side` names in messages.

    If that cannot be done, the machine is refused where the labels are `needed`.
    """
    if options.relabel_pairs is not None:
        old = _read_pairs(options.relabel_pairs, options.encoding)
        if lacking := set(np.unique(table.ilabels).tolist()) - old.keys() - {0}:
            raise OptionError(
                f"{option('relabel_pairs')} lacks the label {min(lacking)} of {name}."
            )
        return table.replace(ilabels=relabelled(table.ilabels, old))
    names = table.input_symbols
    fact = f"{name} is a lookahead FST, with renumbered {side} labels."
    pairs = f"the file from fstconvert's --save_relabel_{side[0]}pairs as {option('relabel_pairs')}"
    # A table whose numbers were replaced is no longer in their order.
    if names and list(names) != sorted(names):
        return table.noting(
            f"{fact} The table is taken to be renumbered too; if not, give {pairs}."
        )
    if table.maps_labels_one_to_one() and (not names or table.output_symbols in (None, names)):
        table = table.replace(ilabels=table.olabels, input_symbols=names or table.output_symbols)
        return table.noting(f"{fact} It is taken for an acceptor; if it was none, give {pairs}.")
    if needed:
        raise ModelError(
            f"{fact} No symbol table looks renumbered to match, so give {pairs}. To take the "
            "labels as they stand, convert it: fstconvert --fst_type=vector IN.fst OUT.fst"
        )
    table = table.replace(input_symbols=Names.of_numbers(np.unique(table.ilabels).tolist()))
    return table.noting(f"{fact} They are read as numbers; for the old ones, give {pairs}.")


def _read_pairs(path: AnyPath, encoding: str | None) -> dict[int, int]:
    """Return the old label of each new one."""
    old = {}
    for number, line in read_lines(path, encoding):
        pair = [parse_label(field) for field in split_fields(line)]
        if len(pair) == 2 and pair[0] is not None and pair[1] is not None:
            old[pair[1]] = pair[0]
        elif pair:
            raise line_error(path, number, f"expected two labels, and found {line[:80]!r}.")
    return old
