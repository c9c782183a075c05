"""Why a lattice's best path is not the reference, and what a test set's totals need of it."""

import dataclasses
import math
import unicodedata
from typing import Any

from fstshap.automata.paths import Arcs
from fstshap.diagnosis.lattice.findings import KALDI_FRAME_SHIFT, Judge, rounding_of, verdict_of
from fstshap.diagnosis.lattice.language_model import LanguageModel
from fstshap.diagnosis.lattice.scoring import Respeller
from fstshap.diagnosis.lattice.words import WordLattice
from fstshap.edits import SCORING, count_edits, distance
from fstshap.errors import InputError, OptionError, listing, option
from fstshap.formats.transcripts.reference import Reference, Words
from fstshap.models.lattice.archive import SpelledGraph
from fstshap.models.lattice.sausage import cheapest_spelling
from fstshap.models.lattice.search import cheapest_strings, fewest_errors, rescored_best_labels
from fstshap.models.lattice.units import CHARACTER
from fstshap.options import check_finite
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Reading, Verdict

_READINGS = 5
# Kaldi's recipes try 7 to 17, and HTK's usual scales lie here too.
_LM_WEIGHTS = (*range(1, 21), 22, 24, 26, 28, 30)
# For a language model's scale of 1. Kaldi's recipes try 0, -0.5 and -1.
_WORD_PENALTIES = (-4, -2, -1, -0.5, 0, 0.5, 1, 2)


def diagnose_lattice(  # noqa: PLR0913 - options are keywords
    spelled: SpelledGraph,
    reference: Reference | None,
    *,
    lm: LanguageModel | None,
    strict: bool,
    normalize: str | None,
    frame_shift: float | None,
    values: bool,
) -> Diagnosis:
    """Return why the best path is not the reference. `Utterance.diagnose` has the options."""
    _check_frame_shift(frame_shift)
    lattice = WordLattice(spelled, strict=strict)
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
    if lm is not None:
        _check_is_own(lm, _tokens(lattice, lattice.output, lattice.best) or ())
    if spelled.token_type == "label":  # noqa: S105 - a kind of token
        _check_is_numbered(reference.without_fillers())
    reference, scoring = _comparable(reference, lattice, lm, normalize)
    expected = reference.closest_to(lattice.output)
    errors = distance(lattice.output, expected)
    sausage = lattice.sausage(reference.slots)
    right = cheapest_spelling(lattice.graph, sausage) if errors else lattice.best
    verdict, margin = _judge(lattice, right) if errors else ("as_expected", None)
    oracle_errors = 0 if right is not None else fewest_errors(lattice.graph, sausage)
    if right is not None and distance(lattice.output, lattice.words_on(right)) == errors:
        expected = lattice.words_on(right)  # of alternatives equally close, one that a path spells
    else:
        right = None
    judged = dataclasses.replace(
        unjudged,
        verdict=verdict,
        expected=lattice.text(expected),
        margin=margin,
        errors=errors,
        errors_by_kind=count_edits(lattice.output, expected),
        oracle_errors=oracle_errors,
        reference_words=len(expected),
        scoring=scoring,
        notes=(*unjudged.notes, *map(_note_on_scoring, scoring)),
        lattice_words=lattice.words,
        lm_fit=None if lm is None else lm.fit(_tokens(lattice, expected, right)),
        **_rescorings(lattice, reference),
    )
    if not errors:
        return judged
    judge = Judge(lattice, expected, right, lm)
    findings = judge.findings(errors, oracle_errors, frame_shift, values=values)
    notes = (*judged.notes, *judge.notes, *_notes_on_times(lattice, frame_shift))
    return dataclasses.replace(judged, findings=findings, notes=notes)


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


def _check_is_own(lm: LanguageModel, output: Words) -> None:
    """What another model lacks is no cause of this recogniser's errors."""
    tokens = dict.fromkeys(output)
    lacking = [token for token in tokens if not lm.knows(token) and token[:1] not in "<["]
    if lacking:
        raise OptionError(
            f"The recogniser wrote {listing(lacking, 4)}, which {option('lm')} lacks. Give the "
            "language model with which the lattices were decoded."
        )


