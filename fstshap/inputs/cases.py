"""From an input and its reference to the case that an explainer or a diagnosis takes.

Each function raises the error of a side that could not be read.
"""

import functools
from typing import Any

from fstshap.backgrounds.utterances import UtteranceData
from fstshap.batch.job import Case
from fstshap.errors import FstShapError, InputError
from fstshap.formats.text import split_fields
from fstshap.formats.transcripts.fillers import is_spoken_word
from fstshap.formats.transcripts.reference import Reference, has_alternatives
from fstshap.formats.transcripts.transcript import Transcript, first_wording, simplest
from fstshap.inputs.archives import symbols_to_input
from fstshap.inputs.files import Entry, Stored
from fstshap.models.base import Model


def case_to_explain(given: Entry, reference: Entry | None, model: Model) -> Any:
    """Return an input, or a `Case` of it and the closest wording of its reference."""
    x, versus = _sides(given, reference, model)
    if reference is None:
        return first_wording(x) if isinstance(x, Reference) else x
    if isinstance(x, Reference):
        x = " ".join(x.closest_to(_words(versus)))
    if isinstance(versus, Reference):
        versus = " ".join(versus.closest_to(_words(x)))
    source = _content(given)
    # A model of characters reads the words joined, and the lattice has no path for those.
    has_lattice = isinstance(source, UtteranceData) and not isinstance(x, str)
    return Case(x, versus, lattice=source.model if has_lattice else None)


def case_against_own_lattice(given: Entry, model: Model, order: int | None) -> Case:
    """Return a lattice's best path, with that lattice as its background."""
    x, _ = _sides(given, None, model)
    if isinstance(x, str):
        raise InputError(
            "The model reads characters and this lattice holds words, so it cannot be the "
            "background. Leave out --background own."
        )
    return Case(x, background=functools.partial(_content(given).background, order=order))


def grammar_case(given: Entry, reference: Entry | None) -> Case:
    """Return a text, and what is expected: a text, unless the file's format has alternatives."""
    x, expected = _sides(given, reference, None)
    return Case(first_wording(x), expected)


def lattice_case(given: Entry, reference: Entry | None) -> Case:
    """Return an `Utterance` and its `Reference`, whose fillers the diagnosis drops."""
    utterance = _content(given)
    expected = _content(reference, is_reference=True)
    words = expected.words if isinstance(expected, UtteranceData) else expected
    return Case(utterance, None if words is None else Reference.parse(words))


def _content(entry: Entry | None, *, is_reference: bool = False) -> Any:
    content: Any
    if isinstance(entry, Transcript):
        content = entry.reference if is_reference else entry.text
    else:
        content = None if entry is None else entry.x
    if isinstance(content, FstShapError):
        raise content
    return content


def _sides(given: Entry, reference: Entry | None, model: Model | None) -> tuple[Any, Any]:
    """Return an input and its reference. If one has lost its fillers, so does the other."""
    x = _for_model(_content(given), model)
    if reference is None:
        return x, None
    versus = _for_model(_content(reference, is_reference=True), model)
    # A grammar's text may hold braces and slashes of its own.
    reads_alternatives = model is not None and model.unit == "words" and not model.knows("{")
    is_from_text = isinstance(reference, Transcript) and isinstance(versus, str)
    if reads_alternatives and is_from_text and has_alternatives(versus):
        versus = Reference.parse(versus)
    if any(isinstance(side, Stored) and side.is_lattice for side in (given, reference)):
        return _without_fillers(x), _without_fillers(versus)
    return x, versus


def _for_model(content: Any, model: Model | None) -> Any:
    x = content.words if isinstance(content, UtteranceData) else content
    return symbols_to_input(x, model) if isinstance(x, tuple) else x


def _without_fillers(x: Any) -> Any:
    if isinstance(x, Reference):
        return simplest(x.without_fillers())
    if not isinstance(x, str | tuple):
        return x
    words = _words(x)
    kept = tuple(word for word in words if is_spoken_word(str(word)))
    if len(kept) == len(words):
        return x
    return " ".join(kept) if isinstance(x, str) else kept


def _words(x: Any) -> tuple[Any, ...]:
    if isinstance(x, Reference):
        return x.first
    return tuple(split_fields(x) if isinstance(x, str) else x)
