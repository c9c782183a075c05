"""Running one input through a grammar's record, as it stands or with a change."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pynini

from fstshap.sources import Origin
from fstshap.sources.changes import Change
from fstshap.sources.derivation import Use
from fstshap.sources.restricted import Changed, Restriction, acceptor_of, best_labels, language

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

# Each text that a stage's machine read, with what it wrote.
Calls = list[tuple[str, str]]
_TIE = 1e-6
_MOST_TIES = 50


def plain(text: str) -> str:
    """Return a text as it is compared: with single spaces, and none at its ends."""
    return " ".join(text.split())


def origin_of(stage: Any) -> Origin | None:
    """Return how a stage was built, if its source did build it."""
    origin: Origin | None = getattr(stage, "origin", None)
    return origin if origin is not None and origin.root is not None else None


def calls_of(run: "Run", stage: int) -> Calls:
    """Return what a stage's machine read and wrote; nothing if it rejected, or was not reached."""
    return list(getattr(run.rewrites[stage], "calls", ())) if stage < len(run.rewrites) else []


def text_read(stage: Any, given: str) -> str:
    """Return what a stage's machine reads when the stage is given a text."""
    return stage.handed(given) if hasattr(stage, "handed") else given


def uses_of(origin: Origin, calls: Calls) -> list[Use]:
    """Return the derivation of some calls, with spans in characters of all that they read."""
    uses, offset = [], 0
    for read, written in calls:
        ilabels = origin.spell(read)
        for use in origin.derive(ilabels, origin.spell(written)):
            start, stop = origin.characters(ilabels, use.span)
            uses.append(use._replace(span=(offset + start, offset + stop)))
        offset += len(read)
    return uses


class Applied:
    """A change, and what it makes of the record of each machine that is asked about."""

    def __init__(self, change: Change) -> None:
        self.change = change
        self._changed: dict[Origin, Changed] = {}

    def to(self, origin: Origin) -> Changed:
        """Return a machine's changed record, without what was worked out for the last input."""
        if origin not in self._changed:
            self._changed[origin] = self.change.applied_to(origin)
        self._changed[origin].worked_out.clear()
        return self._changed[origin]


class Outcome(NamedTuple):
    """What an input gave.

    Attributes:
        output: The final text; None if a stage rejected.
        stage: The first stage that wrote something new, if one did.
        calls: What that stage read and wrote.
    """

    output: str | None
    stage: int | None = None
    calls: Calls = []  # noqa: RUF012 - never changed


class Trial:
    """One input, on which changes are tried. What a change leaves alone is worked out once.

    Attributes:
        run: What the pipeline made of it.
        gaps: A note on each stage whose search for missing pairs was not whole.
    """

    def __init__(self, run: "Run") -> None:
        self.run = run
        self.gaps: dict[int, str] = {}
        self._uses: dict[int, list[Use]] = {}
        self._restrictions: dict[tuple[Origin, str], Restriction] = {}

    def outcome(self, applied: Applied, is_right: Callable[[str | None], bool]) -> Outcome:
        """Return what the pipeline would give after a change.

        A tie with what was written stays as it was decided. Among new outputs that tie, a right
        one is taken, since only a build can tell how its arcs will be ordered.
        """
        outcomes = itertools.islice(self._outcomes(applied, Outcome(self.run.input), 0), _MOST_TIES)
        first = next(outcomes)
        return next((o for o in itertools.chain([first], outcomes) if is_right(o.output)), first)

    def giving(self, change: Change, expected: str) -> Outcome | None:
        """Return the outcome of a change if it gives an output, however that is spaced."""

        def is_right(output: str | None) -> bool:
            return output is not None and plain(output) == plain(expected)

        outcome = self.outcome(Applied(change), is_right)
        return outcome if is_right(outcome.output) else None

    def uses(self, stage: int) -> list[Use]:
        """Return the derivation of what a stage wrote, if it has a source."""
        if stage not in self._uses:
            origin = origin_of(self.run.stages[stage])
            self._uses[stage] = uses_of(origin, calls_of(self.run, stage)) if origin else []
        return self._uses[stage]

    def _outcomes(self, applied: Applied, so_far: Outcome, number: int) -> Iterator[Outcome]:
        run, text = self.run, so_far.output
        if text is None or number == len(run.stages):
            yield so_far
            return
        stage, origin = run.stages[number], origin_of(run.stages[number])
        is_as_run = so_far.stage is None and number < len(run.rewrites)
        old: Sequence[tuple[str, str | None]] = ()
        if origin is not None and applied.to(origin).alterations:
            old = calls_of(run, number) if is_as_run else [(text_read(stage, text), None)]
        new = [self._written(origin, read, was, applied) for read, was in old if origin]
        if all(each is None for each in new):
            output = run.rewrites[number].output if is_as_run else stage.output_for(text)
            yield from self._outcomes(applied, so_far._replace(output=output), number + 1)
            return
        choices = [
            [was or ""] if ties is None else ties for (_, was), ties in zip(old, new, strict=True)
        ]
        if not all(choices):
            yield Outcome(None)
        for written in itertools.product(*choices):
            calls = [(read, each) for (read, _), each in zip(old, written, strict=True)]
            outcome = Outcome(None, number, calls) if so_far.stage is None else so_far
            yield from self._outcomes(
                applied, outcome._replace(output=_passed_on(stage, list(written))), number + 1
            )

    def _written(
        self, origin: Origin, read: str, old: str | None, applied: Applied
    ) -> list[str] | None:
        """Return the cheapest outputs of one call, or None if the change leaves it alone."""
        text = acceptor_of(origin.spell(read))
        if (origin, read) not in self._restrictions:
            self._restrictions[origin, read] = Restriction.to(text)
        pairs = self._restrictions[origin, read].changed(origin.nodes[-1], applied.to(origin))
        if pairs is None:
            return None
        paths = pynini.compose(text, pairs)
        if (best := best_labels(paths)) is None:
            return []
        tie = _TIE * max(1, abs(best[2]))
        as_before = old is not None and best_labels(paths @ acceptor_of(origin.spell(old)))
        if as_before and as_before[2] <= best[2] + tie:
            return None
        cheapest = language(pynini.prune(paths, weight=tie), "output")
        tied = pynini.shortestpath(cheapest, nshortest=_MOST_TIES).paths()
        written = [best[1]]
        while not tied.done():
            written.append(tuple(filter(None, tied.olabels())))
            tied.next()
        return list(map(origin.text, dict.fromkeys(written)))


def _passed_on(stage: Any, written: list[str]) -> str:
    return stage.passed_on(written) if hasattr(stage, "passed_on") else "".join(written)
