"""A KenLM binary takes a baseline, and no background that draws."""

from fstshap.backgrounds.base import Background
from fstshap.backgrounds.baseline import Baseline
from fstshap.errors import OptionError, option
from fstshap.models.base import Model
from fstshap.pairing.base import Pair, baseline_as_read


def pair_kenlm(model: Model, background: Background | None, kind: str) -> Pair:
    """Put a baseline over the model's own words, and refuse any other game by name."""
    if not isinstance(background, Baseline):
        raise OptionError(
            f"A KenLM binary lists no n-grams, so it has no {kind} values under a background. Use "
            f"{option('kind', 'deletion')} or {option('versus')}, or give the ARPA file that it "
            "was built from."
        )
    return Pair(model, baseline_as_read(model, background), model.notes_on(background.symbols))
