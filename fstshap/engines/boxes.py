"""When the engine `boxes` is the one to use. Every explainer asks, so this loads little."""

from fstshap.backgrounds.baseline import Baseline
from fstshap.engines.base import Engine, Setting
from fstshap.errors import OptionError, option
from fstshap.models.trees.model import BoxModel

# Larger chains are sparse, and suit the sweep.
_MOST_SYMBOLS = 1024
# Measured at the peak of turning deep trees into boxes.
_BYTES_PER_LEAF = 1500


def special_engine(setting: Setting, name: str) -> Engine | None:
    """Return the engine for a DNF or trees, or None where a general one applies."""
    model, background = setting.model, setting.background
    if not isinstance(model, BoxModel):
        return None
    from fstshap.backgrounds.table_view import TableView
    from fstshap.engines.box_engine import BoxEngine

    if isinstance(background, TableView) and name != "auto":
        raise OptionError(
            f"The engine {name!r} needs one alphabet for all positions, and the background is a "
            f"table. Use {option('engine', 'auto')}, which is exact, or give a MarkovChain."
        )
    leaves = model.n_leaves
    setting.check_memory(_BYTES_PER_LEAF * leaves, f"Preparing {leaves:,} leaves or clauses")
    small_chain = background.is_markov and len(background.symbols) <= _MOST_SYMBOLS
    suits = name == "auto" and (small_chain or isinstance(background, Baseline))
    return BoxEngine(setting, model) if suits else None
