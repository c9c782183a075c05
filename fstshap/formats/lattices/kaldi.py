"""Kaldi's text archives of lattices, in the Lattice and the CompactLattice form.

An archive repeats a key line, FST lines and a blank line. In the compact form an arc is
`from to word graph,acoustic,ids`, in the other `from to id word graph,acoustic`. Both numbers are
costs, and are left out where both are 0. Each transition id stands for one frame of audio.
"""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstshap._types import AnyPath, Floats, Ints
from fstshap.errors import FormatError, option
from fstshap.formats.files import display_name, key_of_file
from fstshap.formats.head import NUMBER, Head
from fstshap.formats.lattices.scored import (
    MAX_LINKS,
    Lattice,
    Lines,
    StoredLattice,
    Timing,
    number_words,
    parse_score,
)
from fstshap.formats.openfst.kaldi_archive import read_blocks, starts_text_archive
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import EPSILON_NAMES, parse_label
from fstshap.formats.text import line_error, split_fields

Names = Mapping[int, str] | None

# The scale of Kaldi's recipes. Chain recipes multiply their acoustics by 10 so that it fits too.
ACOUSTIC_SCALE = 0.1
# A state past all of Kaldi's. Each final weight becomes a link to it.
END = 2**31
_LINES_AHEAD = 20_000
_ARC_LINE = re.compile(r"\d+\s+(\d+\s+\S.*|\S+,\S+)")
_KALDI_LINE = re.compile(rf"\d+(\s+\d+\s+\S+(\s+\S+)?)?\s+({NUMBER}),({NUMBER})(,[\d_]*)?")
_BARE_COMPACT_LINE = re.compile(r"\d+(\s+\d+\s+\S+)?")
_TRANSITION_IDS = re.compile(r"[0-9_]*")
_NO_WEIGHTS = "A lattice has no weights, so its paths tie, and the first is taken as the best."


class _Link(NamedTuple):
    source: int
    target: int
    word: str | None
    graph: float
    acoustic: float
    frames: int


class Links(NamedTuple):
    """The arcs and final weights of one lattice, from either the text or the binary form.

    Attributes:
        sources: (links,) like the three arrays after it.
        targets: Next states. A final weight is a link to `END`.
        labels: Words as numbers; 0 is no word.
        frames: The number of transition ids.
        costs: (links, 2) graph and acoustic costs.
    """

    sources: Ints
    targets: Ints
    labels: Ints
    frames: Ints
    costs: Floats


def recognize(head: Head) -> bool:
    """Tell whether the arcs have two costs, or else follow a key and have three fields."""
    lines = head.lines
    weighted = list(filter(_KALDI_LINE.fullmatch, lines))
    if not weighted:
        return starts_text_archive(head, _BARE_COMPACT_LINE)
    if _ARC_LINE.fullmatch(lines[0]):
        # Without a key, one comma may be AT&T text's decimal comma. Kaldi leaves the key's line.
        is_compact = any(line.split()[-1].count(",") == 2 for line in weighted)
        has_numbers = all(field.isdigit() for line in weighted for field in line.split()[:-1])
        if not (is_compact or (has_numbers and head.data[:1].isspace())):
            return False
    return 2 * sum(line[0].isdigit() for line in lines) >= len(lines)


def read(path: AnyPath, options: ReadOptions) -> Iterator[StoredLattice]:
    """Stream the utterances of an archive. `options.symbols` is the word list."""
    words = _WordReader(path, options)
    blocks = read_blocks(path, options.encoding, MAX_LINKS)
    # An utterance may hold nothing but digits, so the first few must settle what those are.
    ahead = []
    size = 0
    for block in blocks:
        ahead.append(block)
        size += len(block)
        if words.is_settled_by(block) or size > _LINES_AHEAD:
            break
    for block in itertools.chain(ahead, blocks):
        key, body = _split_key(block)
        if key is None and block is ahead[0]:  # written alone, or reached through an scp file
            key = key_of_file(path)
        yield StoredLattice(
            key or block[0][1], functools.partial(_parse, path, block[0], key, body, words)
        )


