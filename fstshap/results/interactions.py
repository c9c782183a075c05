"""The values of sets of players, for one input."""

import dataclasses
import heapq
import numbers
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from fstshap.errors import import_extra
from fstshap.results.explanation import Explanation

if TYPE_CHECKING:
    import shapiq

Index: TypeAlias = Literal["SII", "k-SII", "STII", "BII"]
INDICES: tuple[str, ...] = get_args(Index)
_SETS_SHOWN = 10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class InteractionValues(Mapping[tuple[int, ...], float]):
    """The exact index of each set of 1 to `max_order` players. `print` shows the largest.

    It is a mapping, whose key is a sorted tuple of places in `explanation.tokens`. It lists the
    smaller sets first. A set with a token that is only context is not listed, and is worth 0.

    Where the explainer was given `positions`, `print` puts each token's number after an "@".

    Attributes:
        explanation: The input's ordinary explanation, which has its `tokens`, `base_value` and
            `prediction`. Its `log_scale` applies to these values too.
        index: "SII", "k-SII", "STII" or "BII".
        max_order: The size of the largest sets.
        by_set: The values, as a plain dict.

    Examples:
        >>> explainer = fstshap.Explainer("data/dates.fst.txt", fstshap.Baseline("12/15/2012"))
        >>> found = explainer.interaction_values("13/45/2012", index="STII", max_order=2)
        >>> round(found[1,], 6), round(found[3,], 6), round(found[1, 3], 6)
        (-1.0, -1.0, 1.0)
    """

    explanation: Explanation
    index: Index
    max_order: int
    by_set: dict[tuple[int, ...], float]

    def __getitem__(self, players: tuple[int, ...] | int) -> float:
        members = players if isinstance(players, tuple) else (players,)
        if members in self.by_set:
            return self.by_set[members]
        places = range(len(self.explanation.tokens))
        is_set = all(isinstance(k, numbers.Integral) and k in places for k in members)
        if not is_set or not 0 < len(set(members)) == len(members) <= self.max_order:
            raise KeyError(
                f"{players!r} is not a set of 1 to {self.max_order} of the players 0 to "
                f"{len(places) - 1}."
            )
        return self.by_set.get(tuple(sorted(members)), 0.0)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self.by_set)

    def __len__(self) -> int:
        return len(self.by_set)

    def __repr__(self) -> str:
        return f"<InteractionValues: {self._summary()}>"

    def __str__(self) -> str:
        largest = self.largest(_SETS_SHOWN)
        peak = max(map(abs, largest.values()), default=0.0)
        tokens, names = self.explanation.tokens, self.explanation.position_names
        lines = [self._summary(), f"{'value':>10}  set"]
        for members, value in largest.items():
            if abs(value) > 1e-10 * peak:  # the rest is rounding error
                words = (f"{tokens[k]!r}@{names[k]}" if names else repr(tokens[k]) for k in members)
                lines.append(f"{value:>+10.4g}  {members}  {' '.join(words)}")
        return "\n".join(lines)

    def largest(self, count: int = _SETS_SHOWN, *, order: int | None = None) -> dict[Any, float]:
        """Return the sets whose values are farthest from 0, of any size or only of `order`."""
        items = (item for item in self.by_set.items() if order in (None, len(item[0])))
        return dict(heapq.nlargest(count, items, key=lambda item: abs(item[1])))

    def to_shapiq(self) -> "shapiq.InteractionValues":
        """Return a `shapiq.InteractionValues`, for its plots. It needs the `shapiq` extra."""
        base_value = self.explanation.base_value
        return import_extra("shapiq", "shapiq").InteractionValues(
            {(): base_value, **self.by_set},
            index=self.index,
            max_order=self.max_order,
            min_order=0,
            n_players=len(self.explanation.tokens),
            estimated=False,
            baseline_value=base_value,
        )

    def _summary(self) -> str:
        log_scale = self.explanation.log_scale
        scale = f", each times exp({log_scale:.6g})" if log_scale else ""
        name = f"{self.explanation.score_name}: " if self.explanation.score_name else ""
        return f"{name}{self.index} of {len(self):,} sets, up to order {self.max_order}{scale}"
