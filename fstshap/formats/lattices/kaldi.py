"""Kaldi's text archives of lattices, in the Lattice and the CompactLattice form.

An archive repeats a key line, FST lines and a blank line. In the compact form an arc is
`from to word graph,acoustic,ids`, in the other `from to id word graph,acoustic`. Both are costs.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fstshap._types import AnyPath
from fstshap.errors import option
from fstshap.formats.files import display_name
from fstshap.formats.head import NUMBER, Head
from fstshap.formats.lattices.scored import Lattice, Lines, StoredLattice, number_words, parse_score
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import EPSILON_NAMES, parse_label
from fstshap.formats.text import line_error, read_lines, split_fields

Names = Mapping[int, str] | None

# The scale of Kaldi's recipes. Chain recipes multiply their acoustics by 10 so that it fits too.
ACOUSTIC_SCALE = 0.1
_END = -1
_ARC_LINE = re.compile(r"\d+\s+(\d+\s+\S.*|\S+,\S+)")
_KALDI_LINE = re.compile(rf"\d+(\s+\d+\s+\S+(\s+\S+)?)?\s+({NUMBER}),({NUMBER})(,[\d_]*)?")
_TRANSITION_IDS = re.compile(r"[0-9_]*")


class _Link(NamedTuple):
    source: int
    target: int
    word: str | None
    graph: float
    acoustic: float


def recognize(head: Head) -> bool:
    """Tell whether a key is followed by arcs with two costs."""
    lines = head.lines
    weighted = any(map(_KALDI_LINE.fullmatch, lines[1:]))
    numbered = sum(line[0].isdigit() for line in lines)
    return weighted and not _KALDI_LINE.fullmatch(lines[0]) and 2 * numbered >= len(lines)


def read(path: AnyPath, options: ReadOptions) -> Iterator[StoredLattice]:
    """Stream the utterances of an archive. `options.symbols` is the word list."""
    names, encoding = options.input_names, options.encoding
    lines = ((number, line.strip(" \t")) for number, line in read_lines(path, encoding))
    for filled, group in itertools.groupby(lines, lambda line: bool(line[1])):
        if filled:
            block = list(group)
            yield StoredLattice(block[0][1], functools.partial(_parse, path, block, names))


def _parse(path: AnyPath, block: Lines, names: Names) -> Lattice:
    (first, key), body = block[0], block[1:]
    if _ARC_LINE.fullmatch(key):
        raise line_error(
            path,
            first,
            f"expected an utterance's key, and found {key[:60]!r}. Each lattice starts with a "
            "line that holds its key, and has no blank line inside.",
        )
    if not body:
        raise line_error(path, first, f"the lattice of {key[:60]!r} is empty; decode it again.")
    links, forms = [], set()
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
    sources, targets, words, graph, acoustic = zip(*links, strict=True)
    lines = [number for number, _ in body]
    labels, names = _labels(path, dict(zip(lines, words, strict=True)), names)
    # Sorted, so that the added end, -1, becomes node 0.
    nodes = np.unique([*sources, *targets, _END], return_inverse=True)[1][:-1].reshape(2, -1)
    return Lattice(
        f"{display_name(path)}, line {first} (utterance {key[:60]!r})",
        int(nodes[0, 0]),
        0,
        nodes[0],
        nodes[1],
        np.array(labels),
        lines,
        names,
        {"acoustic": -np.array(acoustic), "lm": -np.array(graph)},
        {"acoustic": ACOUSTIC_SCALE, "lm": 1.0},
        is_kaldi=True,
    )


def _parse_line(path: AnyPath, number: int, line: str) -> tuple[_Link, bool | None]:
    """Also tell whether the line is in the compact form; a bare final state fits both."""
    fields = split_fields(line)
    has_weight = len(fields) in (2, 5) or (len(fields) == 4 and fields[3].count(",") == 2)
    weight = fields.pop().split(",") if has_weight else []
    is_final = len(fields) == 1
    is_compact = (len(weight) == 3 if weight else None) if is_final else len(fields) == 3
    source, target = parse_label(fields[0]), _END if is_final else parse_label(fields[1])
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
    return _Link(source, target, None if is_final else fields[-1], graph, acoustic), is_compact


def _labels(path: AnyPath, words: dict[int, str | None], names: Names) -> tuple[list[int], Names]:
    """Words are numbers, or else their names, as int2sym.pl leaves them."""
    label_of = {word: parse_label(word) for word in set(words.values()) if word is not None}
    if 2 * sum(label is None for label in label_of.values()) > len(label_of):
        return number_words([None if word in EPSILON_NAMES else word for word in words.values()])
    labels = []
    for number, word in words.items():
        label = 0 if word is None else label_of[word]
        if label is None:
            raise line_error(path, number, f"{word!r:.60} is not a word's number; fix it.")
        if label and names is not None and label not in names:
            raise line_error(
                path,
                number,
                f"word {label} is not in the word list. Give the words.txt of the decoding graph "
                f"as {option('symbols')}.",
            )
        labels.append(label)
    return labels, None if names is None else {label: names[label] for label in labels if label}
