"""A place in the source that may be at fault."""

import dataclasses
from typing import Literal

from fstshap.sources.changes import Change


@dataclasses.dataclass(frozen=True)
class Suspect:
    """A place, and what could be done there.

    Attributes:
        kind: A "row" or an "alternative" is the winner's. It is "shared" if the rival's rules have
            it too, and a "class" if it is all of a tagger's class. A "gap" lacks an alternative,
            and a "new row" is one that a table lacks.
        stage: The stage that it helps to build.
        file: Its file, as an absolute path.
        line: Its line; None for a row that is missing.
        why: What it did, or what it lacks.
        score: Among holes, a higher one is likelier.
        change: The change that was tried on the input, if it gave the expected text.
        action: That change, in words.
        is_likely: Whether a hole is much like what is already there, and its path can win.
    """

    kind: Literal["row", "alternative", "shared", "weight", "class", "new row", "gap"]
    stage: int
    file: str
    line: int | None
    why: str
    score: float = 0.0
    change: Change | None = None
    action: str = ""
    is_likely: bool = False


def quoted(text: str) -> str:
    """Return a short form of a text, for a sentence."""
    return f'"{text}"' if len(text) <= 40 else f'"{text[:39]}…"'
