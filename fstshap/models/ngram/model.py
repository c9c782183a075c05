"""A back-off n-gram as a model."""

import functools
import itertools

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Floats, Ints, Symbol, Symbols
from fstshap.automata.cost_form import cost_form
from fstshap.errors import InputError, listing, option
from fstshap.formats.ngram.arpa import END_WORD, LN_10, LOG10_ZERO, START_WORD
from fstshap.models.base import FormOfLength, Model
from fstshap.models.ngram.trie import Trie
from fstshap.tokens import Tokenizer

MARKERS = (START_WORD, END_WORD)
# A little short of -99, which single precision does not hold exactly as a cost.
_IMPOSSIBLE_COST = -LN_10 * LOG10_ZERO - 1e-3


class NgramModel(Model):
    """A sentence's cost, -ln p, with `</s>` paid for.

    Args:
        words: The vocabulary, with `<s>` and `</s>`; a word's number is its place here.
        trie: The n-grams.
        tokenizer: Splits text.
        max_states: Bounds the machines that are written out from this model.
        origin: What the model was read from, for `fstshap info`.

    Attributes:
        unknown: The word that stands for all others, or None.
    """

    family, score = "ngram", "cost"

    def __init__(
        self, words: Symbols, trie: Trie, tokenizer: Tokenizer, max_states: int, origin: str
    ) -> None:
        self.words, self.trie, self.tokenizer = words, trie, tokenizer
        self.max_states, self._origin = max_states, origin
        self._code_of = {str(word): code for code, word in enumerate(words)}
        spellings = sorted(name for name in self._code_of if name.lower() == "<unk>")
        self.unknown = spellings[-1] if spellings else None

    def __repr__(self) -> str:
        size = f"{len(self.words) - 2:,} words, {self.trie.bounds[-1]:,} n-grams"
        return f"<NgramModel: order {self.trie.order}, {size}>"

    @functools.cached_property
    def alphabet(self) -> Symbols:
        """The words that the model can produce: no marker, and none whose unigram is -99."""
        possible = itertools.compress(self.words, self.trie.unigram_costs < _IMPOSSIBLE_COST)
        return tuple(word for word in possible if word not in MARKERS)

    def knows(self, symbol: Symbol) -> bool:
        return str(symbol) in self._code_of and symbol not in MARKERS

    def reading(self, symbol: Symbol) -> Symbol:
        """Return the word that the model reads for a symbol, or None if there is none."""
        if symbol in MARKERS:
            return None
        code = self._code_of.get(str(symbol))
        return self.unknown if code is None else self.words[code]

    def encode(self, words: Symbols) -> Ints:
        """Return the numbers of words that the model has."""
        return np.array([self._code_of[str(word)] for word in words], dtype=np.int64)

    def canonical(self, tokens: Symbols) -> Symbols:
        words = tuple(None if token is None else self.reading(token) for token in tokens)
        for position, (token, word) in enumerate(zip(tokens, words, strict=True), 1):
            if word is None and token is not None:
                cause = (
                    "marks the edge of a sentence, which the model adds itself. Leave it out."
                    if token in MARKERS
                    else "is not in the model's vocabulary, and the model has no <unk>. "
                    + self._spelling_advice(str(token))
                )
                raise InputError(f"{token!r} at position {position} (counting from 1) {cause}")
        return words

    def notes_on(self, tokens: Symbols) -> tuple[str, ...]:
        unknown = [token for token in dict.fromkeys(tokens) if not self.knows(token)]
        if not unknown:
            return ()
        note = (
            f"Not in the model's vocabulary, and so scored as {self.unknown}: {listing(unknown)}."
        )
        known = next(filter(None, (self._other_case(str(token)) for token in unknown)), None)
        return (f"{note} Case matters: the model has {known!r}." if known else note,)

    def predict(self, symbols: Symbols) -> Scaled:
        return Scaled(float(self.token_costs(symbols)[0].sum()))

    def token_costs(self, symbols: Symbols) -> tuple[Floats, Ints]:
        """Return each word's own -ln p, and the order of the n-gram that gave it.

        Both arrays end with an entry for the end of the sentence.
        """
        costs, orders = self.trie.word_costs(self.encode(symbols).tolist())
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

    def describe(self) -> dict[str, str]:
        counts = np.diff(self.trie.bounds).tolist()
        return {
            "model": f"back-off {self.trie.order}-gram, from {self._origin}",
            "words": f"{len(self.words) - 2:,}",
            "n-grams": ", ".join(f"{n:,} of order {k}" for k, n in enumerate(counts, 1)),
            "unknown words": f"are read as {self.unknown}" if self.unknown else "are refused",
        }

    def _other_case(self, word: str) -> str | None:
        return next(filter(self.knows, (word.lower(), word.upper(), word.capitalize())), None)

    def _spelling_advice(self, word: str) -> str:
        known = self._other_case(word)
        return f"Case matters: it has {known!r}." if known else "Replace the word or remove it."


class SentenceTokenizer(Tokenizer):
    """Also takes a sentence between `<s>` and `</s>`, as IRSTLM's texts have it."""

    def _split(self, text: str) -> Symbols:
        words = super()._split(text)
        return words[words[:1] == (START_WORD,) : len(words) - (words[-1:] == (END_WORD,))]
