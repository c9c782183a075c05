"""From the arguments of a command to its inputs, each with its reference."""

import argparse
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fstshap.batch.feed import Item
from fstshap.batch.job import Case
from fstshap.cli import flags
from fstshap.cli.inputs import READ_FORMATS, Entry, InputFiles, Stored, counts, text_items
from fstshap.cli.messages import tell
from fstshap.cli.references import Pair, pair_up
from fstshap.errors import FstShapError, InputError
from fstshap.explainer import Explainer
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.text import split_fields
from fstshap.formats.transcripts.fillers import is_spoken_word
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.reference import Reference, has_alternatives
from fstshap.formats.transcripts.transcript import Transcript, first_wording, simplest
from fstshap.models.base import Model

__all__ = ["READ_FORMATS", "Inputs", "read_inputs", "read_test_set", "text_items"]

_PAIRS_CHECKED_FOR_CASE = 20


class Inputs(NamedTuple):
    """A run's inputs, their number if it is known, and whether a pipe brings them."""

    items: Iterator[Item]
    total: int | None
    is_live: bool = False


def read_inputs(explainer: Explainer, arguments: argparse.Namespace, *, count: bool) -> Inputs:
    """Return this shard's inputs to explain. With `count`, take a moment to count them."""
    model = explainer.model
    has_lattice = model.is_lattice or explainer.background.is_lattice
    ours = _files(arguments, "input", model)
    theirs = _files(arguments, "versus", model)
    if ours is not None:
        ours.keeps_lattices = flags.compares(arguments)
        ours.is_own_background = arguments.background == flags.OWN
        ours.background_order = arguments.order
        ours.has_other_lattice = has_lattice or theirs is not None
    if theirs is not None:
        theirs.has_other_lattice = has_lattice
    # A grammar's text may hold braces and slashes of its own.
    reads_alternatives = model.unit == "words" and not model.knows("{")
    versus = None if arguments.versus is None else Stored(Key(""), arguments.versus)

    def to_input(given: Entry, reference: Entry | None) -> Any:
        return _to_explain(given, versus or reference, reads_alternatives=reads_alternatives)

    return _read(arguments, ours, theirs, to_input, count=count)


def read_test_set(arguments: argparse.Namespace, *, count: bool, as_text: bool = False) -> Inputs:
    """Return this shard's cases to diagnose, with what `--expected-file` holds as their `versus`.

    Each input is an `Utterance`, and its `versus` a `Reference`. With `as_text` the input is a
    string, and so is its `versus` unless the file's format has alternatives.
    """
    ours = _files(arguments, "input", None)
    theirs = _files(arguments, "expected", None)
    if ours is not None:
        ours.gives_utterances = not as_text
        ours.has_other_lattice = theirs is not None
    return _read(arguments, ours, theirs, _text_case if as_text else _lattice_case, count=count)


def _files(arguments: argparse.Namespace, subject: str, model: Model | None) -> InputFiles | None:
    paths = getattr(arguments, "input" if subject == "input" else f"{subject}_file", None)
    if paths is None:
        return None
    given_format = getattr(arguments, f"{subject}_format", None)
    options = flags.read_options(arguments, "input")
    return InputFiles(expand_paths(paths), given_format, model, options, subject=subject)


def _read(
    arguments: argparse.Namespace,
    ours: InputFiles | None,
    theirs: InputFiles | None,
    to_input: Callable[[Entry, Entry | None], Any],
    *,
    count: bool,
) -> Inputs:
    """Inputs are paired before they are sharded, so that the shards agree on each key."""
    entries: Iterator[Entry]
    if ours is None:
        entries = itertools.starmap(Transcript, text_items(arguments.texts))
        total: int | None = len(arguments.texts)
    else:
        total = ours.survey(needs_total=count)
        entries = ours.entries()
    pairs: Iterator[tuple[Entry, Entry | None]]
    if theirs is not None:
        paired, n_references = pair_up(entries, ours, theirs)
        pairs = _noting_case(paired)
        total = None if total is None else max(total, n_references)
    else:
        if ours is not None:
            ours.note_doubts()
        pairs = zip(filter(counts, entries), itertools.repeat(None))
    number, parts = arguments.shard
    shard = itertools.islice(pairs, number - 1, None, parts)
    total = None if total is None else len(range(number - 1, total, parts))
    items = ((given.key, to_input(given, reference)) for given, reference in shard)
    return Inputs(items, total, ours is not None and ours.is_live)


def _noting_case(pairs: Iterator[Pair]) -> Iterator[Pair]:
    """Files made for sclite, which ignores case by default, often differ in it."""
    for pair in itertools.islice(pairs, _PAIRS_CHECKED_FOR_CASE):
        ours, theirs = (side.key.text or "" if side else "" for side in pair)
        is_opposite = (ours.isupper() and theirs.islower()) or (ours.islower() and theirs.isupper())
        if is_opposite and set(ours.lower().split()) & set(theirs.lower().split()):
            tell(
                "note",
                "One side is in capitals and the other in lower case, and case counts here. If it "
                "should not, convert one of the files.",
            )
        yield pair
    yield from pairs


def _to_explain(given: Entry, reference: Entry | None, *, reads_alternatives: bool) -> Any:
    """Return an input with the one to compare it with, or the error of either."""
    x = given.x if isinstance(given, Stored) else given.text
    if reference is None:
        if isinstance(x, Reference):
            tell("note", "Where an input has alternatives, the first of each is explained.")
            return first_wording(x)
        return x
    case = x if isinstance(x, Case) else Case(x)
    try:
        x, versus = _sides(case.x, given, reference, reads_alternatives=reads_alternatives)
    except FstShapError as error:
        return error.with_traceback(None)
    if isinstance(x, Reference):
        x = " ".join(x.closest_to(_words(versus)))
    if isinstance(versus, Reference):
        tell("note", "Of a reference's alternatives, those closest to the input are taken.")
        versus = " ".join(versus.closest_to(_words(x)))
    return dataclasses.replace(case, x=x, versus=versus)


def _text_case(given: Entry, reference: Entry | None) -> Case | FstShapError:
    x = given.x if isinstance(given, Stored) else given.text
    try:
        x, expected = _sides(x, given, reference, reads_alternatives=False)
    except FstShapError as error:
        return error.with_traceback(None)
    return Case(first_wording(x), expected)


def _lattice_case(given: Entry, reference: Entry | None) -> Case | FstShapError:
    """The utterance itself drops the reference's fillers."""
    utterance = given.x if isinstance(given, Stored) else given.text
    expected = _reference_of(reference)
    for side in (utterance, expected):
        if isinstance(side, FstShapError):
            return side
    try:
        return Case(utterance, None if expected is None else Reference.parse(expected))
    except InputError as error:
        return error.with_traceback(None)


def _reference_of(entry: Entry | None) -> Any:
    if entry is None:
        return None
    return entry.x if isinstance(entry, Stored) else entry.reference


def _sides(
    x: Any, given: Entry, reference: Entry | None, *, reads_alternatives: bool
) -> tuple[Any, Any]:
    """Return an input and its reference. If one has lost its fillers, so does the other.

    Raises:
        FstShapError: Either could not be read.
    """
    versus = _reference_of(reference)
    for side in (x, versus):
        if isinstance(side, FstShapError):
            raise side
    is_from_text = isinstance(reference, Transcript) and isinstance(versus, str)
    if reads_alternatives and is_from_text and has_alternatives(versus):
        versus = Reference.parse(versus)
    if any(isinstance(side, Stored) and side.is_best_path for side in (given, reference)):
        return _without_fillers(x), _without_fillers(versus)
    return x, versus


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
