"""An OpenFst machine as a model."""

import copy
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pynini

from fstshap._numeric import Scaled
from fstshap._types import Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.cost_form import needs_reject_cost
from fstshap.automata.determinize import exact_alternatives, is_deterministic
from fstshap.automata.epsilon import SPREAD_ARCS_PER_STATE
from fstshap.automata.linear_form import LinearForm
from fstshap.automata.operations import star_acceptor, string_acceptor
from fstshap.errors import LimitError, ModelError, OptionError, check_choice, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import FormOfLength, InContext, Model, Outcome
from fstshap.models.choices import BYTES_PER_ARC, CheckMemory, ChoiceForm, Choices
from fstshap.models.fst import scores
from fstshap.models.fst.advice import advise
from fstshap.models.fst.covers import Cover, Covers
from fstshap.models.fst.decoding import Decoder, best_path
from fstshap.models.fst.frames import CONTEXT, Frame
from fstshap.models.fst.growth import Growth
from fstshap.models.fst.labels import input_spelling, output_spelling
from fstshap.models.fst.target import Target, matching_paths
from fstshap.options import DEFAULT_MAX_STATES, SCORES

# A transducer, and the acceptor of the outputs that match its target.
Paths: TypeAlias = tuple[ArcTable, pynini.Fst | None]
# A machine this small is read whole at once, so that its faults show when it is loaded.
_FEW_ARCS = 10_000
# Past this many arcs, a few positions reach so little of a machine that it pays to cut it first.
_MANY_ARCS, _SHORT = 100_000, 8
_PLAYERS_AT_ONCE, _ARCS_PER_PLAYER = 128, 500
_PREPARED = ("_machine", "_whole", "_covers")
_TOKEN_DESCRIPTIONS = {
    "byte": "characters, read as UTF-8 bytes",
    "utf8": "characters, read as Unicode code points",
    "symbol": "symbols of a table, separated by spaces",
    "label": "label numbers, separated by spaces (there is no symbol table)",
}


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
        has_target = options.target is not None or options.target_contains is not None
        if self.score == "decision" and not has_target:
            raise OptionError(
                f"{option('score', 'decision')} asks whether the best path's output matches; "
                f"say what it should match with {option('target')} or {option('target_contains')}."
            )
        self._options, self._spelling = options, input_spelling(table, options)
        self._outputs = output_spelling(table, self._spelling, options)
        self._is_transducer = not _copies_its_input(table)
        self._target = Target(self._outputs, options) if has_target else None
        self.tokenizer = self._spelling.tokenizer
        self.notes = tuple(self._spelling.doubts())
        if table.n_arcs <= _FEW_ARCS and self._whole.is_empty and has_target:
            self.notes += ("No path of the model gives the target, so every input is rejected.",)

    def __repr__(self) -> str:
        size = f"{self._table.n_states:,} states, {self._table.n_arcs:,} arcs"
        return f"<FstModel: {size}, score {self.score}>"

    def __getstate__(self) -> dict[str, Any]:
        # Prepared work is large, and a worker makes its own.
        return {name: value for name, value in vars(self).items() if name not in _PREPARED}

    @functools.cached_property
    def alphabet(self) -> Symbols:
        return self._spelling.alphabet(self._table)

    def predict(self, symbols: Symbols) -> Scaled:
        labels = self._spelling.spell_all(symbols)
        if self._context is None and ("_whole" in vars(self) or self._target is None):
            return self._whole.predict(labels)
        return self._reading(*self._through(self._frame().fixed(labels))).predict([])

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        spelled = list(map(self._spelling.spell, alphabet))

        def over_length(length: int) -> scores.Score:
            if (arcs := length * self._table.n_arcs) > self._most_arcs:
                raise LimitError(
                    f"Over {length:,} positions the model has up to {arcs:,} arcs, which is past "
                    f"the limit. {exact_alternatives()}"
                )
            frame = self._frame()
            for _ in range(length):
                frame.any_of(spelled)
            return self._reading(*self._through(frame))

        growth = Growth(
            lambda k: Cover(over_length(k), self._spelling, alphabet).score, self._limit
        )
        shared = functools.cache(lambda: self._shared_forms(alphabet))

        def of_length(length: int) -> LinearForm:
            if self._may_swell:
                growth.check(length)
            if self._is_cut_first(length):
                return Covers(over_length(length), self._spelling, tuple).forms(alphabet)(length)
            return shared()(length)

        return of_length

    def scorer(self, alphabet: Symbols) -> Callable[[list[int]], Scaled]:
        reading = self._whole if self._context is None else self._reading(*self._open(alphabet))
        spelled = list(map(self._spelling.spell, alphabet))

        def score(codes: list[int]) -> Scaled:
            parts = [spelled[code] for code in codes]
            return reading.predict(None if None in parts else [x for p in parts for x in p or ()])

        return score

    def decoder(self, alphabet: Symbols) -> Decoder:
        """Return what defines the score on strings over an alphabet, for an estimator.

        Without a focus it is the same for every alphabet, and holds the same table.
        """
        table, matcher = self._unframed() if self._context is None else self._open(alphabet)
        target = None if matcher is None else fst_to_table(matcher)
        return Decoder(table, target, self.score, self._options.reject_cost, self._spelling.spell)

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        players = len(choices.runs)
        try:
            form = _over_bits(self._reading(*self._spelled_by(choices)), players)
        except LimitError:
            raise LimitError(
                f"The strings that {players:,} players can spell have too many readings to "
                f"determinize. For exact values, use fewer players, with {option('groups', 'words')} "
                f"or {option('focus')}, or raise {option('max_states')} from {self._limit:,}. For an "
                f"estimate, give {option('max_error', 0.01)}."
            ) from None
        if (
            form.undefined is not None
            and ChoiceForm.from_linear(form.undefined, players).final.any()
        ):
            raise ModelError(needs_reject_cost("some of the strings that the players can spell"))
        check_memory(BYTES_PER_ARC * len(form.weights))
        return ChoiceForm.from_linear(form, players)

    def in_context(self, before: Symbols, after: Symbols) -> "FstModel":
        model = copy.copy(self)
        vars(model).update(_context=(before, after), _machine=self._machine, _plain=self)
        return model

    def output(self, symbols: Symbols, prediction: float) -> str | None:
        if self._context is not None:
            symbols = self._context[0] + symbols + self._context[1]
        if not self._is_transducer or (labels := self._spelling.spell_all(symbols)) is None:
            return None
        paths = pynini.compose(string_acceptor(labels, "log64"), self._machine)
        is_decision = self.score == "decision"
        if is_decision and prediction and self._target:  # of paths that tie, show one that matches
            paths = matching_paths(*self._target.for_machine(fst_to_table(paths))).to_fst()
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
        paths, players = self._row(choices).compose(self._machine).table, len(choices.runs)
        missing = 1 - _share(_over_bits(scores.Accept(paths, self._limit), players), players)
        if not missing:
            return ()
        count = f"{round(missing * 2**players):,} of the {2**players:,}" if players < 50 else "some"
        scored = f"cost {self._options.reject_cost}" if self.score == "cost" else f"{self.score} 0"
        note = (
            f"The model has no path for {count} ways to choose a side of each edit, the two inputs "
            f"included. Such a string has the {scored}."
        )
        return (note,)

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
            "tokens": _TOKEN_DESCRIPTIONS[self._spelling.kind],
        }

    @property
    def _limit(self) -> int:
        return self._options.max_states or DEFAULT_MAX_STATES

    @property
    def _most_arcs(self) -> int:
        return SPREAD_ARCS_PER_STATE * max(self._limit, DEFAULT_MAX_STATES)

    @functools.cached_property
    def _may_swell(self) -> bool:
        """Whether a large machine must be determinized anew for each length."""
        if self._table.n_arcs <= _FEW_ARCS or self.score == "weight":
            return False
        if self.score == "cost":
            return not (self._table.ilabels.all() and is_deterministic(self._machine))
        return self._target is not None

    def _is_cut_first(self, length: int) -> bool:
        """Tell whether to compose with the strings of one length, or to prepare all lengths."""
        is_short = length <= _SHORT
        if self._context is not None:
            return is_short or self._target is not None or self._may_swell
        return is_short and self._may_swell and self._table.n_arcs > _MANY_ARCS

    def _shared_forms(self, alphabet: Symbols) -> FormOfLength:
        if self._context is None:
            return self._covers.forms(alphabet)
        return InContext(self._plain, *self._context).restrict(alphabet)

    @functools.cached_property
    def _machine(self) -> pynini.Fst:
        table = self._table
        possible = table.select(table.costs < np.inf) if np.isinf(table.costs).any() else table
        return possible.replace(arc_type="log64").to_fst().arcsort("ilabel")

    @functools.cached_property
    def _whole(self) -> scores.Score:
        """The score of every string. For a large machine, only a background needs this."""
        return self._reading(*self._unframed())

    @functools.cached_property
    def _covers(self) -> Covers:
        return Covers(self._whole, self._spelling, lambda: self.alphabet)

    def _frame(self) -> Frame:
        return (
            Frame()
            if self._context is None
            else Frame().fixed(self._spelling.spell_all(self._context[0]), CONTEXT)
        )

    def _row(self, choices: Choices) -> Frame:
        spell = self._spelling.spell_all
        frame = self._frame().fixed(spell(choices.fixed[0]))
        for runs, fixed in zip(choices.runs, choices.fixed[1:], strict=True):
            frame.choice(list(map(spell, runs))).fixed(spell(fixed))
        return frame

    def _spelled_by(self, choices: Choices) -> Paths:
        """Composition cannot stop at a limit, so a long row is first tried by its beginning."""
        players = len(choices.runs)
        is_risky = players > _PLAYERS_AT_ONCE and players * self._table.n_arcs > self._most_arcs
        if is_risky:
            half = players // 2
            self._spelled_by(Choices(choices.runs[:half], choices.fixed[: half + 1]))
        table, matcher = self._through(self._row(choices))
        most = 2 * self._limit + _ARCS_PER_PLAYER * players if self._may_swell else self._most_arcs
        if table.n_arcs > most:
            raise LimitError
        return table, matcher

    def _unframed(self) -> Paths:
        return self._target.for_machine(self._table) if self._target else (self._table, None)

    def _open(self, alphabet: Symbols) -> Paths:
        spelled = list(map(self._spelling.spell, alphabet))
        return self._through(self._frame().any_of(spelled, repeated=True))

    def _through(self, frame: Frame) -> Paths:
        if self._context is not None:
            frame.fixed(self._spelling.spell_all(self._context[1]), CONTEXT)
        framed = frame.compose(self._machine)
        if self._target is None:
            return framed.table, None
        if self._context is None:
            return self._target.for_machine(framed.table)
        return self._target.for_focus(framed)

    def _reading(self, table: ArcTable, matcher: pynini.Fst | None) -> scores.Score:
        matching = table if matcher is None else matching_paths(table, matcher)
        if self.score == "decision":
            return scores.Decision(table, matching, self._limit)
        if self.score == "cost":
            return scores.Cost(matching, self._limit, self._options.reject_cost)
        return (scores.Weight if self.score == "weight" else scores.Accept)(matching, self._limit)


def _copies_its_input(table: ArcTable) -> bool:
    return np.array_equal(table.ilabels, table.olabels)


def _over_bits(reading: scores.Score, players: int) -> LinearForm:
    return reading.restricted(star_acceptor([1, 2], reading.machine.arc_type())).forms(2)(players)


def _share(strings: LinearForm, players: int) -> float:
    """Return the share of all coalitions that a deterministic acceptor takes."""
    form = ChoiceForm.from_linear(strings, players)
    mass = form.initial
    for hidden, shown in form.moves:
        mass = (mass @ hidden + mass @ shown) / 2
    return float(mass @ form.final)
