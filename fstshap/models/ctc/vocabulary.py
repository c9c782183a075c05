"""What each column of a CTC model writes, and the ways in which columns can spell a transcript."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from fstshap._types import Floats, Ints, Symbols
from fstshap.errors import OptionError, listing, option
from fstshap.formats.transcripts.fillers import DISAMBIGUATION, FILLER
from fstshap.models.recognisers import SPACES, TAG

# In order of preference: a vocabulary with both <blank> and <pad> means the first.
_BLANKS = ("<blank>", "<blk>", "<b>", "<pad>", "[pad]", "<eps>", "")
# Some recipes call the blank by one of these, but others write them.
_BLANK_SIGNS = ("_", "-", "*", "^", "%", "ε", "ϵ", "∅")
# A blank whose probability never reaches this is no blank.
_UNUSED = math.log(1e-3)
_SURE = math.log(0.9)
_WRITTEN = (*SPACES, "</w>", "<unk>", "[unk]")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#\d+")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_SPACE = ord(" ")
# Chinese characters, kana and their punctuation, beside which a space means nothing.
_UNSPACED = (
    "[\u2e80-\u2fdf\u3001-\u312f\u3400-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0003ffff]"
)
_IDLE_SPACE = re.compile(f"(?<={_UNSPACED}) (?=.)|(?<=.) (?={_UNSPACED})")
_GAP = re.compile(f"(?<={_UNSPACED})(?=.)|(?<=.)(?={_UNSPACED})")
# A word of a vocabulary without marks, in text that has no spaces beside Chinese characters.
UNSPACED_PIECE = re.compile(f"{_UNSPACED}|(?:(?!{_UNSPACED}).)+")


class CtcVocabulary:
    """The columns of a CTC model, each as the UTF-8 text that it adds to a transcript.

    Args:
        names: Each column's name. The blank's may be missing.
        frames: (frames, columns) log probabilities, which tell the blank and the tags.
        blank: The blank's column or name. None looks for a usual name.

    Attributes:
        names: One for each column.
        blank: The blank's column.
        marks: How words are told apart, for `fstshap info`; None if each column is a token.
        tag_frames: Those before the first word that hold a tag, as of the language.
    """

    def __init__(self, names: Sequence[str], frames: Floats, blank: int | str | None) -> None:
        wins = np.bincount(frames.argmax(axis=1), minlength=frames.shape[1])
        self.names = _one_for_each_column(list(names), wins, blank)
        if blank is None:
            blank = _usual_blank(self.names, wins, frames.max(axis=0))
        self.blank = _column(self.names, blank)
        self.tag_frames = _leading_tags(self.names, frames, self.blank)
        tags = (re.escape(self.names[k]) for k in frames[self.tag_frames].argmax(axis=1))
        self._tags = re.compile("|".join([TAG.pattern, *tags]))
        self.marks, self._texts = _texts(self.names, self.blank)
        self._columns: dict[bytes, list[int]] = {}
        for column, text in enumerate(self._texts):
            if text:
                self._columns.setdefault(text, []).append(column)
        self._longest = max(map(len, self._columns), default=0)

    def arcs(self, words: Symbols) -> tuple[Ints, int]:
        """Return an acceptor of every sequence of columns that spells these words.

        State k means that k bytes are written of the words, each followed by a space. Spaces may
        repeat and the last may be missing, so the last two states are final. Beside a Chinese
        character, a space may be written or not. It is deterministic.

        Returns:
            The (arcs, 3) target, source and column, sorted; and the number of states.
        """
        joined = " ".join(filter(None, self._tags.sub("", " ".join(map(str, words))).split(" ")))
        runs = _GAP.split(_IDLE_SPACE.sub("", joined)) if self.marks else [joined]
        encoded = [run.encode(errors="surrogatepass") for run in runs]
        gaps = set(itertools.accumulate(map(len, encoded[:-1])))
        text = b"".join(encoded) + b" " * bool(joined)
        arcs = []
        for source in range(len(text) + 1):
            may_start_word = not source or text[source - 1] == _SPACE or source in gaps
            for target in range(source, min(source + self._longest, len(text)) + 1):
                pieces = [text[source:target]]
                if may_start_word:
                    pieces.append(b" " + pieces[0])
                if target in gaps and target > source:
                    pieces += [piece + b" " for piece in pieces]
                arcs += [(target, source, k) for p in pieces for k in self._columns.get(p, ())]
        return np.array(sorted(arcs), np.int64).reshape(-1, 3), len(text) + 1

    def spells(self, word: object) -> bool:
        """Tell whether some columns spell a word."""
        arcs, states = self.arcs((word,))
        reached = {0}
        for target, source, _ in arcs.tolist():
            if source in reached:
                reached.add(target)
        return max(reached) >= states - 2 if states > 1 else bool(self._tags.match(str(word)))

    def transcript(self, columns: Sequence[int]) -> str:
        """Return the text of some columns, with single spaces between its words."""
        text = b"".join(self._texts[column] for column in columns)
        return b" ".join(filter(None, text.split(b" "))).decode(errors="replace")


def is_special(name: str) -> bool:
    """Tell whether a name is a marker, such as `<unk>`, and no part of a word."""
    return bool(_SPECIAL.fullmatch(name)) and not _BYTE.fullmatch(name)


def _leading_tags(names: list[str], frames: Floats, blank: int) -> list[int]:
    """Any marker but `<unk>`, a space or a noise is a tag, if it has a frame nearly to itself."""
    found = []
    for frame, column in enumerate(frames.argmax(axis=1).tolist()):
        name = names[column].lower()
        is_marker = is_special(name) and not (name in _WRITTEN or FILLER.fullmatch(name))
        if column == blank:
            continue
        if not (TAG.search(name) or (is_marker and frames[frame, column] > _SURE)):
            break
        found.append(frame)
    return found


def _one_for_each_column(names: list[str], wins: Ints, blank: int | str | None) -> list[str]:
    """Drop the names that have no column, and add the blank's if that is missing."""
    width = len(wins)
    # A decoding graph's table puts epsilon before the model's own columns.
    is_shifted = names[0] == "<eps>" and any(name.lower() in _BLANKS for name in names[1:])
    if is_shifted and sum(not DISAMBIGUATION.fullmatch(name) for name in names) > width:
        del names[0]
    # Kaldi's tables end with disambiguation symbols, and tokenizers with markers, that have none.
    while len(names) > width and is_special(names[-1]):
        names.pop()
    if len(names) == width:
        return names
    usual = [column for column, name in enumerate(names) if name.lower() in _BLANKS]
    if len(names) == width - 1 and blank is None and not usual:
        if wins[-1] < wins.max() or wins[-1] <= 2 * wins[0]:
            raise OptionError(
                f"{option('symbols')} has no name for the blank, and the frames do not show it to "
                f"be the last column, as NeMo's is. Give {option('blank', 0)} if it is the first, "
                f"as in PyTorch, or else {option('blank', -1)}."
            )
        blank = -1
    column = _number(blank, width)
    if len(names) != width - 1 or column is None or column in usual:
        raise OptionError(
            f"{option('symbols')} has {len(names):,} names, and the array has {width:,} columns. "
            "Give the model's whole vocabulary, with any added tokens, and an array of shape "
            f"(frames, symbols). If the blank has no name, give its column as {option('blank')}."
        )
    return [*names[:column], "<blank>", *names[column:]]


