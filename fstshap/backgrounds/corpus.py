"""Backgrounds fitted on a corpus file, which is split only once the model is known."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fstshap._types import AnyPath, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.fitted_ngram import fit_ngram
from fstshap.backgrounds.markov import fit_chain
from fstshap.errors import BackgroundError, FormatError, InputError, option
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import line_error, read_lines
from fstshap.models.fst.labels import Spelling
from fstshap.tokens import Tokenizer

Line = tuple[int, str | Symbols]


def read_corpus(path: AnyPath, options: ReadOptions) -> Background:
    """Fit on the lines of a text file, without blank ones or the spaces at their ends."""
    name, lines, padded = display_name(path), list[Line](), []
    for number, line in read_lines(path, options.encoding):
        if line.strip():
            lines.append((number, line.strip(" \t")))
            padded += [number] * (lines[-1][1] != line)
    if not lines:
        raise BackgroundError(f"{name} is empty; give at least one line of text.")
    notes = tuple(
        f"{name}, line {number}: spaces at the ends of lines are left out, {len(padded):,} times "
        "in all. To keep them, give the strings as a FAR, or to MarkovChain.fit."
        for number in padded[:1]
    )
    return fit_corpus(lines, name, options, notes)


def fit_corpus(
    lines: Sequence[Line], name: str, options: ReadOptions, notes: tuple[str, ...] = ()
) -> Background:
    """Fit on numbered lines. Without `unit`, the result can refit itself for a model of words.

    The notes are kept only while the lines are split into characters.
    """
    options.allow_fitting("a corpus", "order", "smoothing", "unit")
    unit = options.unit or ("words" if options.symbols is not None else "characters")
    first = Tokenizer(unit, normalize=options.normalize)
    fit = functools.partial(_fit, lines, name, options, notes)
    background = fit(first)
    if options.unit is None:
        background.refit = functools.partial(_refit, fit, first, lines)
    return background


def string_to_text(table: ArcTable, labels: list[int], options: ReadOptions, where: str) -> Any:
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
            symbols = Spelling(kind, (), used).read(labels)
        except (ValueError, OverflowError) as error:
            problem = error
        else:
            return "".join(map(str, symbols)) if kind in ("byte", "utf8") else symbols
    raise FormatError(
        f"{where} cannot be read as text ({problem}). Check {option('symbols')} and "
        f"{option('token_type')}."
    )


def _fit(
    lines: Sequence[Line],
    name: str,
    options: ReadOptions,
    notes: tuple[str, ...],
    tokenizer: Tokenizer,
) -> Background:
    def sequences() -> Iterator[Symbols]:
        place = 0
        try:
            for number, line in lines:
                place = number
                yield tokenizer(line)
        except InputError as error:
            raise line_error(name, place, str(error)) from None

    order, smoothing = options.order or 2, 1.0 if options.smoothing is None else options.smoothing
    background: Background = (
        fit_chain(sequences(), smoothing, order=order)
        if order <= 2
        else fit_ngram(sequences(), order, smoothing)
    )
    background.notes += notes if tokenizer.unit == "characters" else ()
    return background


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
