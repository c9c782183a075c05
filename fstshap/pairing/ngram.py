"""Fitting a background to a language model, whose vocabulary may be another."""

from fstshap._types import Symbols
from fstshap.backgrounds.base import StringBackground
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.ngram import ngram_to_background
from fstshap.backgrounds.open_chain import OpenChain
from fstshap.errors import BackgroundError, listing, option
from fstshap.models.ngram.model import NgramModel
from fstshap.models.ngram.vocabulary import MARKERS
from fstshap.pairing.base import Pair, baseline_as_read
from fstshap.pairing.renamed import RenamedBackground, rename_chain


def pair_ngram(model: NgramModel, background: StringBackground | None, kind: str) -> Pair:
    """Put the background over the model's own words. Without one, take the model's bigram.

    A chain with one matrix for every step becomes an `OpenChain`.
    """
    if background is None:
        background = ngram_to_background(model, 2)
    foreign = tuple(symbol for symbol in background.symbols if not model.knows(symbol))
    word_for = {symbol: model.word_for(symbol) for symbol in background.symbols}
    paired: StringBackground
    if isinstance(background, Baseline):
        paired = baseline_as_read(model, background)
    elif len(foreign) == len(background.symbols):
        raise BackgroundError(
            f"The background's symbols ({listing(foreign, 4)}) are none of the model's words "
            f"({listing(model.alphabet, 4)}). Use the same spelling and case in both; for a "
            f"corpus, check {option('unit')}, and for an FST, {option('symbols')}."
        )
    elif isinstance(background, MarkovChain) and background.step_matrix is not None:
        paired = rename_chain(background, word_for)
    elif all(word == symbol for symbol, word in word_for.items()):
        paired = background
    else:
        paired = RenamedBackground(background, word_for)
    if paired is not background:
        paired.notes = background.notes
    return Pair(model, paired, (*_on_foreign(model, foreign), *_on_lacking(model, paired, kind)))


def _on_foreign(model: NgramModel, foreign: Symbols) -> tuple[str, ...]:
    words = [word for word in foreign if word not in MARKERS]
    if not words:
        return ()
    fate = f"They are {model.fate_of_unknown}"
    if model.stand_in is None:
        fate = "The model has no <unk>, so they are left out and the background is renormalised"
    return (
        f"The model lacks {len(words):,} of the background's words: {listing(words, 4)}. {fate}.",
    )


def _on_lacking(model: NgramModel, paired: StringBackground, kind: str) -> tuple[str, ...]:
    if not isinstance(paired, OpenChain) or kind != "conditional":
        return ()
    words = [
        word for word in model.alphabet if word not in paired.code_of and word != model.unknown
    ]
    note = (
        f"The background lacks {len(words):,} of the model's words: {listing(words, 4)}. In an "
        "input, such a word tells nothing about the words before it, and an average word follows."
    )
    return (note,) if words else ()
