"""Telling a back-off FST, in Kaldi's two forms and in OpenGrm's, and reading it as one.

The shape alone never decides. Its symbols must say so (`#0`, `<phi>`, or `<s>` and `</s>`), or its
file's name, or its weights must be probabilities that sum to 1 when they are read so.
"""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from fstshap._types import Bools, Floats, Ints
from fstshap.automata.arcs import ArcTable
from fstshap.errors import ModelError, option
from fstshap.formats.ngram.listed import END_WORD, START_WORD
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.token_types import guess_token_type
from fstshap.models.ngram.failure import NO_STATE, FailureMachine
from fstshap.models.ngram.unfold import backoff_depths, unigram_state
from fstshap.models.ngram.vocabulary import UNKNOWN_OPTIONS

BEGIN = 0
END = 1
FIRST_WORD = 2
_BACKOFF_NAMES = ("#0", "<phi>")
# Kaldi's G.fst, and OpenGrm's .mod.
_MODEL_FILE = re.compile(r"(^|[._-])(Gr?|lm|LM|[1-9]gram|ngram)[._-]|\.(mod|lm)(\.gz)?$")
_OTHER_MATCHERS = ("<rho>", "<sigma>")
# So many weighted states that repeat words of the state that they back off to are no accident.
_MANY_STATES = 20
# How far from 1 the probabilities of a typical state may sum.
_LOOSE_SUM = 0.05
_TIGHT_SUM = 1e-3


class ShapeError(Exception):
    """Why a machine cannot be read with failure arcs. Never leaves the package."""


class Signs(NamedTuple):
    """What an FST's labels say.

    Attributes:
        names: Input label to name.
        backoff_label: The label that marks back-off arcs; 0 if they read epsilon.
        is_named: Whether a name such as `#0` says so outright.
        has_markers: Whether arcs read both `<s>` and `</s>`, by name.
    """

    names: Mapping[int, str]
    backoff_label: int
    is_named: bool
    has_markers: bool

    @property
    def are_of_a_language_model(self) -> bool:
        """Whether the arcs read the markers, or the word list is Kaldi's, with its `#0`."""
        return self.has_markers or "#0" in self.names.values()


class Shape(NamedTuple):
    """A back-off FST as a failure machine.

    Attributes:
        machine: Its words are `BEGIN`, `END` and then `labels`.
        labels: The FST's label of each real word.
        depths: (states,) how often each state can back off.
    """

    machine: FailureMachine
    labels: Ints
    depths: Ints


def find_backoff(table: ArcTable, options: ReadOptions, name: str) -> tuple[Signs, Shape] | None:
    """Return an FST's failure arcs if it is a back-off model, or if `options.backoff` says so."""
    if options.backoff is False or options.lattice:
        return None
    signs = _read_signs(table, options.input_names or table.input_symbols or {}, options.token_type)
    if not options.backoff and not _could_be_backoff(table, signs):
        return None
    is_certain = options.backoff or signs.is_named
    try:
        if not options.backoff:
            _check_copies_words(table, signs)
        shape = _read_shape(table, signs)
    except ShapeError as error:
        if not is_certain:
            return None
        raise ModelError(
            f"{name} cannot be read as a back-off model: {error}. To take every arc as it "
            f"stands, give {option('backoff', False)}."
        ) from None
    is_meant = is_certain or _is_language_model(table, signs, shape, options, name)
    return (signs, shape) if is_meant else None


def _read_signs(table: ArcTable, names: Mapping[int, str], token_type: str | None) -> Signs:
    """Find the label of the back-off arcs."""
    named = _labels_named(table, names, _BACKOFF_NAMES)
    markers = _labels_named(table, names, (START_WORD, END_WORD))
    label = named[0] if named else 0 if names else _unnamed_backoff_label(table, token_type)
    return Signs(names, label, bool(named), len(markers) == 2)


def _unnamed_backoff_label(table: ArcTable, token_type: str | None) -> int:
    """Among word numbers, Kaldi's #0 is the one that is read and not written; else return 0."""
    dropped = np.unique(table.ilabels[(table.olabels == 0) & (table.ilabels != 0)]).tolist()
    if len(dropped) != 1:
        return 0
    kind = token_type or guess_token_type(table, np.unique(table.ilabels).tolist())
    return int(dropped[0]) if kind == "label" else 0


