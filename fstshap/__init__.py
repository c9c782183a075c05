"""Exact SHAP values for finite-state models, and the diagnosis of their wrong outputs.

`Pipeline` and `load_lattices` lead from a wrong output to its cause. `Explainer` shares out a
model's score among an input's symbols, and `load_model` and `load_background` read what it needs.
`fstshap.machines` holds the construction of Marzouk and de la Higuera (ICML 2024), step by step.
"""

import importlib
from typing import TYPE_CHECKING

from fstshap._version import __version__ as __version__

if TYPE_CHECKING:
    from fstshap.backgrounds.baseline import Baseline
    from fstshap.backgrounds.load import load_background
    from fstshap.backgrounds.markov import MarkovChain
    from fstshap.diagnosis.lattice.utterance import Utterance, load_lattices
    from fstshap.diagnosis.pipeline.pipeline import Pipeline
    from fstshap.errors import FstShapError
    from fstshap.explainer import Explainer
    from fstshap.models.base import Model, Sum
    from fstshap.models.load import load_model
    from fstshap.models.trees.dnf import DisjointDNF
    from fstshap.models.weighted import WeightedAutomaton
    from fstshap.reports import save_html, to_frame, to_shap
    from fstshap.results.diagnosis import Diagnosis, load_diagnoses
    from fstshap.results.explanation import Explanation, load_explanations

__all__ = [
    "Baseline",
    "Diagnosis",
    "DisjointDNF",
    "Explainer",
    "Explanation",
    "FstShapError",
    "MarkovChain",
    "Model",
    "Pipeline",
    "Sum",
    "Utterance",
    "WeightedAutomaton",
    "load_background",
    "load_diagnoses",
    "load_explanations",
    "load_lattices",
    "load_model",
    "save_html",
    "to_frame",
    "to_shap",
]

# Importing is most of a short run, so each name is imported when it is first used.
_NAMES_BY_MODULE = {
    "backgrounds.baseline": ["Baseline"],
    "backgrounds.load": ["load_background"],
    "backgrounds.markov": ["MarkovChain"],
    "diagnosis.pipeline.pipeline": ["Pipeline"],
    "results.diagnosis": ["Diagnosis", "load_diagnoses"],
    "diagnosis.lattice.utterance": ["Utterance", "load_lattices"],
    "errors": ["FstShapError"],
    "explainer": ["Explainer"],
    "results.explanation": ["Explanation", "load_explanations"],
    "models.base": ["Model", "Sum"],
    "models.load": ["load_model"],
    "models.trees.dnf": ["DisjointDNF"],
    "models.weighted": ["WeightedAutomaton"],
    "reports": ["save_html", "to_frame", "to_shap"],
}
_PUBLIC_MODULES = ("errors", "machines", "models")


def __getattr__(name: str) -> object:
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"fstshap.{name}")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"fstshap.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fstshap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_MODULES, "__version__"]
