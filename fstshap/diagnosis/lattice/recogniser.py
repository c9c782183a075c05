"""Why a lattice's best path is not the reference, and what a test set's totals need of it."""

import dataclasses
import functools
import math

from fstshap.diagnosis.lattice.findings import find_causes, judge
from fstshap.diagnosis.lattice.words import KALDI_FRAME_SHIFT, WordLattice
from fstshap.edits import count_edits
from fstshap.errors import InputError, OptionError, option
from fstshap.formats.transcripts.reference import Reference, Words
from fstshap.models.lattice.archive import SpelledGraph
from fstshap.models.lattice.sausage import SausagePaths
from fstshap.models.lattice.search import (
    best_labels_by_lm_weight,
    cheapest_strings,
    fewest_errors,
)
from fstshap.options import check_finite
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Reading

_READINGS = 5
# Kaldi's recipes try 7 to 17, and HTK's usual scales lie here too.
_LM_WEIGHTS = (*range(1, 21), 22, 24, 26, 28, 30)
_BY_CHARACTERS = (
    "The lattice and its reference have no spaces, so errors are counted in characters."
)


def diagnose_lattice(
    spelled: SpelledGraph,
    reference: Reference | None,
    *,
    normalize: str | None,
    frame_shift: float | None,
    values: bool,
) -> Diagnosis:
    """Return why the best path is not the reference, or without one the cheapest readings.

    Args:
        spelled: The lattice.
        reference: What was said, with any fillers.
        normalize: The Unicode normal form to give the reference.
        frame_shift: The seconds that one of Kaldi's frames lasts, if not the default.
        values: Whether to add SHAP values to the findings.
    """
    _check_frame_shift(frame_shift)
    lattice = WordLattice(spelled, reference)
    readings, ties = _readings(lattice)
    term = lattice.graph.lm_term
    unjudged = Diagnosis(
        verdict="accepted",
        output=lattice.text(lattice.output),
        readings=readings,
        ties=ties,
        lm_weight=None if term is None else term.weight,
        notes=lattice.graph.notes,
    )
    if reference is None:
        return unjudged
    reference = lattice.comparable(reference, normalize)
    if spelled.token_type == "label":  # noqa: S105 - a kind of token
        _check_is_numbered(reference)
    expected = reference.closest_to(lattice.output)
    errors = _distance(lattice.output, expected)
    sausage = lattice.sausage(reference.slots)
    right = SausagePaths(lattice.graph, sausage).cheapest() if errors else lattice.best
    if right is not None and _distance(lattice.output, lattice.words_on(right)) == errors:
        expected = lattice.words_on(right)  # of alternatives equally close, one that a path spells
    verdict, margin = judge(lattice, right) if errors else ("as_expected", None)
    findings, notes = find_causes(lattice, expected, spelled.vocabulary, frame_shift, values=values)
    if findings:
        notes += _notes_on_times(lattice, frame_shift)
    if lattice.is_by_characters:
        notes += (_BY_CHARACTERS,)
    return dataclasses.replace(
        unjudged,
        verdict=verdict,
        expected=lattice.text(expected),
        margin=margin,
        findings=findings,
        errors=errors,
        errors_by_kind=count_edits(lattice.output, expected),
        oracle_errors=0 if right is not None else fewest_errors(lattice.graph, sausage),
        reference_words=len(expected),
        errors_by_lm_weight=_errors_by_lm_weight(lattice, reference),
        notes=unjudged.notes + notes,
    )


def _check_frame_shift(frame_shift: float | None) -> None:
    if frame_shift is None:
        return
    check_finite("frame_shift", frame_shift)
    if not 0 < frame_shift < 1:
        raise OptionError(
            f"{option('frame_shift')} is {frame_shift:g}; give a frame's length in seconds, such "
            "as 0.01 or 0.03."
        )


def _check_is_numbered(reference: Reference) -> None:
    """Against a lattice of bare numbers, every word of a text would count as an error."""
    words = reference.first
    if words and not any(map(str.isdigit, words)):
        raise InputError(
            f"The lattice holds numbers for words, and the reference has words such as "
            f"{words[0]!r}. Give the recogniser's word list as {option('symbols')}."
        )


def _readings(lattice: WordLattice) -> tuple[tuple[Reading, ...], tuple[str, ...]]:
    """Return the cheapest word strings, the best path's first, and those that tie with it."""
    graph = lattice.graph
    cheapest = cheapest_strings(graph, _READINGS)
    others = [path for path in cheapest if lattice.words_on(path) != lattice.output]
    paths = [lattice.best, *others][:_READINGS]
    texts = [lattice.text(lattice.words_on(path)) for path in paths]
    costs = [math.fsum(graph.costs_on(path)) for path in paths]
    rivals = zip(texts[1:], paths[1:], strict=True)
    ties = tuple(text for text, path in rivals if judge(lattice, path)[0] == "tie")
    return tuple(map(Reading, texts, costs)), ties


def _errors_by_lm_weight(lattice: WordLattice, reference: Reference) -> dict[float, int] | None:
    """Try a fixed range, so that the utterances of a set can be added up, and the weight in use."""
    term = lattice.graph.lm_term
    if term is None:
        return None
    # Scores that were stored already scaled have a weight near 1, and want a range of 0.1 to 3.
    power = round(math.log10(term.weight)) - 1 if 0 < term.weight < math.inf else 0
    weights = sorted({term.weight, *(float(f"{step}e{power}") for step in _LM_WEIGHTS)})

    @functools.cache
    def errors_of(labels: tuple[int, ...]) -> int:
        words = lattice.words_of(labels)
        return _distance(words, reference.closest_to(words))

    best = best_labels_by_lm_weight(lattice.graph, weights)
    return dict(zip(weights, map(errors_of, best), strict=True))


def _notes_on_times(lattice: WordLattice, frame_shift: float | None) -> tuple[str, ...]:
    timing = lattice.graph.timing
    if timing is None or timing.unit != "frames":
        return ()
    notes = []
    if frame_shift is None:
        notes.append(
            f"Times assume that a frame lasts {KALDI_FRAME_SHIFT:g} s. For a chain model, give "
            f"{option('frame_shift', 0.03)}."
        )
    if timing.extent == "until the next word":
        notes.append(
            "Times can be off by a word's length, unless the lattices have been through Kaldi's "
            "lattice-align-words."
        )
    return tuple(notes)


def _distance(output: Words, expected: Words) -> int:
    from rapidfuzz.distance import Levenshtein  # slow to import

    # rapidfuzz would compare words by their hashes.
    number_of = {word: number for number, word in enumerate(output + expected)}
    return Levenshtein.distance([number_of[w] for w in output], [number_of[w] for w in expected])
