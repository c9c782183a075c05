"""The cause of each edit between a lattice's best path and its reference.

An edit is judged by its *rival*: the cheapest path that takes the expected side of that edit, and
either side of each other edit. So an error elsewhere in the utterance does not hide its cause.
"""

import dataclasses
import math
import unicodedata
from collections.abc import Sequence

from fstshap.automata.paths import Arcs
from fstshap.diagnosis.lattice.words import WordLattice
from fstshap.edits import Edit, align
from fstshap.errors import LimitError, ModelError, listing, option
from fstshap.explainer import Explainer
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.transcripts.reference import Words
from fstshap.models.lattice.model import LatticeModel
from fstshap.models.lattice.sausage import SausagePaths
from fstshap.models.lattice.vocabulary import Vocabulary
from fstshap.results.explanation import Explanation
from fstshap.results.findings import Finding, Verdict

# A margin this small, beside the costs that were added to find it, is only their rounding.
_ROUNDING = 1e-14
# A stored finding holds a value for each word of the utterance. This is 300 edits in 3,300 words.
_MOST_STORED_VALUES = 1_000_000
_TOO_LONG = (
    "The utterance has too many edits for their SHAP values, so none are given. Decode the "
    "recording in shorter segments."
)


def judge(lattice: WordLattice, rival: Arcs | None) -> tuple[Verdict, float | None]:
    """Return why a path lost to the best one, and its margin. None stands for no such path."""
    if rival is None:
        return "unreachable", None
    graph = lattice.graph
    terms = graph.costs_on(rival) + [-cost for cost in graph.costs_on(lattice.best)]
    margin = math.fsum(terms)
    is_tie = margin <= _ROUNDING * math.fsum(map(abs, terms))
    return ("tie", 0.0) if is_tie else ("outweighed", margin)


def find_causes(
    lattice: WordLattice,
    expected: Words,
    vocabulary: Vocabulary | None,
    frame_shift: float | None,
    *,
    values: bool,
) -> tuple[tuple[Finding, ...], tuple[str, ...]]:
    """Return a finding for each edit, and the notes that are about no one edit."""
    edits = align(lattice.output, expected)
    if not edits:
        return (), ()
    paths = SausagePaths(lattice.graph, lattice.sausage(_slots(lattice.output, expected, edits)))
    # Each edit has two alternatives, and the expected side is the second.
    rivals = [paths.cheapest_taking(2 * number) for number in range(1, len(edits) + 1)]
    found = [edit for edit, rival in zip(edits, rivals, strict=True) if rival is not None]
    explanation, notes = _explain(lattice, expected, found) if values and found else (None, [])
    if found and lattice.graph.parts_note:
        notes.append(lattice.graph.parts_note)
    if not all(word in lattice for word in expected):
        vocabulary, doubts = _checked(vocabulary, lattice)
        notes += doubts
    findings = []
    for edit, rival in zip(edits, rivals, strict=True):
        output = lattice.output[edit.output]
        wanted = expected[edit.expected]
        verdict, margin = judge(lattice, rival)
        finding = Finding(
            output=lattice.text(output),
            expected=lattice.text(wanted),
            verdict=verdict,
            margin=margin,
            span=(edit.output.start, edit.output.stop),
            times=lattice.seconds(edit.output, frame_shift),
            errors=max(len(output), len(wanted)),
        )
        if rival is None:
            findings.append(_with_absence(finding, lattice, wanted, vocabulary))
        else:
            findings.append(_with_parts(finding, lattice, rival, explanation))
    return tuple(findings), tuple(notes)


def _slots(output: Words, expected: Words, edits: Sequence[Edit]) -> list[list[Words]]:
    """Return a slot for each edit, with its two sides, and one for each run of shared words."""
    slots = []
    done = 0
    for edit in edits:
        slots.append([output[done : edit.output.start]])
        slots.append([output[edit.output], expected[edit.expected]])
        done = edit.output.stop
    return [*slots, [output[done:]]]


def _with_parts(
    finding: Finding, lattice: WordLattice, rival: Arcs, explanation: Explanation | None
) -> Finding:
    parts = lattice.graph.parts_between(lattice.best, rival)
    notes: tuple[str, ...] = ()
    if len(parts) == 1:  # PocketSphinx's, which is in other units than the margin
        ((name, score),) = parts.items()
        side = "the output" if score > 0 else "the expected words"
        notes = (f"The score '{name}' favours {side} by {abs(score):.4g}.",) if score else ()
    return dataclasses.replace(
        finding, parts=parts if len(parts) > 1 else None, explanation=explanation, notes=notes
    )


def _with_absence(
    finding: Finding, lattice: WordLattice, wanted: Words, vocabulary: Vocabulary | None
) -> Finding:
    """Say why no path has the expected side of an edit."""
    absent = [word for word in wanted if word not in lattice]
    if vocabulary is not None and (unknown := [word for word in absent if word not in vocabulary]):
        notes = tuple(
            f"The vocabulary has {other!r}, which differs from {word!r} only in {difference}."
            for word in dict.fromkeys(unknown)
            for other, difference in _other_spellings(word).items()
            if other in vocabulary
        )
        return dataclasses.replace(
            finding, verdict="unknown_word", unknown_words=tuple(unknown), notes=notes
        )
    if absent:
        note = f"No path of the lattice has {listing(dict.fromkeys(absent))}."
    elif wanted:
        note = "The lattice has each expected word, but on no path with the words around them."
    else:
        note = "No path of the lattice leaves this out and keeps the words around it."
    return dataclasses.replace(finding, notes=(note,))


def _other_spellings(word: str) -> dict[str, str]:
    spellings = dict.fromkeys((word.lower(), word.upper(), word.capitalize()), "case")
    for form in ("NFC", "NFD"):
        advice = f"how accents are encoded, which {option('normalize', form)} mends"
        spellings[unicodedata.normalize(form, word)] = advice
    spellings.pop(word, None)
    return spellings


def _checked(
    vocabulary: Vocabulary | None, lattice: WordLattice
) -> tuple[Vocabulary | None, list[str]]:
    """Return the vocabulary if it can be the recogniser's, and otherwise a note."""
    if vocabulary is not None and all(word in vocabulary for word in lattice.output):
        return vocabulary, []
    cause = "is not known" if vocabulary is None else "that was given lacks words of the lattice"
    note = (
        f"The vocabulary {cause}, so a word outside it counts as unreachable. To tell the two "
        f"apart, give the recogniser's word list as {option('symbols')}."
    )
    return None, [note]


def _explain(
    lattice: WordLattice, expected: Words, edits: Sequence[Edit]
) -> tuple[Explanation | None, list[str]]:
    """Return the SHAP values of some edits for the best path's cost, and any notes.

    The values are defined only if the lattice has every mixture of the two sides of those edits.
    """
    if len(edits) * len(lattice.output) > _MOST_STORED_VALUES:
        return None, [_TOO_LONG]
    mended = list(lattice.output)
    for edit in reversed(edits):
        mended[edit.output] = expected[edit.expected]
    model = LatticeModel(lattice.graph, ReadOptions(score="cost", token_type="symbol"))  # noqa: S106
    try:
        return Explainer(model, kind="versus").explain(lattice.output, versus=mended), []
    except ModelError:  # some mixture has no path, and so no cost
        return None, []
    except LimitError:
        return None, [_TOO_LONG]
