"""A score and a target on a loaded machine, which can be cut down to the strings of one game."""

import functools
from typing import Any, TypeAlias

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.epsilon import check_epsilon_removal
from fstshap.automata.operations import trimmed
from fstshap.models.choices import Choices
from fstshap.models.fst import scores
from fstshap.models.fst.class_forms import FormsByAlphabet
from fstshap.models.fst.frames import CONTEXT, FOCUS, NOTHING, Frame, Framed, Labels
from fstshap.models.fst.machine import FEW_ARCS, Machine
from fstshap.models.fst.target import Target, matching_paths

# A transducer, and the acceptor of the outputs that match its target.
Paths: TypeAlias = tuple[ArcTable, pynini.Fst | None]


class ScoredMachine:
    """A machine under one question. Nothing is done to all of it until `whole` is asked for.

    Args:
        machine: The loaded machine.
        score: "accept", "weight", "cost" or "decision".
        target: What a path's output must match, if anything.
        reject_cost: The cost of a string that has no path.
        context: The labels before and after a focus, which every frame then includes.
    """

    def __init__(
        self,
        machine: Machine,
        score: str,
        target: Target | None,
        reject_cost: float | None,
        context: tuple[Labels, Labels] | None = None,
    ) -> None:
        self.machine = machine
        self.score = score
        self.target = target
        self.reject_cost = reject_cost
        self.context = context
        self._whole: scores.Score | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Prepared work is large, and a worker makes its own.
        return ScoredMachine, (
            self.machine,
            self.score,
            self.target,
            self.reject_cost,
            self.context,
        )

    @property
    def whole(self) -> scores.Score:
        """The score of every string, without the context."""
        if self._whole is None:
            self._whole = self.build_score(self.unframed())
        return self._whole

    @property
    def has_whole(self) -> bool:
        """Whether `whole` has been built."""
        return self._whole is not None

    @functools.cached_property
    def whole_forms(self) -> FormsByAlphabet:
        """The linear forms of `whole`."""
        machine = self.machine
        return FormsByAlphabet(self.whole, machine.inputs, lambda: machine.alphabet)

    @property
    def needs_determinization(self) -> bool:
        """Whether this is a large machine that must be determinized anew for each game."""
        if self.machine.table.n_arcs <= FEW_ARCS or self.score == "weight":
            return False
        if self.score == "cost":
            return not self.machine.is_deterministic
        return self.target is not None

    def check_epsilons(self, alphabet: Symbols) -> None:
        """Refuse at once what removing epsilons would refuse after much work on the whole.

        Arcs between the same two states count as one, since their symbols may share a class.
        """
        machine = self.machine
        labels = [label for symbol in alphabet for label in machine.inputs.spell(symbol) or ()]
        table = trimmed(machine.table.select(np.isin(machine.table.ilabels, [0, *labels])))
        pairs = (table.sources * table.n_states + table.targets) * 2 + (table.ilabels == 0)
        distinct = table.select(np.unique(pairs, return_index=True)[1])
        check_epsilon_removal(distinct, machine.max_states)

    def in_context(self, before: Symbols, after: Symbols) -> "ScoredMachine":
        """Return the same question about a focus, which stands between these symbols."""
        context = (self.machine.spell(before), self.machine.spell(after))
        return ScoredMachine(self.machine, self.score, self.target, self.reject_cost, context)

    def frame(self) -> Frame:
        """Begin a frame, to be given to `compose` or `paths`."""
        return Frame() if self.context is None else Frame().fixed(self.context[0], CONTEXT)

    def row(self, choices: Choices) -> Frame:
        """Return the frame of a choice game."""
        spell = self.machine.spell
        frame = self.frame().fixed(spell(choices.fixed[0]))
        for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
            frame.choice(list(map(spell, runs))).fixed(spell(fixed))
        return frame

    def strings(self, alphabet: Symbols, length: int | None) -> Frame:
        """Return the frame of an alphabet's strings of one length, or of any."""
        frame = self.frame()
        spelled = list(map(self.machine.inputs.spell, alphabet))
        for _ in range(length or 1):
            frame.any_of(spelled, repeated=length is None)
        return frame

    def compose(self, frame: Frame) -> Framed:
        """End a frame, and return all the paths that read it."""
        if self.context is not None:
            frame.fixed(self.context[1], CONTEXT)
        return self.machine.compose(frame)

    def paths(self, frame: Frame) -> Paths:
        """End a frame, and return the paths that read it, with the matcher of the target."""
        return self._with_target(self.compose(frame))

    def predict(self, labels: Labels) -> Scaled:
        """Return the score of one string, from its own paths alone."""
        before, after = self.context or ((), ())
        if before is None or labels is None or after is None:
            return self.build_score(self.paths(self.frame().fixed(None))).predict([])
        decoding = self.machine.decode([*before, *labels, *after])
        table = decoding.table
        place = decoding.positions - len(before)
        kinds = np.where((place >= 0) & (place < len(labels)), FOCUS, CONTEXT)
        reads = np.where(table.ilabels == 0, NOTHING, kinds)
        framed = Framed(table.replace(ilabels=np.zeros_like(table.ilabels)), reads)
        return self.build_score(self._with_target(framed)).predict([])

    def unframed(self) -> Paths:
        """Return the paths of every string, without the context."""
        table = self.machine.table
        return self.target.for_machine(table) if self.target else (table, None)

    def build_score(self, paths: Paths) -> scores.Score:
        """Return the score of some paths."""
        table, matcher = paths
        max_states = self.machine.max_states
        if self.score == "decision":
            return scores.Decision.of(table, matcher, max_states)
        matching = table if matcher is None else matching_paths(table, matcher)
        if self.score == "cost":
            return scores.Cost.of(matching, max_states, self.reject_cost)
        if self.score == "weight":
            return scores.Weight.of(matching, max_states)
        return scores.Accept.of(matching, max_states)

    def _with_target(self, framed: Framed) -> Paths:
        if self.target is None:
            return framed.table, None
        if self.context is None:
            return self.target.for_machine(framed.table)
        return self.target.for_focus(framed)
