"""One input's way through a pipeline."""

import dataclasses
import functools
from collections.abc import Sequence

from fstshap._types import Span
from fstshap.automata.paths import TooLargeError
from fstshap.diagnosis.pipeline.alignment import Alignment
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite
from fstshap.diagnosis.pipeline.stages import Rewrite, Stage
from fstshap.diagnosis.pipeline.token_graph import TokenGraph, token_graph
from fstshap.errors import InputError
from fstshap.toolkits.markup import parse_tokens


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """What each stage made of one input. A rival's run has one stage take another path.

    Attributes:
        input: The text.
        stages: Every stage.
        rewrites: What each wrote, up to one that rejected.
        reason: Why that one rejected, if it said.
    """

    input: str
    stages: Sequence[Stage]
    rewrites: Sequence[Rewrite] = ()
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
    def alignment(self) -> Alignment:
        """Which part of the input became which part of the last text."""
        return functools.reduce(Alignment.then, (each.alignment for each in self.rewrites))

    @functools.cached_property
    def finer(self) -> "Run":
        """The same run, aligned by letters."""
        return dataclasses.replace(self, rewrites=[each.finer for each in self.rewrites])

    @functools.cached_property
    def tagger(self) -> int | None:
        """The first stage that wrote tokens, if one did."""
        rewrites = enumerate(self.rewrites)
        return next((number for number, each in rewrites if parse_tokens(each.output)), None)

    def completed(self) -> "Run":
        """Return the run in which the stages that are left take their best paths."""
        rewrites = list(self.rewrites)
        for stage in self.stages[len(rewrites) :]:
            try:
                rewrite = stage.apply(rewrites[-1].output if rewrites else self.input)
            except InputError as error:
                return Run(self.input, self.stages, rewrites, str(error))
            if rewrite is None:
                break
            rewrites.append(rewrite)
        return Run(self.input, self.stages, rewrites)

    def taking(self, stage: int, rewrite: Rewrite) -> "Run":
        """Return the run up to a stage, if that wrote something else."""
        return Run(self.input, self.stages, [*self.rewrites[:stage], rewrite])

    def finish(self, first_stage: int, text: str) -> str | None:
        """Return the final output if a stage were given another text; None if one rejects it."""
        rest = Run(text, self.stages[first_stage:]).completed()
        return None if rest.is_rejected else rest.last_text

    def taggings(self, rewrite: FstRewrite) -> TokenGraph:
        """Return the graph of a tagger's outputs, which is made once for each lattice.

        Raises:
            TooLargeError: If there are too many.
        """
        if rewrite.lattice not in self._graphs:
            try:
                self._graphs[rewrite.lattice] = token_graph(rewrite.lattice)
            except TooLargeError as error:
                self._graphs[rewrite.lattice] = error
        graph = self._graphs[rewrite.lattice]
        if isinstance(graph, TooLargeError):
            raise graph
        return graph

    def span_at(self, stage: int, span: Span) -> Span:
        """Return the part of a stage's input that a part of the pipeline's input became."""
        for rewrite in self.rewrites[:stage]:
            span = rewrite.alignment.forward(span)
        return span

    def span_before(self, stage: int, span: Span) -> Span:
        """Return the part of the pipeline's input that became a part of a stage's input."""
        for rewrite in reversed(self.rewrites[:stage]):
            span = rewrite.alignment.backward(span)
        return span

    @functools.cached_property
    def _graphs(self) -> dict[object, TokenGraph | TooLargeError]:
        return {}
