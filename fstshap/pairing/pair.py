"""Which pairing serves each family of models."""

import pkgutil

from fstshap.backgrounds.base import Background, NoBackground
from fstshap.errors import BackgroundError, OptionError, option
from fstshap.models.base import LANGUAGE_MODELS, Model
from fstshap.models.sums import Sum
from fstshap.pairing.base import Pair

# Each takes a model of its family, a background or None, and the kind of game. It is imported when
# it is needed, since importing is most of a short run.
_PAIRINGS = {
    "automaton": "automaton:pair_automaton",
    "black_box": "automaton:pair_automaton",
    "kenlm": "kenlm:pair_kenlm",
    "ngram": "ngram:pair_ngram",
    "sum": "sums:pair_sum",
    "trees": "trees:pair_trees",
}
_DRAWING_NOTHING = ("deletion", "versus")


def pair(model: Model, background: Background | None, kind: str) -> Pair:
    """Return the two as the engines will see them. Without a background, choose one."""
    if kind in _DRAWING_NOTHING:
        return _without_background(model, background, kind)
    if background is not None:
        background = background.for_tokenizer(model.tokenizer)
        if background.family == "table" and model.unit != "features":
            raise BackgroundError(
                f"The background is a table, and the model reads {model.unit}. Give a corpus; if "
                f"this file is one, say so with {option('file_format', 'text', of='background')}, "
                "or with 'columns' if its rows are keys and words."
            )
    pairing = pkgutil.resolve_name(f"fstshap.pairing.{_PAIRINGS[model.family]}")
    return pairing(model, background, kind)


def pairs_late(model: Model) -> bool:
    """Tell whether to put off choosing a background until some input needs one.

    Versus never does. A language model's own bigram can be large, and some models have no default.
    """
    if isinstance(model, Sum):
        # A sum's choice may favour one term, so it is made, and noted, at once if it can be.
        return any(pairs_late(leaf) and not leaf.alphabet for leaf in model.leaves)
    return model.family in LANGUAGE_MODELS or (model.family == "black_box" and not model.alphabet)


def _without_background(model: Model, background: Background | None, kind: str) -> Pair:
    if model.unit == "features":
        raise OptionError(
            f"Trees and DNFs read rows of one length, so {kind} does not apply to them. To compare "
            "with another row, give it as the baseline."
        )
    if background is not None and background.family != "none":
        raise OptionError(
            f"{option('kind', kind)} draws nothing, so it takes no background or baseline; "
            "leave that out."
        )
    return Pair(model, NoBackground())
