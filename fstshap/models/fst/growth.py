"""Foreseeing, from short strings, that a machine will not determinize for long ones.

Finding that out by trying takes a production tagger a minute.
"""

import math
from collections.abc import Callable

from fstshap.automata.determinize import (
    ARCS_PER_STATE,
    count_arcs,
    exact_alternatives,
)
from fstshap.errors import LimitError
from fstshap.models.fst.scores import Score

# Lengths are tried in turn until the deterministic machine has this many arcs, which is quick.
_ARCS_TRIED = 40_000
_LONGEST_TRIED = 12
# Nor is a further length tried once the machine has this many arcs before it is determinized.
_GIVEN_ARCS_TRIED = 100_000
# The trend is trusted up to this many times the last length that was tried.
_REACH = 3


class Growth:
    """How the deterministic machine grows with the length.

    Args:
        over_length: Gives the score, without epsilons, over the strings of one length.
        max_states: The limit of determinization.
    """

    def __init__(self, over_length: Callable[[int], Score], max_states: int) -> None:
        self._over_length = over_length
        self._max_states = max_states
        # For each length from 0, the arcs after determinizing; and for the last, those before.
        self._arcs = [0.0]
        self._given_arcs = 0

    def check(self, length: int) -> None:
        """Refuse a length at which the trend passes the limit on arcs."""
        arcs = self._arcs
        while (
            len(arcs) < min(length, _LONGEST_TRIED + 1)
            and arcs[-1] < _ARCS_TRIED
            and self._given_arcs < _GIVEN_ARCS_TRIED
        ):
            score = self._over_length(len(arcs))
            dfa = score.determinized(len(arcs))
            arcs.append(math.inf if dfa is None else dfa.n_arcs)
            self._given_arcs = count_arcs(score.acceptor)
        last = len(arcs) - 1
        refusal = f"The model is too ambiguous to determinize with {length:,} symbols drawn freely"
        if length >= last and arcs[-1] == math.inf:
            raise LimitError(
                f"{refusal}: {last} already pass the limit of {self._max_states:,} new states. "
                f"{exact_alternatives()}"
            )
        swells = arcs[-1] >= _ARCS_TRIED and arcs[-1] > 2 * self._given_arcs
        if length <= last or not swells or not arcs[-2]:
            return
        # A power of the length, since the growth from one length to the next slows down.
        degree = math.log(arcs[-1] / arcs[-2]) / math.log(last / (last - 1))
        foreseen = arcs[-1] * min(length / last, _REACH) ** degree
        if foreseen > (most := ARCS_PER_STATE * self._max_states):
            raise LimitError(
                f"{refusal}: {last} take {arcs[-1]:,.0f} arcs, which at that rate pass the limit "
                f"of {most:,}. {exact_alternatives()}"
            )
