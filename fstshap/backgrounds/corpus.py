"""Backgrounds fitted on a corpus file, which is split only once the model is known."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.fitted_ngram import fit_ngram
from fstshap.backgrounds.markov import MarkovChain, fit_chain
from fstshap.errors import (
    BackgroundError,
    FormatError,
    FstShapError,
    InputError,
    OptionError,
    option,
)
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, find_format
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.text import is_blank, line_error
from fstshap.formats.transcripts.columns import has_titles
from fstshap.formats.transcripts.lines import may_have_keys
from fstshap.formats.transcripts.sclite import may_be_trn
from fstshap.formats.transcripts.transcript import first_wording
from fstshap.formats.transcripts.word_numbers import with_words
from fstshap.models.fst.labels import Spelling
from fstshap.tokens import Tokenizer

Line = tuple[int, str | Symbols]
# What to say of a corpus, for each unit that it may be split into.
Notes = dict[str, list[str]]

_FIRST_LINES = 20
# Fewer lines than this may well begin alike by chance, as "1st prize" and "2nd prize" do.
_TELLING_LINES = 3
# Each of many files would repeat the same ones.
_MOST_NOTES = 2


def read_corpus(path: AnyPath, options: ReadOptions) -> Background:
    """Fit on a file of text or of transcripts, or on all that match a pattern such as `text.*`.

    Of a file that holds both sides, the references serve.
    """
    name = display_name(path)
    notes: list[str] = []
    sentences = []
    for file in expand_paths(path):
        sentences += _sentences(file, options, notes.append)
    if not sentences:
        raise BackgroundError(f"{name} is empty; give at least one line of text.")
    lines = [(number, text.strip(" \t")) for number, text in sentences]
    on_spaces = []
    if padded := [number for number, text in sentences if text != text.strip(" \t")]:
        on_spaces.append(
            f"{name}, line {padded[0]}: spaces at the ends of lines are left out, {len(padded):,} "
            "times in all. To keep them, give the strings as a FAR, or to MarkovChain.fit."
        )
    notes = notes[:_MOST_NOTES]
    return fit_corpus(lines, name, options, {"words": notes, "characters": notes + on_spaces})


def _sentences(
    path: AnyPath, options: ReadOptions, on_note: Callable[[str], None]
) -> list[tuple[int, str]]:
    """Return each sentence of one file that is not blank, with the number of its line."""
    name = display_name(path)
    found = find_format(path, options)
    if found.holds is not Holds.TEXT:
        raise BackgroundError(
            f"Several files serve as one background only if each is text or transcripts, and the "
            f"format of {name} is {found.title}. Name one file."
        )
    if found.name == "text" and options.file_format is None:
        found = _plain_or_keyed(path, options)
    transcripts = found.read(path, options)
    if found.name != "text":
        if options.file_format is None:
            plain = option("file_format", "text")
            on_note(f"{name} is read as {found.title}. To take its lines whole, say {plain}.")
        transcripts = with_words(transcripts, options, on_note)
    sentences = []
    for transcript in transcripts:
        wording = transcript.reference
        if isinstance(wording, FstShapError):
            raise wording
        text = first_wording(wording)
        if transcript.is_scored and not is_blank(text):
            sentences.append((transcript.key.line or 0, text))
    return sentences


def _plain_or_keyed(path: AnyPath, options: ReadOptions) -> Format:
    """Keys look like words, so titles or Kaldi's name for the file decide, or else the user."""
    head = Head(path, options.encoding).lines[:_FIRST_LINES]
    name = display_name(path)
    if has_titles(head):
        return FORMATS["columns"]
    apparent = "trn" if may_be_trn(head) else "keyed" if may_have_keys(head) else None
    if apparent == "keyed" and Path(name).name in ("text", "text.gz"):
        return FORMATS["keyed"]
    if apparent is not None and len(head) >= _TELLING_LINES:
        first = next(FORMATS[apparent].read(path, options))
        raise FormatError(
            f"Each line of {name} seems to have a key, such as {str(first.key)!r}. If so, give "
            f"{option('file_format', apparent)}; to take the lines whole, give "
            f"{option('file_format', 'text')}."
        )
    return FORMATS["text"]


