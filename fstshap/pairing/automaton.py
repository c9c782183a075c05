"""Fitting a background to an automaton or a black box."""

from fstshap._types import Symbol
from fstshap.backgrounds.base import Background, StringBackground
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.markov import uniform_chain
from fstshap.errors import BackgroundError, listing, option
from fstshap.models.base import Model
from fstshap.models.function import FunctionModel
from fstshap.models.total_cost import TotalCost
from fstshap.models.weighted import WeightedAutomaton
from fstshap.pairing.base import Pair, baseline_as_read
from fstshap.pairing.renamed import RenamedBackground


def pair_automaton(model: Model, background: StringBackground | None, kind: str) -> Pair:
    """Check that the two have symbols in common. Without a background, take a uniform one."""
    if background is None:
        return Pair(model, *uniform_background(model, kind))
    words = [s for s in background.symbols if isinstance(s, str) and len(s) > 1]
    if model.tokenizer.piece is not None:  # such a model has long symbols among its characters
        words = [word for word in words if not model.knows(word)]
    if model.unit == "characters" and 2 * len(words) > len(background.symbols):
        raise BackgroundError(
            f"The model reads characters, and the background draws words ({listing(words, 4)}). "
            f"Use a background of characters; for a corpus, check {option('unit')}."
        )
    unknown = [symbol for symbol in background.symbols if not model.knows(symbol)]
    # Characters that a grammar does not cover are ordinary, and are simply rejected.
    are_characters = all(isinstance(s, str) and len(s) == 1 for s in unknown)
    if model.unit == "characters" and are_characters and not has_own_alphabet(model):
        return Pair(model, background)
    if len(unknown) == len(background.symbols) > 1 and model.alphabet:
        raise BackgroundError(
            f"The background's symbols ({listing(unknown, 4)}) are none of the model's "
            f"({listing(model.alphabet, 4)}). Use the same symbols in both; for a corpus, "
            f"check {option('unit')}."
        )
    if unknown and has_own_alphabet(model):
        return without_strays(model, background, unknown)
    note = f"The model lacks, and so rejects, these background symbols: {listing(unknown)}."
    return Pair(model, background, (note,) if unknown else ())


def has_own_alphabet(model: Model) -> bool:
    """Tell whether a model has no value, and not just the value 0, on a symbol that it lacks."""
    scored = model.weight if isinstance(model, TotalCost) else model
    return isinstance(scored, WeightedAutomaton | FunctionModel)


def without_strays(model: Model, background: StringBackground, strays: list[Symbol]) -> Pair:
    """A network and its proxy have no value on other symbols. A 0 there would skew every value."""
    if isinstance(background, Baseline):
        return Pair(model, baseline_as_read(model, background))
    if len(strays) == len(background.symbols):
        raise BackgroundError(
            f"The background draws only {listing(strays)}, which the model lacks. Use the model's "
            f"symbols: {listing(model.alphabet)}."
        )
    note = f"The model lacks {listing(strays)}, so the background draws only strings without those."
    return Pair(model, RenamedBackground(background, dict.fromkeys(strays)), (note,))


def uniform_background(model: Model, kind: str) -> tuple[Background, tuple[str, ...]]:
    """Return the chain that stands in where no background was given, and a note of that."""
    if not model.alphabet and model.family != "automaton":
        raise BackgroundError(
            f"This model has no list of {model.unit} to draw from. Give {option('background')}, "
            f"or use {option('versus')} or {option('kind', 'deletion')}, which draw nothing."
        )
    # A machine that reads nothing is constant, so any alphabet gives the same values.
    symbols = model.alphabet or (" ",)
    widened = " and the input's" if kind == "conditional" else ""
    note = (
        f"No background was given, so a uniform chain stands in, over the model's symbols "
        f"({len(symbols):,}){widened}. A corpus says more, as {option('background')}."
    )
    return uniform_chain(symbols), (note,)
