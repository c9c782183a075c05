"""Exact SHAP values for weighted automata and other finite-state models.

`Explainer` shares out a model's score among an input's symbols, under a Markov background, after
Marzouk and de la Higuera (ICML 2024). `load_model` and `load_background` read what it needs, and
`fstshap.machines` holds the paper's construction, step by step. On that, `Pipeline` and
`load_lattices` lead from a wrong output to its cause.
"""

import lazy_loader

# Importing is most of a short run, so each name in __init__.pyi is imported when it is first used.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_OTHERS = ("errors", "machines", "models", "__version__")
__all__ = [name for name in _names if name not in _OTHERS]
