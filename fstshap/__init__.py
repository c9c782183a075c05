"""Exact SHAP values for finite-state models.

`load_model` and `load_background` read what you have, and `Explainer` explains inputs with them.
`fstshap.machines` holds the construction of Marzouk and de la Higuera (ICML 2024), step by step.
"""

from fstshap._version import __version__ as __version__
from fstshap.backgrounds.baseline import Baseline
from fstshap.backgrounds.load import load_background
from fstshap.backgrounds.markov import MarkovChain
from fstshap.diagnosis.pipeline import Pipeline
from fstshap.diagnosis.result import Diagnosis, load_diagnoses
from fstshap.diagnosis.utterance import Utterance, load_lattices
from fstshap.errors import FstShapError
from fstshap.explainer import Explainer
from fstshap.explanation import Explanation, load_explanations
from fstshap.models.base import Model, Sum
from fstshap.models.load import load_model
from fstshap.models.trees.dnf import DisjointDNF
from fstshap.models.weighted import WeightedAutomaton
from fstshap.reports import save_html, to_frame, to_shap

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
