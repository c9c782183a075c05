"""Explaining many inputs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fstshap.errors import FstShapError
from fstshap.explanation import Explanation

if TYPE_CHECKING:
    from fstshap.explainer import Explainer


def explain_all(
    explainer: "Explainer", xs: Iterable[Any], *, groups: Any, **_: Any
) -> list[Explanation]:
    """Do the work of `Explainer.explain_many`."""
    results = []
    for result in explainer.try_many(list(xs), groups=groups):
        if isinstance(result, FstShapError):
            raise result
        results.append(result)
    return results