def _could_be_backoff(table: ArcTable, signs: Signs) -> bool:
    """Rule out most grammars at a glance."""
    if not table.costs.any() or table.start < 0:
        return False
    if signs.is_named:
        return _is_meant_to_fail(table, signs)
    # All states back off but the unigram's, and Kaldi's two for the markers.
    fits = table.n_states - 3 <= np.count_nonzero(_backs_off(table, signs)) < table.n_states
    return bool(fits) or signs.has_markers


def with_epsilon_backoffs(table: ArcTable, token_type: str | None) -> ArcTable:
    """Return Kaldi's G.fst with epsilon for a `#0` that no word list names; others as they are."""
    if table.input_symbols:
        return table
    signs = _read_signs(table, {}, token_type)
    if not signs.backoff_label or not _is_meant_to_fail(table, signs):
        return table
    ilabels = np.where(table.ilabels == signs.backoff_label, 0, table.ilabels)
    return table.replace(ilabels=ilabels).noting(
        f"Label {signs.backoff_label} is taken for Kaldi's #0, and so read as epsilon. To read it "
        f"as a word, give {option('special_symbols', False)}."
    )


def _check_copies_words(table: ArcTable, signs: Signs) -> None:
    """Refuse a transducer, such as a back-off model composed with a lexicon."""
    plain = (table.ilabels != signs.backoff_label) | (table.ilabels == 0)
    read = table.ilabels[plain]
    written = table.olabels[plain]
    if np.array_equal(read, written):
        return
    # Text without a symbol table numbers the two sides apart.
    inputs = table.input_symbols or {}
    outputs = table.output_symbols or {}
    for pair in np.unique(read.astype(np.int64) << 32 | written).tolist():
        if pair and inputs.get(pair >> 32, 0) != outputs.get(pair & 0xFFFFFFFF):
            raise ShapeError("it is a transducer, whose arcs do not write the words they read")


def _read_shape(table: ArcTable, signs: Signs) -> Shape:
    """Read back-off arcs as failure arcs, and `<s>` and `</s>` arcs as the start and the end."""
    if table.start < 0:
        raise ShapeError("it is empty")
    table, numbers = _reachable(_without_markers(table, signs))
    backs_off = _backs_off(table, signs)
    links = table.select(backs_off)
    arcs = table.select(~backs_off)
    finals = np.flatnonzero(table.finals < np.inf)
    if len(forks := np.flatnonzero(np.bincount(links.sources) > 1)):
        raise ShapeError(f"state {numbers[forks[0]]} has more than one back-off or epsilon arc")
    if signs.backoff_label:
        beside = np.intersect1d(links.sources[links.ilabels == 0], np.append(arcs.sources, finals))
        if len(beside):
            raise ShapeError(
                f"state {numbers[beside[0]]} has an epsilon arc that does not back off"
            )
    fallbacks = np.full(table.n_states, NO_STATE)
    backoffs = np.zeros(table.n_states)
    fallbacks[links.sources] = links.targets
    backoffs[links.sources] = links.costs
    depths = backoff_depths(fallbacks)
    if depths is None:
        raise ShapeError("its back-off arcs form a cycle")
    labels, words = np.unique(arcs.ilabels, return_inverse=True)
    size = len(labels) + FIRST_WORD
    keys = np.append(arcs.sources.astype(np.int64) * size + words + FIRST_WORD, finals * size + END)
    order = np.argsort(keys)
    keys = keys[order]
    if len(repeated := keys[1:][keys[1:] == keys[:-1]]):
        key = repeated[0]
        label = int(labels[key % size - FIRST_WORD])
        word = repr(signs.names[label]) if label in signs.names else f"label {label}"
        raise ShapeError(f"state {numbers[key // size]} has two arcs for {word}")
    costs = np.append(arcs.costs, table.finals[finals])[order].astype(np.float64)
    targets = np.append(arcs.targets, finals)[order]
    machine = FailureMachine(size, table.start, END, keys, costs, targets, fallbacks, backoffs)
    return Shape(machine, labels, depths)


