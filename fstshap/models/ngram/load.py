"""From files of n-grams and back-off FSTs to models."""

import dataclasses
import functools

import numpy as np

from fstshap._types import AnyPath, Ints, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.errors import ModelError, OptionError, option
from fstshap.formats.base import Format
from fstshap.formats.files import display_name
from fstshap.formats.ngram import compiled
from fstshap.formats.ngram.listed import Listed
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.model import FstModel
from fstshap.models.fst.token_types import guess_token_type
from fstshap.models.ngram import recognize
from fstshap.models.ngram.contents import Contents, build_contents, open_contents
from fstshap.models.ngram.model import MARKERS, MappedFile, NgramModel
from fstshap.models.ngram.sentences import sentence_tokenizer
from fstshap.models.ngram.subwords import is_renumbered, with_piece_names
from fstshap.models.ngram.unfold import unfold
from fstshap.models.ngram.vocabulary import UNKNOWN_OPTIONS
from fstshap.options import DEFAULT_MAX_STATES

_HONOURED = ("score", *UNKNOWN_OPTIONS)


def read_ngram_model(path: AnyPath, found: Format, options: ReadOptions) -> Model:
    """Read a file of n-grams."""
    name = display_name(path)
    what = f"{'an' if found.title[0] == 'A' else 'a'} {found.title}"
    options.allow_only(what, *_HONOURED)
    if options.score not in (None, "cost"):
        raise OptionError(
            f"{name} is {what}, which gives only the cost, -ln p. "
            f"Leave out {option('score', options.score)}."
        )
    if options.backoff is False or options.lattice:
        raise OptionError(
            f"{name} is {what}, which is always read by its back-off rule. "
            f"Leave out {option('lattice') if options.lattice else option('backoff', False)}."
        )
    read = found.read(path, options)
    if isinstance(read, Listed):
        return _model(with_piece_names(build_contents(read, options, name), options, name), options)
    contents = open_contents(read, options, name)
    model = _model(with_piece_names(contents, options, name), options)
    # The other options might not pickle.
    kept = _only_for_ngrams(options)
    if is_renumbered(contents.words):
        kept = kept.replace(symbols=options.input_names)
    again = functools.partial(_reopen, read.identity, kept)
    model.mapped = MappedFile(read.identity, again)
    return model


def _only_for_ngrams(options: ReadOptions) -> ReadOptions:
    """Return the options that a worker needs to open a compiled file again."""
    names = (*_HONOURED, "normalize", "max_states")
    return ReadOptions(**{name: getattr(options, name) for name in names})


def _reopen(identity: compiled.Identity, options: ReadOptions) -> NgramModel:
    contents = open_contents(compiled.reopen(identity), options, identity.path)
    return _model(with_piece_names(contents, options, identity.path), options)


def _model(contents: Contents, options: ReadOptions) -> NgramModel:
    return NgramModel(
        contents, sentence_tokenizer(contents), options.max_states or DEFAULT_MAX_STATES
    )


def backoff_to_model(
    table: ArcTable, signs: recognize.Signs, shape: recognize.Shape, options: ReadOptions, name: str
) -> Model:
    """Read an FST whose back-off arcs `recognize.find_backoff` has found."""
    options.allow_only("a back-off FST", "key", "reject_cost", *_HONOURED)
    spelling = _spelling(table, shape.labels, signs, options)
    model = _as_ngram(shape, spelling, options, name) or _written_out(
        shape, spelling, options, name
    )
    if not (options.backoff or signs.are_of_a_language_model or signs.backoff_label):
        note = (
            f"{name} is read as a language model, whose epsilon arcs serve only words that have no "
            f"arc. For a plain FST, give {option('backoff', False)}."
        )
        model.notes += (note,)
    return model


def _spelling(
    table: ArcTable, labels: Ints, signs: recognize.Signs, given: ReadOptions
) -> Spelling:
    """Return how a back-off FST's labels spell its words."""
    used = labels.tolist()
    kind = given.token_type or ("symbol" if given.input_names else guess_token_type(table, used))
    return Spelling(kind, used, signs.names or None, given.normalize)


def _as_ngram(
    shape: recognize.Shape, spelling: Spelling, options: ReadOptions, name: str
) -> Model | None:
    """Return the machine as a table of n-grams, if it is one and its cost is what is wanted."""
    if options.score not in (None, "cost") or (words := _words(shape, spelling, name)) is None:
        return None
    orders = unfold(shape.machine, shape.depths, recognize.BEGIN)
    if orders is None:
        return None
    options.allow_only("an n-gram model, which rejects no sentence", "key", *_HONOURED)
    contents = build_contents(Listed((*MARKERS, *words), orders, "an FST"), options, name)
    names = spelling.names
    aliases = {alias: names[k] for alias, k in names.aliases.items() if k in spelling.used}
    contents = dataclasses.replace(contents, spelling=spelling.kind, aliases=aliases)
    return _model(contents, options)


def _words(shape: recognize.Shape, spelling: Spelling, name: str) -> Symbols | None:
    """Return what each label spells; None if some label is only a part of a character."""
    if spelling.kind == "byte" and (shape.labels >= 0x80).any():
        return None
    labels = shape.labels.tolist()
    try:
        # An n-gram's text has no brackets, so a private-use label stays the character that it is.
        return tuple(map(chr, labels)) if spelling.kind == "utf8" else spelling.read(labels)
    except (ValueError, OverflowError) as error:
        raise ModelError(
            f"{name}: {error}. Give the word list that the model was compiled with as "
            f"{option('symbols')}."
        ) from None


def _written_out(
    shape: recognize.Shape, spelling: Spelling, options: ReadOptions, name: str
) -> Model:
    """Return a plain FST that has an arc wherever the machine would back off to one."""
    options.allow_only(
        "a back-off FST that is read as a general one", "key", "score", "reject_cost"
    )
    score = options.score or "cost"
    why = "is no plain n-gram" if score == "cost" else f"is asked for {option('score', score)}"
    table = shape.machine.written_out(
        np.arange(recognize.FIRST_WORD, shape.machine.n_words),
        options.max_states or DEFAULT_MAX_STATES,
        f"{name} has back-off arcs and {why}, so it",
        "Explain the cost of the n-gram that it was made from",
    )
    labels = shape.labels[table.ilabels - 1]
    table = table.replace(ilabels=labels, olabels=labels, input_symbols=spelling.names or None)
    options = options.replace(score=score, token_type=spelling.kind)
    model = FstModel(Machine.from_table(table, options, name), options)
    if score == "cost":
        note = (
            f"{name} has back-off arcs but is no plain n-gram. It is read exactly, as a general "
            "FST: it has no bigram of its own, and maps no word to <unk>."
        )
        model.notes += (note,)
    return model
