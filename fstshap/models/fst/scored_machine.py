"""A score and a target on a loaded machine, which can be cut down to the strings of one game."""

import contextlib
import functools
import math
from typing import Any, TypeAlias

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.epsilon import check_epsilon_removal
from fstshap.automata.operations import trimmed
from fstshap.errors import ModelError
from fstshap.models.choices import Choices
from fstshap.models.fst import scores
from fstshap.models.fst.class_forms import FormsByAlphabet
from fstshap.models.fst.frames import CONTEXT, Frame, Framed, Labels
from fstshap.models.fst.machine import FEW_ARCS, Machine
from fstshap.models.fst.target import Target, matching_paths

# A transducer, and the acceptor of the outputs that match its target.
Paths: TypeAlias = tuple[ArcTable, pynini.Fst | None]
# Past this many labels around a focus, only a window of them is composed with it.
_LONG_CONTEXT = 100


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
        question = (self.score, self.target, self.reject_cost, self.context)
        return ScoredMachine, (self.machine, *question)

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

    def row(self, choices: Choices) -> Frame:
        """Return the frame of a choice game."""
        spell = self.machine.spell
        frames = [Frame.fixed(spell(choices.fixed[0]))]
        for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
            frames += [Frame.choice(list(map(spell, runs))), Frame.fixed(spell(fixed))]
        return Frame.join(frames)

    def strings(self, alphabet: Symbols, length: int | None) -> Frame:
        """Return the frame of an alphabet's strings of one length, or of any."""
        return Frame.strings(list(map(self.machine.inputs.spell, alphabet)), length)

    def compose(self, frame: Frame) -> Framed:
        """Return the paths that read a string of a frame, in the context."""
        before, after = self.context or ((), ())
        if self._has_far_context:
            needed = self.target.most_labels_matched if self.target else 0
            # A negative cycle may lie on a dead end, which the whole input's paths leave out.
            with contextlib.suppress(ModelError):
                return self.machine.windows.compose(
                    tuple(before or ()), frame, tuple(after or ()), needed
                )
        whole = Frame.fixed(before, CONTEXT) + frame + Frame.fixed(after, CONTEXT)
        return self.machine.compose(whole)

    def paths(self, frame: Frame) -> Paths:
        """Return the paths that read a string of a frame, with the matcher of the target."""
        return self.with_target(self.compose(frame))

    def with_target(self, framed: Framed) -> Paths:
        """Return the paths of a composition, with the matcher of the target."""
        if self.target is None:
            return framed.table, None
        if self.context is None:
            return self.target.for_machine(framed.table)
        return self.target.for_focus(framed)

    def predict(self, labels: Labels) -> Scaled:
        """Return the score of one string, from its own paths alone."""
        before, after = self.context or ((), ())
        if before is None or labels is None or after is None or self._has_far_context:
            return self.build_score(self.paths(Frame.fixed(labels))).predict([])
        # The same composition gives the output, whatever the question.
        decoding = self.machine.decode([*before, *labels, *after])
        frame = Frame.fixed(before, CONTEXT) + Frame.fixed(labels) + Frame.fixed(after, CONTEXT)
        if self.score != "decision" or not decoding.has_plain_ties:
            return self.build_score(self.with_target(decoding.framed(frame))).predict([])
        cheapest, matcher = self.with_target(decoding.framed(frame, only_cheapest=True))
        matching = pynini.compose(cheapest.unweighted().to_fst(), matcher)
        return Scaled(float(matching.num_states() > 0))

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

    @functools.cached_property
    def _has_far_context(self) -> bool:
        """Whether much of the context matters only by its costs, and is slow to compose."""
        before, after = self.context or (None, None)
        if before is None or after is None or len(before) + len(after) <= _LONG_CONTEXT:
            return False
        is_local = self.target is None or self.target.most_labels_matched < math.inf
        return is_local and self.score in ("decision", "cost") and self.needs_determinization