def _is_language_model(
    table: ArcTable, signs: Signs, shape: Shape, options: ReadOptions, name: str
) -> bool:
    """Tell whether a machine of the right shape was meant so, when no `#0` says it.

    Raises:
        ModelError: If it is too like one for an accident, and yet nothing says that it is.
    """
    machine = shape.machine
    root = unigram_state(machine)
    if root is None:
        return False
    if signs.has_markers or _is_kaldi_unigram(table, signs):
        return True
    is_called_so = bool(_MODEL_FILE.search(PurePath(name).name))
    unigrams = _probability(machine.costs[machine.arcs_from(np.array([root]))[1]]).sum()
    states = np.flatnonzero(shape.depths > 0)
    states = states[machine.arc_counts(states) > 0]
    if not len(states):  # a unigram model is also a loop of weighted words
        is_listed = {START_WORD, END_WORD} <= set(signs.names.values()) and unigrams < 1
        slack = _LOOSE_SUM if is_called_so else _TIGHT_SUM
        sums_to_one = abs(unigrams - 1) < slack and machine.n_words > FIRST_WORD + 1
        return bool(is_listed or sums_to_one) and not _asks_an_fst(table, options)
    epsilon_miss, failure_miss = _misses(machine, states)
    if epsilon_miss < min(failure_miss, _TIGHT_SUM):  # a mixture, whose paths do add up
        return False
    is_large = len(states) >= _MANY_STATES
    sums_to_one = failure_miss < min(epsilon_miss, _LOOSE_SUM)
    if sums_to_one and (is_called_so or abs(unigrams - 1) < _LOOSE_SUM):
        return True
    if is_large and not (is_called_so or signs.backoff_label):
        raise ModelError(
            f"{name} has the shape of a back-off model, but its probabilities do not sum to 1. "
            f"Give {option('backoff', True)} to take an epsilon arc only for a word that has no "
            f"arc, or {option('backoff', False)} for plain epsilons."
        )
    return is_large


def _asks_an_fst(table: ArcTable, options: ReadOptions) -> bool:
    """Tell whether the question is one that only a plain FST answers."""
    asks_more = options.given("question").keys() - {"key", "score", *UNKNOWN_OPTIONS}
    is_tropical = (options.arc_type or table.arc_type) == "standard"
    return bool(asks_more) or options.score not in (None, "cost") or not is_tropical


def _misses(machine: FailureMachine, states: Ints) -> tuple[float, float]:
    """Return how far from 1 a typical state's probabilities sum, with epsilons and with failure."""
    places, arcs = machine.arcs_from(states)
    words = machine.keys[arcs] % machine.n_words
    lower = machine.step(machine.fallbacks[states[places]], words)[0]
    backoff = _probability(machine.backoffs[states])
    as_epsilon = np.bincount(places, _probability(machine.costs[arcs])) + backoff - 1
    as_failure = as_epsilon - backoff * np.bincount(places, _probability(lower))
    return float(np.median(np.abs(as_epsilon))), float(np.median(np.abs(as_failure)))


def _probability(costs: Floats) -> Floats:
    return np.exp(-costs.clip(-300, 300))


def _is_meant_to_fail(table: ArcTable, signs: Signs) -> bool:
    """Tell whether the arcs of the back-off label are failure arcs.

    `#0` also occurs in lexicons and in grammars written by hand, where it is epsilon.
    """
    links = table.select((table.ilabels == signs.backoff_label) & (table.sources != table.targets))
    if not links.n_arcs or _labels_named(table, signs.names, _OTHER_MATCHERS):
        return False
    try:
        _check_copies_words(table, signs)
        if signs.names.get(signs.backoff_label) == "<phi>":
            _read_shape(table, signs)
            return True
    except ShapeError:
        return False
    # Backing off stops where a sentence can end, and where nearly every word leads to a history.
    markers = _labels_named(table, signs.names, (START_WORD, END_WORD))
    words = table.select(~np.isin(table.ilabels, [0, signs.backoff_label, *markers]))
    is_history = np.zeros(table.n_states, dtype=bool)
    is_history[links.targets] = is_history[table.sources[_backs_off(table, signs)]] = True
    is_root = is_history.copy()
    is_root[links.sources] = False
    can_end = table.finals < np.inf
    can_end[table.sources[np.isin(table.ilabels, markers)]] = True
    is_root &= can_end
    unigrams = words.select(is_root[words.sources] & is_history[words.targets])
    share = len(np.unique(unigrams.ilabels)) / max(1, len(np.unique(words.ilabels)))
    return share > (0.5 if links.n_arcs >= _MANY_STATES else 0.9)


