"""From the arguments of a command to its inputs, each with its reference."""

import argparse
import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from fstshap.batch.feed import Item
from fstshap.cli import flags
from fstshap.cli.messages import tell
from fstshap.errors import FstShapError, OptionError, listing
from fstshap.explainer import Explainer
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Transcript
from fstshap.inputs import cases
from fstshap.inputs.files import READ_FORMATS, Entry, InputFiles, Stored
from fstshap.inputs.references import Pair, pair_up
from fstshap.models.base import Model

__all__ = ["READ_FORMATS", "Inputs", "read_inputs", "read_test_set", "text_items"]


class Inputs(NamedTuple):
    """A run's inputs, their number if it is known, and whether a pipe brings them."""

    items: Iterator[Item]
    total: int | None
    is_live: bool = False


def text_items(texts: Iterable[str]) -> Iterator[Item]:
    """Key texts by their place, counting from 1."""
    return ((Key(place, text), text) for place, text in enumerate(texts, 1))


def read_inputs(explainer: Explainer, arguments: argparse.Namespace, *, count: bool) -> Inputs:
    """Return this shard's inputs to explain. With `count`, take a moment to count them."""
    model = explainer.model
    is_own = arguments.background == flags.OWN
    has_lattice = model.is_lattice or explainer.background.is_lattice
    theirs = _files(arguments, "versus", model, has_other_lattice=has_lattice)
    has_lattice |= theirs is not None
    ours = _files(arguments, "input", model, has_other_lattice=has_lattice, needs_lattices=is_own)
    versus = None if arguments.versus is None else Stored(Key(""), arguments.versus)

    def to_case(given: Entry, reference: Entry | None) -> Any:
        if is_own:
            return cases.case_against_own_lattice(given, model, arguments.order)
        return cases.case_to_explain(given, versus or reference, model)

    return _read(arguments, ours, theirs, to_case, count=count)


def read_test_set(arguments: argparse.Namespace, *, count: bool, as_text: bool = False) -> Inputs:
    """Return this shard's lattices, or else texts, with what `--expected-file` holds for each."""
    theirs = _files(arguments, "expected", None)
    ours = _files(arguments, "input", None, has_other_lattice=theirs is not None)
    if as_text or ours is None:
        return _read(arguments, ours, theirs, cases.grammar_case, count=count)
    ours.needs_lattices = True
    ours.keys = [arguments.key] if isinstance(arguments.key, str) else arguments.key
    return _read(arguments, ours, theirs, cases.lattice_case, count=count)


def _files(
    arguments: argparse.Namespace, subject: str, model: Model | None, **traits: Any
) -> InputFiles | None:
    paths = getattr(arguments, "input" if subject == "input" else f"{subject}_file", None)
    if paths is None:
        return None
    given_format = getattr(arguments, f"{subject}_format", None)
    options = flags.read_options(arguments, "input")
    note = functools.partial(tell, "note")
    return InputFiles(expand_paths(paths), given_format, model, options, note, subject, **traits)


def _read(
    arguments: argparse.Namespace,
    ours: InputFiles | None,
    theirs: InputFiles | None,
    to_case: Callable[[Entry, Entry | None], Any],
    *,
    count: bool,
) -> Inputs:
    """Inputs are paired before they are sharded, so that the shards agree on each key."""
    texts = list(itertools.starmap(Transcript, text_items(arguments.texts)))
    pairs, n_references = pair_up(texts, ours, theirs)
    if ours is not None and ours.keys:
        pairs = _with_keys(pairs, ours.keys, ours.name)
        total: int | None = len(set(ours.keys))
    else:
        total = len(texts) if ours is None else ours.count(is_needed=count)
        total = None if total is None else max(total, n_references)
    number, parts = arguments.shard
    total = None if total is None else len(range(number - 1, total, parts))

    def to_item(pair: Pair) -> Item:
        try:
            return pair.given.key, to_case(*pair)
        except FstShapError as error:
            return pair.given.key, error.with_traceback(None)

    items = map(to_item, itertools.islice(pairs, number - 1, None, parts))
    return Inputs(items, total, ours is not None and ours.is_live)


def _with_keys(pairs: Iterator[Pair], keys: Collection[str], name: str) -> Iterator[Pair]:
    chosen = [pair for pair in pairs if pair.given.key in keys]
    if lacking := set(keys) - {pair.given.key for pair in chosen}:
        raise OptionError(
            f"{name} has no lattice with the key {listing(sorted(lacking))}. `fstshap info` lists "
            "the keys of an archive."
        )
    return iter(chosen)
