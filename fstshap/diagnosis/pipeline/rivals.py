"""Finding the stage at fault, and the cheapest of its outputs that leads to a wanted text.

An output leads to a text if some paths through the later stages spell it, best or not. Where those
stages are transducers, composing decides that for all outputs at once, however many there are.
Otherwise the cheapest outputs are tried one by one, and a search that runs out proves nothing.
"""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import count_arcs
from fstshap.automata.operations import TIE, trimmed
from fstshap.automata.paths import (
    Path,
    TooLargeError,
    cheapest_by_label,
    cheapest_path,
    numbered,
    path_of,
    with_end_arcs,
)
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage
from fstshap.diagnosis.pipeline.pieces import Pieces, Price, marks_of, spelling, within_edits
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import FunctionStage, Rewrite
from fstshap.diagnosis.pipeline.texts import words
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import LimitError, option
from fstshap.results.findings import Verdict
from fstshap.toolkits.base import BREAK
from fstshap.toolkits.byte_text import byte_acceptor

# OpenFst needs about 100 bytes for each arc of a composition, and cannot be stopped inside one.
MOST_ARCS = 10_000_000
_MOST_STATES_FOR_NEAREST = 300_000
_MOST_TRIED_FOR_MARKS = 100


class Cause(NamedTuple):
    """Why a run did not give a wanted text.

    Attributes:
        verdict: As in `Diagnosis`.
        stage: The stage at fault.
        rival: The run in which that stage takes its cheapest output that leads to the text, and
            the later stages what they must.
        margin: What that output costs more than the stage's real output.
        note: For an undecided verdict, where the search stopped.
    """

    verdict: Verdict
    stage: int | None = None
    rival: Run | None = None
    margin: float | None = None
    note: str | None = None