def _usual_blank(names: list[str], wins: Ints, peaks: Floats) -> int:
    """Return the column with a blank's name, unless another marker wins in its place."""
    lowered = [name.lower() for name in names]
    column = next((lowered.index(usual) for usual in _BLANKS if usual in lowered), None)
    if lowered[:3] == ["<s>", "<pad>", "</s>"] and wins[0] > wins[1]:  # fairseq's dictionary
        return 0
    if column is None:
        raise OptionError(
            f"None of the symbols ({listing(names, 4)}) has a usual name for CTC's blank. Give its "
            f"column, counting from 0, or its name as {option('blank')}."
        )
    has_blank_s_look = [
        name in _BLANK_SIGNS or (is_special(name) and name not in (*SPACES, "</w>"))
        for name in lowered
    ]
    rival = int((wins * has_blank_s_look).argmax())
    # A text may have few blanks, but not a blank that is all but impossible throughout.
    needed = 2 if peaks[column] < _UNUSED else wins.sum() // 2 + 1
    if has_blank_s_look[rival] and not wins[column] and wins[rival] >= needed:
        raise OptionError(
            f"{names[column]!r} has a blank's name, but the frames favour {names[rival]!r}. "
            f"Say which is meant: {option('blank', rival)} or {option('blank', column)}."
        )
    return column


def _column(names: list[str], blank: int | str) -> int:
    if (column := _number(blank, len(names))) is not None:
        return column
    if isinstance(blank, str) and blank in names:
        return names.index(blank)
    raise OptionError(
        f"{option('blank')} is {blank!r}; give a column from 0 to {len(names) - 1}, or a name."
    )


def _number(blank: int | str | None, width: int) -> int | None:
    """Return the column that a blank's number means, counting back from the end if negative."""
    is_number = re.fullmatch(r"-?[0-9]{1,9}", str(blank)) and -width <= int(str(blank)) < width
    return int(str(blank)) % width if is_number else None


def _texts(names: list[str], blank: int) -> tuple[str | None, list[bytes]]:
    """Return how the names mark words, and what each writes once that mark is a space."""
    others = names[:blank] + names[blank + 1 :]
    space = next((name for name in SPACES if name in map(str.lower, others)), None)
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
        texts = [" " if name.lower() in SPACES else name for name in names]
    else:
        marks = None
        texts = [f" {name} " for name in names]
    texts[blank] = ""
    if marks:
        texts = [_IDLE_SPACE.sub("", re.sub(" +", " ", text)) for text in texts]
    return marks, list(map(_as_bytes, texts))


def _as_bytes(text: str) -> bytes:
    if match := _BYTE.fullmatch(text):  # SentencePiece's way to write a character that it lacks
        return bytes.fromhex(match[1])
    return re.sub(" +", " ", text).encode(errors="surrogatepass")