def _comparable(
    reference: Reference, lattice: WordLattice, lm: LanguageModel | None, normalize: Any
) -> tuple[Reference, tuple[str, ...]]:
    """Return a reference in the lattice's own terms, and the steps that this took."""
    reference = reference.without_fillers()
    if normalize not in (None, "none"):
        reference = Reference(
            tuple(
                tuple(tuple(unicodedata.normalize(normalize, w) for w in words) for words in slot)
                for slot in reference.slots
            )
        )
    if lattice.is_strict:
        return reference, ()
    respeller = Respeller(lattice, None if lm is None else lm.knows)
    reference = respeller.respell(reference)
    if CHARACTER.search("".join(lattice.output + reference.first)):
        respeller.steps.add("characters")
    return reference, tuple(sorted(respeller.steps))


def _note_on_scoring(step: str) -> str:
    return f"In counting errors, {SCORING[step]}. For Kaldi's count, give {option('strict', True)}."


def _tokens(lattice: WordLattice, words: Words, path: Arcs | None) -> Words | None:
    """Return the tokens with which the recogniser writes some words, if that is known."""
    if lattice.has_tokens_for_words:
        return words
    return None if path is None else lattice.walk(path).tokens


def _judge(lattice: WordLattice, path: Arcs | None) -> tuple[Verdict, float | None]:
    if path is None:
        return "unreachable", None
    graph = lattice.graph
    margin = math.fsum(graph.costs_on(path) + [-cost for cost in graph.costs_on(lattice.best)])
    return verdict_of(margin, rounding_of(lattice))


def _readings(lattice: WordLattice) -> tuple[tuple[Reading, ...], tuple[str, ...]]:
    """Return the cheapest word strings, the best path's first, and those that tie with it."""
    graph = lattice.graph
    cheapest = cheapest_strings(graph, _READINGS)
    others = [path for path in cheapest if lattice.words_on(path) != lattice.output]
    paths = [lattice.best, *others][:_READINGS]
    texts = [lattice.text(lattice.words_on(path)) for path in paths]
    costs = [math.fsum(graph.costs_on(path)) for path in paths]
    highest = costs[0] + rounding_of(lattice)
    ties = tuple(text for text, cost in zip(texts[1:], costs[1:], strict=True) if cost <= highest)
    return tuple(map(Reading, texts, costs)), ties


def _rescorings(lattice: WordLattice, reference: Reference) -> dict[str, Any]:
    """Return the fields that give the errors at other weights and word penalties.

    The grid is fixed, so that the utterances of a set can be added up.
    """
    term = lattice.graph.lm_term
    if term is None:
        return {}
    # Scores that were stored already scaled have a weight near 1, and want a range of 0.1 to 3.
    power = round(math.log10(term.weight)) - 1 if term.weight else 0
    weights = sorted({term.weight, *(float(f"{step}e{power}") for step in _LM_WEIGHTS)})
    lm_scale = term.acoustic_scale * 10 ** (power + 1)
    steps = (float(f"{step * lm_scale:.2g}") for step in _WORD_PENALTIES)
    penalties = sorted({term.word_penalty, *steps})
    distinct, chosen = rescored_best_labels(lattice.graph.table, term, weights, penalties)
    outputs = map(lattice.words_of, distinct)
    errors = [distance(words, reference.closest_to(words)) for words in outputs]
    rows = {p: tuple(errors[k] for k in row) for p, row in zip(penalties, chosen, strict=True)}
    return {
        "acoustic_scale": term.acoustic_scale,
        "word_penalty": term.word_penalty,
        "errors_by_lm_weight": dict(zip(weights, rows[term.word_penalty], strict=True)),
        "errors_by_word_penalty": rows,
    }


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
