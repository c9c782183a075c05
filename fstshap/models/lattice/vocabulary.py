"""All the words that a recogniser could have written."""

from collections.abc import Mapping

from fstshap.formats.transcripts.fillers import is_spoken_word


class Vocabulary:
    """The words of a word list. They are held as one string, which is quick to send to a worker.

    A look-up scans that string, so ask only about the few words that a lattice lacks.

    Attributes:
        is_of_characters: Whether every word is one character, apart from names such as `<unk>`.
    """

    def __init__(self, names: Mapping[int, str]) -> None:
        self._lines = "\n".join(["", *names.values(), ""])
        self.is_of_characters = not any(map(_is_long_word, names.values()))

    def __contains__(self, word: str) -> bool:
        return f"\n{word}\n" in self._lines


def _is_long_word(name: str) -> bool:
    return len(name) > 1 and name[0] + name[-1] not in ("<>", "[]") and is_spoken_word(name)
