"""All the tokens that a recogniser could have written, and how they join into words."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fstshap.formats.transcripts.fillers import is_spoken_word

_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_LONGEST_SUBWORD = 20


class Marks(NamedTuple):
    """How tokens show where words end. With no marks, each token is a word.

    Attributes:
        first: Stands before a word's first piece, as in SentencePiece.
        later: Stands before each later piece, as WordPiece's ## does.
        unfinished: Follows each piece but the last, as subword-nmt's @@ does.
        space: The token between the words of a vocabulary of characters.
    """

    first: str = ""
    later: str = ""
    unfinished: str = ""
    space: str = ""

    def text_of(self, token: str) -> str:
        """Return what a token adds to a text, with a space wherever it shows a word's edge."""
        if self.first and (byte := _BYTE.fullmatch(token)):
            return bytes.fromhex(byte[1]).decode(errors="surrogateescape")
        if not any(self) or (_is_tag(token) and token != self.space):
            return f" {token} "
        text = token.removeprefix(self.later)
        if self.unfinished:
            return (
                text.removesuffix(self.unfinished) if text.endswith(self.unfinished) else f"{text} "
            )
        if self.later:
            return f" {text}" if text == token else text
        return token.replace(self.first or self.space, " ")

    def can_spell(self, word: str, knows: Callable[[str], bool]) -> bool:
        """Tell whether a word is one known token, or is made of known pieces."""
        if not any(self):
            return knows(word)
        firsts = [self.first, ""] if self.first and knows(self.first) else [self.first]
        starts = [0]
        for end in range(1, len(word) + 1):
            after = self.unfinished if end < len(word) else ""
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
        self._lines = "\n".join(["", *names.values(), ""])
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

    def _find_marks(self) -> Marks:
        lines = self._lines
        if "\n\N{LOWER ONE EIGHTH BLOCK}" in lines:
            return Marks(first="\N{LOWER ONE EIGHTH BLOCK}")
        if re.search(r"@@\n(?<=\w@@\n)", lines):
            return Marks(unfinished="@@")
        if re.search(r"\n##\w", lines):
            return Marks(later="##")
        if re.search(r"\n\+[^\W\d]", lines) and re.search(r"\+\n(?<=\w\w\+\n)", lines):
            return Marks(later="+", unfinished="+")  # Morfessor's
        spaces = ("|", "<space>", " ") if self.is_of_characters else ()
        return Marks(space=next(filter(self.__contains__, spaces), ""))


def folded(word: str) -> str:
    """Return what is left of a word without its case, and without the choices of Unicode."""
    return unicodedata.normalize("NFKC", word).casefold().replace("\u2019", "'")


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
