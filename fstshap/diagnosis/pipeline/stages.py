"""What a diagnosis needs of any stage, and the stages that are not transducers."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

from fstshap._types import Span
from fstshap.diagnosis.pipeline.alignment import Alignment, Cut, cuts_between_texts
from fstshap.errors import InputError, OptionError
from fstshap.models.base import Model


@dataclasses.dataclass(frozen=True, eq=False)
class Rewrite:
    """One output that a stage can write for one input, with its cost.

    With `by_letters`, its alignment is cut inside words too, wherever it can be.
    """

    stage: "Stage"
    input: str
    output: str
    cost: float
    by_letters: bool = dataclasses.field(default=False, kw_only=True)

    @functools.cached_property
    def finer(self) -> "Rewrite":
        """The same rewrite, aligned by letters."""
        return dataclasses.replace(self, by_letters=True)

    @functools.cached_property
    def alignment(self) -> Alignment:
        """Which part of the input became which part of the output."""
        return Alignment.from_cuts(self.input, self.output, self.cuts())

    def written_for(self, span: Span) -> str:
        """Return what a span of the input became."""
        return self.output[slice(*self.alignment.forward(span))].strip()

    def cuts(self) -> list[Cut]:
        """Return the places at which the input and the output are in step."""
        return cuts_between_texts(self.input, self.output, [], by_letters=self.by_letters)

    def alternatives(self) -> Iterator["Rewrite"]:
        """Yield each output that the stage has for the same input, cheapest first.

        Raises:
            TooLargeError: If the search for the next one passes its limit.
        """
        yield self


class Stage(abc.ABC):
    """One step of a pipeline, from text to text.

    Attributes:
        name: What reports call it.
        notes: Choices made in reading it that the user should hear of.
        origin: The record of its build, if it was given as Python source.
    """

    name: str
    notes: tuple[str, ...] = ()
    origin: Any = None

    @abc.abstractmethod
    def apply(self, text: str) -> Rewrite | None:
        """Return what the stage writes when it is run, or None if it rejects the text.

        Raises:
            InputError: If it rejects the text for a reason that it can name.
        """

    def try_apply(self, text: str) -> Rewrite | None:
        """Return `apply` of a text that is not the user's own, so that no reason is of interest."""
        try:
            return self.apply(text)
        except InputError:
            return None

    def output_for(self, text: str) -> str | None:
        """Return the output of `try_apply` alone."""
        rewrite = self.try_apply(text)
        return None if rewrite is None else rewrite.output


class FunctionStage(Stage):
    """A Python function. It rejects a text by returning None, or by raising an exception."""

    def __init__(self, function: Callable[[str], str | None]) -> None:
        self.name = getattr(function, "__name__", type(function).__name__)
        self._function = function

    def apply(self, text: str) -> Rewrite | None:
        try:
            output = self._function(text)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{self.name} raised {type(error).__name__}: {error}") from error
        if output is not None and not isinstance(output, str):
            raise OptionError(
                f"The stage {self.name} returned a {type(output).__name__}. Have it return a "
                "string, or None to reject its input."
            )
        return None if output is None else Rewrite(self, text, output, 0.0)


class ScoringStage(Stage):
    """A model that writes nothing of its own, such as a language model. It passes its input on."""

    def __init__(self, model: Model, name: str) -> None:
        self.name = name
        note = (
            f"{name} only scores text, and writes its input unchanged. To see why it prefers one "
            "text to another, use fstshap explain with --versus."
        )
        self.notes = (*model.notes, note)
        self._model = model

    def apply(self, text: str) -> Rewrite | None:
        score = self._model(text)
        if self._model.score in ("cost", "total_cost"):
            return Rewrite(self, text, text, score)
        return Rewrite(self, text, text, -math.log(score)) if score > 0 else None
