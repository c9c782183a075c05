"""From a run of a pipeline to its source: each stage's derivation, and the places to change.

Start with `tracing`.
"""

from fstshap.diagnosis.places.tracing import trace

__all__ = ["trace"]
