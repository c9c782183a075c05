"""Putting a reference in the recogniser's own terms, as scoring scripts do before they count.

A word that the recogniser can write stays as it was typed. Any other loses the capitals and the
punctuation that the recogniser cannot write.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable

from fstshap.diagnosis.lattice.words import WordLattice
from fstshap.formats.transcripts.reference import Reference, Words
from fstshap.models.lattice.units import CHARACTER, UNIT
from fstshap.models.lattice.vocabulary import folded

# Unicode calls these punctuation, but they are spoken, or they belong to tags such as <unk>.
_NO_PUNCTUATION = "%&#@_[]{}"
_APOSTROPHES = "'\u2019"
_INVISIBLE = re.compile("[\u00ad\u200b\u2060\ufeff]")


class Respeller:
    """Respells the reference of one lattice.

    Args:
        lattice: The lattice.
        lm_knows: Tells the language model's words, which stand in for an unknown vocabulary.

    Attributes:
        steps: Which of "subwords", "case" and "punctuation" have mattered so far.
    """

    def __init__(self, lattice: WordLattice, lm_knows: Callable[[str], bool] | None) -> None:
        self._lattice = lattice
        self._tokens = lattice.known_tokens
        self._lm_knows = None if lattice.vocabulary else lm_knows
        self.steps = {"subwords"} if any(lattice.marks) else set()

    def respell(self, reference: Reference) -> Reference:
        """Return a reference, which has no fillers, in the lattice's units and spelling."""
        marks = self._lattice.marks
        if all(word in self._lattice for slot in reference.slots for ws in slot for word in ws):
            return reference
        if any(marks) and not reference.has_alternatives:
            pieces = [marks.text_of(word) for word in reference.first]
            if tuple(map(str.strip, pieces)) != reference.first:  # it is in subwords too
                text = "".join(pieces).encode(errors="surrogateescape").decode(errors="replace")
                reference = Reference.parse(text.split())
        spell = functools.cache(self._spell)

        def respelled(words: Words) -> Words:
            units = UNIT.findall(_INVISIBLE.sub("", " ".join(words)))
            return tuple(itertools.chain.from_iterable(map(spell, units)))

        slots = tuple(tuple(map(respelled, slot)) for slot in reference.slots)
        return Reference(slots).without_fillers()

    def _spell(self, word: str) -> Words:
        """Take off as little punctuation as leaves a known word, or else all of it."""
        n_before, n_after = (_count_marks(text) for text in (word, word[::-1]))
        if n_before == len(word):
            return self._kept(word)
        trims = itertools.product(
            {0, max(n_before - 1, 0), n_before}, {0, max(n_after - 1, 0), n_after}
        )
        for before, after in sorted(trims, key=sum):
            core = word[before : len(word) - after]
            if (known := self._known(core)) is not None:
                break
        middle = self._unknown(core) if known is None else (known,)
        return (*self._kept(word[:before]), *middle, *self._kept(word[len(word) - after :]))

    def _known(self, word: str) -> str | None:
        """Return the recogniser's spelling of a word, if it has one."""
        if CHARACTER.match(word) or self._is_written(word):
            return word
        plain = unicodedata.normalize("NFKC", word).replace("\u2019", "'")
        others = (self._own_words.get(folded(word)), plain, plain.lower(), plain.upper())
        known = next((other for other in others if other and self._is_written(other)), None)
        if known is None and not any(self._lattice.marks):
            known = self._tokens.spelling_of(word)
        if known is not None and list(map(str.isupper, known)) != list(map(str.isupper, word)):
            self.steps.add("case")
        return known

    def _unknown(self, word: str) -> Words:
        """Spell a word that the recogniser lacks as it stands, and that has no outer marks."""
        vocabulary = self._lattice.vocabulary
        if word[0] in "<[{":
            return (word,)
        if vocabulary is not None and vocabulary.is_of_characters and not any(vocabulary.marks):
            letters = [self._known(letter) for letter in word]
            if all(letters):
                return tuple(filter(None, letters))
        # An apostrophe is part of a word, unless the recogniser writes none. So is that of 3.5.
        kept = _APOSTROPHES if vocabulary is None or vocabulary.has_character("'") else ""
        is_gap = [
            _is_mark(letter) and letter not in kept and not (word[k - 1] + word[k + 1]).isdigit()
            for k, letter in enumerate(word)
        ]
        if not any(is_gap):
            return (self._tokens.in_own_case(word.replace("\u2019", "'")),)
        self.steps.add("punctuation")
        text = "".join(
            ("" if letter in _APOSTROPHES else " ") if gap else letter
            for letter, gap in zip(word, is_gap, strict=True)
        )
        if (joined := self._known(text.replace(" ", ""))) is not None:
            return (joined,)
        return tuple(itertools.chain.from_iterable(map(self._spell, text.split())))

    def _kept(self, marks: str) -> Words:
        """Return those of some marks that the recogniser writes as words."""
        if marks and self._is_written(marks):
            return (marks,)
        kept = tuple(filter(self._is_written, marks))
        if len(kept) < len(marks):
            self.steps.add("punctuation")
        return kept

    def _is_written(self, word: str) -> bool:
        if word in self._lattice or self._lattice.marks.can_spell(word, self._tokens.__contains__):
            return True
        return self._lm_knows is not None and self._lm_knows(word)

    @functools.cached_property
    def _own_words(self) -> dict[str, str]:
        """The lattice's words by their folded forms. Those of the best path are preferred."""
        return {folded(word): word for word in (*self._lattice.words, *self._lattice.output)}


def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "P" and character not in _NO_PUNCTUATION


def _count_marks(text: str) -> int:
    return sum(1 for _ in itertools.takewhile(_is_mark, text))
