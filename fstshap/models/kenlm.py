"""A KenLM binary as a model. KenLM scores words but lists no n-grams, so nothing can be drawn."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import AnyPath, Floats, Ints, Symbol, Symbols
from fstshap.errors import InputError, OptionError, import_extra, listing, option
from fstshap.formats.base import Format
from fstshap.formats.kenlm import open_binary
from fstshap.formats.ngram.listed import END_WORD
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices, cost_over_choices
from fstshap.models.ngram.sentences import SentenceTokenizer
from fstshap.models.ngram.vocabulary import (
    MARKERS,
    SKIPPED,
    STAND_INS,
    UNKNOWN_OPTIONS,
    asked_stand_in,
    fate_of_unknown,
)

_UNKNOWN = "<unk>"
_LOG10_OF_MISSING_UNKNOWN = -100


class KenlmModel(Model):
    """A sentence's cost, -ln p, with `</s>` paid for, in KenLM's single precision.

    Args:
        binary: A `kenlm.Model`.
        options: Say what is read for a word that the model lacks.
    """

    family = "kenlm"
    score = "cost"
    alphabet = ()

    def __init__(self, binary: Any, options: ReadOptions) -> None:
        self._binary = binary
        self.order: int = binary.order
        self._new_state = import_extra("kenlm", "kenlm").State
        self._unknown = options.unknown or _UNKNOWN
        self._stand_in, self._stand_in_cost = asked_stand_in(options) or (self._unknown, 0.0)
        self.skips_unknown = self._stand_in == SKIPPED
        self.fate_of_unknown = fate_of_unknown(self._stand_in, self._stand_in_cost)
        self.tokenizer = SentenceTokenizer("words", normalize=options.normalize, knows=self.knows)
        if not self.knows(self._unknown):
            raise OptionError(
                f"{option('unknown')} is {self._unknown!r}, which is no word of the model. Name "
                "one of its unigrams."
            )

    def __repr__(self) -> str:
        return f"<KenlmModel: order {self._binary.order}>"

    def __getstate__(self) -> dict[str, Any]:
        # KenLM's own pickle would read the whole file in each worker.
        return vars(self) | {"_binary": self._binary.path}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _binary=open_binary(state["_binary"]))

    def knows(self, symbol: Symbol) -> bool:
        word = str(symbol)
        # KenLM would stop reading at a NUL, and has no bytes for a surrogate.
        if word in MARKERS or "\0" in word or word.encode(errors="replace").decode() != word:
            return False
        return word == _UNKNOWN or word in self._binary

    def canonical(self, tokens: Symbols) -> Symbols:
        for position, token in enumerate(tokens, 1):
            if token in MARKERS:
                raise InputError(
                    f"{token!r} at position {position} (counting from 1) marks the edge of a "
                    "sentence, which the model adds itself. Leave it out."
                )
        return tuple(None if token is None else self._word_for(str(token)) for token in tokens)

    def _word_for(self, word: str) -> str:
        return word if word != self._unknown and self.knows(word) else self._stand_in

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        unknown = [str(token) for token in dict.fromkeys(tokens) if not self.knows(token)]
        if not unknown:
            return ()
        fate = self.fate_of_unknown
        recased = (case(word) for word in unknown for case in (str.lower, str.upper))
        known = next(filter(self.knows, recased), None)
        advice = f" Case matters: the model has {known!r}." if known else ""
        if self._stand_in == _UNKNOWN and self._lacks_unknown():
            advice += (
                " The model was built without <unk>, so KenLM charges 230 for each. For another "
                f"cost, give {option('unknown_cost')}."
            )
        return (f"Not in the model's vocabulary, and so {fate}: {listing(unknown)}.{advice}",)

    def _lacks_unknown(self) -> bool:
        return bool(self._binary.score(_UNKNOWN, bos=False, eos=False) == _LOG10_OF_MISSING_UNKNOWN)

    def predict(self, symbols: Symbols) -> Scaled:
        return Scaled(float(self.token_costs(symbols)[0].sum()))

    def token_costs(self, symbols: Symbols) -> tuple[Floats, Ints]:
        state = self._start()
        costs = []
        orders = []
        for word in (*symbols, END_WORD):
            cost, order, state = self._step(state, word)
            costs.append(cost)
            orders.append(order)
        return np.array(costs), np.array(orders)

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        # KenLM's states are hashable histories. They are numbered as they are met.
        states = [self._start()]
        number_of: dict[Hashable, int] = {states[0]: 0}

        def walk(numbers: Ints, words: Symbols) -> tuple[Floats, Ints]:
            paid = np.zeros(len(numbers))
            reached = np.zeros(len(numbers), np.int64)
            for place, number in enumerate(numbers.tolist()):
                state = states[number]
                for word in words:
                    cost, _, state = self._step(state, word)
                    paid[place] += cost
                reached[place] = number_of.setdefault(state, len(states))
                if reached[place] == len(states):
                    states.append(state)
            return paid, reached

        return cost_over_choices(0, walk, END_WORD, choices, check_memory)

    def describe(self) -> dict[str, str]:
        return {
            "model": f"back-off {self._binary.order}-gram, from a KenLM binary",
            "unknown words": f"are {self.fate_of_unknown}",
            "games": "deletion, versus and a baseline; for a background, give the ARPA file",
        }

    def _start(self) -> Any:
        state = self._new_state()
        self._binary.BeginSentenceWrite(state)
        return state

    def _step(self, state: Any, word: Symbol) -> tuple[float, int, Any]:
        """Return a word's cost, the order of the n-gram that gave it, and the next state."""
        after = self._new_state()
        if word in STAND_INS:
            self._binary.NullContextWrite(after)
            return self._stand_in_cost, 0, after
        found = self._binary.BaseFullScore(state, word, after)
        return -math.log(10) * found.log_prob, found.ngram_length, after


def read_kenlm_model(path: AnyPath, found: Format, options: ReadOptions) -> Model:
    """Open a binary."""
    return binary_to_model(found.read(path, options), options)


def binary_to_model(binary: Any, options: ReadOptions) -> Model:
    """Take a `kenlm.Model`, which is shared and not copied."""
    options.allow_only("a KenLM binary", "score", *UNKNOWN_OPTIONS)
    return KenlmModel(binary, options).scored(options.score)
