"""Finding the stage at fault, and the cheapest of its outputs that leads to a wanted text.

An output leads to a text if some paths through the later stages spell it, best or not. Where those
stages are transducers, composing decides that for all outputs at once, however many there are.
Otherwise the cheapest outputs are tried one by one, and a search that runs out proves nothing.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import count_arcs
from fstshap.automata.operations import TIE
from fstshap.automata.paths import (
    Path,
    TooLargeError,
    cheapest_path,
    numbered,
    path_of,
    with_end_arcs,
)
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import Rewrite
from fstshap.diagnosis.pipeline.texts import is_accepted
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import LimitError, option
from fstshap.results.findings import Verdict
from fstshap.toolkits.markup import spaced_once

# OpenFst needs about 100 bytes for each arc of a composition, and cannot be stopped inside one.
MOST_ARCS = 10_000_000


class Cause(NamedTuple):
    """Why a run did not give a wanted text.

    Attributes:
        verdict: As in `Diagnosis`.
        stage: The stage at fault.
        rival: That stage's cheapest output that leads to the text.
        margin: What it costs more than the stage's real output.
        note: For an undecided verdict, where the search stopped.
    """

    verdict: Verdict
    stage: int | None = None
    rival: Rewrite | None = None
    margin: float | None = None
    note: str | None = None


@dataclasses.dataclass(frozen=True)
class _Outcomes:
    """Every final text that the outputs of one stage lead to.

    Attributes:
        fst: It reads the numbers, plus 1, of the arcs of a graph of those outputs. It writes the
            bytes of the final text, and has no weights.
        costs: The cost of each of those arcs.
        to_path: Gives the stage's own path for some of them.
    """

    fst: pynini.Fst
    costs: np.ndarray
    to_path: Callable[[list[int]], Path]

    def cheapest(self, wanted: pynini.Fst) -> Path | None:
        """Return the stage's cheapest path to a text that an acceptor takes, if there is one."""
        matching = pynini.compose(self.fst, wanted)
        if not matching.num_states():
            return None
        table = fst_to_table(matching)
        best = cheapest_path(table.replace(costs=np.append(0.0, self.costs)[table.ilabels]))
        return self.to_path([number - 1 for number in best.ilabels if number])


