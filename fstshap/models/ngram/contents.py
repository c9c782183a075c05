"""All that defines a language model: built from listed n-grams, or mapped from a compiled file."""

import dataclasses
from collections.abc import Iterator, Mapping

from fstshap._types import AnyPath, Ints, Symbol, Symbols
from fstshap.errors import listing
from fstshap.formats.ngram import compiled
from fstshap.formats.ngram.listed import Listed, Ngrams
from fstshap.formats.read_options import ReadOptions
from fstshap.models.ngram.build import add_stand_in, build_trie
from fstshap.models.ngram.failure import FailureMachine
from fstshap.models.ngram.trie import Trie
from fstshap.models.ngram.vocabulary import MARKERS, STAND_INS, asked_stand_in, find_unknown

_MACHINE_ARRAYS = ("keys", "costs", "fallbacks", "backoffs")


@dataclasses.dataclass(frozen=True, eq=False)
class Contents:
    """A compiled file holds these fields under these names.

    Attributes:
        words: The vocabulary, with `<s>` and `</s>`. One of `STAND_INS` may be the last.
        trie: The n-grams.
        origin: What the model was first read from.
        notes: What the user should hear about that.
        unknown: The model's own word for all others, or None.
        skip_unknown: Whether `SKIPPED` is read for that word and for all others.
        normalize: The Unicode normal form to give text.
        spelling: The token type of the FST that the words are from, or "symbol".
        aliases: Other names of words.
    """

    words: Symbols
    trie: Trie
    origin: str
    notes: tuple[str, ...]
    unknown: Symbol
    skip_unknown: bool
    normalize: str | None
    spelling: str = "symbol"
    aliases: Mapping[str, Symbol] = dataclasses.field(default_factory=dict)


def build_contents(listed: Listed, options: ReadOptions, name: str) -> Contents:
    """Build the trie, which uses up the listed n-grams."""
    unknown = find_unknown(listed.words, options.unknown, name)
    skip = bool(options.skip_unknown)
    words, trie, repeats = _build(listed.words, listed.orders, asked_stand_in(options))
    notes = tuple(_notes(listed, trie, repeats, name))
    return Contents(words, trie, listed.origin, notes, unknown, skip, options.normalize)


def save_contents(contents: Contents, path: AnyPath) -> None:
    """Write a compiled file."""
    fields = vars(contents).copy()
    trie = contents.trie
    del fields["trie"]
    arrays = {name: getattr(trie.machine, name) for name in _MACHINE_ARRAYS}
    arrays |= {"thetas": trie.thetas, "implied": trie.implied}
    compiled.write(path, fields | {"bounds": trie.bounds}, arrays)


def open_contents(file: compiled.Compiled, options: ReadOptions, name: str) -> Contents:
    """Take a compiled file's arrays as they are. Options overrule those that it was made with."""
    try:
        contents = _as_saved(file)
    except (KeyError, TypeError, ValueError):
        raise compiled.damaged(name) from None
    words = contents.words
    trie = contents.trie
    unknown = contents.unknown
    if options.unknown is not None:
        unknown = find_unknown(words, options.unknown, name)
    asked = asked_stand_in(options)
    keeps_own = options.skip_unknown is None and asked is None
    skip = contents.skip_unknown if keeps_own else bool(options.skip_unknown)
    if asked not in (None, (words[-1], trie.unigram_costs[-1])):
        orders = trie.listed()
        if words[-1] in STAND_INS:
            words = words[:-1]
            kept = (ngrams.words[:, -1] < len(words) for ngrams in orders)
            orders = [
                Ngrams._make(c[rows] for c in n) for n, rows in zip(orders, kept, strict=True)
            ]
        words, trie, _ = _build(words, orders, asked)
    normalize = options.normalize or contents.normalize
    return dataclasses.replace(
        contents, words=words, trie=trie, unknown=unknown, skip_unknown=skip, normalize=normalize
    )


def _as_saved(file: compiled.Compiled) -> Contents:
    fields = file.fields
    arrays = file.arrays
    words = tuple(fields["words"])
    begin, end = map(words.index, MARKERS)
    own = {name: arrays[name] for name in _MACHINE_ARRAYS}
    machine = FailureMachine(len(words), begin + 1, end, targets=None, **own)
    trie = Trie(machine, tuple(fields["bounds"]), arrays["thetas"], arrays["implied"])
    fields = fields | {"words": words, "trie": trie, "notes": tuple(fields["notes"])}
    return Contents(**{field.name: fields[field.name] for field in dataclasses.fields(Contents)})


def _build(
    words: Symbols, orders: list[Ngrams], stand_in: tuple[str, float] | None
) -> tuple[Symbols, Trie, list[Ints]]:
    if stand_in:
        word, cost = stand_in
        add_stand_in(orders, cost)
        words = (*words, word)
    return words, *build_trie(orders, *map(words.index, MARKERS))


def _notes(listed: Listed, trie: Trie, repeats: list[Ints], name: str) -> Iterator[str]:
    if listed.n_zeros:
        yield (
            f"{listed.n_zeros:,} values of {name} stand for probability 0. "
            "They count as -99, as is usual, so that every cost is finite."
        )
    words = listed.words
    again = [row for rows in repeats for row in rows[rows[:, -1] < len(words)][:3].tolist()]
    if again or listed.repeated:
        examples = [*listed.repeated, *(" ".join(str(words[k]) for k in row) for row in again)]
        yield (
            f"{name} lists some n-grams more than once, such as {listing(examples[:3])}. "
            "As in KenLM, the first entry counts, or for the unigram <unk> the last."
        )
    if len(trie.implied):
        yield (
            f"{name} does not list {len(trie.implied):,} of the histories that its n-grams "
            "continue. Those n-grams still apply, by the ARPA rule; Kaldi's G.fst may lack them."
        )
