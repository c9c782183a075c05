"""Where a right reading lost: the winner's own rows and alternatives, and the weights of both."""

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from fstshap.diagnosis.places.suspect import Suspect, quoted
from fstshap.diagnosis.places.trials import Trial, calls_of, origin_of, uses_of
from fstshap.sources import Origin
from fstshap.sources.changes import removing
from fstshap.sources.derivation import Use
from fstshap.sources.record import Line, Node, Spot, below

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

_MOST_TRIED = 40


class Rivalry:
    """The reading that won and the right one, in the stage at which they part.

    Attributes:
        stage: That stage.
        origin: Its source.
        winner: The derivation of the reading that won.
    """

    def __init__(self, trial: Trial, rival: "Run", stage: int, origin: Origin) -> None:
        self._trial = trial
        self._rival = rival
        self.stage = stage
        self.origin = origin
        self.winner = trial.uses(stage)

    @staticmethod
    def of(trial: Trial, rival: "Run | None") -> "Rivalry | None":
        """Return None if there is no rival, or if the stage at fault has no source."""
        for stage, rewrite in enumerate(rival.rewrites if rival else ()):
            if rival and rewrite.output != trial.run.rewrites[stage].output:
                origin = origin_of(trial.run.stages[stage])
                return Rivalry(trial, rival, stage, origin) if origin else None
        return None

    @functools.cached_property
    def right(self) -> list[Use]:
        """The derivation of the right reading."""
        return uses_of(self.origin, calls_of(self._rival, self.stage))

    def removals(self, values: Sequence[float] = ()) -> list[Suspect]:
        """Return the winner's own choices: first those without which the input comes out right.

        Then come those that the rival's rules do not share, by the mean SHAP value of what each
        read, and the narrower first.
        """

        def rank(use: Use) -> tuple[bool, float, float, bool]:
            own = values[slice(*use.span)] if self.stage == 0 else ()
            blame = round(sum(own) / max(1, len(own)), 6)
            width = use.span[1] - use.span[0] or math.inf
            return use.node in self._shared, -blame, width, use.kind != "row"

        own = _own(self.winner, self.right, ("row", "alternative", "optional"))
        by_place: dict[Line | Spot | None, Use] = {}
        for use in sorted(own, key=rank):
            by_place.setdefault(self._place(use), use)
        ranked = itertools.islice(by_place.items(), _MOST_TRIED)
        return sorted(itertools.starmap(self._removal, ranked), key=lambda each: not each.change)

    def weights(self) -> list[Suspect]:
        """Return the weights that the two readings pay unequally, from each in turn."""
        sides = (
            self._weights(self.winner, self.right, "The reading that won"),
            self._weights(self.right, self.winner, "The right reading"),
        )
        return [each for pair in itertools.zip_longest(*sides) for each in pair if each]

    @functools.cached_property
    def _shared(self) -> set[Node]:
        """What the rival's own alternatives are made of, such as the digits of every number."""
        return set(below(use.node for use in _own(self.right, self.winner, ("alternative",))))

    def _place(self, use: Use) -> Line | Spot | None:
        if use.kind == "row" and (row := self.origin.row_of(use)):
            return row.spot or row.line
        return self.origin.files.spot_of_part(use.node, use.spot)

    def _removal(self, place: Line | Spot | None, use: Use) -> Suspect:
        change = removing(self.origin, place)
        if change and not self._trial.giving(change, self._rival.last_text):
            change = None
        noun = "optional part" if use.kind == "optional" else use.kind
        did = _did(self.origin, use)
        why = f"This {noun} {did}, and the right reading does not use it there."
        why += " Without it, the right reading wins." * bool(change)
        named = (
            f"`{self.origin.files.written(place)[:80]}`"
            if isinstance(place, Spot)
            else f"that {did}"
        )
        where = (self.stage, *self.origin.line_of(use))
        kind: Any = "row" if use.kind == "row" else "alternative"
        if use.node in self._shared:
            kind = "shared"
        elif use.node.operation == "weight" and "{" in self.origin.text(use.olabels):
            kind = "class"
        return Suspect(kind, *where, why, change=change, action=f"remove the {noun} {named}")

    def _weights(self, uses: list[Use], others: list[Use], whose: str) -> Iterator[Suspect]:
        """A bonus of the winner, or a penalty of the rival, is the likelier to have decided."""
        more = collections.Counter(use.node for use in uses if use.kind == "weight")
        more.subtract(use.node for use in others if use.kind == "weight")
        own = [use for use in _own(uses, others, ("weight",)) if more[use.node] > 0]
        for use in sorted(own, key=lambda use: (use.cost >= 0) == (uses is self.winner)):
            why = f"{whose} pays {use.cost:g} here, where it {_did(self.origin, use)}."
            yield Suspect("weight", self.stage, *self.origin.line_of(use), why)


def _own(uses: list[Use], others: list[Use], kinds: tuple[str, ...]) -> list[Use]:
    """Return the uses of some kinds that the other path does not make on the same text.

    They are in reverse order, so that of two on one text the inner comes first.
    """

    def identity(use: Use) -> tuple[object, ...]:
        which = (use.ilabels, use.olabels) if use.kind == "row" else use.spot
        return use.kind, use.node, which, use.span

    shared = set(map(identity, others))
    return [use for use in uses[::-1] if use.kind in kinds and identity(use) not in shared]


def _did(origin: Origin, use: Use) -> str:
    read, written = map(origin.text, (use.ilabels, use.olabels)[:: -1 if use.is_inverted else 1])
    if not read:
        return f"wrote {quoted(written)}"
    is_telling = written != read and '"' not in written  # a token's markup would only distract
    return f"read {quoted(read)}" + f" as {quoted(written)}" * is_telling
