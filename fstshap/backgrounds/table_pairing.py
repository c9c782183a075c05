"""Whether a model and a background are tabular. Every explainer asks, so this loads nothing."""

from fstshap.backgrounds.base import Background
from fstshap.models.base import Model


def pair_table(
    model: Model, background: Background | None, _kind: str
) -> tuple[Model, Background, tuple[str, ...]] | None:
    """Return the model, the background and some notes; None if neither is tabular."""
    # Only a table has no alphabet.
    if model.unit != "features" and (background is None or background.symbols):
        return None
    from fstshap.backgrounds.table_matching import match_background

    return match_background(model, background)
