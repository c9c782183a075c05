"""The command that `fstshap info` suggests trying on a file."""

import itertools
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pynini

from fstshap._spelling import flag_for
from fstshap._types import Symbols
from fstshap.automata.operations import choice_acceptor, star_acceptor
from fstshap.errors import FstShapError
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.fst.labels import speller
from fstshap.models.fst.model import FstModel
from fstshap.models.ngram.model import NgramModel
from fstshap.models.trees.model import BoxModel
from fstshap.tokens import join_tokens

_LENGTH = 3
# Past these, a uniform background may be slow, and deletion needs none.
_MANY_ARCS = 200_000
_MANY_SYMBOLS = 1_000


def command(name: str, file: str, options: ReadOptions, *more: str, text: str | None = None) -> str:
    """Spell a command on a file for a shell, with the flags of the options that were given."""
    flags = []
    for keyword, value in options.given().items():
        flag = "--target-file" if isinstance(value, Path) else flag_for(keyword)
        if isinstance(value, bool):
            flags.append(flag if value else flag.replace("--", "--no-", 1))
        else:
            flags += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    flags += more
    positional = [file, text] if text else [file]
    look_like_flags = any(word.startswith("-") for word in positional)
    words = [*flags, "--", *positional] if look_like_flags else [*positional, *flags]
    return shlex.join(["fstshap", name, *words])


def fit_command(file: str, options: ReadOptions) -> str:
    """Return a command that fits a chain, and saves it under a name that is free."""
    names = (f"chain{number or ''}.json" for number in itertools.count())
    kept = ReadOptions(**options.given("shared"), file_format=options.file_format)
    return command("fit", file, kept, "-o", next(name for name in names if not Path(name).exists()))


def explain_command(file: str, options: ReadOptions, model: Model) -> str | None:
    """Return a command that explains a short input, if one can be found."""
    more: list[str] = []
    if isinstance(model, BoxModel):
        text, baseline = (_row(model, place) for place in (1, 0))
        more = [f"--baseline={baseline}"]
    elif isinstance(model, NgramModel):
        likeliest = (model.words[k] for k in np.argsort(model.trie.unigram_costs, kind="stable"))
        plain = (word for word in likeliest if model.knows(word) and str(word)[0] not in "<[")
        text = join_tokens(list(itertools.islice(filter(_is_typable, plain), _LENGTH)), model.unit)
    elif isinstance(model, FstModel):
        text = model.describe().get("best path") or join_tokens(_short_string(model), model.unit)
        n_arcs = model.decoder(model.alphabet).table.n_arcs
        if n_arcs > _MANY_ARCS or len(model.alphabet) > _MANY_SYMBOLS:
            more += ["--kind", "deletion"]
        if model.score == "cost" and options.reject_cost is None:
            more += ["--reject-cost", "100"]
    else:
        return None
    try:
        is_read = bool(model.canonical(model.tokenize(text)))
    except FstShapError:
        return None
    return command("explain", file, options, *more, text=text) if is_read else None


def _row(model: BoxModel, place: int) -> str:
    choices = (feature.labels or (0, 1) for feature in model.features)
    return ",".join(str(values[place % len(values)]) for values in choices)


def _is_typable(symbol: object) -> bool:
    return str(symbol).isprintable()


def _short_string(model: FstModel) -> Sequence[object]:
    """Return a short string that the machine reads, of letters and digits where that can be."""
    alphabet: Symbols = tuple(filter(_is_typable, model.alphabet))
    decoder = model.decoder(alphabet)
    codes = range(1, len(alphabet) + 1)
    costs = [1.0 if str(symbol).isalnum() else 4.0 for symbol in alphabet]
    machine = decoder.table.unweighted().to_fst().arcsort("olabel")
    if decoder.matcher is not None:
        machine = pynini.compose(machine, decoder.matcher.unweighted().to_fst())
    spelling = speller(list(map(decoder.spell, alphabet)), "standard", costs)
    strings = pynini.compose(spelling, machine).arcsort("ilabel")
    # Asking for a length multiplies the states, which a large machine cannot afford.
    for least in (1,) if decoder.table.n_arcs > _MANY_ARCS else (_LENGTH, 1):
        enough = choice_acceptor([codes] * least, "standard") + star_acceptor(codes, "standard")
        best = pynini.shortestpath(pynini.compose(enough.rmepsilon(), strings))
        if best.num_states():
            return [alphabet[code - 1] for code in best.paths().ilabels() if code]
    return alphabet[:_LENGTH] or "abc"
