"""`load_background`: from a file or an object to a background."""

import os
import pkgutil
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

from fstshap._types import AnyPath, Symbols, SymbolSource
from fstshap.automata.strings import string_labels
from fstshap.backgrounds.automaton import AutomatonBackground, wants_bigram
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.corpus import Line, fit_corpus, read_corpus, string_to_text
from fstshap.backgrounds.markov import MarkovChain
from fstshap.errors import BackgroundError, FormatError, InputError, option
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name, rereadable
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, find_format, named_format
from fstshap.formats.specifiers import expand_paths
from fstshap.models.base import COST_SCORES, Model
from fstshap.models.load import ModelSource, is_fst, read_model
from fstshap.options import NormalForm, TokenType, Unit
from fstshap.tokens import as_symbols

if TYPE_CHECKING:
    from fstshap.models.ngram.model import NgramModel

# An iterable is a corpus of strings or of sequences, or a table: an array or a data frame.
BackgroundSource: TypeAlias = Background | ModelSource | Iterable[Any]

_FST_NAME = re.compile(r"(^|[._-])(w?fs[at]|att|lat)([._-]|$)", re.IGNORECASE)
_FST_OPTIONS = ("symbols", "token_type", "acceptor", "numeric_labels", "backoff", "lattice")
# Each is imported when it is needed, since importing is most of a short run.
_DATA_READERS = {
    Holds.TEXT: "fstshap.backgrounds.corpus:read_corpus",
    Holds.SAVED: "fstshap.backgrounds.saved:read_saved",
    Holds.TABLE: "fstshap.backgrounds.table.chain:read_table_background",
}


def load_background(  # noqa: PLR0913 - options are keywords
    source: BackgroundSource,
    *,
    order: int | None = None,
    smoothing: float | None = None,
    unit: Unit | None = None,
    by_position: bool | None = None,
    key: str | None = None,
    symbols: SymbolSource | None = None,
    token_type: TokenType | None = None,
    acceptor: bool | None = None,
    numeric_labels: bool | None = None,
    special_symbols: bool | None = None,
    backoff: bool | None = None,
    lattice: bool | None = None,
    acoustic_scale: float | None = None,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    bins: int | None = None,
    column_order: Literal["auto", "table"] | Sequence[str | int] | None = None,
    normalize: NormalForm | None = None,
    encoding: str | None = None,
    file_format: str | None = None,
) -> Background:
    """Read a background. Options that `load_model` also has mean the same here.

    Args:
        source: The path of a corpus, a FAR of strings, a saved chain, a CSV table, an ARPA file,
            a lattice or an FST. Or an object: a list of strings or of sequences, which is a corpus;
            a 2-D array or a data frame, which is a table; or an HMM, an FST or any other automaton
            whose weights are not negative.
        order: The n-gram order to fit on a corpus or to keep of a language model; 2 by default.
            For any other automaton, 2 keeps only its per-position bigram.
        smoothing: Multiplies the mass that a fitted background leaves for unseen events.
        unit: Whether a corpus is split into "characters" or "words". By default it is split as
            the model splits its inputs.
        by_position: Whether to fit a matrix for each step; see `MarkovChain.fit`.
        key: The entry of an archive.
        symbols: See `load_model`, as for the other options.
        token_type: How labels were made.
        acceptor: How to read four fields of AT&T text.
        numeric_labels: How to read digits in AT&T text.
        special_symbols: Whether names such as `#1` have their toolkit's meaning.
        backoff: Whether an FST is a back-off n-gram.
        lattice: Whether an FST is a lattice.
        acoustic_scale: For lattices.
        lm_scale: For lattices.
        word_penalty: For lattices.
        bins: For tables; see `MarkovChain.fit_table`.
        column_order: For tables.
        normalize: The Unicode normal form of a corpus.
        encoding: The encoding of a text file.
        file_format: The format, where the content misleads; "text" is a corpus.

    Returns:
        A background for `Explainer`. Its `notes` hold any guesses made in reading it.

    Examples:
        >>> fstshap.load_background(["turn on", "turn off"], unit="words").symbols
        ('turn', 'on', 'off')
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "source"})
    background = read_background(source, options)
    if not background.is_lattice:
        options.refuse_scales()
    return background


def read_background(source: Any, options: ReadOptions) -> Background:
    """Read a background as `load_background` does, with its options as one value."""
    named_format(options)
    if isinstance(source, Background):
        options.allow_fitting("a background that is already built")
        return source
    if isinstance(source, str | os.PathLike):
        if len(expand_paths(source)) > 1:
            options.allow_only("a corpus")
            background = read_corpus(source, options)
        else:
            with rereadable(source) as path:
                background = _read_file(path, options)
        background.name = Path(display_name(source)).name
        return background
    if hasattr(source, "columns") or len(getattr(source, "shape", ())) == 2:
        return fit_rows(source, options)
    if isinstance(source, Sequence | Iterator) or hasattr(source, "tolist"):
        return _fit_sequences(source, options)
    return _read_automaton(source, options, is_machine=is_fst(source))


def fit_rows(rows: Any, options: ReadOptions) -> Background:
    """Fit a chain across the columns of a table in memory."""
    options.allow_only("a table")
    options.allow_fitting("a table", "bins", "smoothing", "column_order")
    return MarkovChain.fit_table(rows, **options.given("fitting"))


def _fit_sequences(sequences: Iterable[Any], options: ReadOptions) -> Background:
    """Fit on a corpus in memory. Its strings are split as the model splits its inputs."""
    options.allow_only("a corpus")
    lines = [(number, _sequence(number, item)) for number, item in enumerate(sequences, 1)]
    return fit_corpus(lines, "The corpus", options)


def _sequence(number: int, item: object) -> str | Symbols:
    try:
        return str(item) if isinstance(item, str) else as_symbols(item)
    except InputError:
        raise BackgroundError(
            f"Item {number} of the corpus is {reprlib.repr(item)}; give strings, or sequences "
            "of symbols. For one row or string to compare with, use Baseline."
        ) from None


def _read_file(path: AnyPath, options: ReadOptions) -> Background:
    found = background_format(path, options)
    name = display_name(path)
    if found.holds in _DATA_READERS:
        options.allow_only(name)
        return pkgutil.resolve_name(_DATA_READERS[found.holds])(path, options)
    if found.is_archive and options.key is None and (lines := _strings(path, found, options)):
        return fit_corpus(lines, name, options)
    if found.holds not in (Holds.MACHINES, Holds.LATTICES, Holds.NGRAMS, Holds.AUTOMATON):
        raise BackgroundError(
            f"{name} is a {found.title}, which is no distribution. "
            "Give a corpus, a table, a language model or a saved chain."
        )
    if found.name == "att" and options.file_format is None:
        _check_is_no_corpus(path, options)
    is_machine = found.holds is Holds.MACHINES
    is_lattice = found.holds is Holds.LATTICES
    return _read_automaton(path, options, is_machine=is_machine, is_lattice=is_lattice)


def _check_is_no_corpus(path: AnyPath, options: ReadOptions) -> None:
    """AT&T text of bare numbers may be a corpus, so its name or an option must say which it is."""
    name = display_name(path)
    is_told = any(getattr(options, telling) is not None for telling in _FST_OPTIONS)
    if is_told or _FST_NAME.search(Path(name).name):
        return
    fields = " ".join(Head(path, options.encoding).lines).split()
    if all(map(str.isdecimal, fields)):
        raise FormatError(
            f"{name} may be an FST in AT&T text, or a corpus of numbers. Say which, with "
            f"{option('file_format', 'att')} or {option('file_format', 'text')}."
        )


def background_format(path: AnyPath, options: ReadOptions) -> Format:
    """Return a file's format. A table and a corpus with commas look alike, so the name decides."""
    found = find_format(path, options)
    named_as_table = os.fspath(path).lower().removesuffix(".gz").endswith(".csv")
    is_table = found.holds is Holds.TEXT and named_as_table and not options.file_format
    return FORMATS["csv"] if is_table else found


