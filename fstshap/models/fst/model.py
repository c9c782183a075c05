"""An FST as a model: a loaded machine, and one question about it."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import exact_alternatives
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import LimitError, OptionError, check_choice, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import FormOfLength, InContext, Model, Outcome, Question
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices
from fstshap.models.fst.advice import advise, pointer_to_diagnosis
from fstshap.models.fst.choices import choice_form, notes_on_mixtures
from fstshap.models.fst.class_forms import FormsByAlphabet, SymbolClassForms
from fstshap.models.fst.conventions.explicit import for_target
from fstshap.models.fst.decoding import Decoder, Decoding
from fstshap.models.fst.growth import Growth
from fstshap.models.fst.guesses import other_guess
from fstshap.models.fst.machine import FEW_ARCS, Machine
from fstshap.models.fst.scored_machine import Paths, ScoredMachine
from fstshap.models.fst.scores import Score
from fstshap.models.fst.target import describe_target
from fstshap.models.fst.ties import note_on_best_paths

_SCORES = ("weight", "accept", "cost", "decision")
# Past this many arcs, a few positions reach so little of a machine that it pays to cut it first.
_MANY_ARCS = 100_000
_SHORT = 8
_NO_PATH = "No path of the model gives the target, so every input is rejected."


class FstModel(Model):
    """An acceptor, or a transducer read on its input side, under one score.

    Args:
        machine: The loaded machine, which other models may share.
        options: Give the score, the target and the cost of rejection.

    Attributes:
        machine: As given; or, if a target names symbols that wildcards copy, a variant of it that
            writes those symbols as labels.
    """

    family = "automaton"

    def __init__(self, machine: Machine, options: ReadOptions) -> None:
        self._loaded = machine
        machine = for_target(machine, options)
        self.machine = machine
        self.score = _chosen_score(machine, options)
        self.target_text = describe_target(options)
        self.tokenizer = machine.inputs.tokenizer
        self.notes = tuple(machine.inputs.doubts())
        self._options = options
        target = machine.target(options) if options.has_target else None
        self._scored = ScoredMachine(machine, self.score, target, options.reject_cost)
        # A small machine is read whole at once, so that its faults show when it is loaded.
        if machine.table.n_arcs <= FEW_ARCS and self._scored.whole.is_empty and target:
            self.notes += (_NO_PATH,)

    def __repr__(self) -> str:
        return f"<FstModel: {self.machine.size}, score {self.score}>"

    def _for_question(self, question: Question) -> Model:
        model = FstModel(self._loaded, self._options.replace(**question._asdict()))
        on_reading = (note for note in self.notes if note != _NO_PATH)
        model.notes = tuple(dict.fromkeys((*on_reading, *model.notes)))
        return model

    @property
    def alphabet(self) -> Symbols:
        return self.machine.alphabet

    def predict(self, symbols: Symbols) -> Scaled:
        return self.predict_many([symbols])[0]

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        scored = self._scored
        spelled = list(map(self.machine.spell, strings))
        if scored.has_whole:
            return scored.whole.predict_many(spelled)
        return list(map(scored.predict, spelled))

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        machine = self.machine
        scored = self._scored

        def over_length(length: int) -> Score:
            if (arcs := length * machine.table.n_arcs) > machine.max_arcs:
                raise LimitError(
                    f"Over {length:,} positions the model has up to {arcs:,} arcs, which is past "
                    f"the limit. {exact_alternatives()}"
                )
            return scored.build_score(scored.paths(scored.strings(alphabet, length)))

        def over_classes(length: int) -> Score:
            return SymbolClassForms(over_length(length), machine.inputs, alphabet).score

        growth = Growth(over_classes, machine.max_states)
        shared = functools.cache(lambda: self._shared_forms(alphabet, growth))

        def form_for(length: int) -> LinearForm:
            if scored.needs_determinization:
                growth.check(length)
            if self._is_cut_first(length):
                forms = FormsByAlphabet(over_length(length), machine.inputs, tuple)
                return forms.forms(alphabet)(length)
            return shared()(length)

        def of_length(length: int) -> LinearForm:
            try:
                return form_for(length)
            except LimitError as error:
                if self.score != "accept" or scored.target or not machine.is_transducer:
                    raise
                advice = f"If this is a tagger, acceptance says little. {pointer_to_diagnosis()}"
                raise LimitError(f"{error} {advice}") from None

        return of_length

    def decoder(self, alphabet: Symbols) -> Decoder:
        """Return what defines the score on strings over an alphabet, for an estimator.

        Without a focus it is the same for every alphabet, and holds the same table.
        """
        table, matcher = self._paths_over(alphabet)
        target = None if matcher is None else fst_to_table(matcher)
        reject_cost = self._scored.reject_cost
        return Decoder(table, target, self.score, reject_cost, self.machine.inputs.spell)

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        return choice_form(self._scored, choices, check_memory)

    def in_context(self, before: Symbols, after: Symbols) -> "FstModel":
        return FocusModel(self, before, after)

    def output(self, symbols: Symbols, prediction: float) -> str | None:
        if (decoding := self._decode(symbols)) is None:
            return None
        path = decoding.best_path if self.score == "decision" else decoding.openfst_path
        target = self._scored.target
        if self.score == "decision" and prediction and target and decoding.tied_path:
            path = decoding.best_matching(target.for_machine(decoding.table)[1]) or path
        return (
            None if path is None else self.machine.output_text(path.ilabels, path.olabels, symbols)
        )

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        notes = () if self.machine.knows_all(tokens) else super().notes_on(tokens)
        is_of_best_path = self.score == ("decision" if self._scored.target else "cost")
        if is_of_best_path and (decoding := self._decode(tokens)):
            note = note_on_best_paths(self.machine, decoding, tokens, self.score)
            notes += (note,) if note else ()
        return notes

    def notes_on_rejection(self, tokens: Symbols, prediction: float) -> tuple[str, ...]:
        rejected = self._scored.reject_cost if self.score == "cost" else 0.0
        guess = other_guess(self.machine, tokens) if prediction in (rejected, math.inf) else None
        return (guess,) if guess else ()

    def notes_on_mixtures(self, choices: Choices) -> tuple[str, ...]:
        return notes_on_mixtures(self._scored, choices)

    def notes_on_game(self, outcome: Outcome) -> tuple[str, ...]:
        has_focus = self._scored.context is not None
        note = advise(self.score, self._options, outcome, has_focus=has_focus)
        return super().notes_on_game(outcome) if note is None else (note,)

    def describe(self) -> dict[str, str]:
        machine = self.machine
        table = machine.table
        return {
            "model": "transducer" if machine.is_transducer else "acceptor",
            "arc type": table.arc_type,
            "states": f"{table.n_states:,}",
            "arcs": f"{table.n_arcs:,} ({np.count_nonzero(table.ilabels == 0):,} read epsilon)",
            "input labels": f"{len(machine.inputs.used):,}",
            "tokens": machine.inputs.description,
        }

    def _decode(self, symbols: Symbols) -> Decoding | None:
        """Return a transducer's paths for a string; None for an acceptor, or with no spelling."""
        labels = self.machine.spell(symbols) if self.machine.is_transducer else None
        return None if labels is None else self.machine.decode(labels)

    def _is_cut_first(self, length: int) -> bool:
        """Tell whether to compose with the strings of one length, or to prepare all lengths."""
        is_large = self.machine.table.n_arcs > _MANY_ARCS
        return length <= _SHORT and is_large and self._scored.needs_determinization

    def _shared_forms(self, alphabet: Symbols, growth: Growth) -> FormOfLength:
        """Return the forms that come from preparing the whole machine, for every length."""
        scored = self._scored
        n_arcs = self.machine.table.n_arcs
        if n_arcs > _MANY_ARCS and not scored.has_whole:
            scored.check_epsilons(alphabet)
        # Acceptance often needs no form for each length, so its trend is asked only if it does.
        is_large = self.score == "accept" and n_arcs > FEW_ARCS
        return scored.whole_forms.forms(alphabet, growth.check if is_large else None)

    def _paths_over(self, alphabet: Symbols) -> Paths:  # noqa: ARG002 - a focus needs it
        """Return a transducer that holds the paths of all strings over an alphabet."""
        return self._scored.unframed()


