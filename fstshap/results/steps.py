"""What a diagnosis says of a grammar's source: how an output was made, and where to change it."""

import dataclasses
from typing import Literal

from fstshap._types import Span


@dataclasses.dataclass(frozen=True)
class Step:
    """One thing in the source that a path went through. The costs of its steps sum to its own.

    Attributes:
        file: A Python file, or the table of a row. Below the working folder, it is relative.
        line: The line there, counting from 1.
        input: What the step read.
        output: What it wrote.
        cost: What it added to the path's cost; 0 for an alternative.
        kind: "machine" is one whose making was not recorded.
        text: The text of that line.
        span: The slice of the stage's input that it read; None behind a composition.
    """

    file: str
    line: int
    input: str
    output: str
    cost: float
    kind: Literal["row", "alternative", "weight", "literal", "rule", "machine"]
    text: str
    span: Span | None = None


@dataclasses.dataclass(frozen=True)
class Place:
    """A place in the source at which a change may give the expected text.

    Attributes:
        file: As in `Step`.
        line: The line there; None for a row that is missing.
        why: What it did, or what it lacks.
        text: The text of that line.
        stage: The stage that it helps to build, counting from 0.
    """

    file: str
    line: int | None
    why: str
    text: str = ""
    stage: int = 0
