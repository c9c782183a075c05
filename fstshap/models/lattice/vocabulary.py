"""All the tokens that a recogniser could have written, and how they join into words."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fstshap.formats.transcripts.fillers import is_spoken_word
from fstshap.models.lattice.units import CHARACTER
from fstshap.models.recognisers import SPACES

_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_LONGEST_SUBWORD = 20
# With the least share of the tokens that has each. The last two can also begin a word.
_FIRST_MARKS = (("\N{LOWER ONE EIGHTH BLOCK}", 0.05), ("Ġ", 0.2), ("_", 0.3))
APOSTROPHES = "'\u2019\u2018\u02bc`\u00b4"
_PLAIN_APOSTROPHES = str.maketrans(dict.fromkeys(APOSTROPHES, "'"))
# Byte-level BPE writes each byte as a visible letter, and so a space as Ġ.
_INVISIBLE_BYTES = [*range(33), *range(127, 161), 173]
_LETTER_OF_BYTE = {byte: 256 + k for k, byte in enumerate(_INVISIBLE_BYTES)}
_BYTE_OF_LETTER = {letter: byte for byte, letter in _LETTER_OF_BYTE.items()}


class Marks(NamedTuple):
    """How tokens show where words end. With no marks, each token is a word.

    Attributes:
        first: Stands before a word's first piece, as in SentencePiece.
        later: Stands before each later piece, as WordPiece's ## does.
        unfinished: Follows each piece but the last, as subword-nmt's @@ does.
        last: Follows a word's last piece, as `</w>` does.
        space: The token between words.
    """

    first: str = ""
    later: str = ""
    unfinished: str = ""
    last: str = ""
    space: str = ""

    def text_of(self, token: str) -> str:
        """Return what a token adds to a text, with a space wherever it shows a word's edge."""
        if self.first and (byte := _BYTE.fullmatch(token)):
            return bytes.fromhex(byte[1]).decode(errors="surrogateescape")
        if not any(self) or (_is_tag(token) and token != self.space):
            return f" {token} "
        if self.first == "Ġ":
            data = token.translate(_BYTE_OF_LETTER).encode("latin-1", "replace")
            return data.decode(errors="surrogateescape")
        text = token.removeprefix(self.later)
        if self.unfinished:
            return (
                text.removesuffix(self.unfinished) if text.endswith(self.unfinished) else f"{text} "
            )
        if self.later:
            return f" {text}" if text == token else text
        return token.replace(self.first or self.last or self.space, " ")

    def can_spell(self, word: str, knows: Callable[[str], bool]) -> bool:
        """Tell whether a word is one known token, or is made of known pieces."""
        if not any(self):
            return knows(word)
        if self.first == "Ġ":
            word = word.encode(errors="replace").decode("latin-1").translate(_LETTER_OF_BYTE)
        firsts = [self.first, ""] if self.first and knows(self.first) else [self.first]
        starts = [0]
        for end in range(1, len(word) + 1):
            after = self.unfinished if end < len(word) else self.last
            pieces = (
                before + word[start:end] + after
                for start in starts[-_LONGEST_SUBWORD:]
                for before in ([self.later] if start else firsts)
            )
            if any(map(knows, pieces)):
                starts.append(end)
        return starts[-1] == len(word)


class Vocabulary:
    """The tokens of a word list. They are held as one string, which is quick to send to a worker.

    A look-up scans that string, so ask only about the few words that a lattice lacks.

    Attributes:
        is_of_characters: Whether every token is one character, apart from names such as `<unk>`.
        marks: Those that its subwords have.
    """

    def __init__(self, names: Mapping[int, str]) -> None:
        self._lines = "\n".join(["", *(name for label, name in names.items() if label), ""])
        self.is_of_characters = not any(map(_is_long_word, names.values()))
        self.marks = self._find_marks()

    def __contains__(self, word: str) -> bool:
        return f"\n{word}\n" in self._lines

    def has_character(self, character: str) -> bool:
        """Tell whether any token holds a character."""
        return character in self._lines

    def spelling_of(self, word: str) -> str | None:
        """Return a token that differs from a word only in case, or in how it is encoded."""
        return _spellings(self._lines)[0].get(folded(word))

    def in_own_case(self, word: str) -> str:
        """Return a word in lower case or in capitals, if all the tokens are."""
        return _spellings(self._lines)[1](word)

    def _is_common(self, count: int, share: float) -> bool:
        """Tell whether so many tokens are this share of those with several spaced letters."""
        tokens = self._lines.split("\n") if count else ()
        n_long = sum(not CHARACTER.match(token) and _is_long_word(token) for token in tokens)
        return count > 0 and count >= share * n_long

    def _find_marks(self) -> Marks:
        """A word list may hold a stray mark, so one that would join all the rest must be common."""
        lines = self._lines
        for first, share in _FIRST_MARKS[: 1 if self.is_of_characters else None]:
            if self._is_common(lines.count(f"\n{first}"), share):
                return Marks(first=first)
        if "</w>\n" in lines:
            return Marks(last="</w>")
        if re.search(r"@@\n(?<=\w@@\n)", lines):
            return Marks(unfinished="@@")
        if re.search(r"\n##\w", lines):
            return Marks(later="##")
        # Morfessor marks either side of a joint, or both.
        sides = [len(re.findall(x, lines)) for x in (r"\n\+[^\W\d]", r"\+\n(?<=\w\w\+\n)")]
        if all(sides) or (max(sides) > 1 and self._is_common(max(sides), 0.05)):
            return Marks(later="+" * bool(sides[0]), unfinished="+" * bool(sides[1]))
        spaces = (*SPACES, *map(str.upper, SPACES), "_") if self.is_of_characters else ()
        return Marks(space=next(filter(self.__contains__, (*spaces, "<w>")), ""))


def plain(word: str) -> str:
    """Return a word without the choices of Unicode."""
    return unicodedata.normalize("NFKC", word.translate(_PLAIN_APOSTROPHES))


def folded(word: str) -> str:
    """Return what is left of a plain word without its case, in Turkish too."""
    return plain(word).casefold().replace("i\u0307", "i").replace("\u0131", "i")


@functools.lru_cache(maxsize=2)
def _spellings(lines: str) -> tuple[dict[str, str], Callable[[str], str]]:
    """Return the tokens by their folded forms, and the function that gives a word their case."""
    words = [word for word in lines.split("\n") if not _is_tag(word)]
    upper_first = sorted(words, key=str.islower)
    has_lower = any(map(str.islower, words))
    has_capitals = any(is_spoken_word(word) for word in words if word != word.lower())
    recase = (str if has_lower else str.upper) if has_capitals else str.lower
    return {folded(word): word for word in upper_first}, recase


def _is_tag(name: str) -> bool:
    return name[:1] + name[-1:] in ("<>", "[]")


def _is_long_word(name: str) -> bool:
    return len(name) > 1 and not _is_tag(name) and is_spoken_word(name)
