"""OpenFst's special labels, written out as the arcs that its matchers would find.

`<sigma>` reads any symbol, and `<rho>` any symbol for which the state has no arc. `<phi>` reads
nothing, and is taken only for such a symbol, or at the end from a state that is not final.
"""

from collections.abc import Mapping

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Bools, Ints
from fstshap.automata.arcs import ArcTable, relabelled
from fstshap.automata.names import Names
from fstshap.errors import LimitError, ModelError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.options import DEFAULT_MAX_STATES

PHI = "<phi>"
RHO = "<rho>"
SIGMA = "<sigma>"
_ARCS_PER_STATE = 100
# Every symbol of so small a table gets arcs of its own, and so joins the default background.
_FEW_NAMES = 512


def expand_matchers(table: ArcTable, options: ReadOptions, name: str) -> ArcTable:
    """Return the same machine with ordinary arcs. A special label on both sides copies."""
    reads = _special(table.input_symbols)
    writes = _special(table.output_symbols)
    is_special = np.isin(table.ilabels, list(reads))
    stray = np.intersect1d(table.olabels[~is_special], list(writes)).tolist()
    if stray:
        raise ModelError(
            f"{name} writes {writes[stray[0]]} on an arc that reads no such label. To match on its "
            f"output side, give {option('invert', True)}; if it is a word, give "
            f"{option('special_symbols', False)}."
        )
    if not is_special.any():
        return table
    phi, rho, sigma = (
        np.isin(table.ilabels, [label for label, found in reads.items() if found == kind])
        for kind in (PHI, RHO, SIGMA)
    )
    names = _alphabet(table, reads, is_open=bool((rho | sigma).any()))
    alphabet = np.array(sorted(names.keys() - {0}), np.int64)
    most = table.n_arcs + _ARCS_PER_STATE * (options.max_states or DEFAULT_MAX_STATES)
    # OpenFst lets a failure arc that leads nowhere else consume the symbol.
    loops = phi & (table.sources == table.targets)
    loops &= ~np.isin(table.sources, table.sources[rho | sigma])
    _check_size(table.n_arcs + len(alphabet) * int((rho | sigma | loops).sum()), most, name)
    outputs = Names(table.output_symbols or {}).without(writes)
    label_of = outputs.add(map(names.__getitem__, alphabet.tolist()), _top(table))
    copies = {label: label_of[names[label]] for label in alphabet.tolist()}
    outputs.other = copies.get(names.other or 0)

    def for_every_symbol(arcs: Bools) -> ArcTable:
        each, read = table.select(arcs).repeated_for(alphabet)
        written = np.where(
            np.isin(each.olabels, list(writes)), relabelled(read, copies), each.olabels
        )
        return each.replace(ilabels=read, olabels=written)

    plain = table.select(~is_special)
    rest = for_every_symbol(rho | loops)
    rest = rest.select(~np.isin(_keys(rest), _keys(plain)))
    plain = plain.with_arcs_of(rest, for_every_symbol(sigma))
    plain = _with_failures(plain, table.select(phi), most, name)
    used = sorted({reads[label] for label in np.unique(table.ilabels[is_special]).tolist()})
    return plain.replace(input_symbols=names, output_symbols=outputs).noting(
        f"{listing(used)}: read as by OpenFst's special matchers. For ordinary words, give "
        f"{option('special_symbols', False)}."
    )


def _special(names: Mapping[int, str] | None) -> dict[int, str]:
    kinds = {spelt: kind for kind in (PHI, RHO, SIGMA) for spelt in (kind, kind.upper())}
    return {label: kinds[name] for label, name in (names or {}).items() if label and name in kinds}


def _top(table: ArcTable) -> int:
    return int(max(table.ilabels.max(initial=0), table.olabels.max(initial=0)))


def _alphabet(table: ArcTable, special: dict[int, str], *, is_open: bool) -> Names:
    """Return the symbols that get arcs: one label stands for those that nothing tells apart."""
    names = Names(table.input_symbols or {}).without(special)
    used = set(np.unique(table.ilabels).tolist()) - special.keys()
    if unnamed := sorted(used - names.keys() - {0}):
        raise ModelError(f"The symbol table lacks the model's labels {listing(unnamed)}; check it.")
    has_loop = np.isin(table.ilabels[table.sources == table.targets], list(special)).any()
    if not (is_open or has_loop):
        return names.without(names.keys() - used - {0})
    names.other = names.add([RHO], max(_top(table), *special))[RHO]
    if len(names) <= _FEW_NAMES:
        return names
    return names.without(names.keys() - used - {0, names.other})


def _keys(table: ArcTable) -> Ints:
    return table.sources << 31 | table.ilabels


def _with_failures(table: ArcTable, links: ArcTable, most: int, name: str) -> ArcTable:
    """Give each state the arcs that it lacks from the states on its chain of failure arcs."""
    if len(forks := np.flatnonzero(np.bincount(links.sources) > 1)):
        raise ModelError(f"{name}: state {forks[0]} has two {PHI} arcs, and OpenFst allows one.")
    links = links.select(links.sources != links.targets)
    fallback = np.full(table.n_states, -1)
    fallback[links.sources] = links.targets
    price = np.zeros(table.n_states)
    price[links.sources] = links.costs
    finals = table.finals.copy()
    waiting = links.sources
    while len(waiting):  # a state is filled in once the one that it falls back to is
        is_ready = ~np.isin(fallback[waiting], waiting)
        if not is_ready.any():
            raise ModelError(f"{name}: its {PHI} arcs form a cycle, so matching would never end.")
        states = waiting[is_ready]
        waiting = waiting[~is_ready]
        inherited = price[states] + finals[fallback[states]]
        finals[states] = np.where(finals[states] < np.inf, finals[states], inherited)
        reading = np.flatnonzero(table.ilabels)
        reading = reading[np.argsort(table.sources[reading], kind="stable")]
        first = offsets(table.sources[reading], table.n_states)
        counts = np.diff(first)[fallback[states]]
        _check_size(table.n_arcs + int(counts.sum()), most, name)
        new = table.select(reading[ranges(first[fallback[states]], counts)])
        sources = np.repeat(states, counts)
        new = new.replace(sources=sources, costs=new.costs + price[sources])
        table = table.with_arcs_of(new.select(~np.isin(_keys(new), _keys(table))))
    return table.replace(finals=finals)


def _check_size(arcs: int, most: int, name: str) -> None:
    if arcs > most:
        raise LimitError(
            f"Writing out the special labels of {name} takes over {most:,} arcs. Raise "
            f"{option('max_states')}."
        )
