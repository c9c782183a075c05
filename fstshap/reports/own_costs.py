"""A language model's cost for each word, laid out by the entries of an explanation."""

import itertools
import math
import re
from typing import NamedTuple

from fstshap.groups import split_runs
from fstshap.results.explanation import Explanation

_WORD = re.compile(r"[^ ]+")
_MOST_SPELLED = 4


class OwnCost(NamedTuple):
    """The -ln p of each word of one entry, and the order of the n-gram that gave it.

    An entry is one word, a group of them, or the input's side of an edit, which may have none.
    """

    costs: tuple[float, ...]
    orders: tuple[int, ...]

    @property
    def total(self) -> float:
        """The cost of all its words."""
        return math.fsum(self.costs)

    def cost_text(self) -> str:
        """Spell each word's cost, or the total of many."""
        if len(self.costs) == 1:  # the usual case, spelled for every word
            return f"{self.costs[0]:.2f}"
        shown = self.costs if len(self.costs) <= _MOST_SPELLED else (self.total,)
        return " + ".join(f"{cost:.2f}" for cost in shown)

    def order_text(self) -> str:
        """Spell each word's order, or the range of many."""
        if len(self.orders) <= _MOST_SPELLED:
            return ", ".join(map(str, self.orders))
        return " to ".join(map(str, sorted({min(self.orders), max(self.orders)})))

    def text(self) -> str:
        """Spell both, as in "4.21 (2-gram)"."""
        if len(self.costs) == len(self.orders) == 1:  # the usual case, spelled for every word
            return f"{self.costs[0]:.2f} ({self.orders[0]}-gram)"
        return self.cost_text() + (f" ({self.order_text()}-gram)" if self.orders else "")


def own_costs(explanation: Explanation) -> list[OwnCost] | None:
    """Return the cost of each entry, and then that of the sentence's end; None without any."""
    if explanation.token_costs is None:
        return None
    costs = explanation.token_costs.tolist()
    orders = [] if explanation.token_orders is None else explanation.token_orders.tolist()
    if len(costs) == len(explanation.tokens) + 1 and explanation.versus is None:
        each = [(order,) for order in orders] or [()] * len(costs)
        return [OwnCost((cost,), order) for cost, order in zip(costs, each, strict=True)]
    for lengths in _ways_to_count(explanation):
        if sum(lengths) == len(costs) - 1:
            sides = (map(tuple, split_runs(side, [*lengths, 1])) for side in (costs, orders))
            return list(itertools.starmap(OwnCost, zip(*sides, strict=True)))
    return None  # a word of a group holds a space, so the group's words cannot be counted


def _ways_to_count(explanation: Explanation) -> list[list[int]]:
    """Guess how many of the model's words each entry holds: by its text, or else one each."""
    texts = list(map(str, explanation.tokens))
    is_spaced = explanation.unit != "characters"
    by_text = [len(_WORD.findall(text) if is_spaced else text) for text in texts]
    return [by_text, [int(bool(text)) for text in texts]]
