"""One input's way through a pipeline."""

import dataclasses
import functools
from collections.abc import Sequence

from fstshap._types import Span
from fstshap.automata.paths import TooLargeError
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.stages import Rewrite, Stage
from fstshap.diagnosis.pipeline.token_graph import TokenGraph, token_graph
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.toolkits.markup import parse_tokens


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """What each stage made of one input.

    Attributes:
        input: The text.
        stages: Every stage, as it was run: one that was given tokens is a `Verbalizer`.
        rewrites: What each wrote, up to one that rejected.
        reason: Why that one rejected, if it said.
    """

    input: str
    stages: Sequence[Stage]
    rewrites: Sequence[Rewrite]
    reason: str | None = None

    @property
    def is_rejected(self) -> bool:
        """Whether some stage had no output."""
        return len(self.rewrites) < len(self.stages)

    @property
    def last_text(self) -> str:
        """The final output, or else what the stage that rejected was given."""
        return self.rewrites[-1].output if self.rewrites else self.input

    @functools.cached_property
    def verbalizer(self) -> int | None:
        """The first stage that was run as a verbalizer, if there is one."""
        stages = enumerate(self.stages)
        return next((number for number, stage in stages if isinstance(stage, Verbalizer)), None)

    @functools.cached_property
    def tagger(self) -> int | None:
        """The stage that wrote the tokens which that one read. Functions may stand between them."""
        if self.verbalizer is None:
            return None
        stage = self.verbalizer - 1
        while (
            stage
            and not isinstance(self.rewrites[stage], FstRewrite)
            and parse_tokens(self.rewrites[stage].input)
        ):
            stage -= 1
        return stage

    def taggings(self, rewrite: FstRewrite) -> TokenGraph:
        """Return the graph of a tagger's outputs, which is made once for this run's own.

        Raises:
            TooLargeError: If there are too many.
        """
        if self.tagger is None or rewrite is not self.rewrites[self.tagger]:
            return token_graph(rewrite.lattice)
        if isinstance(self._own_taggings, TooLargeError):
            raise self._own_taggings
        return self._own_taggings

    def finish(self, first_stage: int, text: str) -> str | None:
        """Return the final output if a stage were given another text; None if one rejects it."""
        for stage in self.stages[first_stage:]:
            output = stage.output_for(text)
            if output is None:
                return None
            text = output
        return text

    def span_before(self, stage: int, span: Span) -> Span:
        """Return the part of the pipeline's input that became a part of a stage's input."""
        for rewrite in reversed(self.rewrites[:stage]):
            span = rewrite.alignment.backward(span)
        return span

    @functools.cached_property
    def _own_taggings(self) -> TokenGraph | TooLargeError:
        rewrite = self.rewrites[self.tagger or 0]
        assert isinstance(rewrite, FstRewrite)  # noqa: S101 - only an FST's taggings are asked for
        try:
            return token_graph(rewrite.lattice)
        except TooLargeError as error:
            return error
