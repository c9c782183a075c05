"""An OpenFst machine as a model."""

import functools
from collections.abc import Callable

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Ints, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.errors import OptionError, check_choice, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import FormOfLength, Model
from fstshap.models.fst import scores
from fstshap.models.fst.labels import input_spelling
from fstshap.models.fst.symbol_classes import expand_classes, symbol_classes
from fstshap.models.fst.target import keep_target_paths
from fstshap.options import DEFAULT_MAX_STATES, SCORES

# Up to this many symbols, finding their classes saves no time.
_FEW_SYMBOLS = 16
_TOKEN_DESCRIPTIONS = {
    "byte": "characters, read as UTF-8 bytes",
    "utf8": "characters, read as Unicode code points",
    "symbol": "symbols of a table, separated by spaces",
    "label": "label numbers, separated by spaces (there is no symbol table)",
}


class FstModel(Model):
    """An acceptor, or a transducer read on its input side, under one score."""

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
        self._spelling = input_spelling(table, options)
        self.tokenizer = self._spelling.tokenizer
        self.notes = tuple(self._spelling.doubts())
        matching = keep_target_paths(table, self._spelling, options)
        if matching is not table and matching.start < 0:
            self.notes += ("No path of the model gives the target, so every input is rejected.",)
        self._reading = self._choose_reading(matching, options)

    def __repr__(self) -> str:
        size = f"{self._table.n_states:,} states, {self._table.n_arcs:,} arcs"
        return f"<FstModel: {size}, score {self.score}>"

    @functools.cached_property
    def alphabet(self) -> Symbols:
        return self._spelling.alphabet(self._table)

    def predict(self, symbols: Symbols) -> Scaled:
        return self._reading.predict(self._spelling.spell_all(symbols))

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        reading, classes = self._over(alphabet)
        forms = reading.forms(int(classes.max()) + 1)
        # A form that serves every length must come back as one object.
        expand = functools.lru_cache(maxsize=1)(lambda form: expand_classes(form, classes))
        return lambda length: expand(forms(length))

    def scorer(self, alphabet: Symbols) -> Callable[[list[int]], Scaled]:
        reading, classes = self._over(alphabet)
        return lambda codes: reading.predict((classes[codes] + 1).tolist())

    def describe(self) -> dict[str, str]:
        table = self._table
        return {
            "model": "acceptor" if np.array_equal(table.ilabels, table.olabels) else "transducer",
            "arc type": table.arc_type,
            "states": f"{table.n_states:,}",
            "arcs": f"{table.n_arcs:,} ({np.count_nonzero(table.ilabels == 0):,} read epsilon)",
            "input labels": f"{len(self._spelling.used):,}",
            "tokens": _TOKEN_DESCRIPTIONS[self._spelling.kind],
        }

    def _over(self, alphabet: Symbols) -> tuple[scores.Score, Ints]:
        """Return the score over one symbol of each class, and each symbol's class."""
        arc_type = self._reading.machine.arc_type()
        speller = functools.partial(self._spelling.speller, arc_type=arc_type)
        classes: Ints = np.arange(len(alphabet))
        if len(alphabet) > _FEW_SYMBOLS:
            classes = symbol_classes(self._reading, speller(alphabet), len(alphabet))
        leaders = tuple(alphabet[place] for place in np.unique(classes, return_index=True)[1])
        return self._reading.restricted(speller(leaders)), classes

    def _choose_reading(self, matching: ArcTable, options: ReadOptions) -> scores.Score:
        limit = options.max_states or DEFAULT_MAX_STATES
        if self.score == "cost":
            return scores.Cost(matching, limit, options.reject_cost)
        if self.score != "decision":
            return (scores.Weight if self.score == "weight" else scores.Accept)(matching, limit)
        if matching is self._table:
            raise OptionError(
                f"{option('score', 'decision')} asks whether the best path's output matches; "
                f"say what it should match with {option('target')} or {option('target_contains')}."
            )
        return scores.Decision(self._table, matching, limit)
