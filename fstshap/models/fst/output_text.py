"""From a text back to the output labels that show as it."""

import itertools
import re
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.models.fst.labels import Spelling

NO_BREAK_SPACES = "\u00a0\u2007\u202f"
WHITE_SPACE = "".join(filter(str.isspace, map(chr, range(0x3001))))
# Where some labels start and stop in a text, and those labels.
_Piece: TypeAlias = tuple[int, int, tuple[int, ...]]


def text_acceptor(outputs: Spelling, text: str, *, any_spacing: bool = False) -> pynini.Fst:
    """Return the acceptor of every string of labels that `Spelling.text` shows as `text`.

    There can be several, since "ch" may be one symbol or two, and "[pl]" a generated symbol or
    four characters. The acceptor has standard arcs, no weights and no epsilons. It may be
    nondeterministic, or accept nothing.

    Args:
        outputs: The spelling of a machine's output side.
        text: What is shown.
        any_spacing: Whether each run of white space equals any other, and is ignored at the ends.
    """
    if not any_spacing:
        return _acceptor(outputs, text, list(_pieces(outputs, text)))
    text = " ".join(text.split())
    pieces = [*_pieces(outputs, text), *_other_spaces(outputs, text, WHITE_SPACE)]
    gaps = {0, len(text), *(space.end() for space in re.finditer(" ", text))}
    spaces = _spellings_of(outputs, WHITE_SPACE)
    pieces += [(gap, gap, labels) for gap in gaps for labels in spaces]
    return _acceptor(outputs, text, pieces)


def target_acceptor(outputs: Spelling, text: str, *, is_part: bool) -> pynini.Fst:
    """Return `text_acceptor` for a target, in which a space also matches a no-break space.

    With `is_part`, the text may also start or stop inside a symbol of letters, such as "ch".
    """
    pieces = [*_pieces(outputs, text), *_other_spaces(outputs, text, NO_BREAK_SPACES)]
    if is_part and text and outputs.tokenizer.unit == "characters":
        pieces += _overhanging_pieces(outputs, text)
    return _acceptor(outputs, text, pieces)


def _with_separator(outputs: Spelling, text: str) -> tuple[str, str]:
    """Words are shown with spaces between them; one more at the end makes all words alike."""
    separator = "" if outputs.tokenizer.unit == "characters" else " "
    return text + separator * bool(text), separator


def _pieces(outputs: Spelling, text: str) -> Iterator[_Piece]:
    """Yield every place in the text that one symbol can fill."""
    text, separator = _with_separator(outputs, text)
    labels_of = outputs.labels_shown_as
    lengths = {len(shown) for shown in labels_of}
    for start, character in enumerate(text):
        if outputs.kind in ("byte", "utf8") and (labels := outputs.spell(character)):
            yield start, start + 1, labels
        for length in lengths:
            stop = start + length + len(separator)
            if stop <= len(text) and text.startswith(separator, start + length):
                for label in labels_of.get(text[start : start + length], ()):
                    yield start, stop, (label,)


def _spellings_of(outputs: Spelling, spaces: str) -> list[tuple[int, ...]]:
    """Return the labels of those spaces that the machine writes as symbols."""
    if outputs.tokenizer.unit != "characters":
        return []
    spelled = filter(None, map(outputs.spell, filter(outputs.knows, spaces)))
    return [labels for labels in spelled if labels != (outputs.copy_label,)]


def _other_spaces(outputs: Spelling, text: str, spaces: str) -> Iterator[_Piece]:
    """Yield the pieces that put one of `spaces` in place of a plain space."""
    spellings = _spellings_of(outputs, spaces.replace(" ", ""))
    for space, labels in itertools.product(re.finditer(" ", text), spellings):
        yield space.start(), space.end(), labels


def _overhanging_pieces(outputs: Spelling, text: str) -> Iterator[_Piece]:
    """Yield the symbols of several letters that reach past an end of the text."""
    for name, labels in outputs.labels_shown_as.items():
        if len(name) < 2 or not name.isalpha():
            continue
        for offset in range(1 - len(name), len(text)):
            start = max(offset, 0)
            stop = min(offset + len(name), len(text))
            if stop - start < len(name) and name.startswith(text[start:stop], start - offset):
                yield from ((start, stop, (label,)) for label in labels)


def _acceptor(outputs: Spelling, text: str, pieces: list[_Piece]) -> pynini.Fst:
    """State k stands before character k. A piece of several labels adds states of its own."""
    end = len(_with_separator(outputs, text)[0])
    n_states = end + 1
    arcs = []
    for start, stop, labels in pieces:
        path = [start, *range(n_states, n_states + len(labels) - 1), stop]
        n_states += len(labels) - 1
        arcs += [(path[k], label, label, 0.0, path[k + 1]) for k, label in enumerate(labels)]
    finals = np.where(np.arange(n_states) == end, 0.0, np.inf)
    return ArcTable.from_arcs(finals, arcs).unweighted().to_fst().connect()