class RivalSearch:
    """Searches the readings of one run. What it composes for one wanted text serves the next.

    Args:
        run: A run that no stage rejected.
        max_readings: The most outputs to try one by one, for each stage and wanted text.
    """

    def __init__(self, run: Run, max_readings: int) -> None:
        self._run = run
        self._max_readings = max_readings
        self._tries_left = 0
        self._outcomes: dict[tuple[int, str], _Outcomes | TooLargeError | None] = {}
        self._rewrites: dict[tuple[int, str], Rewrite | None] = {
            (stage, rewrite.input): rewrite for stage, rewrite in enumerate(run.rewrites)
        }

    def cause(self, wanted: pynini.Fst) -> Cause:
        """Say why the run's output is none of the texts that an acceptor of bytes takes.

        The stage at fault is the first whose real output does not lead to one. That is the last
        stage with any output that does, so the search goes backwards.
        """
        doubt = None
        for stage, real in reversed(list(enumerate(self._run.rewrites))):
            if not isinstance(real, FstRewrite):
                continue  # it has one output, which the stages after it have ruled out
            self._tries_left = self._max_readings
            try:
                rival = self._cheapest_leading(stage, real, wanted)
            except TooLargeError as error:
                doubt = f"The search of stage {stage + 1} was cut short: {error}."
                continue
            if rival is not None and doubt is not None:
                found = (
                    f"Another output of stage {stage + 1} leads there, but a later stage may too."
                )
                return Cause("undecided", note=f"{doubt} {found}")
            if rival is not None:
                margin = rival.cost - real.in_doubles().cost
                if abs(margin) <= TIE:
                    return Cause("tie", stage, rival, 0.0)
                return Cause("outweighed" if margin > 0 else "rounding", stage, rival, margin)
            # A whole search of this stage covers all that the later ones could have found.
            doubt = None
        return Cause("undecided", note=doubt) if doubt else Cause("unreachable", 0)

    def _cheapest_leading(self, stage: int, real: Rewrite, wanted: pynini.Fst) -> Rewrite | None:
        """Return a stage's cheapest output for the same input that leads to a wanted text."""
        outcomes = self._composed(stage, real)
        if isinstance(outcomes, _Outcomes) and isinstance(real, FstRewrite):
            path = outcomes.cheapest(wanted)
            return None if path is None else real.along(path)
        for other in real.alternatives():
            self._tries_left -= isinstance(other, FstRewrite)
            if self._tries_left < 0:
                why = outcomes or "the stages after it can only be run on one text at a time"
                raise TooLargeError(
                    f"{why}, and none of the {self._max_readings:,} cheapest readings leads to "
                    f"the expected text. More remain; to try them, raise {option('max_readings')}"
                )
            if self._leads(stage + 1, other.output, wanted):
                return other
        return None

    def _leads(self, stage: int, text: str, wanted: pynini.Fst) -> bool:
        """Tell whether some paths from a stage on make a wanted text of this one."""
        if stage == len(self._run.stages):
            return is_accepted(text, wanted)
        if (stage, text) not in self._rewrites:
            self._rewrites[stage, text] = self._run.stages[stage].try_apply(text)
        rewrite = self._rewrites[stage, text]
        return rewrite is not None and self._cheapest_leading(stage, rewrite, wanted) is not None

    def _composed(self, stage: int, real: Rewrite) -> _Outcomes | TooLargeError | None:
        """Return a stage's outcomes, or the limit that they met; None if they cannot be made."""
        if (stage, real.input) not in self._outcomes:
            try:
                self._outcomes[stage, real.input] = self._compose(stage, real)
            except TooLargeError as error:
                self._outcomes[stage, real.input] = error
        return self._outcomes[stage, real.input]

    def _compose(self, stage: int, real: Rewrite) -> _Outcomes | None:
        later = self._run.stages[stage + 1 :]
        composable = [s for s in later if isinstance(s, FstStage) and s.as_text_transducer]
        if not isinstance(real, FstRewrite) or len(composable) < len(later):
            return None
        if any(isinstance(each, Verbalizer) for each in self._run.stages[stage + 2 :]):
            return None  # its tokens are put in order one tagging at a time
        if later and isinstance(later[0], Verbalizer):
            outcomes = self._handed_to(later[0], real)
        else:
            outcomes = _written_by(real)
        fst = outcomes.fst
        for each in composable:
            self._check_size(fst, each)
            fst = _through(fst, each.as_text_transducer or [])
        return dataclasses.replace(outcomes, fst=fst)

    def _handed_to(self, verbalizer: Verbalizer, tagging: FstRewrite) -> _Outcomes:
        """Return every tagging as the verbalizer is given it, with its fields in order."""
        graph = self._run.taggings(tagging)
        texts = []
        for source, token in zip(graph.table.sources.tolist(), graph.tokens, strict=True):
            separator = "" if source == graph.table.start else verbalizer.separator
            try:
                text = "" if token is None else separator + verbalizer.ordered(token).text
            except LimitError:
                shown = spaced_once(token)[:60] if token else ""
                raise TooLargeError(f"the token {shown!r} has too many fields to order") from None
            texts.append(text.encode("utf-8", "surrogatepass"))

        def to_path(arcs: list[int]) -> Path:
            return tagging.lattice.cheapest_writing(graph.labels_along(arcs))

        return _Outcomes(graph.spelled(texts).unweighted().to_fst(), graph.table.costs, to_path)

    def _check_size(self, texts: pynini.Fst, stage: FstStage) -> None:
        """Foresee a composition's size from that of the stage's lattice for its real input."""
        real = self._run.rewrites[self._run.stages.index(stage)]
        if isinstance(real, FstRewrite):
            arcs_per_byte = real.lattice.table.n_arcs / max(1, len(real.lattice.text.encode()))
            if (arcs := count_arcs(texts) * arcs_per_byte) > MOST_ARCS:
                raise TooLargeError(f"composing with {stage.name} would take {arcs:,.0f} arcs")


def _written_by(rewrite: FstRewrite) -> _Outcomes:
    """Return every text that a stage passes on for one input."""
    table: ArcTable = with_end_arcs(rewrite.lattice.table)
    writer = rewrite.stage.labels_to_text(rewrite.lattice.machine, table.olabels.tolist())
    fst = _through(numbered(table).unweighted().to_fst(), writer)
    return _Outcomes(fst, table.costs, lambda arcs: path_of(table, arcs))


def _through(fst: pynini.Fst, transducers: Sequence[pynini.Fst]) -> pynini.Fst:
    for transducer in transducers:
        fst = pynini.compose(fst, transducer)
    return fst
