"""The table of which engine serves which model, background and kind.

A new engine is one module, and one row here. A test checks the manual's table against this one.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

from fstshap.backgrounds.base import FAMILIES
from fstshap.engines.base import Engine, Setting
from fstshap.engines.black_box import BlackBoxEngine
from fstshap.engines.boxes.engine import BoxEngine
from fstshap.engines.choices.engine import ChoiceEngine
from fstshap.engines.linear.enumeration import EnumerationEngine
from fstshap.engines.linear.openfst import OpenFstEngine, PaperEngine
from fstshap.engines.linear.sweep import SweepEngine
from fstshap.engines.ngram.engine import NgramEngine
from fstshap.engines.sampling.engine import SampleEngine
from fstshap.errors import OptionError, check_choice, option
from fstshap.models.ngram.model import NgramModel

_FINITE_STATE = ("automaton", "ngram", "trees")
_ANY_STRINGS = {
    "conditional": ("chain", "hidden"),
    "interventional": ("chain", "hidden", "baseline"),
}
_CHOICES = {"interventional": ("baseline",), "deletion": ("none",), "versus": ("none",)}
# Larger chains are sparse, and suit the sweep.
_MOST_BOX_SYMBOLS = 1024
# A window of k words has 2^k patterns. Past this order, the general engines are quicker.
_MOST_NGRAM_ORDER = 10


class Route(NamedTuple):
    """One row.

    Attributes:
        engine: Its class.
        models: The families of models that it serves.
        games: For each kind, the families of backgrounds that it serves.
        suits: Whether "auto" takes it, for a setting that it serves.
    """

    engine: type[Engine]
    models: tuple[str, ...]
    games: Mapping[str, tuple[str, ...]]
    suits: Callable[[Setting], bool] = lambda _setting: True

    def serves(self, setting: Setting) -> bool:
        """Tell whether the engine can solve a setting's games."""
        backgrounds = self.games.get(setting.kind, ())
        return setting.model.family in self.models and setting.background.family in backgrounds


def _has_few_symbols(setting: Setting) -> bool:
    return setting.background.family != "chain" or len(setting.strings.symbols) <= _MOST_BOX_SYMBOLS


def _has_short_windows(setting: Setting) -> bool:
    return cast("NgramModel", setting.model).trie.order <= _MOST_NGRAM_ORDER


def _only_by_name(_setting: Setting) -> bool:
    return False


# "auto" takes the first that serves and suits.
ROUTES = (
    Route(ChoiceEngine, ("automaton", "ngram", "kenlm"), _CHOICES),
    Route(
        BoxEngine,
        ("trees",),
        {"conditional": ("chain", "table"), "interventional": ("chain", "table", "baseline")},
        _has_few_symbols,
    ),
    Route(
        NgramEngine,
        ("ngram",),
        {"conditional": ("chain",), "interventional": ("chain",)},
        _has_short_windows,
    ),
    Route(SweepEngine, _FINITE_STATE, _ANY_STRINGS | {"conditional": ("chain",)}),
    Route(EnumerationEngine, _FINITE_STATE, _ANY_STRINGS),
    Route(BlackBoxEngine, ("black_box",), _CHOICES | _ANY_STRINGS),
    Route(OpenFstEngine, _FINITE_STATE, {"conditional": ("chain",)}, _only_by_name),
    Route(PaperEngine, _FINITE_STATE, {"conditional": ("chain",)}, _only_by_name),
    Route(SampleEngine, (*_FINITE_STATE, "black_box"), _CHOICES | _ANY_STRINGS, _only_by_name),
)
ENGINES = ("auto", *dict.fromkeys(route.engine.name for route in ROUTES))


def select_engine(setting: Setting, name: str) -> Engine:
    """Return the named engine; for "auto", the fastest exact one."""
    check_choice("engine", name, ENGINES)
    if setting.conditional and setting.background.family == "baseline":
        raise OptionError(
            "A baseline is a single string, so there is nothing to condition on. "
            f"Use {option('kind', 'interventional')}."
        )
    setting.check_memory(*setting.model.preparation_size)
    serving = [route for route in ROUTES if route.serves(setting)]
    for route in serving:
        if route.suits(setting) if name == "auto" else route.engine.name == name:
            return route.engine(setting)
    others = ", ".join(route.engine.name for route in serving)
    raise OptionError(
        f"The engine {name!r} gives no {setting.kind} values for this model under "
        f"{FAMILIES[setting.background.family]}. Use {option('engine', 'auto')}, or one of: "
        f"{others}."
    )


def can_estimate(setting: Setting) -> bool:
    """Tell whether the engine "sample" serves a setting."""
    return any(route.engine is SampleEngine and route.serves(setting) for route in ROUTES)
