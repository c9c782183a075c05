"""Splitting text into a language model's words."""

import dataclasses

from fstshap._types import Symbols
from fstshap.formats.ngram.listed import END_WORD, START_WORD
from fstshap.models.fst.labels import Spelling
from fstshap.models.ngram.contents import Contents
from fstshap.models.ngram.subwords import is_renumbered
from fstshap.models.ngram.vocabulary import PRICED, STAND_INS
from fstshap.tokens import SPACE_NAMES, Tokenizer


@dataclasses.dataclass(frozen=True)
class SentenceTokenizer(Tokenizer):
    """Also takes a sentence between `<s>` and `</s>`, as IRSTLM's texts have it.

    Attributes:
        keeps_spaced: Whether text that already has spaces between its tokens stays as it is, under
            a model of characters. So it does in KenLM, where a longer token is an unknown word.
    """

    keeps_spaced: bool = False

    def _split(self, text: str) -> Symbols:
        if self.unspaced and self.keeps_spaced:
            spaced = dataclasses.replace(self, unspaced=False)
            if self._is_spaced(words := _unmarked(Tokenizer._split(spaced, text))):  # noqa: SLF001
                return words
        return _unmarked(super()._split(text))

    def _is_spaced(self, words: Symbols) -> bool:
        """Tell spaced tokens from ordinary text, whose words are mostly of several characters.

        Where the model has a word for the space, a plain space is most often meant as that.
        """
        if spaces := [word for word in SPACE_NAMES if word in self.names]:
            return any(space in words for space in spaces)
        singles = sum(word in self.names or len(str(word)) == 1 for word in words)
        return len(words) > 1 and 2 * singles >= len(words)


def sentence_tokenizer(contents: Contents) -> Tokenizer:
    """Return a model's tokenizer."""
    words = contents.words
    unknown = contents.unknown
    if contents.spelling == "label":
        return Spelling("label", [word for word in words if isinstance(word, int)]).tokenizer
    if contents.spelling != "symbol":
        return Tokenizer(normalize=contents.normalize, knows=frozenset(words).__contains__)
    # A model is one of characters whatever its unknown word is called.
    others = (word for word in (*words, *contents.aliases) if word not in (unknown, *STAND_INS))
    plain = Tokenizer.for_symbols(others, contents.normalize)
    if is_renumbered(words):  # its characters are no letters
        plain = dataclasses.replace(plain, unspaced=False)
    names = dict(plain.names) | ({str(unknown): unknown} if unknown else {})
    fields = {field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)}
    scores_unknown = unknown is not None or contents.skip_unknown or words[-1] == PRICED
    fields.update(names=names, keeps_spaced=scores_unknown)
    return SentenceTokenizer(**fields)


def _unmarked(words: Symbols) -> Symbols:
    return words[words[:1] == (START_WORD,) : len(words) - (words[-1:] == (END_WORD,))]
