"""Which engine serves a setting, and which settings are refused."""

from fstshap.backgrounds.baseline import Baseline
from fstshap.engines.base import Engine, Setting
from fstshap.engines.enumeration import EnumerationEngine
from fstshap.engines.sweep import SweepEngine
from fstshap.errors import OptionError, check_choice, option

KINDS = ("conditional", "interventional")
ENGINES = ("auto", "sweep", "openfst", "paper", "enumerate", "sample")


def select_engine(setting: Setting, name: str) -> Engine:
    """Return the named engine; for "auto", the fastest exact one."""
    from fstshap.engines import boxes, ngram

    check_choice("engine", name, ENGINES)
    if setting.conditional and isinstance(setting.background, Baseline):
        raise OptionError(
            "A baseline is a single string, so there is nothing to condition on. "
            f"Use {option('kind', 'interventional')}."
        )
    special = boxes.special_engine(setting, name) or ngram.special_engine(setting, name)
    if special is not None:
        return special
    hidden_state = setting.conditional and not setting.background.is_markov
    if name == "auto":
        name = "enumerate" if hidden_state else "sweep"
    if hidden_state and name not in ("enumerate", "sample"):
        raise OptionError(
            f"The engine {name!r} conditions only on first-order chains, and this background has "
            f"a longer memory. Use {option('engine', 'auto')} or {option('engine', 'sample')}."
        )
    return _engine_class(name)(setting)


def _engine_class(name: str) -> type[Engine]:
    if name in ("openfst", "paper"):
        from fstshap.engines.openfst import OpenFstEngine, PaperEngine

        return OpenFstEngine if name == "openfst" else PaperEngine
    if name == "sample":
        from fstshap.engines.sample import SampleEngine

        return SampleEngine
    return SweepEngine if name == "sweep" else EnumerationEngine
