"""A back-off n-gram as a model."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import AnyPath, Floats, Ints, Symbol, Symbols
from fstshap.automata.cost_form import cost_form
from fstshap.errors import InputError, listing, option
from fstshap.formats.ngram.compiled import Identity
from fstshap.formats.ngram.listed import END_WORD, LN_10, LOG10_ZERO
from fstshap.models.base import FormOfLength, InContext, Model
from fstshap.models.choices import CheckMemory, ChoiceForm, Choices, cost_over_choices
from fstshap.models.ngram.contents import Contents, save_contents
from fstshap.models.ngram.subwords import WORD_START, has_subwords
from fstshap.models.ngram.vocabulary import MARKERS, PRICED, STAND_INS, fate_of_unknown
from fstshap.tokens import Tokenizer, other_normal_forms

__all__ = ["MARKERS", "MappedFile", "NgramInContext", "NgramModel"]

# A little short of -99, which single precision does not hold exactly as a cost.
_IMPOSSIBLE_COST = -LN_10 * LOG10_ZERO - 1e-3
# Up to this many states, following each by itself is quicker than NumPy's calls.
_FEW_STATES = 12


class MappedFile(NamedTuple):
    """The compiled file that a model was read from, and a function that reads it so again."""

    identity: Identity
    reopen: Callable[[], "NgramModel"]


class NgramModel(Model):
    """A sentence's cost, -ln p, with `</s>` paid for.

    Args:
        contents: The n-grams, and how words are read.
        tokenizer: Splits text.
        max_states: Bounds the machines that are written out from this model.

    Attributes:
        words: The vocabulary, with `<s>` and `</s>`; a word's number is its place here.
        order: The length of the longest n-grams.
        unknown: The model's own word for all others, or None.
        stand_in: What is read for a word that the model lacks: `unknown`, or one of `STAND_INS`.
        fate_of_unknown: That in words, such as "skipped".
        mapped: If set, a pickle names this file in place of the n-grams.
    """

    family = "ngram"
    score = "cost"
    mapped: MappedFile | None = None

    def __init__(self, contents: Contents, tokenizer: Tokenizer, max_states: int) -> None:
        self._contents = contents
        self.tokenizer = tokenizer
        self.max_states = max_states
        self.words = contents.words
        self.trie = contents.trie
        self.order = self.trie.order
        self.notes = contents.notes
        self.unknown = contents.unknown
        self.skips_unknown = contents.skip_unknown
        has_stand_in = self.skips_unknown or self.words[-1] == PRICED
        self.stand_in = self.words[-1] if has_stand_in else self.unknown
        self.fate_of_unknown = fate_of_unknown(self.stand_in, self.trie.unigram_costs[-1])
        self._code_of = dict(zip(map(str, self.words), itertools.count()))
        self._code_of |= {name: self._code_of[str(w)] for name, w in contents.aliases.items()}

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if self.mapped is None or not self.mapped.identity.is_current:
            return super().__reduce_ex__(protocol)
        return self.mapped.reopen, (), {"mapped": self.mapped}

    def save(self, path: AnyPath) -> None:
        """Write the compiled form, which `load_model` maps into memory at once."""
        save_contents(dataclasses.replace(self._contents, notes=self.notes), path)

    def __repr__(self) -> str:
        counts = self._counts()
        size = f"{counts[0] - 2:,} words, {sum(counts):,} n-grams"
        return f"<NgramModel: order {self.trie.order}, {size}>"

    @functools.cached_property
    def alphabet(self) -> Symbols:
        """The words that the model can produce: no marker, and none whose unigram is -99."""
        possible = itertools.compress(self.words, self.trie.unigram_costs < _IMPOSSIBLE_COST)
        return tuple(word for word in possible if word not in (*MARKERS, *STAND_INS))

    def knows(self, symbol: Symbol) -> bool:
        return str(symbol) in self._code_of and symbol not in MARKERS

    def word_for(self, symbol: Symbol) -> Symbol:
        """Return the word that the model reads for a symbol, or None if there is none."""
        if symbol in MARKERS:
            return None
        code = self._code_of.get(str(symbol))
        word = self.unknown if code is None else self.words[code]
        return self.stand_in if word == self.unknown else word

    def encode(self, words: Symbols) -> Ints:
        """Return the numbers of words that the model has."""
        return np.array([self._code_of[str(word)] for word in words], dtype=np.int64)

    def canonical(self, tokens: Symbols) -> Symbols:
        words = tuple(None if token is None else self.word_for(token) for token in tokens)
        for position, (token, word) in enumerate(zip(tokens, words, strict=True), 1):
            if word is None and token is not None:
                cause = (
                    "marks the edge of a sentence, which the model adds itself. Leave it out."
                    if token in MARKERS
                    else "is not in the model's vocabulary, and the model has no <unk>."
                    f"{self._advice(str(token))} Give such words a cost in nats, as in "
                    f"{option('unknown_cost', 15)}; or read them as the word that "
                    f"{option('unknown')} names; or make them free, with "
                    f"{option('skip_unknown', True)}."
                )
                raise InputError(f"{token!r} at position {position} (counting from 1) {cause}")
        return words

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        unknown = [token for token in dict.fromkeys(tokens) if not self.knows(token)]
        if not unknown:
            return ()
        fate = self.fate_of_unknown
        advice = next(filter(None, (self._advice(str(token)) for token in unknown)), "")
        return (f"Not in the model's vocabulary, and so {fate}: {listing(unknown)}.{advice}",)

    def predict(self, symbols: Symbols) -> Scaled:
        return Scaled(float(self.token_costs(symbols)[0].sum()))

    def token_costs(self, symbols: Symbols) -> tuple[Floats, Ints]:
        """Return each word's own -ln p, and the order of the n-gram that gave it.

        Both arrays end with an entry for the end of the sentence. A stand-in has the order 0.
        """
        costs, orders = self.trie.word_costs(self.encode(symbols).tolist())
        if self.stand_in in STAND_INS:
            orders[:-1] = [k * (w != self.stand_in) for k, w in zip(orders, symbols, strict=False)]
        return np.array(costs), np.array(orders)

    def restrict(self, alphabet: Symbols) -> FormOfLength:
        dfa = self.trie.machine.written_out(
            self.encode(self.canonical(alphabet)),
            self.max_states,
            "For this engine or background, the n-gram model",
            f"Use {option('engine', 'auto')} with a bigram background, or a background with "
            "fewer words",
        )
        form = cost_form(dfa, len(alphabet), None)
        return lambda _length: form

    def over_choices(self, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
        start = self.trie.machine.start
        return cost_over_choices(start, self._walk, END_WORD, choices, check_memory)

    def _walk(self, states: Ints, symbols: Symbols) -> tuple[Floats, Ints]:
        """Return what some words cost from each state, and the state that they lead to."""
        words = self.encode(symbols).tolist()
        if len(states) <= _FEW_STATES:
            walks = [self.trie.walk(state, words) for state in states.tolist()]
            paid = np.array([sum(costs, 0.0) for costs, _, _ in walks])
            return paid, np.array([state for _, _, state in walks])
        paid = np.zeros(len(states))
        for word in words:
            costs, states = self.trie.machine.step(states, np.full(len(states), word))
            paid += costs
        return paid, states

    def in_context(self, before: Symbols, after: Symbols) -> Model:
        return NgramInContext(self, before, after)

    def describe(self) -> dict[str, str]:
        counts = self._counts()
        return {
            "model": f"back-off {self.trie.order}-gram, from {self._contents.origin}",
            "words": f"{counts[0] - 2:,}",
            "n-grams": ", ".join(f"{n:,} of order {k}" for k, n in enumerate(counts, 1)),
            "unknown words": f"are {self.fate_of_unknown}",
        }

    @functools.cached_property
    def _has_subwords(self) -> bool:
        return has_subwords(self.words)

    def _counts(self) -> list[int]:
        """Return the n-grams of each order, less those that were added for a stand-in."""
        spans = list(itertools.pairwise(self.trie.bounds))
        keys = self.trie.machine.keys
        if self.words[-1] not in STAND_INS:
            return [last - first for first, last in spans]
        size = len(self.words)
        return [int((keys[first:last] % size != size - 1).sum()) for first, last in spans]

    def _advice(self, word: str) -> str:
        """Say how an unknown word might be a known one, if it might."""
        known = next(filter(self.knows, (word.lower(), word.upper(), word.capitalize())), None)
        if known:
            return f" Case matters: the model has {known!r}."
        for form, normal in other_normal_forms(word).items():
            if self._contents.normalize is None and all(map(self.knows, self.tokenizer(normal))):
                return (
                    f" The model has it in another normal form; give {option('normalize', form)}."
                )
        if self._has_subwords:
            return (
                f" The model's words are subwords, which mark a word's start with {WORD_START}; "
                "cut the text with the tokenizer that it was trained with."
            )
        if self.tokenizer.unspaced and len(word) > 1 and all(map(self.knows, word)):
            return " The model is one of characters: put spaces between all of them, or none."
        return ""


class NgramInContext(InContext):
    """The model of a focus. Its parts are public, since long deletions work on the n-grams."""

    def __init__(self, whole: NgramModel, before: Symbols, after: Symbols) -> None:
        super().__init__(whole, before, after)
        self.whole = whole
        self.before = before
        self.after = after
