"""The everyday entry point: prepare once, explain many times."""

from fstshap.explainer.explainer import Explainer

__all__ = ["Explainer"]