def _backs_off(table: ArcTable, signs: Signs) -> Bools:
    return (table.ilabels == 0) | (table.ilabels == signs.backoff_label)


def _is_kaldi_unigram(table: ArcTable, signs: Signs) -> bool:
    """Tell Kaldi's unigram model by its word list, since it has no back-off arc to show."""
    return table.n_states == 1 and {"#0", START_WORD, END_WORD} <= set(signs.names.values())


def _labels_named(table: ArcTable, names: Mapping[int, str], wanted: tuple[str, ...]) -> list[int]:
    """Return the labels that have one of the wanted names and are on some arc."""
    named = [label for label, name in names.items() if label and name in wanted]
    return [label for label in named if (table.ilabels == label).any()]


def _marker_labels(table: ArcTable, signs: Signs) -> tuple[int, int] | None:
    """Return the labels of `<s>` and `</s>`, if they are real arcs."""
    if signs.has_markers:
        (begin,), (end,) = (_labels_named(table, signs.names, (m,)) for m in (START_WORD, END_WORD))
        return begin, end
    first = table.ilabels[table.sources == table.start]
    finals = table.finals < np.inf
    last = np.unique(table.ilabels[finals[table.targets]])
    framed = len(first) == len(last) == 1 and first[0] and last[0] and not signs.names
    if not framed or finals[table.sources].any() or np.count_nonzero(table.ilabels == first) > 1:
        return None
    return int(first[0]), int(last[0])


def _without_markers(table: ArcTable, signs: Signs) -> ArcTable:
    """Turn the arc of `<s>` into the start state, and those of `</s>` into final costs."""
    markers = _marker_labels(table, signs)
    if markers is None:
        if found := _labels_named(table, signs.names, (START_WORD, END_WORD)):
            raise ShapeError(f"its arcs read {signs.names[found[0]]} but not the other marker")
        return table
    opens, closes = (table.ilabels == label for label in markers)
    first = table.select(opens & (table.sources == table.start))
    last = table.select(closes)
    if first.n_arcs != 1 or first.costs[0] != 0:
        raise ShapeError(f"its start state does not have one free arc for {START_WORD}")
    if len(np.unique(last.sources)) < last.n_arcs:
        raise ShapeError(f"a state has two arcs for {END_WORD}")
    if not (table.finals[last.targets] < np.inf).all():
        raise ShapeError(f"an arc for {END_WORD} leads to a state that is not final")
    finals = np.full(table.n_states, np.inf)
    finals[last.sources] = last.costs + table.finals[last.targets]
    return table.select(~opens & ~closes).replace(start=int(first.targets[0]), finals=finals)


def _reachable(table: ArcTable) -> tuple[ArcTable, Ints]:
    """Return the part that the start state reaches, and the old number of each state."""
    from scipy.sparse import csgraph, csr_array  # slow to import, and most FSTs never come this far

    edges = (np.ones(table.n_arcs, dtype=bool), (table.sources, table.targets))
    graph = csr_array(edges, shape=(table.n_states,) * 2)
    states = np.sort(csgraph.breadth_first_order(graph, table.start, return_predecessors=False))
    number = np.full(table.n_states, NO_STATE)
    number[states] = np.arange(len(states))
    table = table.select(number[table.sources] != NO_STATE)
    renumbered = table.replace(
        start=int(number[table.start]),
        finals=table.finals[states],
        sources=number[table.sources],
        targets=number[table.targets],
    )
    return renumbered, states
