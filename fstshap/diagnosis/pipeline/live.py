"""A live normaliser of NeMo or WeTextProcessing, whose own code has the last word on the output."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import pynini

from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import InputError
from fstshap.toolkits.base import Toolkit
from fstshap.toolkits.choose import toolkit_of_normalizer
from fstshap.toolkits.markup import parse_tokens


class Live(NamedTuple):
    """A toolkit's own object.

    Attributes:
        normalizer: That object.
        toolkit: Whose it is.
        machines: Its stages, by name.
        normalize: Its method, with any keywords that the user bound.
        other_calls: The other ways in which the toolkit's tests call it, by their keywords.
    """

    normalizer: Any
    toolkit: type[Toolkit]
    machines: dict[str, pynini.Fst]
    normalize: Callable[[str], str]
    other_calls: dict[str, Callable[[str], str]]

    @property
    def may_respace(self) -> bool:
        """Whether it is called with keywords, such as one that moves the spaces at punctuation."""
        return bool(self.other_calls) or isinstance(self.normalize, functools.partial)

    def output(self, run: Run, expected: str | None = None) -> tuple[str, str | None]:
        """Return its output for a run's input, and the keywords if it takes some to be as expected.

        Raises:
            InputError: If it fails.
        """
        if self._would_hang(run):
            raise InputError("Its parser is not run on this tagging, since it may never return.")
        try:
            output = self.normalize(run.input)
            if expected is not None and output.strip() != expected.strip():
                for keywords, call in self.other_calls.items():
                    if (other := call(run.input)).strip() == expected.strip():
                        return other, keywords
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"Its normalize raised {type(error).__name__}: {error}") from error
        return output, None

    def _would_hang(self, run: Run) -> bool:
        stage = run.stages[len(run.rewrites)] if run.is_rejected else None
        if not (isinstance(stage, Verbalizer) and self.toolkit.hangs_on_bad_markup):
            return False
        tokens = parse_tokens(run.last_text)
        return not tokens or any(stage.ordered(token).fault for token in tokens)


def as_live(given: Any) -> Live | None:
    """Take a normaliser, its `normalize`, or a `functools.partial` of that; else return None."""
    method = given.func if isinstance(given, functools.partial) else given
    is_method = getattr(method, "__name__", None) == "normalize"
    normalizer = getattr(method, "__self__", None) if is_method else given
    if (found := toolkit_of_normalizer(normalizer)) is None:
        return None
    if is_method:
        return Live(normalizer, *found, given, {})
    return Live(normalizer, *found, given.normalize, found[0].other_calls(given.normalize))