def build_lattice(where: str, start: int, links: Links, names: Names) -> Lattice:
    """Return a lattice of either the text or the binary form.

    Args:
        where: What messages call it.
        start: The start state.
        links: Its arcs and final weights.
        names: The words of its labels, if they are known.
    """
    # Sorted, so that the added end comes last, and states without gaps keep their numbers.
    states = np.concatenate([links.sources, links.targets, [start, END]])
    nodes = np.unique(states, return_inverse=True)[1]
    sources, targets = nodes[:-2].reshape(2, -1)
    possible = np.isfinite(links.costs).all(axis=1)
    has_branches = np.bincount(sources[possible]).max(initial=0) > 1
    return Lattice(
        where=where,
        start=int(nodes[-2]),
        end=int(nodes[-1]),
        sources=sources,
        targets=targets,
        labels=links.labels,
        names=names,
        scores={"acoustic": -links.costs[:, 1], "lm": -links.costs[:, 0]},
        scales={"acoustic": ACOUSTIC_SCALE, "lm": 1.0},
        is_kaldi=True,
        timing=_timing(links),
        notes=(_NO_WEIGHTS,) if has_branches and not links.costs[possible].any() else (),
    )


def _timing(links: Links) -> Timing | None:
    """Return the links' frames, with a guess at whether the links are aligned with the words.

    After lattice-align-words, silences have links of their own, and no final weight has frames.
    """
    if not links.frames.any():
        return None
    is_final = links.targets == END
    has_silences = (links.frames[links.labels == 0] > 1).any()
    is_aligned = has_silences and not links.frames[is_final].any()
    durations = links.frames.astype(np.float64)
    return Timing(durations, "frames", "its link" if is_aligned else "until the next word")


def name_labels(labels: Ints, names: Names, place: Callable[[int], str]) -> Names:
    """Return the part of a word list that a lattice uses. `place` says where a link is."""
    if names is None:
        return None
    used = np.unique(labels[labels != 0]).tolist()
    for label in (label for label in used if label not in names):
        raise FormatError(
            f"{place(int(np.argmax(labels == label)))}: word {label} is not in the word list. "
            f"Give the words.txt of the decoding graph as {option('symbols')}."
        )
    return {label: names[label] for label in used}


class _WordReader:
    """Words are numbers, or else their names, as int2sym.pl leaves them. A name may be digits."""

    def __init__(self, path: AnyPath, options: ReadOptions) -> None:
        self._path = path
        self._names = options.input_names
        self._token_type = options.token_type if self._names is None else None
        self._are_spelled = self._token_type == "symbol"  # noqa: S105 - a kind of token

    @functools.cached_property
    def _listed(self) -> frozenset[str]:
        return frozenset([*(self._names or {}).values(), *EPSILON_NAMES])

    def is_settled_by(self, block: Lines) -> bool:
        """Learn from an utterance, if it shows, whether the archive spells its words."""
        if self._token_type is not None:
            return True
        _, body = _split_key(block)
        try:
            words = {_parse_line(self._path, *line)[0].word for line in body} - {None}
        except FormatError:
            return False
        is_listed = self._names is None or words <= self._listed
        if not self._are_names(words):
            return not is_listed
        self._are_spelled = is_listed
        return is_listed

    def labels(self, words: Sequence[str | None], lines: list[int]) -> tuple[Ints, Names]:
        """Return the label of each link, and the names of the labels."""
        if self._are_spelled or self._are_names(set(words)):
            labels, names = number_words([None if x in EPSILON_NAMES else x for x in words])
            return np.array(labels), names
        label_of = {word: 0 if word is None else parse_label(word) for word in set(words)}
        for word, number in zip(words, lines, strict=True):
            if label_of[word] is None:
                raise line_error(
                    self._path, number, f"{word!r:.60} is not a word's number; fix it."
                )
        numbers = np.array([label_of[word] for word in words])
        name = display_name(self._path)
        return numbers, name_labels(numbers, self._names, lambda k: f"{name}, line {lines[k]}")

    def notes(self, words: Sequence[str | None]) -> tuple[str, ...]:
        """Return a note if digits among the words could be either word numbers or words."""
        digits = {word for word in set(words) if word and word.isdigit()}
        are_spelled = self._are_spelled or self._are_names(set(words))
        if are_spelled or self._token_type is not None or not (digits and digits <= self._listed):
            return ()
        note = (
            "The lattice's digits are read as numbers of the word list, which also has them as "
            f"words. If they are the words, give {option('token_type', 'symbol')} in place of "
            f"{option('symbols')}."
        )
        return (note,)

    def _are_names(self, words: set[str | None]) -> bool:
        """Tell whether words are spelled out. A stray, unlisted name among numbers is damage."""
        found = {word for word in words if word is not None}
        named = sum(not word.isdigit() for word in found)
        is_borne_out = found <= self._listed if self._names else self._token_type is None
        return 2 * named > len(found) or (named > 0 and is_borne_out)


