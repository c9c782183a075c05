"""Closed-form values for the cost of an n-gram model, at any vocabulary.

The cost is a sum over windows of `<s> words </s>`. What is expected of one window depends only on
which of its players are shown and on the nearest shown player on each side. So v is a sum of games
"these players shown and those hidden", whose Shapley values are known.

`windows` finds the n-grams that fit a window, `conditional` and `interventional` weigh them, and
`tally` adds up the games.
"""

from fstshap.backgrounds.baseline import Baseline
from fstshap.engines.base import Engine, Setting
from fstshap.models.ngram.model import NgramModel

# A window of k words has 2^k patterns. Past this order, the general engines are quicker.
MAX_ORDER = 10


def special_engine(setting: Setting, name: str) -> Engine | None:
    """Return the engine `ngram` where it applies and none was named."""
    model, background = setting.model, setting.background
    if name != "auto" or not isinstance(model, NgramModel) or model.trie.order > MAX_ORDER:
        return None
    if not (background.is_markov or isinstance(background, Baseline)):
        return None
    from fstshap.engines.ngram.engine import NgramEngine

    return NgramEngine(setting, model)