def fit_corpus(
    lines: Sequence[Line], name: str, options: ReadOptions, notes: Notes | None = None
) -> Background:
    """Fit on numbered lines. Without `unit`, the result can refit itself for a model of words."""
    options.allow_fitting("a corpus", "order", "smoothing", "unit", "by_position")
    if options.by_position and (options.order or 2) > 2:
        raise OptionError(
            f"{option('by_position')} fits a first-order chain; give {option('order')} 1 or 2."
        )
    unit = options.unit or ("words" if options.symbols is not None else "characters")
    first = Tokenizer(unit, normalize=options.normalize)
    fit = functools.partial(_fit, lines, name, options, notes or {})
    background = fit(first)
    if options.unit is None:
        background.refit = functools.partial(_refit, fit, first, lines)
    return background


def string_to_text(
    table: ArcTable, labels: list[int], options: ReadOptions, where: str
) -> str | Symbols:
    """Return the text of a FAR entry's labels, or its words if there is a symbol table."""
    names = options.input_names or table.input_symbols
    kinds = (
        [options.token_type] if options.token_type else ["symbol"] if names else ["byte", "utf8"]
    )
    if not options.token_type and not names and any(label < 9 for label in labels):
        kinds = ["label"]
    problem = None
    for kind in kinds:
        used = {label: names[label] for label in labels if label in names} if names else None
        try:
            symbols = Spelling(
                kind, labels, used if kind == "symbol" else table.generated_symbols
            ).read(labels)
        except (ValueError, OverflowError) as error:
            problem = error
        else:
            return "".join(map(str, symbols)) if kind in ("byte", "utf8") else symbols
    raise FormatError(
        f"{where} cannot be read as text ({problem}). Check {option('symbols')} and "
        f"{option('token_type')}."
    )


def _fit(
    lines: Sequence[Line], name: str, options: ReadOptions, notes: Notes, split: Tokenizer
) -> Background:
    if split.unit == "features" and options.file_format is None and not options.by_position:
        _check_is_no_table(lines, name)

    def sequences() -> Iterator[Symbols]:
        for number, line in lines:
            try:
                yield split(line)
            except InputError as error:  # noqa: PERF203 - it names the line
                raise line_error(name, number, str(error)) from None

    order = options.order or 2
    smoothing = 1.0 if options.smoothing is None else options.smoothing
    if split.unit == "features" and options.order is None and not options.by_position:
        # One bigram for all the columns would mix their values.
        return MarkovChain.fit_table(cast("Any", list(sequences())), smoothing=smoothing)
    background: Background = (
        fit_chain(sequences(), smoothing, order=order, by_position=bool(options.by_position))
        if order <= 2
        else fit_ngram(sequences(), order, smoothing)
    )
    background.notes += tuple(notes.get(split.unit, ()))
    return background


def _check_is_no_table(lines: Sequence[Line], name: str) -> None:
    """One bigram for all the columns of a table would mix their values."""
    if any(isinstance(line, str) and not set(line).isdisjoint(",;\t") for _, line in lines):
        raise BackgroundError(
            f"{name} is read as a corpus, but its lines are the rows of a table. Use "
            f"MarkovChain.fit_table, or for a file {option('file_format', 'csv', of='background')}."
        )


def _refit(
    fit: Callable[[Tokenizer], Background],
    first: Tokenizer,
    lines: Sequence[Line],
    tokenizer: Tokenizer,
) -> Background | None:
    same_unit = tokenizer.unit == first.unit == "characters" and tokenizer.piece is None
    if same_unit and all(isinstance(line, str) and line.isascii() for _, line in lines):
        return None
    return fit(tokenizer.with_normalize(first.normalize))
