"""The table of which engine serves which model, background and kind.

A new engine is one module, and one row here. A test checks the manual's table against this one.
"""

import pkgutil
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

from fstshap.backgrounds.base import FAMILIES, Background
from fstshap.engines.base import Engine, Setting
from fstshap.errors import OptionError, check_choice, option
from fstshap.options import Kind

if TYPE_CHECKING:
    from fstshap.models.ngram.model import NgramModel

_FINITE_STATE = ("automaton", "ngram", "trees")
_ANY_STRINGS = {
    "conditional": ("chain", "hidden"),
    "interventional": ("chain", "hidden", "baseline"),
}
_CONDITIONAL_CHAIN = {"conditional": ("chain",)}
_CHOICES = {"interventional": ("baseline",), "deletion": ("none",), "versus": ("none",)}
# Larger chains are sparse, and suit the sweep.
_MOST_BOX_SYMBOLS = 1024
# A window of k words has 2^k patterns. Past this order, the general engines are quicker.
_MOST_NGRAM_ORDER = 10


class Route(NamedTuple):
    """One row.

    Attributes:
        name: As the option `engine` spells it.
        source: Its module and its class. The module is imported only if the engine is chosen.
        models: The families of models that it serves.
        games: For each kind, the families of backgrounds that it serves.
        suits: Whether "auto" takes it, for a setting that it serves.
    """

    name: str
    source: str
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
    Route("choices", "choices.engine:ChoiceEngine", ("automaton", "ngram", "kenlm"), _CHOICES),
    Route(
        "boxes",
        "boxes.engine:BoxEngine",
        ("trees",),
        {"conditional": ("chain", "table"), "interventional": ("chain", "table", "baseline")},
        _has_few_symbols,
    ),
    Route(
        "ngram",
        "ngram.engine:NgramEngine",
        ("ngram",),
        {"conditional": ("chain",), "interventional": ("chain",)},
        _has_short_windows,
    ),
    Route("sweep", "linear.sweep:SweepEngine", _FINITE_STATE, _ANY_STRINGS | _CONDITIONAL_CHAIN),
    Route("enumerate", "linear.enumeration:EnumerationEngine", _FINITE_STATE, _ANY_STRINGS),
    Route("enumerate", "black_box:BlackBoxEngine", ("black_box",), _CHOICES | _ANY_STRINGS),
    Route(
        "openfst", "linear.openfst:OpenFstEngine", _FINITE_STATE, _CONDITIONAL_CHAIN, _only_by_name
    ),
    Route("paper", "linear.openfst:PaperEngine", _FINITE_STATE, _CONDITIONAL_CHAIN, _only_by_name),
    Route(
        "sample",
        "sampling.engine:SampleEngine",
        _FINITE_STATE,
        _CHOICES | _ANY_STRINGS,
        _only_by_name,
    ),
    Route(
        "sample",
        "sampling.engine:BlackBoxSampleEngine",
        ("black_box",),
        _CHOICES | _ANY_STRINGS,
        _only_by_name,
    ),
)
ENGINES = ("auto", *dict.fromkeys(route.name for route in ROUTES))


def select_engine(setting: Setting, name: str) -> Engine:
    """Return the named engine; for "auto", the fastest exact one."""
    check_choice("engine", name, ENGINES)
    if setting.conditional and setting.draws_nothing:
        raise OptionError(
            "A baseline is a single string, so there is nothing to condition on. "
            f"Use {option('kind', 'interventional')}."
        )
    setting.check_memory(*setting.model.preparation_size)
    serving = [route for route in ROUTES if route.serves(setting)]
    for route in serving:
        if route.suits(setting) if name == "auto" else route.name == name:
            return cast("Engine", pkgutil.resolve_name(f"fstshap.engines.{route.source}")(setting))
    others = ", ".join(route.name for route in serving)
    raise OptionError(
        f"The engine {name!r} gives no {setting.kind} values for this model under "
        f"{FAMILIES[setting.background.family]}. Use {option('engine', 'auto')}, or one of: "
        f"{others}."
    )


def default_kind(background: Background | None) -> Kind:
    """Return "conditional", unless no engine can condition on this background."""
    if background is None or any(
        background.family in r.games.get("conditional", ()) for r in ROUTES
    ):
        return "conditional"
    return "interventional"


def can_estimate(setting: Setting) -> bool:
    """Tell whether the engine "sample" serves a setting."""
    return any(route.name == "sample" and route.serves(setting) for route in ROUTES)
