"""Machines of foma and HFST, whose two wildcards stand for the symbols outside their alphabet.

So a symbol that joins the alphabet needs an arc of its own wherever a wildcard took it before.
"""

import re
from collections.abc import Sequence

import numpy as np

from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.names import Names
from fstshap.errors import LimitError

EPSILON_NAME, UNKNOWN_NAME, IDENTITY_NAME = (
    f"@_{kind}_SYMBOL_@" for kind in ("EPSILON", "UNKNOWN", "IDENTITY")
)
# Identity comes first, so that in a sorted machine a copy wins a tie with an unknown output.
IDENTITY = 1
UNKNOWN = 2
# The groups are the operation, the feature and the value.
FLAG = re.compile(r"@([RDC]|[PNU](?=\.[^.@]+\.))\.([^.@]+)(?:\.([^@]+))?@")
MAX_WILDCARD_ARCS = 20_000_000
_RESERVED = {0: EPSILON_NAME, UNKNOWN: UNKNOWN_NAME, IDENTITY: IDENTITY_NAME}


def unite(machines: Sequence[ArcTable]) -> ArcTable:
    """Return the union, with one table for both sides that starts with epsilon and the wildcards.

    Each machine must name all of its labels. Its tables are its alphabet.
    """
    names = Names(_RESERVED)
    label_of = names.add(sorted(set[str]().union(*map(_alphabet, machines))))
    label_of["@0@"] = 0
    # Words are cut once for all the machines, so no wildcard ever meets any other long symbol.
    matched = set[str]().union(*map(matched_symbols, machines))
    met = {label: name for label, name in names.items() if len(name) == 1 or name in matched}
    parts = []
    offset = int(len(machines) > 1)  # a union has a start state of its own
    for machine in machines:
        known = _alphabet(machine)
        lacking = [label for label, name in met.items() if name not in known]
        inputs, outputs = (
            {label: label_of[name] for label, name in (table or {}).items() if label}
            for table in (machine.input_symbols, machine.output_symbols)
        )
        part = machine.replace(
            start=machine.start + offset if machine.start >= 0 else -1,
            sources=machine.sources + offset,
            targets=machine.targets + offset,
            ilabels=relabelled(machine.ilabels, inputs),
            olabels=relabelled(machine.olabels, outputs),
        )
        parts.append(with_arcs_for(part, np.array(lacking, np.int64)))
        offset += machine.n_states
    union = parts[0]
    if len(parts) > 1:
        finals = np.concatenate([[np.inf], *(part.finals for part in parts)])
        entries = [(0, 0, 0, 0.0, part.start) for part in parts if part.start >= 0]
        union = union.with_arcs_of(*parts[1:], ArcTable.from_arcs(finals, entries))
        union = union.replace(start=0, finals=finals)
    return union.replace(input_symbols=names, output_symbols=names)


def matched_symbols(machine: ArcTable) -> set[str]:
    """Return what longest match may cut out of a word. In foma, that includes the output's."""
    names = machine.input_symbols or {}
    read = {names[label] for label in np.unique(machine.ilabels).tolist() if label}
    symbols = _alphabet(machine) if machine.dialect in ("foma", "pyfoma") else read
    return {symbol for symbol in symbols - {*_RESERVED.values()} if not FLAG.fullmatch(symbol)}


def _alphabet(machine: ArcTable) -> set[str]:
    tables = (machine.input_symbols or {}, machine.output_symbols or {})
    return {name for table in tables for label, name in table.items() if label} - {"@0@"}


def with_arcs_for(table: ArcTable, new: Ints) -> ArcTable:
    """Return a machine that has arcs for some new labels wherever a wildcard stood for them.

    Identity on one side only means what unknown does, and becomes that.
    """
    copies = (table.ilabels == IDENTITY) & (table.olabels == IDENTITY)
    table = table.replace(
        ilabels=np.where((table.ilabels == IDENTITY) & ~copies, UNKNOWN, table.ilabels),
        olabels=np.where((table.olabels == IDENTITY) & ~copies, UNKNOWN, table.olabels),
    )
    reads = table.ilabels == UNKNOWN
    writes = table.olabels == UNKNOWN
    size = len(new) * int((copies | reads | writes).sum() + len(new) * (reads & writes).sum())
    if size > MAX_WILDCARD_ARCS:
        raise LimitError(
            f"Giving the machines one alphabet takes {size:,} arcs, and the limit is "
            f"{MAX_WILDCARD_ARCS:,}. Read one machine at a time, or use a shorter target."
        )
    copying, symbols = table.select(copies).repeated_for(new)
    reading, read = table.select(reads).repeated_for(new)
    table = table.with_arcs_of(
        copying.replace(ilabels=symbols, olabels=symbols), reading.replace(ilabels=read)
    )
    was_unknown = np.concatenate([reads, np.zeros(copying.n_arcs, bool), read > 0])
    writes = table.olabels == UNKNOWN
    writing, written = table.select(writes).repeated_for(new)
    # Unknown to unknown changes the symbol.
    is_copy = np.repeat(was_unknown[writes], len(new)) & (writing.ilabels == written)
    return table.with_arcs_of(writing.replace(olabels=written).select(~is_copy))
