"""From a lattice's separate scores to one acyclic acceptor of words."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from fstshap._types import Floats
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import is_cyclic
from fstshap.errors import FormatError, OptionError, listing, option
from fstshap.formats.lattices.scored import Lattice
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.transcripts.fillers import DISAMBIGUATION, FILLER, MARKER
from fstshap.models.lattice.word_graph import LanguageModelTerm, WordGraph
from fstshap.models.recognisers import SILENT

_SCALE_OPTIONS = {"acoustic": "acoustic_scale", "lm": "lm_scale"}
# Far past any real score, and far enough from overflow for sums along a path.
_LARGEST_SCORE = 1e200
# A sum that passes this keeps fewer than six decimals, and posteriors rest on those.
_LARGEST_PRECISE = 1e9
_PART_NAMES = {"lm": "language model"}
_ACOUSTIC_ALONE = (
    "The lattice stores neither language-model scores nor the scale of its acoustic ones, so only "
    "the acoustic part is shown, unscaled. It is not a share of the whole difference."
)
_GRAPH_COST = (
    "The language-model part is Kaldi's graph cost, which also holds the scores of pronunciations "
    "and transitions."
)
_ONE_SCORE = (
    "The difference cannot be split into acoustic and language-model parts, because the lattice "
    "does not store both scores."
)
_POSTERIOR_NOTE = (
    "The lattice has no language-model scores, so its link posteriors (p=) weigh the paths. "
    "The best path can then differ from the decoder's own transcript, and have more errors."
)


def lattice_to_graph(lattice: Lattice, options: ReadOptions) -> WordGraph:
    """Weigh an SLF or Kaldi lattice. An option replaces what the file says."""
    size = max(int(lattice.sources.max()), int(lattice.targets.max()), lattice.end) + 1
    finals = np.where(np.arange(size) == lattice.end, 0.0, np.inf)
    arcs = (lattice.sources, lattice.labels, lattice.labels, np.zeros(len(lattice.labels)))
    table = ArcTable(lattice.start, finals, *arcs, lattice.targets, input_symbols=lattice.names)
    if lattice.posteriors is None:
        graph = _by_scores(table, lattice, options)
        penalty = lattice.word_penalty
    else:
        _refuse_scales(options, lattice.where, "its link posteriors (p=) stand in for its scores")
        graph = _by_posteriors(table, lattice, lattice.posteriors)
        penalty = 0.0
    if options.word_penalty is not None:
        penalty = options.word_penalty
    graph = _words_only(graph, penalty, lattice.unpenalized)
    graph = graph._replace(notes=lattice.notes + graph.notes, timing=lattice.timing)
    return _sort(graph, lattice.where, lattice.lines)


def table_to_graph(table: ArcTable, options: ReadOptions, name: str) -> WordGraph:
    """Read an FST as a lattice. As in Kaldi, the words are on its output side."""
    table.check_weights(name)
    _refuse_scales(options, name, "an FST has one cost on each arc, already scaled")
    names = options.output_names or options.input_names or table.output_symbols
    notes: tuple[str, ...] = ()
    if np.array_equal(table.ilabels, table.olabels):
        names = names or table.input_symbols
    else:
        notes = ("The lattice is a transducer, so its output labels are taken as the words.",)
    words = table.replace(ilabels=table.olabels, arc_type="log64", input_symbols=names)
    graph = WordGraph(words, "the FST's costs", notes, {}, _ONE_SCORE)
    return _sort(_words_only(graph, options.word_penalty or 0.0), name)


def _by_scores(table: ArcTable, lattice: Lattice, options: ReadOptions) -> WordGraph:
    scales = dict(lattice.scales)
    for name, option_name in _SCALE_OPTIONS.items():
        if (scale := getattr(options, option_name)) is None:
            continue
        if name not in scales:
            raise _cannot_apply(option_name, lattice.where, f"it has no {name} scores")
        if scale < 0:
            raise OptionError(f"{option(option_name)} is {scale:g}; give 0 or more.")
        scales[name] = scale
    parts = {}
    with np.errstate(over="ignore", invalid="ignore"):  # refused in _sort
        for name, scores in lattice.scores.items():
            scaled = np.clip(scales[name] * scores, -_LARGEST_SCORE, _LARGEST_SCORE)
            parts[_PART_NAMES.get(name, name)] = np.where(scores > -np.inf, scaled, -np.inf)
    table = table.replace(costs=table.costs - sum(parts.values()))
    terms = [f"{scale:g} x {name}" for name, scale in scales.items()]
    weighting = " + ".join(terms) or "none; all paths are equally likely"
    notes: tuple[str, ...] = ()
    if lattice.is_kaldi and options.acoustic_scale is None:
        note = (
            f"Kaldi lattices store no scale, so the usual {scales['acoustic']:g} multiplies the "
            f"acoustic costs. Change it with {option('acoustic_scale')}."
        )
        notes = (note,)
    if "acoustic" not in scales or scales.keys().isdisjoint(("lm", "n-gram")):
        return WordGraph(table, weighting, notes, {}, _ONE_SCORE)
    parts_note = _GRAPH_COST if lattice.is_kaldi else ""
    return WordGraph(table, weighting, notes, parts, parts_note, _lm_term(lattice, scales))


def _lm_term(lattice: Lattice, scales: Mapping[str, float]) -> LanguageModelTerm | None:
    if "lm" not in scales or not scales["acoustic"] > 0:
        return None
    weight = float(f"{scales['lm'] / scales['acoustic']:.12g}")  # 0.7 / 0.1 is to be 7
    if weight and not 1 / _LARGEST_PRECISE < weight < _LARGEST_PRECISE:
        return None  # one score is lost in the other's rounding
    with np.errstate(over="ignore"):
        costs = np.clip(-scales["acoustic"] * lattice.scores["lm"], -_LARGEST_SCORE, _LARGEST_SCORE)
    return LanguageModelTerm(weight, costs, scales["acoustic"], 0.0, np.zeros(len(costs)))


def _by_posteriors(table: ArcTable, lattice: Lattice, posteriors: Floats) -> WordGraph:
    """Give each link its share of the posterior of all the links that leave its node."""
    used = posteriors > 0
    leaving = np.bincount(lattice.sources, posteriors)[lattice.sources]
    costs = np.full(len(posteriors), np.inf)
    costs[used] = np.log(leaving[used]) - np.log(posteriors[used])
    weighed = (table.replace(costs=costs), "link posteriors (p=)", (_POSTERIOR_NOTE,))
    acoustic = lattice.scores.get("acoustic")
    if acoustic is None or not np.isfinite(acoustic[used]).all():
        return WordGraph(*weighed, {}, _ONE_SCORE)
    return WordGraph(*weighed, {"acoustic, unscaled": acoustic}, _ACOUSTIC_ALONE)


def _refuse_scales(options: ReadOptions, where: str, reason: str) -> None:
    for name in _SCALE_OPTIONS.values():
        if getattr(options, name) is not None:
            raise _cannot_apply(name, where, reason)


def _cannot_apply(name: str, where: str, reason: str) -> OptionError:
    return OptionError(f"{where}: {option(name)} cannot apply, because {reason}. Leave it out.")


def _words_only(graph: WordGraph, penalty: float, unpenalized: Sequence[str] = ()) -> WordGraph:
    """Charge the word penalty, and blank the labels that are not words."""
    table, weighting, notes, parts, *_ = graph
    names = table.input_symbols or {}
    used = {x: names[x] for x in np.unique(table.ilabels).tolist() if x and x in names}
    fillers = _matching(used, FILLER)
    disambiguators = _matching(used, DISAMBIGUATION)
    silent = [0, *_matching(used, MARKER), *_matching(used, SILENT), *disambiguators]
    # HTK and Kaldi charge for fillers too, and the best path should be the one that they find.
    free = silent + [label for label in fillers if used[label] in unpenalized]
    is_charged = np.where(np.isin(table.ilabels, free), 0.0, 1.0)
    penalties = penalty * is_charged
    term = graph.lm_term and graph.lm_term._replace(word_penalty=float(penalty), words=is_charged)
    labels = np.where(np.isin(table.ilabels, silent + fillers), 0, table.ilabels)
    if penalty:
        weighting += f", and {penalty:g} for each word"
    if penalty and len(parts) > 1:
        parts = {**parts, "word penalty": penalties}
    for kind, found in (("fillers", fillers), ("disambiguation symbols", disambiguators)):
        if found:
            notes += (f"These {kind} are not counted as words: {listing(map(used.get, found))}.",)
    table = table.replace(ilabels=labels, costs=table.costs - penalties)
    return graph._replace(table=table, weighting=weighting, notes=notes, parts=parts, lm_term=term)


def _sort(graph: WordGraph, where: str, lines: Sequence[int] = ()) -> WordGraph:
    """Trim the graph, and put its states in order."""
    table = graph.table
    costs = table.costs
    if not (np.abs(costs[costs != np.inf]) < _LARGEST_SCORE).all():
        raise FormatError(f"{where}: a scaled score passes {_LARGEST_SCORE:g}; lower the scales.")
    # The output labels carry each arc's number through OpenFst.
    table = table.replace(olabels=np.arange(table.n_arcs))
    fst = table.select(costs < np.inf).to_fst().connect()
    if not fst.num_states():
        raise FormatError(
            f"{where}: no path leads through the lattice. It is cut short, or pruned too hard; "
            "write it again."
        )
    if is_cyclic(fst):
        arc = _arc_on_cycle(table)
        place = f"the link on line {lines[arc]}" if lines else f"state {table.sources[arc]}"
        raise FormatError(
            f"{where}: {place} lies on a cycle, so this is a grammar and not a lattice. "
            "Give a decoder's lattice, or load the grammar as a plain FST."
        )
    ordered = fst_to_table(fst.topsort())
    old_arcs = ordered.olabels
    ordered = ordered.replace(olabels=ordered.ilabels, input_symbols=table.input_symbols)
    return _check_precision(graph.with_arcs(ordered, old_arcs), where)


def _check_precision(graph: WordGraph, where: str) -> WordGraph:
    """Refuse costs too large to add precisely. One on a path that loses does no harm."""
    costs = graph.table.costs
    if np.abs(costs).sum() > _LARGEST_PRECISE:
        size = max(np.abs(costs[graph.best_path()]).sum(), -costs.min())
        if size > _LARGEST_PRECISE:
            raise FormatError(
                f"{where}: scaled scores of {size:.2g} would round away the differences between "
                "paths. The lattice is damaged, or else lower the scales."
            )
    return graph


def _matching(names: Mapping[int, str], pattern: re.Pattern[str]) -> list[int]:
    return [label for label, name in names.items() if pattern.fullmatch(name)]


def _arc_on_cycle(table: ArcTable) -> int:
    from scipy.sparse.csgraph import connected_components

    arcs = (np.ones(table.n_arcs), (table.sources, table.targets))
    graph = sparse.csr_array(arcs, (table.n_states,) * 2)
    _, component = connected_components(graph, connection="strong")
    return int(np.argmax(component[table.sources] == component[table.targets]))
