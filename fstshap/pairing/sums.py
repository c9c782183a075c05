"""Fitting one background to all the terms of a sum.

The terms' values add up only if every term sees the same distribution. Left to themselves, two
language models would each fold the words that they lack into their own `<unk>`.
"""

import copy
from typing import cast

from fstshap._types import Symbol
from fstshap.backgrounds.base import Background, StringBackground
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.ngram import ngram_to_background
from fstshap.errors import BackgroundError, listing, option
from fstshap.models.ngram.model import NgramModel
from fstshap.models.sums import Sum
from fstshap.models.trees.model import BoxModel
from fstshap.pairing.automaton import has_own_alphabet, uniform_background, without_strays
from fstshap.pairing.base import Pair
from fstshap.pairing.kenlm import pair_kenlm
from fstshap.pairing.renamed import RenamedBackground, rename_chain
from fstshap.pairing.trees import pair_trees


def pair_sum(model: Sum, background: Background | None, kind: str) -> Pair:
    """Return a background that no term's own pairing will change in a way of its own."""
    for leaf in model.leaves:
        if leaf.family == "kenlm":
            pair_kenlm(leaf, background, kind)  # refuses at once what that term would
    language_models = [leaf for leaf in model.leaves if isinstance(leaf, NgramModel)]
    notes: tuple[str, ...] = ()
    if background is None:
        background, notes = _default_background(model, language_models, kind)
    background = copy.copy(background)
    background.refit = None  # a corpus has been split once, for all the terms
    if background.family in ("chain", "hidden"):
        strings = cast("StringBackground", background)
        closed = list(filter(has_own_alphabet, model.leaves))
        strays = [s for s in strings.symbols if not all(leaf.knows(s) for leaf in closed)]
        on_words: tuple[str, ...] = ()
        if _read_differently(model, language_models):
            background, on_words = _over_shared_words(strings, language_models, strays, kind)
        elif strays:
            _, background, on_words = without_strays(model, strings, strays)
        notes += on_words
    return Pair(model, background, notes)


def _default_background(
    model: Sum, language_models: list[NgramModel], kind: str
) -> tuple[Background, tuple[str, ...]]:
    if language_models:
        note = (
            "No background was given, so the bigram of the first language model serves every "
            f"term. A corpus, as {option('background')}, favours none of them."
        )
        return ngram_to_background(language_models[0], 2), (note,) * (len(model.leaves) > 1)
    if model.unit != "features":
        return uniform_background(model, kind)
    for leaf in model.leaves:  # trees refuse, and every DNF takes fair coins
        notes = pair_trees(cast("BoxModel", leaf), None, kind).notes
    return MarkovChain(model.alphabet, [0.5, 0.5], [[0.5, 0.5], [0.5, 0.5]]), notes


def _read_differently(model: Sum, language_models: list[NgramModel]) -> bool:
    """Tell whether some word may be unknown to one term, and be read as it is by another."""
    if len(language_models) < len(model.leaves):
        return bool(language_models)
    first, *others = language_models
    return any(
        (other.unknown, other.stand_in) != (first.unknown, first.stand_in)
        or (other.words is not first.words and set(other.words) != set(first.words))
        for other in others
    )


def _over_shared_words(
    background: StringBackground, language_models: list[NgramModel], strays: list[Symbol], kind: str
) -> tuple[Background, tuple[str, ...]]:
    """Leave out `strays` and the words that some language model lacks, and renormalise."""
    lacking = dict.fromkeys(strays) | dict.fromkeys(
        symbol
        for symbol in background.symbols
        if any(
            symbol == lm.unknown or str(lm.word_for(symbol)) != str(symbol)
            for lm in language_models
        )
    )
    if len(lacking) == len(background.symbols):
        raise BackgroundError(
            f"None of the background's symbols ({listing(lacking, 4)}) is a word of every language "
            "model in the sum. Use the same spelling and case in all of them."
        )
    shared: Background
    if isinstance(background, MarkovChain) and background.step_matrix is not None:
        shared = rename_chain(background, lacking)
    elif kind == "conditional":
        raise BackgroundError(
            "The terms of the sum have different vocabularies, so each would condition this "
            f"background in its own way. Use a bigram, or {option('kind', 'interventional')}."
        )
    else:
        shared = RenamedBackground(background, lacking) if lacking else background
    shared.notes = background.notes
    note = (
        f"So that all terms see one distribution, the background leaves out {len(lacking):,} words "
        f"that some term lacks: {listing(lacking, 4)}."
    )
    return shared, (note,) if lacking else ()