def _split_key(block: Lines) -> tuple[str | None, Lines]:
    """Return an entry's key, if its first line is one, and the lines of its lattice."""
    _, first = block[0]
    return (None, block) if _ARC_LINE.fullmatch(first) else (first, block[1:])


def _parse(
    path: AnyPath, opening: tuple[int, str], key: str | None, body: Lines, reader: _WordReader
) -> Lattice:
    first, text = opening
    if key is None:
        raise line_error(
            path,
            first,
            f"expected an utterance's key, and found {text[:60]!r}. Each lattice starts with a "
            "line that holds its key, and has no blank line inside.",
        )
    if not body:
        raise line_error(path, first, f"the lattice of {key[:60]!r} is empty; decode it again.")
    links = []
    forms = set()
    for number, line in body:
        link, is_compact = _parse_line(path, number, line)
        links.append(link)
        forms.add(is_compact)
        if True in forms and False in forms:
            raise line_error(
                path,
                number,
                "this line and the earlier ones are not in one form (Lattice or CompactLattice); "
                "the file is cut short or damaged. Write it again with lattice-copy.",
            )
    sources, targets, words, graph, acoustic, frames = zip(*links, strict=True)
    lines = [number for number, _ in body]
    labels, names = reader.labels(words, lines)
    costs = np.column_stack([graph, acoustic])
    lattice = build_lattice(
        f"{display_name(path)}, line {first} (utterance {key[:60]!r})",
        sources[0],
        Links(np.array(sources), np.array(targets), labels, np.array(frames), costs),
        names,
    )
    return dataclasses.replace(lattice, lines=lines, notes=lattice.notes + reader.notes(words))


def _parse_line(path: AnyPath, number: int, line: str) -> tuple[_Link, bool | None]:
    """Return a line's link, and whether it is in the compact form. A bare final state fits both."""
    fields = split_fields(line)
    has_weight = len(fields) in (2, 5) or (len(fields) == 4 and fields[3].count(",") == 2)
    weight = fields.pop().split(",") if has_weight else []
    is_final = len(fields) == 1
    is_compact = (len(weight) == 3 if weight else None) if is_final else len(fields) == 3
    source = parse_label(fields[0])
    target = END if is_final else parse_label(fields[1])
    if (
        source is None
        or target is None
        or len(fields) > 4
        or len(weight) not in (0, 3 if is_compact else 2)
        or (len(fields) == 4 and (parse_label(fields[2]) is None or "," in fields[3][1:]))
        or (len(weight) == 3 and not _TRANSITION_IDS.fullmatch(weight[2]))
    ):
        raise line_error(
            path,
            number,
            f"{line[:80]!r} is not a line of a Kaldi lattice, such as `0 1 7 2.5,80.1,3_3` or "
            "`0 1 3 7 2.5,80.1`. Fix it; a blank line must come before each new key.",
        )
    graph, acoustic = (parse_score(path, number, x, math.inf) for x in weight[:2] or ("0", "0"))
    if len(weight) == 3:
        frames = weight[2].count("_") + bool(weight[2])
    else:
        frames = int(len(fields) == 4 and fields[2] != "0")
    word = None if is_final else fields[-1]
    return _Link(source, target, word, graph, acoustic, frames), is_compact
