"""Flag diacritics, compiled away: a state is paired with the features that can still be tested."""

import collections
from collections.abc import Callable, Mapping

import numpy as np

from fstshap._numeric import offsets, ranges
from fstshap._types import Bools, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.open_alphabet import FLAG
from fstshap.errors import LimitError, option

# For each of `max_states`, the states and the arcs that may be added.
_STATES_EACH = 10
_ARCS_EACH = 100


def eliminate_flags(table: ArcTable, names: Mapping[int, str], max_states: int) -> ArcTable:
    """Return the paths whose flags agree, with epsilon in place of every flag.

    As in the toolkits' lookup, a flag counts only on the side that is read.
    """
    matches = {label: m for label, name in names.items() if (m := FLAG.fullmatch(name))}
    labels = np.array(sorted(matches), np.int64)
    is_flag = np.isin(table.ilabels, labels)
    plain = table.replace(
        ilabels=np.where(is_flag, 0, table.ilabels),
        olabels=np.where(np.isin(table.olabels, labels), 0, table.olabels),
    )
    if not is_flag.any() or table.start < 0:
        return plain
    flags = _Flags([matches[label].groups() for label in labels.tolist()], table.dialect)
    codes = np.where(is_flag, np.searchsorted(labels, table.ilabels), len(labels))
    return _product(plain, flags.stepper(table, codes), max_states)


class _Flags:
    """Applies flags to a setting, which is the values of all features packed into one integer.

    A feature's field is 0 if unset. Otherwise it is twice the value's number, plus 1 for the
    "anything but" that the operation N sets.
    """

    def __init__(self, flags: list[tuple[str, ...]], dialect: str | None) -> None:
        features = dict[str, int]()
        values = collections.defaultdict[str, dict[str, int]](dict)
        self._flags = []
        for operation, feature, value in flags:
            number = values[feature].setdefault(value, len(values[feature]) + 1) if value else 0
            self._flags.append((operation, features.setdefault(feature, len(features)), 2 * number))
        self._n_features = len(features)
        self._is_foma = dialect == "foma"
        self._width = max(value + 1 for _, _, value in self._flags).bit_length()

    def stepper(self, table: ArcTable, codes: Ints) -> Callable[[Ints, Ints], Ints]:
        """Return a function from settings and arcs to the next settings, or -1 where one fails.

        Settings are numbered as they are met, from 0 for the empty one.
        """
        masks, mask_of = np.unique(self._live(table, codes), axis=0, return_inverse=True)
        moves, move_of = np.unique(
            codes * len(masks) + mask_of.ravel()[table.targets], return_inverse=True
        )
        field = (1 << self._width) - 1
        keeps = [sum(field << self._width * f for f in np.flatnonzero(m).tolist()) for m in masks]
        settings = [0]
        numbers = {0: 0}

        def step(key: int) -> int:
            number, move = divmod(key, len(moves))
            code, mask = divmod(int(moves[move]), len(masks))
            setting = settings[number]
            if code < len(self._flags):
                operation, feature, value = self._flags[code]
                now = setting >> self._width * feature & field
                if (new := self._apply(operation, value, now)) is None:
                    return -1
                setting ^= (now ^ new) << self._width * feature
            setting &= keeps[mask]
            if numbers.setdefault(setting, len(settings)) == len(settings):
                settings.append(setting)
            return numbers[setting]

        def advance(before: Ints, arcs: Ints) -> Ints:
            keys, places = np.unique(before * len(moves) + move_of[arcs], return_inverse=True)
            return np.array(list(map(step, keys.tolist())), np.int64)[places]

        return advance

    def _apply(self, operation: str, value: int, now: int) -> int | None:
        """Return a feature's field after one flag, or None if the flag blocks the path."""
        if operation in "PNC":
            return {"P": value, "N": value + 1, "C": 0}[operation]
        unifies = now in (0, value) or (now % 2 == 1 and now != value + 1)
        if operation == "U":
            return value if unifies else None
        if not value:
            passes = (now != 0) == (operation == "R")
        elif operation == "R":
            passes = now == value
        else:  # foma also disallows a value that "anything but another" leaves possible
            passes = not (now and unifies) if self._is_foma else now != value
        return now if passes else None

    def _live(self, table: ArcTable, codes: Ints) -> Bools:
        """Return (states, features): whether some path tests the feature before it sets it."""
        from scipy.sparse import csgraph, csr_array  # slow to import

        n = table.n_states
        features = np.array([feature for _, feature, _ in self._flags] + [-1])[codes]
        tests = np.array([operation in "RDU" for operation, _, _ in self._flags] + [False])[codes]
        live = np.zeros((n + 1, self._n_features), dtype=bool)
        for feature in np.unique(features[tests]).tolist():
            # Arcs run backwards, and the tests start from an extra state.
            kept = (features != feature) | tests
            tails = np.where(features == feature, n, table.targets)[kept]
            edges = (np.ones(len(tails), dtype=bool), (tails, table.sources[kept]))
            graph = csr_array(edges, shape=(n + 1, n + 1))
            live[csgraph.breadth_first_order(graph, n, return_predecessors=False), feature] = True
        return live[:n]


def _product(table: ArcTable, advance: Callable[[Ints, Ints], Ints], max_states: int) -> ArcTable:
    """Pair each state with the settings that reach it, breadth first."""
    n = table.n_states
    order = np.argsort(table.sources, kind="stable")
    first = offsets(table.sources, n)
    most_states = n + _STATES_EACH * max_states
    most_arcs = table.n_arcs + _ARCS_EACH * max_states
    numbers = {table.start: 0}
    frontier = np.array([table.start])  # setting * n + state
    parts = []
    n_arcs = 0
    while len(frontier):
        settings, states = np.divmod(frontier, n)
        counts = first[states + 1] - first[states]
        n_arcs += int(counts.sum())
        if len(numbers) > most_states or n_arcs > most_arcs:
            raise LimitError(
                f"Compiling the flag diacritics away takes over {most_states:,} states or "
                f"{most_arcs:,} arcs. Raise {option('max_states')}, or explain a part of the "
                "lexicon."
            )
        arcs = order[ranges(first[states], counts)]
        known = len(numbers)
        sources = np.repeat(np.arange(known - len(frontier), known), counts)
        after = advance(np.repeat(settings, counts), arcs)
        arcs = arcs[after >= 0]
        sources = sources[after >= 0]
        after = after[after >= 0]
        keys, places = np.unique(after * n + table.targets[arcs], return_inverse=True)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys.tolist()], np.int64)
        parts.append((arcs, sources, found[places]))
        frontier = keys[found >= known]
    arcs, sources, targets = map(np.concatenate, zip(*parts, strict=True))
    finals = table.finals[np.fromiter(numbers, np.int64) % n]
    return table.select(arcs).replace(start=0, finals=finals, sources=sources, targets=targets)
