"""The everyday entry point: prepare once, explain many times.

Start with `explainer`, which has the public class. An input then goes through `one_model` (or
`sums`, for each term), `players`, which makes the engines' query, `solvers`, which runs an engine,
and `results`, which checks the solution and makes the `Explanation`.
"""

from fstshap.explainer.explainer import Explainer

__all__ = ["Explainer"]
