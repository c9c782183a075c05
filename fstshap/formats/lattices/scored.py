"""What the readers of SLF and Kaldi lattices have in common."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from fstshap._types import AnyPath, Floats, Ints
from fstshap.errors import FormatError
from fstshap.formats.text import line_error

Lines = list[tuple[int, str]]

# The most links and nodes, taken together, that one lattice may have.
MAX_LINKS = 5_000_000


class Timing(NamedTuple):
    """Where a lattice's words lie in the audio.

    Attributes:
        durations: (links,) how long each link lasts.
        unit: That of `durations`. Kaldi counts frames, and does not store how long one is.
        extent: When the word of a link is spoken: during "its link"; during the "next link" of
            the path, as in PocketSphinx; or from its link "until the next word", as in a Kaldi
            lattice whose links have not been aligned with its words.
    """

    durations: Floats
    unit: Literal["seconds", "frames"]
    extent: Literal["its link", "next link", "until the next word"]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Lattice:
    """A word graph with its scores still apart. Scores are natural logs, and higher is better.

    Attributes:
        where: What messages call the lattice.
        start: The first node. Nodes are numbered from 0, without gaps.
        end: The last node.
        sources: (links,) like all the arrays after it.
        targets: Next nodes.
        labels: Words as numbers; 0 is no word.
        lines: The file's line for each link, if it has lines.
        names: Label to word for the labels that it uses, if the words are known.
        word_list: The same for all the recogniser's words, if the file holds that table.
        scores: The scores that the file has, under "acoustic", "lm" or its own names for others.
        scales: What multiplies each of `scores`, unless the user says otherwise.
        word_penalty: The file's own.
        posteriors: Link probabilities, where they must stand in for the scores.
        is_kaldi: Whether the scales are only the usual ones, and "lm" is a whole graph's score.
        unpenalized: The fillers that pay no word penalty.
        timing: The times of its links, if the file has them.
        notes: Guesses made in reading it.
    """

    where: str
    start: int
    end: int
    sources: Ints
    targets: Ints
    labels: Ints
    lines: Sequence[int] = ()
    names: Mapping[int, str] | None
    word_list: Mapping[int, str] | None = None
    scores: Mapping[str, Floats]
    scales: Mapping[str, float]
    word_penalty: float = 0.0
    posteriors: Floats | None = None
    is_kaldi: bool = False
    unpenalized: tuple[str, ...] = ()
    timing: Timing | None = None
    notes: tuple[str, ...] = ()


class StoredLattice(NamedTuple):
    """One entry of a file. It is parsed on demand, so a fault in it spoils no other."""

    key: str
    parse: Callable[[], Lattice]


def too_large(path: AnyPath, number: int) -> FormatError:
    """Return the refusal for a lattice in text that starts on this line and passes the limit."""
    return line_error(
        path, number, f"the lattice has over {MAX_LINKS:,} nodes and links; prune it first."
    )


def parse_score(path: AnyPath, number: int, text: str, impossible: float | None = None) -> float:
    """Return a finite number, or the infinity that means `impossible` in this format."""
    try:
        value = float(text) if "_" not in text else math.nan
    except ValueError:
        value = math.nan
    if math.isfinite(value) or value == impossible:
        return value
    raise line_error(path, number, f"{text[:40]!r} is not a finite number such as -12.5; fix it.")


def number_words(words: Sequence[str | None]) -> tuple[list[int], dict[int, str]]:
    """Return a label for each word, 0 for None, and the table that names them."""
    names = dict(enumerate(sorted({word for word in words if word is not None}), 1))
    label_of: dict[str | None, int] = {word: label for label, word in names.items()}
    return [label_of.get(word, 0) for word in words], names
