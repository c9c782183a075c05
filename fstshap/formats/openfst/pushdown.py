"""Telling pushdown grammars, which are stored as FSTs whose paths must also balance parentheses.

The parentheses are kept apart from the machine, so only signs give one away. Read as a plain FST,
it would reject its own strings.
"""

import re
from collections.abc import Iterable

import numpy as np

from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import FIRST_GENERATED
from fstshap.automata.operations import is_cyclic
from fstshap.errors import ModelError, option

PARENTHESES_KEY = re.compile("paren", re.IGNORECASE)
# What `pdt_replace` adds to a symbol table.
_FIRST_PAIR = frozenset({"(_0", ")_0"})
_MOST_PAIRS = 100_000


def check_against_archive(
    table: ArcTable, key: str, others: Iterable[tuple[str, ArcTable]], name: str
) -> ArcTable:
    """Refuse a rule that reads parentheses which another entry lists, as Thrax exports them.

    Where those are plain characters, which any rule may read, the rule only gets a note.
    """
    for other, listing in others:
        pairs = [] if other == key else _listed_pairs(listing)
        copied = set(table.ilabels[table.ilabels == table.olabels].tolist()) if pairs else set()
        used = [label for pair in pairs if copied.issuperset(pair) for label in pair]
        if not used:
            continue
        sign = f"reads the parentheses that {other} lists"
        reads_any_letter = copied.issuperset(range(ord("a"), ord("z") + 1))
        if "pdt" in key.lower() or (max(used) > 0xFF and not reads_any_letter):
            raise _refusal(f"{key} in {name}", sign)
        table = table.noting(_doubt(key, sign))
    return table


def check_shape(table: ArcTable, name: str) -> ArcTable:
    """Refuse a machine that `pdt_replace` made, or add a note if it only looks like one."""
    names = table.input_symbols or {}
    if names:
        highest = np.unique(table.ilabels)[-2 * _MOST_PAIRS :].tolist()
        if _FIRST_PAIR.issubset(map(names.get, highest)):
            raise _refusal(name, "reads (_0 and )_0, as pdt_replace names parentheses")
    labels = _last_run(table)
    if not labels or any(label in names for label in labels) or not _has_calls(table, labels):
        return table
    # Parentheses take no names, but a process may have given their numbers to other symbols.
    is_named = all(label in (table.generated_symbols or {}) for label in labels)
    sign = f"uses the labels {labels[0]} to {labels[-1]} as pdt_replace uses parentheses"
    if labels[0] > FIRST_GENERATED and not is_named:
        raise _refusal(name, sign)
    return table.noting(_doubt(name, sign))


def _refusal(name: str, sign: str) -> ModelError:
    return ModelError(
        f"{name} is a pushdown transducer (PDT): it {sign}. Only finite-state models can be "
        "explained. If its nesting is bounded, expand it with pynini's pdt_expand or OpenFst's "
        f"pdtexpand. To read the parentheses as symbols, give {option('special_symbols', False)}."
    )


def _doubt(name: str, sign: str) -> str:
    return (
        f"{name} {sign}, and they are read as ordinary symbols. If it is a pushdown transducer "
        "(PDT), expand it first, with pynini's pdt_expand."
    )


def _listed_pairs(table: ArcTable) -> list[tuple[int, int]]:
    """Return the pairs of a transducer from opening to closing labels; none for any other."""
    fst = table.unweighted().to_fst().connect()
    if not fst.num_states() or is_cyclic(fst):
        return []
    pairs: list[tuple[int, int]] = []
    paths = fst.paths()
    while not paths.done() and len(pairs) < _MOST_PAIRS:
        opening, closing = (list(filter(None, x)) for x in (paths.ilabels(), paths.olabels()))
        if len(opening) != 1 or len(closing) != 1 or opening == closing:
            return []
        pairs.append((opening[0], closing[0]))
        paths.next()
    return pairs


def _last_run(table: ArcTable) -> range:
    """Return the highest labels if they could be parentheses, which are numbered past all others.

    They are an even number in a row, beyond any byte, and each arc copies its label.
    """
    if not table.n_arcs or table.ilabels.max() <= 0xFF:
        return range(0)
    used = np.unique(np.append(table.ilabels, 0))
    first = used[np.flatnonzero(np.diff(used) > 1)[-1:] + 1]
    labels = range(int(first[0]), int(used[-1]) + 1) if len(first) else range(0)
    if not labels or labels[0] <= 0xFF or len(labels) % 2:
        return range(0)
    touches = (table.ilabels >= labels[0]) | (table.olabels >= labels[0])
    return labels if (table.ilabels == table.olabels)[touches].all() else range(0)


def _has_calls(table: ArcTable, labels: range) -> bool:
    """Tell whether the first half of some labels enters rules, and the second half leaves them.

    A rule that is called once needs no stack, and looks like any pair of tags. So some rule must
    be called from two places, or call itself.
    """
    middle = labels[len(labels) // 2]
    calls = table.select((table.ilabels >= labels[0]) & (table.ilabels < middle))
    returns = table.select(table.ilabels >= middle)
    if np.isin(calls.targets, returns.targets).any():
        return False
    ends = np.flatnonzero(table.finals < np.inf)
    if table.start in calls.targets and np.isin(ends, returns.sources).all():
        return True
    # A rule's last state returns to a different place for each call.
    n_places = len(np.unique(returns.sources << 32 | returns.targets))
    is_shared = len(np.unique(calls.targets)) < len(np.unique(calls.targets << 32 | calls.ilabels))
    return is_shared and n_places > len(np.unique(returns.sources))
