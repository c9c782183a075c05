"""`load_model`: from a file or an object to a model."""

import os
import pkgutil
import shlex
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

import pywrapfst
from numpy.typing import NDArray

from fstshap._types import AnyPath, SymbolSource, Target
from fstshap.automata.binary import fst_to_table
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.base import Holds
from fstshap.formats.files import display_name, rereadable
from fstshap.formats.machine_names import machine_names
from fstshap.formats.openfst.far import choose_entry
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS, detect_format, find_format, named_format
from fstshap.models.base import Model, Question
from fstshap.models.from_arcs import table_to_model
from fstshap.models.fst.generated import with_process_names
from fstshap.options import NormalForm, ScoreName, TokenType


class Estimator(Protocol):
    """A fitted model of scikit-learn, XGBoost or LightGBM, or an HMM of hmmlearn."""

    @property
    def predict(self) -> Callable[..., object]:
        """Its own way to predict."""


ModelSource: TypeAlias = (
    AnyPath | Model | pywrapfst.Fst | Estimator | NDArray[Any] | Callable[..., Any]
)

# Each takes the path, its `Format` and the options.
_READERS = {
    Holds.AUTOMATON: "weighted:read_automaton",
    Holds.NGRAMS: "ngram.load:read_ngram_model",
    Holds.LATTICES: "lattice.model:read_lattice_model",
    Holds.KENLM: "kenlm:read_kenlm_model",
    Holds.FRAMES: "ctc.model:read_ctc_model",
    Holds.CLAUSES: "trees.load:read_dnf",
    Holds.XGBOOST: "trees.load:read_xgboost_model",
    Holds.LIGHTGBM: "trees.load:read_lightgbm_model",
}


