"""The changes that make one failing case pass, the most general first."""

import dataclasses
import functools
import math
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

# A weight settles every contest of two rules, where a row settles one text; but one that is far off
# the grammar's scale only hides a rule. A new row that must outweigh a reading is apt to memorise
# the case. Yet it does less harm than taking out what other rules are made of, or a whole class.
_PREFERENCE = (
    *("weight", "row", "alternative", "new row", "several"),
    *("odd row", "shared", "far weight", "class"),
)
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
    is_general = any(each.preference < _PREFERENCE.index("several") for each in found)
    goals = [] if is_general else partial_goals(trial.run, expected)
    if 0 < len(goals) <= _MOST_PARTS:
        best = (
            min(_single(pipeline, trial, goal), key=lambda c: c.preference, default=None)
            for goal in goals
        )
        if parts := list({each.change.edits: each for each in best if each}.values()):
            places, actions = zip(*(part.attempt[:2] for part in parts), strict=True)
            change = functools.reduce(operator.add, (part.change for part in parts))
            attempt = Attempt(", ".join(places), "; ".join(actions))
            worst = max(parts, key=lambda part: part.preference).kind
            kind = max("several", worst, key=_PREFERENCE.index)
            found.append(Candidate(kind, attempt, change, parts[0].stage))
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
    rivalry = Rivalry.of(trial, pipeline.rival(trial.run, expected))
    suspects = missing(trial, expected, rivalry.stage if rivalry else None)
    if rivalry:
        weights = Weights(rivalry.origin)
        weights.right[trial] = rivalry.right
        weights.require(rivalry.right, rivalry.winner)
        yield from filter(None, [from_weights(weights, rivalry.stage)])
        suspects += rivalry.removals()
    # A row may pass the suite, and yet be no cure if an alternative is plainly missing.
    likely = [each for each in suspects if each.is_likely]
    gap = next((each for each in likely if each.kind == "gap"), None)
    least = min((each.score for each in likely if each.kind == "new row"), default=math.inf)
    for suspect in suspects:
        is_odd = suspect.kind == "new row" and suspect.score < least
        is_outranked = suspect.kind == "new row" and gap is not None and suspect.score < gap.score
        if suspect.change is not None:
            attempt = _attempt(trial, suspect)
            if is_outranked and gap is not None:
                doubt = f"A new alternative at {_attempt(trial, gap).place} may be the better cure."
                attempt = attempt._replace(problem=f"{doubt} {gap.why}")
            kind = "odd row" if is_odd else suspect.kind
            yield Candidate(kind, attempt, suspect.change, suspect.stage)


def _attempt(trial: Trial, suspect: Suspect) -> Attempt:
    origin = origin_of(trial.run.stages[suspect.stage])
    file = origin.files.shown(suspect.file) if origin else suspect.file
    return Attempt(f"{file}:{suspect.line}" if suspect.line else file, suspect.action)
