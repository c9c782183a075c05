"""The words in which an explanation says what fills a hidden position."""

from fstshap.backgrounds.base import FAMILIES, Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.models.base import Model
from fstshap.models.sums import Sum
from fstshap.tokens import join_tokens

_LONGEST_BASELINE = 60
_PHRASES = FAMILIES | {"chain": "a Markov chain", "table": "a Markov chain over table rows"}
_DEFAULTS = {"ngram": "the language model's own bigrams", "trees": "uniformly random values"}


def background_in_words(model: Model, given: Background | None) -> str:
    """Describe the background that the user gave, or the one that stands in for None."""
    if given is None:
        leaves = model.leaves if isinstance(model, Sum) else [model]
        defaults = (_DEFAULTS[leaf.family] for leaf in leaves if leaf.family in _DEFAULTS)
        return next(defaults, "uniformly random symbols")
    if isinstance(given, Baseline):
        text = join_tokens(given.for_tokenizer(model.tokenizer).tokens, model.unit)
        cut = text if len(text) <= _LONGEST_BASELINE else text[:_LONGEST_BASELINE] + "..."
        return f'the baseline "{cut}"'
    phrase = "a lattice" if given.is_lattice else _PHRASES[given.family]
    return f"{phrase} made from {given.name}" if given.name else phrase
