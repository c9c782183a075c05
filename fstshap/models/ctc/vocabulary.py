"""What each column of a CTC model writes, and the ways in which columns can spell a transcript."""

import re
from collections.abc import Sequence

import numpy as np

from fstshap._types import Ints, Symbols
from fstshap.errors import OptionError, listing, option

# In order of preference: a vocabulary with both <blank> and <pad> means the first.
_BLANKS = ("<blank>", "<blk>", "<b>", "<pad>", "[pad]", "<eps>", "")
_SPACES = (" ", "<space>", "|", "<sp>", "<spc>", "[space]")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#\d+")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_SPACE = ord(" ")


class CtcVocabulary:
    """The columns of a CTC model, each as the UTF-8 text that it adds to a transcript.

    Args:
        names: Each column's name. A blank that comes last may be missing, as in NeMo.
        width: The number of columns.
        blank: The blank's column or name. None looks for a usual name.

    Attributes:
        names: One for each column.
        blank: The blank's column.
        marks: How words are told apart, for `fstshap info`; None if each column is a token.
    """

    def __init__(self, names: Sequence[str], width: int, blank: int | str | None) -> None:
        self.names = _one_for_each_column(list(names), width, blank)
        self.blank = _blank_column(self.names, blank)
        self.marks, self._texts = _texts(self.names, self.blank)
        self._columns: dict[bytes, list[int]] = {}
        for column, text in enumerate(self._texts):
            if text:
                self._columns.setdefault(text, []).append(column)
        self._longest = max(map(len, self._columns), default=0)

    def arcs(self, words: Symbols) -> tuple[Ints, int]:
        """Return an acceptor of every sequence of columns that spells these words.

        State k means that k bytes are written of the words, each followed by a space. Spaces may
        repeat and the last may be missing, so the last two states are final. It is deterministic.

        Returns:
            The (arcs, 3) target, source and column, sorted; and the number of states.
        """
        joined = " ".join(map(str, words)).encode(errors="surrogatepass")
        text = b"".join(word + b" " for word in joined.split(b" ") if word)
        find = self._columns.get
        arcs = []
        for source in range(len(text) + 1):
            is_after_space = not source or text[source - 1] == _SPACE
            for target in range(source, min(source + self._longest, len(text)) + 1):
                piece = text[source:target]
                columns = find(piece, [])
                if is_after_space:
                    columns = columns + find(b" " + piece, [])
                arcs += [(target, source, column) for column in columns]
        return np.array(sorted(arcs), np.int64).reshape(-1, 3), len(text) + 1

    def spells(self, word: object) -> bool:
        """Tell whether some columns spell a word."""
        arcs, states = self.arcs((word,))
        reached = {0}
        for target, source, _ in arcs.tolist():
            if source in reached:
                reached.add(target)
        return states > 1 and max(reached) >= states - 2

    def transcript(self, columns: Sequence[int]) -> str:
        """Return the text of some columns, with single spaces between its words."""
        text = b"".join(self._texts[column] for column in columns)
        return b" ".join(filter(None, text.split(b" "))).decode(errors="replace")


def is_special(name: str) -> bool:
    """Tell whether a name is a marker, such as `<unk>`, and no part of a word."""
    return bool(_SPECIAL.fullmatch(name)) and not _BYTE.fullmatch(name)


def is_space(name: str) -> bool:
    """Tell whether a name is a usual one for the symbol between words."""
    return name.lower() in (*_SPACES, "</w>")


def _one_for_each_column(names: list[str], width: int, blank: int | str | None) -> list[str]:
    # Kaldi's tables end with disambiguation symbols, and tokenizers with markers, that have none.
    while len(names) > width and is_special(names[-1]):
        names.pop()
    is_named = any(name.lower() in _BLANKS for name in names)
    if len(names) == width - 1 and (
        str(blank) in ("-1", str(width - 1)) or (blank is None and not is_named)
    ):
        return [*names, "<blank>"]
    if len(names) != width:
        raise OptionError(
            f"{option('symbols')} has {len(names):,} names, and the array has {width:,} columns. "
            "Give the model's whole vocabulary, with any added tokens, and an array of shape "
            f"(frames, symbols). If the blank is an unnamed last column, give "
            f"{option('blank', -1)}."
        )
    return names


def _blank_column(names: list[str], blank: int | str | None) -> int:
    if blank is None:
        lowered = [name.lower() for name in names]
        for usual in _BLANKS:
            if usual in lowered:
                return lowered.index(usual)
        raise OptionError(
            f"None of the symbols ({listing(names, 4)}) has a usual name for CTC's blank. Give its "
            f"column, counting from 0, or its name as {option('blank')}."
        )
    if re.fullmatch(r"-?[0-9]{1,9}", str(blank)) and -len(names) <= int(blank) < len(names):
        return int(blank) % len(names)
    if isinstance(blank, str) and blank in names:
        return names.index(blank)
    raise OptionError(
        f"{option('blank')} is {blank!r}; give a column from 0 to {len(names) - 1}, or a name."
    )


def _texts(names: list[str], blank: int) -> tuple[str | None, list[bytes]]:
    """Return how the names mark words, and what each writes once that mark is a space."""
    others = names[:blank] + names[blank + 1 :]
    space = next((name for name in _SPACES if name in map(str.lower, others)), None)
    marks: str | None
    starts = sum(name.startswith("▁") for name in others)
    continuations = sum(name.startswith("##") and bool(name.strip("#")) for name in others)
    if starts and starts >= continuations:  # either kind may have a stray piece of the other
        marks = "▁ starts a word (SentencePiece)"
        texts = [name.replace("▁", " ") for name in names]
    elif continuations:
        marks = "## continues a word (WordPiece)"
        texts = [name[2:] if name.startswith("##") and name[2:] else f" {name}" for name in names]
    elif any(name.endswith("@@") and name.strip("@") for name in others):
        marks = "@@ is followed by more of the word (subword-nmt)"
        texts = [name[:-2] if name.endswith("@@") else f"{name} " for name in names]
    elif any(name.endswith("</w>") for name in others):
        marks = "</w> ends a word"
        texts = [name.replace("</w>", " ") for name in names]
    elif any(name.startswith("Ġ") and len(name) > 1 for name in others):
        raise OptionError(
            "The vocabulary is of byte-level BPE, with Ġ for a space, which is not read. Give each "
            "piece as the text that it decodes to, with ▁ for a space."
        )
    elif space is not None or any(name.startswith(" ") for name in others):
        marks = f"{space or ' '!r} parts words"
        texts = [" " if name.lower() == space else name for name in names]
    else:
        marks = None
        texts = [f" {name} " for name in names]
    texts[blank] = ""
    return marks, list(map(_as_bytes, texts))


def _as_bytes(text: str) -> bytes:
    if match := _BYTE.fullmatch(text):  # SentencePiece's way to write a character that it lacks
        return bytes.fromhex(match[1])
    return re.sub(" +", " ", text).encode(errors="surrogatepass")