def load_model(  # noqa: PLR0913 - options are keywords
    source: ModelSource,
    *,
    key: str | None = None,
    score: ScoreName | None = None,
    symbols: SymbolSource | Sequence[Hashable] | None = None,
    token_type: TokenType | None = None,
    target: Target | None = None,
    target_contains: str | None = None,
    reject_cost: float | None = None,
    unknown: str | None = None,
    skip_unknown: bool | None = None,
    unknown_cost: float | None = None,
    output_symbols: SymbolSource | None = None,
    invert: bool | None = None,
    relabel_pairs: AnyPath | None = None,
    acceptor: bool | None = None,
    numeric_labels: bool | None = None,
    special_symbols: bool | None = None,
    arc_type: Literal["standard", "log", "log64"] | None = None,
    backoff: bool | None = None,
    lattice: bool | None = None,
    acoustic_scale: float | None = None,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    target_class: Hashable | None = None,
    blank: int | str | None = None,
    max_states: int | None = None,
    normalize: NormalForm | None = None,
    encoding: str | None = None,
    file_format: str | None = None,
) -> Model:
    """Read a model. The source is copied, never changed.

    Args:
        source: A path, whose format is found from the content, or "rules.far:RULE";
            "grammar.py:NAME", which runs that file; a pynini or pywrapfst FST;
            a fitted tree, ensemble or HMM; a `kenlm.Model`; a CTC model's
            (frames, symbols) log probabilities, as an array or a tensor; or any function from a
            tuple of symbols to a number.
        key: The entry of a FAR, or the utterance of a lattice archive.
        score: The number to explain. "accept" is 1 if any path reads the input. "weight" is the
            sum over paths of exp(-cost), and "total_cost" is -ln of that. "cost" is the best
            path's, or a language model's -ln p. "decision" is 1 if a best path writes the target.
            The default is "accept" for a tropical machine, "weight" for a log machine, a lattice
            or an HMM, and "cost" for a language model.
        symbols: The input symbol table: a path, a `SymbolTable` or a mapping. For bytes or code
            points, a table of generated symbols names those. For a CTC model, the columns' names:
            a list, a mapping, a vocab.json or a tokens.txt. For a function, a list of its symbols.
        token_type: "byte", "utf8", "symbol" or "label", where the guess is wrong.
        target: Keep only the paths with this output: a string, a list of tokens, an acceptor,
            or a `pathlib.Path` to one.
        target_contains: Keep only the paths whose output holds this string.
        reject_cost: The cost of a string that has no path.
        unknown: The word that a language model reads in place of those that it lacks.
        skip_unknown: Whether a word that a language model lacks costs nothing, and the next
            word starts without context, as in SRILM's `-ppl`.
        unknown_cost: What each such word costs instead, in nats.
        output_symbols: The output symbol table.
        invert: Whether to read a transducer on its output side, as foma's `flookup` does.
        relabel_pairs: The file of pairs that `fstconvert` saved when it made a lookahead FST.
        acceptor: Whether four fields of AT&T text are a weighted acceptor's.
        numeric_labels: Whether digits in AT&T text are label numbers, or the names of symbols.
        special_symbols: False reads names such as `#1`, `<phi>` and `p|h` as ordinary symbols.
        arc_type: The semiring of AT&T text: "standard", "log" or "log64".
        backoff: Whether an FST is a back-off n-gram, where its symbols and weights do not say.
        lattice: Whether an FST is a lattice, to be normalised to a posterior.
        acoustic_scale: Multiplies a lattice's acoustic scores.
        lm_scale: Multiplies a lattice's language-model scores.
        word_penalty: Is added to a lattice's log score for each word.
        target_class: The class of a classifier.
        blank: The column or the name of a CTC model's blank. By default it is found by a usual
            name, such as `<pad>` or `<blk>`. One without a name needs its column, unless it is
            the last and wins most frames, as in NeMo.
        max_states: The states that determinization may add; 100,000 by default.
        normalize: The Unicode normal form to give text, such as "NFC", or "none".
        encoding: The encoding of text files that are not UTF-8 or UTF-16.
        file_format: The format, where the content misleads.

    Returns:
        A model for `Explainer`. `model(x)` is an input's score, and `model.notes` holds any
        guesses made in reading it.

    Examples:
        >>> model = fstshap.load_model("data/commands.arpa")
        >>> model.score, model("turn on the light") < model("light the on turn")
        ('cost', True)
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "source"})
    model = read_model(source, options)
    if not model.is_lattice:
        options.refuse_scales()
    return model


def read_model(source: Any, options: ReadOptions) -> Model:
    """Read a model as `load_model` does, with its options as one value."""
    if options.score == "total_cost" and not isinstance(source, Model):
        model = read_model(source, options.replace(score=None, reject_cost=None))
        return model.scored(**{name: getattr(options, name) for name in Question._fields})
    named_format(options)
    if isinstance(source, Model):
        options.allow_only("a model that is already built", *Question._fields)
        asked = options.given("question")
        return source.scored(**asked) if asked else source
    if isinstance(source, str | os.PathLike):
        source, options = _one_machine(os.fspath(source), options)
        if source.endswith(".py"):
            model = _read_program(source, options)
        else:
            with rereadable(source) as path:
                model = _read_file(path, options)
        file = Path(display_name(source)).name
        model.name = file if options.key is None else f"{file}:{options.key}"
        return model
    return _read_object(source, options)


def _one_machine(text: str, options: ReadOptions) -> tuple[str, ReadOptions]:
    """Take the rule of `FILE:RULE` as the key."""
    first, *later = machine_names(text)
    if later:
        raise OptionError(
            f"{text} names {len(later) + 1} machines, and a model is one. Name one of them; or "
            f"run them as a cascade, with: {shlex.join(['fstshap', 'diagnose', text])} TEXT"
        )
    is_offset = (first.rule or "").isdigit() and detect_format(first.path).name != "far"  # Kaldi's
    if first.rule is None or is_offset:
        return text, options
    if options.key not in (None, first.rule):
        raise OptionError(f"{text} names its rule already; leave out {option('key')}.")
    return first.path, options.replace(key=first.rule)


def _read_program(path: str, options: ReadOptions) -> Model:
    """Run a Python file, and read the machine that the key names."""
    from fstshap.sources import run_program  # few runs need it

    program = run_program(path)
    fst = program.machine(options.key)
    model = _read_object(fst, options.replace(key=None))
    model.origin = program.origin(fst)
    model.notes += model.origin.notes
    return model


def _read_object(source: Any, options: ReadOptions) -> Model:
    """Know another library's object by its attributes, so that the library is never imported."""
    if is_fst(source):
        if options.key is not None:
            raise OptionError(f"{option('key')} applies to archives, not to one FST; leave it out.")
        return table_to_model(with_process_names(fst_to_table(source)), options, "The FST")
    if hasattr(source, "far_type"):
        raise OptionError("This is an open archive; give its path and key, or one FST, far[key].")
    if type(source).__module__.startswith("hmmlearn") or hasattr(source, "emissionprob_"):
        builder = "hmm:hmm_to_model"
    elif hasattr(source, "BaseFullScore"):
        builder = "kenlm:binary_to_model"
    elif hasattr(source, "__array__") and not hasattr(source, "columns"):
        builder = "ctc.model:array_to_model"
    elif callable(source) and not hasattr(source, "predict"):
        builder = "function:function_to_model"
    else:
        builder = "trees.load:estimator_to_model"
    return _imported(builder)(source, options)


def _imported(builder: str) -> Callable[..., Model]:
    """Import a family of models only when one is read, since importing is most of a short run."""
    return pkgutil.resolve_name(f"fstshap.models.{builder}")


def is_fst(source: Any) -> bool:
    """Tell whether an object is a pynini or pywrapfst FST."""
    return hasattr(source, "fst_type") and hasattr(source, "write_to_string")


def _read_file(path: AnyPath, options: ReadOptions) -> Model:
    found = find_format(path, options)
    if found.holds is Holds.TEXT:  # the reader of AT&T text then says which line is at fault
        found = FORMATS["att"]
    if found.holds is Holds.MACHINES:
        name = display_name(path)
        table = choose_entry(found.read(path, options), options.key, name, "FST")
        return table_to_model(table, options, name)
    if found.holds not in _READERS:
        raise FormatError(
            f"{display_name(path)} is a background, not a model; give it as {option('background')}."
        )
    return _imported(_READERS[found.holds])(path, found, options)