def _strings(path: AnyPath, found: Format, options: ReadOptions) -> list[Line]:
    """Return the entries of an archive of strings; none if any entry is not a string."""
    lines: list[Line] = []
    for number, (key, table) in enumerate(found.read(path, options), 1):
        labels = string_labels(table)
        if labels is None:
            return []
        where = f"Entry {key!r} of {display_name(path)}"
        lines.append((number, string_to_text(table, labels, options, where)))
    return lines


def _read_automaton(
    source: Any, options: ReadOptions, *, is_machine: bool, is_lattice: bool = False
) -> Background:
    options.allow_fitting("an automaton or a language model", "order")
    # Whatever its arc type, a machine that is no n-gram is read as a sum over paths.
    model: Model = read_model(source, options.replace(arc_type="log64") if is_machine else options)
    if model.family == "ngram":
        from fstshap.backgrounds.ngram import ngram_to_background

        return ngram_to_background(cast("NgramModel", model), options.order or 2)
    if model.family == "kenlm":
        raise BackgroundError(
            "A KenLM binary lists no n-grams, so it cannot be a background. Give its ARPA file."
        )
    if model.score in COST_SCORES:
        raise BackgroundError(
            f"A cost is no distribution; load the machine with {option('score', 'weight')}."
        )
    if model.family in ("sum", "black_box"):
        raise BackgroundError(f"{model!r} is no automaton, so it cannot serve as a background.")
    is_bigram = wants_bigram(options.order)
    if is_lattice or options.lattice:
        from fstshap.backgrounds.lattice import LatticeBackground

        return LatticeBackground(model, markov=is_bigram)
    return AutomatonBackground(model, markov=is_bigram)
