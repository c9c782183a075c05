"""The changes that make one failing case pass, the most general first."""

import dataclasses
import functools
import operator
from collections.abc import Iterator

from fstshap.diagnosis.fix.weights import Weights
from fstshap.diagnosis.pipeline.pipeline import Pipeline
from fstshap.diagnosis.places.choices import Rivalry
from fstshap.diagnosis.places.missing import missing, partial_goals
from fstshap.diagnosis.places.suspect import Suspect
from fstshap.diagnosis.places.trials import Trial, origin_of
from fstshap.results.patch import Attempt
from fstshap.sources.changes import Change, reweighting

# A weight settles every contest of two rules, where a row settles one text. But a weight far off
# the grammar's scale only hides a rule. A new row in a list of exceptions alters less than a lost
# alternative, while any other row that must outweigh a reading is likely to memorise the case.
_PREFERENCE = ("weight", "row", "exception", "alternative", "new row", "far weight", "several")
_MOST_PARTS = 4


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A change to try on the suite.

    Attributes:
        kind: One of `_PREFERENCE`.
        attempt: How it is reported.
        change: The change.
        stage: The stage that it changes.
        weights: For a change of weights, the problem that it solves.
    """

    kind: str
    attempt: Attempt
    change: Change
    stage: int
    weights: Weights | None = None

    @property
    def preference(self) -> int:
        """Lower is better."""
        return _PREFERENCE.index(self.kind)


def candidates_for(pipeline: Pipeline, trial: Trial, expected: str) -> list[Candidate]:
    """Return the changes for one case. If it has several errors, that may be one for each."""
    found = list(_single(pipeline, trial, expected))
    goals = [] if found else partial_goals(trial.run, expected)
    if 0 < len(goals) <= _MOST_PARTS:
        best = (
            min(_single(pipeline, trial, goal), key=lambda c: c.preference, default=None)
            for goal in goals
        )
        if parts := list({each.change.edits: each for each in best if each}.values()):
            places, actions = zip(*(part.attempt[:2] for part in parts), strict=True)
            change = functools.reduce(operator.add, (part.change for part in parts))
            attempt = Attempt(", ".join(places), "; ".join(actions))
            found.append(Candidate("several", attempt, change, parts[0].stage))
    return found


def from_weights(weights: Weights, stage: int) -> Candidate | None:
    """Return the change that solves a problem of weights, if it has a solution."""
    if not (new := weights.solve()):
        return None
    origin = weights.origin
    places = ", ".join(f"{origin.files.shown(spot.file)}:{spot.line}" for spot in new)
    moves = " and ".join(f"{weights.values[spot]:g} to {value:g}" for spot, value in new.items())
    attempt = Attempt(places, f"change the weight {moves}")
    kind = "weight" if weights.is_modest(new) else "far weight"
    return Candidate(kind, attempt, reweighting(origin, new), stage, weights)


def _single(pipeline: Pipeline, trial: Trial, expected: str) -> Iterator[Candidate]:
    suspects = missing(trial, expected)
    if rivalry := Rivalry.of(trial, pipeline.rival(trial.run, expected)):
        weights = Weights(rivalry.origin)
        weights.right[trial] = rivalry.right
        weights.require(rivalry.right, rivalry.winner)
        yield from filter(None, [from_weights(weights, rivalry.stage)])
        suspects += rivalry.removals()
    for suspect in suspects:
        if suspect.change is not None:
            kind = "new row" if suspect.kind == "exception" and not rivalry else suspect.kind
            yield Candidate(kind, _attempt(trial, suspect), suspect.change, suspect.stage)


def _attempt(trial: Trial, suspect: Suspect) -> Attempt:
    origin = origin_of(trial.run.stages[suspect.stage])
    file = origin.files.shown(suspect.file) if origin else suspect.file
    return Attempt(f"{file}:{suspect.line}" if suspect.line else file, suspect.action)
