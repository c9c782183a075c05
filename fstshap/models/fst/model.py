"""An OpenFst machine as a model."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap._types import Symbol, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import exact_alternatives
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.operations import string_acceptor
from fstshap.errors import LimitError, OptionError, check_choice, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import FormOfLength, InContext, Model, Outcome
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices
from fstshap.models.fst.advice import advise
from fstshap.models.fst.choices import choice_form, notes_on_mixtures
from fstshap.models.fst.class_forms import FormsByAlphabet, SymbolClassForms
from fstshap.models.fst.decoding import Decoder, best_path
from fstshap.models.fst.frames import Labels
from fstshap.models.fst.growth import Growth
from fstshap.models.fst.labels import input_spelling, output_spelling
from fstshap.models.fst.machine import FEW_ARCS, Machine, Paths
from fstshap.models.fst.scores import Score
from fstshap.models.fst.target import Target, describe_target, matching_paths
from fstshap.options import SCORES

# Past this many arcs, a few positions reach so little of a machine that it pays to cut it first.
_MANY_ARCS, _SHORT = 100_000, 8
_MOST_KNOWN = 100_000


class FstModel(Model):
    """An acceptor, or a transducer read on its input side, under one score."""

    # A focus has a copy of the model, with the symbols around it and the model that it came from.
    _context: tuple[Symbols, Symbols] | None = None
    _plain: "FstModel"

    def __init__(self, table: ArcTable, options: ReadOptions, name: str = "The FST") -> None:
        table.check_weights(name)
        self._table = table
        arc_type = options.arc_type or table.arc_type
        self.score = options.score or ("accept" if arc_type == "standard" else "weight")
        check_choice("score", self.score, SCORES)
        if options.reject_cost is not None and self.score != "cost":
            raise OptionError(
                f"{option('reject_cost')} applies to costs, and the score is {self.score!r}. "
                f"Add {option('score', 'cost')}, or leave it out."
            )
        if self.score == "decision" and not options.has_target:
            raise OptionError(
                f"{option('score', 'decision')} asks whether the best path's output matches; "
                f"say what it should match with {option('target')} or {option('target_contains')}."
            )
        self._options, self._spelling = options, input_spelling(table, options)
        self._outputs = output_spelling(table, self._spelling, options)
        self._is_transducer = _rewrites(table)
        target = Target(self._outputs, options) if options.has_target else None
        self._machine = Machine(table, self._spelling, self.score, target, options)
        self.target_text = describe_target(options)
        self._known: dict[Symbol, tuple[int, ...]] = {}
        self.tokenizer = self._spelling.tokenizer
        self.notes = tuple(self._spelling.doubts())
        # A small machine is read whole at once, so that its faults show when it is loaded.
        if table.n_arcs <= FEW_ARCS and self._machine.whole.is_empty and options.has_target:
            self.notes += ("No path of the model gives the target, so every input is rejected.",)

    def __repr__(self) -> str:
        size = f"{self._table.n_states:,} states, {self._table.n_arcs:,} arcs"
        return f"<FstModel: {size}, score {self.score}>"

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {name: value for name, value in vars(self).items() if name != "_forms_by_alphabet"}

    @functools.cached_property
    def alphabet(self) -> Symbols:
        return self._spelling.alphabet(self._table)

    def predict(self, symbols: Symbols) -> Scaled:
        return self.predict_many([symbols])[0]

    def predict_many(self, strings: Sequence[Symbols]) -> list[Scaled]:
        machine, spelled = self._machine, list(map(self._spell, strings))
        if self._context is None and (self._table.n_arcs <= FEW_ARCS or "whole" in vars(machine)):
            return machine.whole.predict_many(spelled)
        framed = (machine.paths(machine.frame().fixed(labels)) for labels in spelled)
        return [machine.build_score(paths).predict([]) for paths in framed]

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        return () if all(map(self._known.__contains__, tokens)) else super().notes_on(tokens)

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        machine = self._machine

        def over_length(length: int) -> Score:
            if (arcs := length * self._table.n_arcs) > machine.max_arcs:
                raise LimitError(
                    f"Over {length:,} positions the model has up to {arcs:,} arcs, which is past "
                    f"the limit. {exact_alternatives()}"
                )
            return machine.build_score(machine.paths(machine.strings(alphabet, length)))

        def over_classes(length: int) -> Score:
            return SymbolClassForms(over_length(length), self._spelling, alphabet).score

        growth = Growth(over_classes, machine.max_states)
        shared = functools.cache(lambda: self._shared_forms(alphabet, growth))

        def of_length(length: int) -> LinearForm:
            if machine.needs_determinization:
                growth.check(length)
            if self._is_cut_first(length):
                return FormsByAlphabet(over_length(length), self._spelling, tuple).forms(alphabet)(
                    length
                )
            return shared()(length)

        return of_length

    def decoder(self, alphabet: Symbols) -> Decoder:
        """Return what defines the score on strings over an alphabet, for an estimator.

        Without a focus it is the same for every alphabet, and holds the same table.
        """
        table, matcher = self._machine.unframed() if self._context is None else self._open(alphabet)
        target = None if matcher is None else fst_to_table(matcher)
        return Decoder(table, target, self.score, self._options.reject_cost, self._spelling.spell)

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        return choice_form(self._machine, choices, check_memory)

    def in_context(self, before: Symbols, after: Symbols) -> "FstModel":
        model, machine = copy.copy(self), self._machine.in_context(before, after)
        vars(model).update(_context=(before, after), _machine=machine, _plain=self)
        return model

    def output(self, symbols: Symbols, prediction: float) -> str | None:
        if self._context is not None:
            symbols = self._context[0] + symbols + self._context[1]
        if not self._is_transducer or (labels := self._spelling.spell_all(symbols)) is None:
            return None
        paths = pynini.compose(string_acceptor(labels, "log64"), self._machine.fst)
        is_decision, target = self.score == "decision", self._machine.target
        if is_decision and prediction and target:  # of paths that tie, show one that matches
            paths = matching_paths(*target.for_machine(fst_to_table(paths))).to_fst()
        best = best_path(paths, in_doubles=is_decision)
        if best is None:
            return None
        copied: Symbols = ()
        if self._outputs.copy_label is not None:  # such a machine has one label for each symbol
            written = (out for label, out in zip(*best, strict=True) if label)
            pairs = zip(symbols, written, strict=False)
            copied = tuple(symbol for symbol, out in pairs if out == self._outputs.copy_label)
        return self._outputs.text([label for label in best[1] if label], copied)

    def notes_on_mixtures(self, choices: Choices) -> tuple[str, ...]:
        return notes_on_mixtures(self._machine, choices)

    def notes_on_game(self, outcome: Outcome) -> tuple[str, ...]:
        note = advise(self.score, self._options, outcome, has_focus=self._context is not None)
        return super().notes_on_game(outcome) if note is None else (note,)

    def describe(self) -> dict[str, str]:
        table = self._table
        return {
            "model": "transducer" if self._is_transducer else "acceptor",
            "arc type": table.arc_type,
            "states": f"{table.n_states:,}",
            "arcs": f"{table.n_arcs:,} ({np.count_nonzero(table.ilabels == 0):,} read epsilon)",
            "input labels": f"{len(self._spelling.used):,}",
            "tokens": self._spelling.description,
        }

    @functools.cached_property
    def _forms_by_alphabet(self) -> FormsByAlphabet:
        return FormsByAlphabet(self._machine.whole, self._spelling, lambda: self.alphabet)

    def _spell(self, symbols: Symbols) -> Labels:
        """Do as `Spelling.spell_all`, and remember the labels of the symbols that arcs read."""
        known = self._known
        try:
            return [label for symbol in symbols for label in known[symbol]]
        except KeyError:
            new = (s for s in symbols if isinstance(s, str) and self.knows(s))
            known |= {
                s: labels
                for s in new
                if (labels := self._spelling.spell(s)) and len(known) < _MOST_KNOWN
            }
        return self._spelling.spell_all(symbols)

    def _is_cut_first(self, length: int) -> bool:
        """Tell whether to compose with the strings of one length, or to prepare all lengths."""
        machine, is_short = self._machine, length <= _SHORT
        if self._context is not None:
            return is_short or machine.target is not None or machine.needs_determinization
        return is_short and machine.needs_determinization and self._table.n_arcs > _MANY_ARCS

    def _shared_forms(self, alphabet: Symbols, growth: Growth) -> FormOfLength:
        if self._context is None:
            if self._table.n_arcs > _MANY_ARCS and "_forms_by_alphabet" not in vars(self):
                self._machine.check_epsilons(alphabet)
            # Acceptance often needs no form for each length, so its trend is asked only if it does.
            is_large = self.score == "accept" and self._table.n_arcs > FEW_ARCS
            return self._forms_by_alphabet.forms(alphabet, growth.check if is_large else None)
        return InContext(self._plain, *self._context).restrict(alphabet)

    def _open(self, alphabet: Symbols) -> Paths:
        return self._machine.paths(self._machine.strings(alphabet, None))


def _rewrites(table: ArcTable) -> bool:
    """Text without a symbol table numbers its two sides apart, so equal labels may differ."""
    if not np.array_equal(table.ilabels, table.olabels):
        return True
    inputs, outputs = table.input_symbols, table.output_symbols
    if not inputs or not outputs or inputs is outputs:
        return False
    return any(inputs.get(x) != outputs.get(x) for x in np.unique(table.ilabels).tolist() if x)
