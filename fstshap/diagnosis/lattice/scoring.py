"""Putting a reference in the recogniser's own terms, as scoring scripts do before they count.

A word that the recogniser can write stays as it was typed. Any other loses the capitals and the
punctuation that the recogniser cannot write. Case counts only where the reference shows it.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator

from fstshap.diagnosis.lattice.words import WordLattice
from fstshap.formats.transcripts.reference import Reference, Slot, Words
from fstshap.models.lattice.units import CHARACTER, UNIT
from fstshap.models.lattice.vocabulary import APOSTROPHES, folded, plain
from fstshap.tokens import INVISIBLE

# Unicode calls these punctuation, but they are spoken, or they belong to tags such as <unk>.
_NO_PUNCTUATION = "%&#@_[]{}"
# And it calls these symbols, though no one says them.
_UNSPOKEN = "`\u00b4^|~\uff5e\u2669\u266a\u266b\u266c"
_TURN = re.compile(">{2,}")  # a new speaker, in captions
_OTHER_KANA = re.compile("[\uff66-\uff9f]+|.[\u3099\u309a]")
_SENTENCE_END = re.compile(r"[.?!\u2026]\W*$")
_INVISIBLE = re.compile(f"[{INVISIBLE}]")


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
        self._output = frozenset(lattice.output)
        self._lm_knows = None if lattice.vocabulary else lm_knows
        self.steps = {"subwords"} if any(lattice.marks) else set()

    def respell(self, reference: Reference) -> Reference:
        """Return a reference, which has no fillers, in the lattice's units and spelling."""
        marks = self._lattice.marks
        is_written = all(w in self._lattice for slot in reference.slots for ws in slot for w in ws)
        if any(marks) and not (is_written or reference.has_alternatives):
            pieces = [marks.text_of(word) for word in reference.first]
            pairs = zip(reference.first, pieces, strict=True)
            # It may be in subwords too. Byte-level pieces differ from their text in any case.
            if any(piece.strip() != word and word.startswith(marks.first) for word, piece in pairs):
                text = "".join(pieces).encode(errors="surrogateescape").decode(errors="replace")
                reference = Reference.parse(text.split())
        spell = functools.cache(self._spell)

        def respelled(words: Words) -> Words:
            text = _OTHER_KANA.sub(self._as_kana, _INVISIBLE.sub("", " ".join(words)))
            return tuple(itertools.chain.from_iterable(map(spell, UNIT.findall(text))))

        typed = " ".join(word for word in reference.first if word[:1] not in "<[")
        is_caseless = typed.islower() or (typed.isupper() and len(reference.first) > 1)
        slots: list[Slot] = []
        is_first = True
        for slot in reference.slots:
            spelled = slot if is_written else tuple(map(respelled, slot))
            slots += self._in_any_case(spelled, whole=is_caseless, initial=is_first)
            is_first = bool(_SENTENCE_END.search("".join(slot[0]))) or (is_first and not spelled[0])
        return Reference(tuple(slots)).without_fillers()

    def _in_any_case(self, slot: Slot, *, whole: bool, initial: bool) -> Iterator[Slot]:
        """Allow the lattice's own capitals: anywhere, or at the start of a sentence."""

        def forms(word: str, place: int) -> list[str]:
            own = self._cases.get(word.lower(), ()) if whole or (initial and not place) else ()
            own = [other for other in own if whole or other[1:] == word[1:]]
            if any(other != word and other in self._output for other in own):
                self.steps.add("case")
            return sorted(own, key=word.__ne__) or [word]

        choices = [[forms(word, place) for place, word in enumerate(words)] for words in slot]
        if len(slot) == 1:
            yield from (tuple((form,) for form in each) for each in choices[0])
        else:
            wordings = (itertools.islice(itertools.product(*each), 64) for each in choices)
            yield tuple(itertools.chain.from_iterable(wordings))

    def _as_kana(self, match: re.Match[str]) -> str:
        return match[0] if all(map(self._tokens.has_character, match[0])) else plain(match[0])

    def _spell(self, word: str) -> Words:
        """Take off as little punctuation as leaves a known word, or else all of it."""
        n_before, n_after = (_count_marks(text) for text in (word, word[::-1]))
        if n_before == len(word) or _TURN.fullmatch(word):
            return self._kept(word)
        trims = itertools.product(
            {0, max(n_before - 1, 0), n_before}, {0, max(n_after - 1, 0), n_after}
        )
        for before, after in sorted(trims, key=sum):
            core = word[before : len(word) - after]
            if (known := self._known(core)) is not None:
                break
        if known is None and len(core) == 1 and core.isalpha():
            known = self._known(f"{core}.")  # Kaldi's lexicons spell the letters of "U.S." so
        middle = self._unknown(core) if known is None else (known,)
        return (*self._kept(word[:before]), *middle, *self._kept(word[len(word) - after :]))

    def _known(self, word: str) -> str | None:
        """Return the recogniser's spelling of a word, if it has one."""
        if CHARACTER.match(word) or self._is_written(word):
            return word
        bare = plain(word)
        own = self._own_words.get(folded(word))
        others = (*self._cases.get(bare.lower(), ()), bare, bare.lower(), bare.upper(), own)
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
        kept = APOSTROPHES if vocabulary is None or vocabulary.has_character("'") else ""
        is_gap = [
            _is_mark(letter) and letter not in kept and not (word[k - 1] + word[k + 1]).isdigit()
            for k, letter in enumerate(word)
        ]
        if not any(is_gap):
            return self._clitics(word) or (self._as_new_word(word),)
        self.steps.add("punctuation")
        text = "".join(
            ("" if letter in APOSTROPHES else " ") if gap else letter
            for letter, gap in zip(word, is_gap, strict=True)
        )
        parts = tuple(itertools.chain.from_iterable(map(self._spell, text.split())))
        joined = self._known(text.replace(" ", ""))
        is_one = joined is not None and self._remoteness(joined) < max(map(self._remoteness, parts))
        return (joined,) if joined and is_one else parts

    def _as_new_word(self, word: str) -> str:
        """Spell a word as the lexicon would, so that all ways of typing it count as one."""
        word = self._tokens.in_own_case(word.replace("\u2019", "'"))
        has_letters = all(map(self._tokens.has_character, word))
        return word if has_letters else unicodedata.normalize("NFC", word)

    def _clitics(self, word: str) -> Words:
        """Split a word such as l'eau or it's at its apostrophe, if the lattice does."""
        before, mark, after = plain(word).lower().partition("'")
        for parts in ((before + mark, after), (before, mark + after)):
            if mark and all(part in self._cases for part in parts):
                return tuple(self._cases[part][0] for part in parts)
        return ()

    def _remoteness(self, word: str) -> int:
        """Rank a word: on the best path, in the lattice, known, or none of those."""
        return (
            (word not in self._output) + (word not in self._lattice) + (not self._is_written(word))
        )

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
    def _cases(self) -> dict[str, list[str]]:
        """The lattice's words by their lower case. Those of the best path come first."""
        cases: dict[str, list[str]] = {}
        for word in dict.fromkeys((*self._lattice.output, *self._lattice.words)):
            cases.setdefault(word.lower(), []).append(word)
        return cases

    @functools.cached_property
    def _own_words(self) -> dict[str, str]:
        """The lattice's words by their folded forms. Those of the best path are preferred."""
        return {folded(word): word for word in (*self._lattice.words, *self._lattice.output)}


def _is_mark(character: str) -> bool:
    is_punctuation = unicodedata.category(character)[0] == "P" and character not in _NO_PUNCTUATION
    return is_punctuation or character in _UNSPOKEN


def _count_marks(text: str) -> int:
    return sum(1 for _ in itertools.takewhile(_is_mark, text))
