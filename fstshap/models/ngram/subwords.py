"""Language models over subwords, and NeMo's way of writing those as single characters.

NeMo trains KenLM on text in which token k of its tokenizer is the character k + 100.
"""

import dataclasses
import unicodedata

from fstshap._types import Symbol, Symbols
from fstshap.errors import OptionError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.ngram.contents import Contents

# SentencePiece puts this before a word's first piece.
WORD_START = "\u2581"
_NEMO_OFFSET = 100
_FEWEST_CONTROLS = 8
_NOTE_START = "The words are single characters from 'd' up"


def has_subwords(words: Symbols) -> bool:
    """Tell whether a vocabulary is one of SentencePiece's pieces."""
    return 10 * sum(str(word).startswith(WORD_START) for word in words) > len(words)


def is_renumbered(words: Symbols) -> bool:
    """Tell whether the words are NeMo's: characters from 100 up, with controls among them."""
    n_controls = 0
    for word in words:
        if _token_number(word) is None and not _is_marker(word):
            return False
        n_controls += not _is_marker(word) and unicodedata.category(str(word)) == "Cc"
    return n_controls >= _FEWEST_CONTROLS


def with_piece_names(contents: Contents, options: ReadOptions, name: str) -> Contents:
    """Name NeMo's words by the pieces in `symbols`, or else let their numbers stand for them.

    Any other model is returned as it is.
    """
    if not is_renumbered(contents.words):
        return contents
    numbers = {word: k for word in contents.words if (k := _token_number(word)) is not None}
    # A compiled file keeps its notes.
    notes = tuple(note for note in contents.notes if not note.startswith(_NOTE_START))
    pieces = options.input_names
    if pieces is None:
        note = (
            f"{_NOTE_START}, as NeMo writes subword numbers plus 100. So type an input as token "
            f"numbers with spaces, or as pieces, with their table given as {option('symbols')}. "
            "Plain text is not cut into subwords."
        )
        aliases = {str(number): word for word, number in numbers.items()}
        return dataclasses.replace(contents, aliases=aliases, notes=(*notes, note))
    if missing := sorted(set(numbers.values()) - pieces.keys()):
        raise OptionError(
            f"{name} is one of NeMo's subword models, and {option('symbols')} lacks its tokens "
            f"{listing(missing, 4)}. Give the tokenizer's pieces, as lines of `piece number`."
        )
    # The tokenizer's own <unk> is another word than the language model's.
    taken = set(contents.words) - numbers.keys()
    named = {w: pieces[k] + f"({k})" * (pieces[k] in taken) for w, k in numbers.items()}
    return dataclasses.replace(
        contents,
        words=tuple(named.get(word, word) for word in contents.words),
        unknown=named.get(contents.unknown, contents.unknown),
        aliases={},
        notes=notes,
    )


def _token_number(word: Symbol) -> int | None:
    is_token = isinstance(word, str) and len(word) == 1 and ord(word) >= _NEMO_OFFSET
    return ord(str(word)) - _NEMO_OFFSET if is_token else None


def _is_marker(word: Symbol) -> bool:
    return isinstance(word, str) and len(word) > 2 and word[0] + word[-1] in ("<>", "[]")