@dataclasses.dataclass(frozen=True)
class _Outcomes:
    """Every final text that some outputs of one stage lead to, and perhaps a few more.

    Attributes:
        fst: It reads the numbers, plus 1, of the arcs of a graph of those outputs. It writes the
            bytes of the final text, and has no weights.
        costs: The cost of each of those arcs.
        to_path: Gives the stage's own path for some of them.
    """

    fst: pynini.Fst
    costs: np.ndarray
    to_path: Callable[[list[int]], Path]

    def reaches(self, wanted: pynini.Fst) -> bool:
        """Tell whether an acceptor takes one of the texts."""
        return bool(pynini.compose(self.fst, wanted).num_states())

    def matching(self, wanted: pynini.Fst) -> ArcTable | None:
        """Return the paths to the texts that a machine reads, at the stage's costs; or None."""
        table = fst_to_table(pynini.compose(self.fst, wanted))
        costs = np.append(0.0, self.costs)[table.ilabels]
        return table.replace(costs=costs) if table.n_states else None

    def cheapest(self, wanted: pynini.Fst) -> Path | None:
        """Return the stage's cheapest path to a text that an acceptor takes, if there is one."""
        if (table := self.matching(wanted)) is None:
            return None
        return self.to_path([number - 1 for number in cheapest_path(table).ilabels if number])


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
        self._outcomes: dict[tuple[int, str], list[_Outcomes] | TooLargeError] = {}
        self._rewrites: dict[tuple[int, str], Rewrite | None] = {
            (stage, rewrite.input): rewrite for stage, rewrite in enumerate(run.rewrites)
        }

    def cause(self, wanted: pynini.Fst) -> Cause:
        """Say why the run's output is none of the texts that an acceptor of bytes takes.

        The stage at fault is the first whose real output does not lead to one. That is the last
        stage with any output that does, so the search goes backwards.
        """
        first = self._composed(0, self._run.rewrites[0])
        if isinstance(first, list) and not any(each.reaches(wanted) for each in first):
            return self._without_a_path()  # the first stage's outcomes hold those of all others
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
                return self._lost_by(stage, rival, rival[0].cost - real.true_cost)
            # A whole search of this stage covers all that the later ones could have found.
            doubt = None
        return Cause("undecided", note=doubt) if doubt else self._without_a_path()

    def causes(self, pieces: Pieces) -> list[Cause]:
        """Return the cause of each wrong piece: that of the mixtures which take its expected side.

        One pass over each stage gives every piece's margin, so the work is linear.
        """
        unsolved = set(range(1, len(pieces.wrong) + 1))
        marked = pieces.marked()
        found: dict[int, Cause] = {}
        for stage, real in reversed(list(enumerate(self._run.rewrites))):
            if not isinstance(real, FstRewrite) or not unsolved:
                continue
            if isinstance(self._composed(stage, real), TooLargeError):
                found |= {number: self.cause(pieces.mending([number])) for number in unsolved}
                break
            least = real.true_cost
            margins: dict[int, float] = {}
            for number, cost in self._marks_by(stage, real, marked):
                if number in unsolved:
                    margins[number] = min(cost - least, margins.get(number, math.inf))
            found |= self._with_rivals(stage, real, pieces, sorted(margins.items()))
            unsolved -= margins.keys()
        return [found.get(k + 1) or self._without_a_path() for k in range(len(pieces.wrong))]

    def cheapest_marks(self, marker: pynini.Fst) -> dict[int, Price]:
        """Return the least price of each label that a transducer writes for some final text."""
        found: dict[int, Price] = {}
        for stage, real in enumerate(self._run.rewrites):
            for mark, cost in self._marks_by(stage, real, marker):
                found[mark] = min((-stage, cost), found.get(mark, (0, math.inf)))
        return found

    def _marks_by(
        self, stage: int, real: Rewrite, marker: pynini.Fst
    ) -> Iterator[tuple[int, float]]:
        if isinstance(outcomes := self._composed(stage, real), list):
            for table in filter(None, (each.matching(marker) for each in outcomes)):
                yield from cheapest_by_label(table).items()
            return
        with contextlib.suppress(TooLargeError):
            for other in itertools.islice(real.alternatives(), _MOST_TRIED_FOR_MARKS):
                if (text := self._run.finish(stage + 1, other.output)) is not None:
                    yield from ((mark, other.cost) for mark in marks_of(text, marker))

    def nearest(self, expected: str) -> Run | None:
        """Return the reading nearest to an unreachable text, if that is quick to find."""
        for stage, real in enumerate(self._run.rewrites):
            outcomes = self._composed(stage, real)
            if isinstance(outcomes, TooLargeError):
                continue
            texts = pynini.union(*(each.fst for each in outcomes)).project("output")
            if not 0 < texts.num_states() * len(words(expected)) <= _MOST_STATES_FOR_NEAREST:
                break
            best = pynini.shortestpath(pynini.compose(texts, within_edits(expected)))
            text = bytes(filter(None, best.paths().olabels())).decode(errors="replace")
            return (
                None
                if text.strip() == self._run.last_text.strip()
                else self.cause(spelling(text)).rival
            )
        return None

    def rewrite(self, stage: int, text: str) -> Rewrite | None:
        """Return what a stage really writes for a text."""
        if (stage, text) not in self._rewrites:
            self._rewrites[stage, text] = self._run.stages[stage].try_apply(text)
        return self._rewrites[stage, text]

    def _with_rivals(
        self, stage: int, real: FstRewrite, pieces: Pieces, margins: list[tuple[int, float]]
    ) -> dict[int, Cause]:
        """Pieces whose margins add up are independent, and so one rival serves for them all."""
        if len(margins) <= 1:
            return {number: self.cause(pieces.mending([number])) for number, _ in margins}
        self._tries_left = 0
        try:
            rival = self._cheapest_leading(stage, real, pieces.mending(dict(margins)))
        except TooLargeError:
            rival = None
        total = real.true_cost + math.fsum(margin for _, margin in margins)
        if rival is None or abs(rival[0].cost - total) > TIE * len(margins):
            halves = margins[: len(margins) // 2], margins[len(margins) // 2 :]
            first, second = (self._with_rivals(stage, real, pieces, half) for half in halves)
            return first | second
        shared = self._lost_by(stage, rival, 0.0).rival
        return {n: self._lost_by(stage, [], margin)._replace(rival=shared) for n, margin in margins}

    def _lost_by(self, stage: int, rewrites: list[Rewrite], margin: float) -> Cause:
        run = self._run
        rival = Run(run.input, run.stages, [*run.rewrites[:stage], *rewrites])
        if abs(margin) <= TIE:
            return Cause("tie", stage, rival, 0.0)
        return Cause("outweighed" if margin > 0 else "rounding", stage, rival, margin)

    def _without_a_path(self) -> Cause:
        for stage in self._run.stages:
            if isinstance(stage, FunctionStage):
                note = (
                    f"No other path of a transducer gives the expected text. But {stage.name} is "
                    "a function, and what it could write cannot be searched."
                )
                return Cause("undecided", note=note)
        return Cause("unreachable", 0)

    def _cheapest_leading(
        self, stage: int, real: Rewrite, wanted: pynini.Fst
    ) -> list[Rewrite] | None:
        """Return a stage's cheapest output that leads to a wanted text, and the later stages'."""
        outcomes = self._composed(stage, real)
        why = outcomes
        if isinstance(outcomes, list) and isinstance(real, FstRewrite):
            paths = [path for each in outcomes if (path := each.cheapest(wanted))]
            if not paths:
                return None
            best = real.along(min(paths, key=lambda path: path.cost))
            if (rest := self._way_on(stage + 1, best.output, wanted)) is not None:
                return [best, *rest]
            why = TooLargeError("what the toolkit gives the next stage depends on the whole text")
        for other in real.alternatives():
            self._tries_left -= isinstance(other, FstRewrite)
            if self._tries_left < 0:
                raise TooLargeError(
                    f"{why}, and none of the {self._max_readings:,} cheapest readings leads to "
                    f"the expected text. More remain; to try them, raise {option('max_readings')}"
                )
            if (rest := self._way_on(stage + 1, other.output, wanted)) is not None:
                return [other, *rest]
        return None

    def _way_on(self, stage: int, text: str, wanted: pynini.Fst) -> list[Rewrite] | None:
        """Return paths from a stage on that give a wanted text: the real ones, if they do."""
        if stage == len(self._run.stages):
            # No acceptor takes a NUL, which OpenFst would pass over.
            is_wanted = (
                "\0" not in text and pynini.compose(byte_acceptor(text), wanted).num_states()
            )
            return [] if is_wanted else None
        rewrite = self.rewrite(stage, text)
        if rewrite is None:
            return None
        if (rest := self._way_on(stage + 1, rewrite.output, wanted)) is not None:
            return [rewrite, *rest]
        is_transducer = isinstance(rewrite, FstRewrite)
        return self._cheapest_leading(stage, rewrite, wanted) if is_transducer else None

    def _composed(self, stage: int, real: Rewrite) -> list[_Outcomes] | TooLargeError:
        """Return a stage's outcomes, or why they cannot be made."""
        if (stage, real.input) not in self._outcomes:
            try:
                self._outcomes[stage, real.input] = self._compose(stage, real)
            except TooLargeError as error:
                self._outcomes[stage, real.input] = error
        return self._outcomes[stage, real.input]

    def _compose(self, stage: int, real: Rewrite) -> list[_Outcomes]:
        stages = self._run.stages[stage + 1 :]
        later = [s for s in stages if isinstance(s, FstStage) and s.as_text_transducer]
        is_reordered_later = any(isinstance(each, Verbalizer) for each in stages[1:])
        if not isinstance(real, FstRewrite) or len(later) < len(stages) or is_reordered_later:
            raise TooLargeError("the stages after it can only be run on one text at a time")
        if not later or not isinstance(later[0], Verbalizer):
            return [self._to_the_end(_written_by(real), later)]
        found = [self._to_the_end(self._handed_to(later[0], real), later)]
        if later[0].toolkit.takes_any_text:
            found.append(self._to_the_end(_written_by(real), [later[0].as_written, *later[1:]]))
        return found

    def _to_the_end(self, outcomes: _Outcomes, later: list[FstStage]) -> _Outcomes:
        fst = outcomes.fst
        for stage, real in zip(later, self._run.rewrites[-len(later) :], strict=False):
            if isinstance(real, FstRewrite):
                # A composition's size is foreseen from that of the stage's real lattice.
                per_byte = count_arcs(real.lattice.fst) / max(1, len(real.lattice.text.encode()))
                if (arcs := count_arcs(fst) * per_byte) > MOST_ARCS:
                    raise TooLargeError(f"composing with {stage.name} would take {arcs:,.0f} arcs")
            fst = _through(fst, stage.as_text_transducer or [])
        return dataclasses.replace(outcomes, fst=fst)

    def _handed_to(self, verbalizer: Verbalizer, tagging: FstRewrite) -> _Outcomes:
        """Return every tagging as the verbalizer is given it, with its fields in order."""
        graph = self._run.taggings(tagging)
        toolkit = verbalizer.toolkit
        shares = [toolkit.share_of_a_call(token) if token else 0.0 for token in graph.tokens]
        separators = [toolkit.separator]
        # A break may then come anywhere. Whether one really does is seen on the rival.
        if sum(shares) > 1 and _longest(graph.table, shares) > 1:
            separators.append(BREAK)
        texts = []
        for arc, (source, token) in enumerate(zip(graph.table.sources, graph.tokens, strict=True)):
            try:
                forms = verbalizer.ordered(token).forms if token else [("", 0.0)]
            except LimitError:
                raise TooLargeError("a token has too many fields to order") from None
            befores = separators if token and source != graph.table.start else [""]
            texts += [(arc, before + form) for before in befores for form, _ in forms]
        spelled = graph.spelled([(arc, x.encode("utf-8", "surrogatepass")) for arc, x in texts])

        def to_path(arcs: list[int]) -> Path:
            return tagging.lattice.cheapest_writing(graph.labels_along(arcs))

        return _Outcomes(spelled.unweighted().to_fst(), graph.table.costs, to_path)


def _longest(graph: ArcTable, lengths: list[float]) -> float:
    connected = trimmed(graph.replace(costs=-np.array(lengths)))
    return -cheapest_path(connected).cost if connected.n_states else 0.0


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