class FocusModel(FstModel):
    """The model of a focus: the strings that stand between two fixed ones.

    A part of the output counts as the target only if it starts in the focus.
    """

    def __init__(self, whole: FstModel, before: Symbols, after: Symbols) -> None:
        self.machine = whole.machine
        self.score = whole.score
        self.target_text = whole.target_text
        self.tokenizer = whole.tokenizer
        self._options = whole._options  # noqa: SLF001 - of its own base class
        self._scored = whole._scored.in_context(before, after)  # noqa: SLF001
        self._whole = whole
        self._before = before
        self._after = after

    def output(self, symbols: Symbols, prediction: float) -> str | None:
        return super().output(self._before + symbols + self._after, prediction)

    def _is_cut_first(self, length: int) -> bool:
        scored = self._scored
        has_target = scored.target is not None
        return length <= _SHORT or has_target or scored.needs_determinization

    def _shared_forms(self, alphabet: Symbols, growth: Growth) -> FormOfLength:  # noqa: ARG002
        return InContext(self._whole, self._before, self._after).restrict(alphabet)

    def _paths_over(self, alphabet: Symbols) -> Paths:
        return self._scored.paths(self._scored.strings(alphabet, None))


def _chosen_score(machine: Machine, options: ReadOptions) -> str:
    """Return the score that was asked for, or else the default; refuse options that clash."""
    arc_type = options.arc_type or machine.table.arc_type
    score = options.score or ("accept" if arc_type == "standard" else "weight")
    check_choice("score", score, _SCORES)
    if options.reject_cost is not None and score != "cost":
        raise OptionError(
            f"{option('reject_cost')} applies to costs, and the score is {score!r}. "
            f"Add {option('score', 'cost')}, or leave it out."
        )
    if score == "decision" and not options.has_target:
        raise OptionError(
            f"{option('score', 'decision')} asks whether the best path's output matches; "
            f"say what it should match with {option('target')} or {option('target_contains')}."
        )
    return score
