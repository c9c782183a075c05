"""A machine with its score and target, which can be cut down to the strings of one game."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pynini

from fstshap._types import Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.determinize import is_deterministic
from fstshap.automata.epsilon import check_epsilon_removal, most_spread_arcs
from fstshap.automata.operations import trimmed
from fstshap.formats.read_options import ReadOptions
from fstshap.models.choices import Choices
from fstshap.models.fst import scores
from fstshap.models.fst.frames import CONTEXT, Frame, Framed, Labels
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.target import Target, matching_paths
from fstshap.options import DEFAULT_MAX_STATES

# A transducer, and the acceptor of the outputs that match its target.
Paths: TypeAlias = tuple[ArcTable, pynini.Fst | None]
# A machine this small can be tried in any way at little cost.
FEW_ARCS = 10_000


class Machine:
    """Nothing is done to the machine as a whole until `whole` is asked for.

    Attributes:
        context: The labels before and after a focus, which every frame then includes.
        max_states: The states that determinization may add.
        max_arcs: The arcs that a composition may have.
    """

    def __init__(
        self,
        table: ArcTable,
        spelling: Spelling,
        score: str,
        target: Target | None,
        options: ReadOptions,
    ) -> None:
        self.table, self.spelling, self.score, self.target = table, spelling, score, target
        self.reject_cost = options.reject_cost
        self.max_states = options.max_states or DEFAULT_MAX_STATES
        self.max_arcs = most_spread_arcs(self.max_states)
        self.context: tuple[Labels, Labels] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {name: value for name, value in vars(self).items() if name not in ("fst", "whole")}

    @functools.cached_property
    def fst(self) -> pynini.Fst:
        """The machine on log64 arcs, ready to be composed with."""
        table = self.table
        possible = table.select(table.costs < np.inf) if np.isinf(table.costs).any() else table
        return possible.replace(arc_type="log64").to_fst().arcsort("ilabel")

    @functools.cached_property
    def whole(self) -> scores.Score:
        """The score of every string, without the context."""
        return self.build_score(self.unframed())

    @functools.cached_property
    def needs_determinization(self) -> bool:
        """Whether this is a large machine that must be determinized anew for each game."""
        if self.table.n_arcs <= FEW_ARCS or self.score == "weight":
            return False
        if self.score == "cost":
            return not (self.table.ilabels.all() and is_deterministic(self.fst))
        return self.target is not None

    def check_epsilons(self, alphabet: Symbols) -> None:
        """Refuse at once what removing epsilons would refuse after much work on the whole.

        Arcs between the same two states count as one, since their symbols may share a class.
        """
        labels = [label for symbol in alphabet for label in self.spelling.spell(symbol) or ()]
        table = trimmed(self.table.select(np.isin(self.table.ilabels, [0, *labels])))
        pairs = (table.sources * table.n_states + table.targets) * 2 + (table.ilabels == 0)
        check_epsilon_removal(table.select(np.unique(pairs, return_index=True)[1]), self.max_states)

    def in_context(self, before: Symbols, after: Symbols) -> "Machine":
        """Return the machine of a focus."""
        machine, spell = copy.copy(self), self.spelling.spell_all
        machine.context, machine.fst = (spell(before), spell(after)), self.fst
        return machine

    def frame(self) -> Frame:
        """Begin a frame, to be given to `compose` or `paths`."""
        return Frame() if self.context is None else Frame().fixed(self.context[0], CONTEXT)

    def row(self, choices: Choices) -> Frame:
        """Return the frame of a choice game."""
        spell = self.spelling.spell_all
        frame = self.frame().fixed(spell(choices.fixed[0]))
        for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
            frame.choice(list(map(spell, runs))).fixed(spell(fixed))
        return frame

    def strings(self, alphabet: Symbols, length: int | None) -> Frame:
        """Return the frame of an alphabet's strings of one length, or of any."""
        frame = self.frame()
        spelled: Sequence[Labels] = list(map(self.spelling.spell, alphabet))
        for _ in range(length or 1):
            frame.any_of(spelled, repeated=length is None)
        return frame

    def compose(self, frame: Frame) -> Framed:
        """End a frame, and return all the paths that read it."""
        if self.context is not None:
            frame.fixed(self.context[1], CONTEXT)
        return frame.compose(self.fst)

    def paths(self, frame: Frame) -> Paths:
        """Do as `compose`, and add the target."""
        framed = self.compose(frame)
        if self.target is None:
            return framed.table, None
        if self.context is None:
            return self.target.for_machine(framed.table)
        return self.target.for_focus(framed)

    def unframed(self) -> Paths:
        """Return the paths of every string, without the context."""
        return self.target.for_machine(self.table) if self.target else (self.table, None)

    def build_score(self, paths: Paths) -> scores.Score:
        """Return the score of some paths."""
        table, matcher = paths
        matching = table if matcher is None else matching_paths(table, matcher)
        if self.score == "decision":
            return scores.Decision(table, matching, self.max_states)
        if self.score == "cost":
            return scores.Cost(matching, self.max_states, self.reject_cost)
        kind = scores.Weight if self.score == "weight" else scores.Accept
        return kind(matching, self.max_states)
