"""Running one input through a grammar's record, as it stands or with a change."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pynini

from fstshap.sources import Origin
from fstshap.sources.changes import Change
from fstshap.sources.derivation import Use
from fstshap.sources.restricted import Changed, Restriction, acceptor_of, best_labels

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

# Each text that a stage's machine read, with what it wrote.
Calls = list[tuple[str, str]]
_TIE = 1e-6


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
    """One input, on which changes are tried. What a change leaves alone is worked out once."""

    def __init__(self, run: "Run") -> None:
        self.run = run
        self._uses: dict[int, list[Use]] = {}
        self._restrictions: dict[tuple[Origin, str], Restriction] = {}

    def outcome(self, applied: Applied) -> Outcome:
        """Return what the pipeline would give after a change. A tie stays as it was decided."""
        run = self.run
        text: str | None = run.input
        first = Outcome(None)
        for number, stage in enumerate(run.stages):
            if text is None:
                break
            is_as_run = first.stage is None and number < len(run.rewrites)
            origin = origin_of(stage)
            old: Sequence[tuple[str, str | None]] = ()
            if origin is not None and applied.to(origin).alterations:
                old = calls_of(run, number) if is_as_run else [(text_read(stage, text), None)]
            new = [(read, self._written(origin, read, was, applied)) for read, was in old if origin]
            if new == list(old):
                text = run.rewrites[number].output if is_as_run else stage.output_for(text)
                continue
            calls = [(read, written) for read, written in new if isinstance(written, str)]
            first = first if first.stage is not None else Outcome(None, number, calls)
            text = _passed_on(stage, [w for _, w in calls]) if len(calls) == len(new) else None
        return first._replace(output=text)

    def gives(self, change: Change, expected: str) -> bool:
        """Tell whether a change gives an output, however it is spaced."""
        output = self.outcome(Applied(change)).output
        return output is not None and plain(output) == plain(expected)

    def uses(self, stage: int) -> list[Use]:
        """Return the derivation of what a stage wrote, if it has a source."""
        if stage not in self._uses:
            origin = origin_of(self.run.stages[stage])
            self._uses[stage] = uses_of(origin, calls_of(self.run, stage)) if origin else []
        return self._uses[stage]

    def _written(
        self, origin: Origin, read: str, old: str | None, applied: Applied
    ) -> str | bool | None:
        """Return `old` if the change leaves a call alone, and False if it rejects the text."""
        text = acceptor_of(origin.spell(read))
        if (origin, read) not in self._restrictions:
            self._restrictions[origin, read] = Restriction.to(text)
        pairs = self._restrictions[origin, read].changed(origin.nodes[-1], applied.to(origin))
        if pairs is None:
            return old
        paths = pynini.compose(text, pairs)
        best = best_labels(paths)
        if best is None:
            return False
        as_before = old is not None and best_labels(paths @ acceptor_of(origin.spell(old)))
        if as_before and as_before[2] <= best[2] + _TIE * max(1, abs(best[2])):
            return old
        return origin.text(best[1])


def _passed_on(stage: Any, written: list[str]) -> str:
    return stage.passed_on(written) if hasattr(stage, "passed_on") else "".join(written)
