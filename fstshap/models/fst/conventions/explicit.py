"""Machines whose wildcards copy what they read, made to write given symbols as labels.

One label stands for every symbol that such a machine does not name, so its output labels cannot
be compared with a text until the text's symbols have arcs of their own.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.names import Names
from fstshap.automata.open_alphabet import IDENTITY, UNKNOWN, with_arcs_for
from fstshap.errors import InputError, OptionError, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.target import is_acceptor, read_acceptor
from fstshap.tokens import as_symbols


def for_target(machine: Machine, options: ReadOptions) -> Machine:
    """Return a machine that writes the symbols of `target` and `target_contains` as labels."""
    if machine.inputs.names.other is None:
        return machine
    texts: list[str | Sequence[object]] = []
    for name in ("target", "target_contains"):
        wanted = getattr(options, name)
        if wanted is None:
            continue
        if not is_acceptor(wanted):
            texts.append(wanted if isinstance(wanted, str) else as_symbols(wanted))
        elif machine.table.dialect is None:
            labels = np.unique(read_acceptor(wanted, name).ilabels).tolist()
            names = machine.outputs.names
            texts.append([names[label] for label in labels if label and label in names])
        else:
            raise OptionError(
                f"The labels of this machine are names, so give {option(name)} as text, and not "
                "as an acceptor."
            )
    return with_explicit_outputs(machine, texts)


def with_explicit_outputs(machine: Machine, texts: Iterable[str | Sequence[object]]) -> Machine:
    """Return a machine that reads and writes the symbols of some texts by labels of their own.

    Every string has the same paths and costs as before. A machine without wildcards is returned
    as it is. Otherwise use the result's own `inputs` and `outputs`, which have the new labels.

    Args:
        machine: Any machine.
        texts: Inputs or outputs, each as a string or as a list of symbols.
    """
    if machine.inputs.names.other is None:
        return machine
    symbols = {symbol for text in texts for symbol in _symbols_of(machine, text)}
    new = sorted(symbols - machine.inputs.names.labels().keys())
    if not new:
        return machine
    inputs = Names(machine.inputs.names)
    outputs = Names(machine.outputs.names)
    top = max(*inputs, *outputs, *machine.outputs.used)
    read = inputs.add(new, top)
    inputs.unmatched |= {symbol for symbol in new if len(symbol) > 1}
    if machine.table.dialect is None:
        written = outputs.add(new, top)
        table = _with_copies(machine, {read[symbol]: written[symbol] for symbol in new})
    else:  # both sides have one numbering
        outputs.update({read[symbol]: symbol for symbol in new})
        table = with_arcs_for(machine.table, np.array([read[symbol] for symbol in new], np.int64))
        table = table.replace(ilabels=relabelled(table.ilabels, {UNKNOWN: IDENTITY}))
    table = table.replace(input_symbols=inputs, output_symbols=outputs)
    sides = (
        Spelling("symbol", np.unique(used).tolist(), names, machine.inputs.normalize)
        for used, names in ((table.ilabels, inputs), (table.olabels, outputs))
    )
    return Machine(table, next(sides), next(sides), machine.options, machine.name)


def _symbols_of(machine: Machine, text: str | Sequence[object]) -> set[str]:
    """Return each symbol that the machine might copy in writing a text."""
    if not isinstance(text, str):
        symbols = set(map(str, text))
        return symbols if machine.table.dialect is None else _symbols_of(machine, "".join(symbols))
    try:
        tokens = set(map(str, machine.inputs.tokenizer(text)))
    except InputError:  # its accents are spelled otherwise, which is reported where it is used
        tokens = set()
    return tokens if machine.table.dialect is None else tokens.union(text)


def _with_copies(machine: Machine, copies: dict[int, int]) -> ArcTable:
    """Repeat the arcs of OpenFst's `<rho>` and `<sigma>` for new labels, each with its copy."""
    table = machine.table
    wildcards = table.select(table.ilabels == machine.inputs.names.other)
    arcs, read = wildcards.repeated_for(np.array(list(copies), np.int64))
    is_copy = arcs.olabels == machine.outputs.names.other
    written = np.where(is_copy, relabelled(read, copies), arcs.olabels)
    return table.with_arcs_of(arcs.replace(ilabels=read, olabels=written))
