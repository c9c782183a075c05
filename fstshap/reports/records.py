"""The outcome for one input of a run."""

import dataclasses

from fstshap.explanation import Explanation


@dataclasses.dataclass(frozen=True)
class Record:
    """An input's key, with either its explanation or the reason that it has none."""

    key: str
    explanation: Explanation | None = None
    error: str | None = None
