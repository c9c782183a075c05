"""HTK's Standard Lattice Format, as HTK, SRILM and PocketSphinx write it.

Each line holds `name=value` fields: a node's has `I`, a link's has `J`, and any other is header.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fstshap._types import AnyPath, Floats
from fstshap.errors import FormatError, option
from fstshap.formats.files import display_name, key_of_file
from fstshap.formats.head import Head
from fstshap.formats.lattices.scored import (
    MAX_LINKS,
    Lattice,
    Lines,
    StoredLattice,
    number_words,
    parse_score,
    too_large,
)
from fstshap.formats.lattices.slf_dialects import (
    SRILM,
    SRILM_COMMENT,
    Dialect,
    guess_dialect,
    guess_note,
)
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import parse_label
from fstshap.formats.text import line_error, read_lines

# A quote counts only if it closes with the field: PocketSphinx writes W='em as it is.
_VALUE = r""""((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\=])*)'|((?:\\.|[^ \t])*)"""
_FIELD = re.compile(rf"[ \t]*(\w+)=(?:{_VALUE})(?![^ \t])")
_ESCAPE = re.compile(r"((?:\\[0-3][0-7][0-7])+)|\\(.)")
_BODY = re.compile(r"(?:^|[ \t])[IJ]=")
_OPENER = re.compile(r"(VERSION|V|UTTERANCE|U|SUBLAT|NODES|N)=|#")
_KEY = re.compile(rf"(?:^|[ \t])(?:UTTERANCE|U)=(?:{_VALUE})(?![^ \t])")
_SLF_FIELD = re.compile(r"(VERSION|V|UTTERANCE|U|N|NODES|lmscale|base|start|lmname|SUBLAT)=\S")
_SLF_BODY = re.compile(r"(^|\s)(I|J|L|LINKS)=\d")
_HEADER_NAMES = {"NODES": "N", "LINKS": "L", "SUBLAT": "S"}
_BODY_NAMES = {"WORD": "W", "START": "S", "END": "E", "acoustic": "a", "language": "l"}
_BODY_NAMES |= {"ngram": "n", "posterior": "p"}
_HEADER_LINES = 20
_UNSET_POSTERIORS = (
    "Every link has p=1, so the decoder had not computed its posteriors, and the acoustic scores "
    "alone weigh the paths. In PocketSphinx, call hyp() before writing the lattice."
)
# Field: (name, header field of its scale, default scale). The dialect has the default of n=.
_SCORES = {
    "a": ("acoustic", "acscale", 1.0),
    "l": ("lm", "lmscale", 1.0),
    "r": ("pronunciation", "prscale", 1.0),
    "n": ("n-gram", "ngscale", 0.0),
    "ds": ("duration", "duscale", 0.0),
    **{f"x{k}": (f"x{k}", f"x{k}scale", 0.0) for k in range(1, 10)},
}


class _Field(NamedTuple):
    line: int
    text: str


Fields = dict[str, _Field]


def recognize(head: Head) -> bool:
    """Tell whether a header's fields are followed by nodes or links."""
    lines = head.lines
    fields = [line for line in lines if not line.startswith("#")]
    return any(map(_SLF_FIELD.match, fields[:5])) and any(map(_SLF_BODY.search, fields))


def read(
    path: AnyPath, options: ReadOptions, dialect: Dialect | None = None
) -> Iterator[StoredLattice]:
    """Stream the lattices of a file; usually there is one. Without a key, the file names it."""
    encoding = options.encoding
    name = key_of_file(path)
    for count, block in enumerate(_blocks(path, encoding), 1):
        header = (_KEY.search(line) for _, line in block if not _BODY.search(line))
        stated = next((match[match.lastindex or 0] for match in header if match), "")
        key = _unescape(stated, encoding, "replace") or (name if count == 1 else f"{name}-{count}")
        yield StoredLattice(key, functools.partial(_parse, path, block, options, dialect))


def _blocks(path: AnyPath, encoding: str | None) -> Iterator[Lines]:
    block: Lines = []
    openers: set[str] = set()
    in_body = False
    for number, padded in read_lines(path, encoding):
        line = padded.strip(" \t")
        if line in ("", ".") or (line.startswith("#") and line != SRILM_COMMENT):
            continue
        if len(block) > MAX_LINKS:
            raise too_large(path, block[0][0])
        if _BODY.search(line):
            in_body = True
        elif opener := _OPENER.match(line):
            if in_body or opener[0] in openers:
                yield block
                block, openers, in_body = [], set(), False
            openers.add(opener[0])
        block.append((number, line))
    if block:
        yield block


def _parse(path: AnyPath, block: Lines, options: ReadOptions, dialect: Dialect | None) -> Lattice:
    parser = _SlfParser(path, block, options.encoding)
    if dialect is None and not any(line == SRILM_COMMENT for _, line in block[:_HEADER_LINES]):
        return parser.guessed_lattice(options.word_penalty)
    return parser.lattice(dialect or SRILM)


def _unescape(text: str, encoding: str | None, errors: str = "strict") -> str:
    """HTK writes each byte outside ASCII as a backslash and three octal digits."""

    def plain(match: re.Match[str]) -> str:
        if match[2] is not None:
            return match[2]
        octets = bytes(int(digits, 8) for digits in match[1].split("\\")[1:])
        return octets.decode(encoding or "utf-8", errors)

    return _ESCAPE.sub(plain, text)


class _SlfParser:
    """Holds the fields of one lattice, each with its line."""

    def __init__(self, path: AnyPath, block: Lines, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.first, self.last = block[0][0], block[-1][0]
        self.header: Fields = {}
        self.nodes: dict[int, Fields] = {}
        self.links: dict[int, Fields] = {}
        for number, line in block:
            self._add(number, line)

    def guessed_lattice(self, word_penalty: float | None) -> Lattice:
        """Read by the likelier dialect, with a note if the other gives other weights."""
        version = self.header.get("VERSION") or self.header.get("V")
        base = self._setting("base", math.e)
        dialect = guess_dialect(self.header, version.text if version else "", base)
        lattice = self.lattice(dialect)
        stated = self._setting("wdpenalty", 0.0)
        has_pauses = any(word in SRILM.unpenalized for word in (lattice.names or {}).values())
        differences = (
            word_penalty is None and stated and base != 1 and abs(base - math.e) > 1e-4,
            has_pauses and (stated if word_penalty is None else word_penalty),
            "ngscale" not in self.header and any("n" in link for link in self.links.values()),
        )
        notes = (guess_note(dialect),) if any(differences) else ()
        return dataclasses.replace(lattice, notes=lattice.notes + notes)

    def lattice(self, dialect: Dialect) -> Lattice:
        """Check the whole, and move what the nodes say onto the links that enter them."""
        self._check_counts()
        links = list(self.links.values())
        sources, targets = ([self._node(link[end]) for link in links] for end in "SE")
        start = self._terminal("start", set(sources) - set(targets))
        end = self._terminal("end", set(targets) - set(sources))
        # No link enters the start, so one is added to carry its word.
        links.append({"J": _Field(self.first, ""), "p": _Field(self.first, "1")})
        sources.append(-1)
        targets.append(start)
        entered = [self.nodes.get(target, {}) for target in targets]
        labels, names = number_words(list(map(self._word, links, entered)))
        scores, scales = {}, {}
        for field, (name, scale_field, default) in _SCORES.items():
            scale = self._setting(scale_field, dialect.ngram_scale if field == "n" else default)
            if not (scale or default):
                continue
            texts = [a.get(field) or b.get(field) for a, b in zip(links, entered, strict=True)]
            if any(texts):
                scores[name], scales[name] = self._logs(texts), scale
        nodes = np.unique([*sources, *targets, end], return_inverse=True)[1]
        penalty = self._setting("wdpenalty", 0.0)
        if penalty and dialect.penalty_has_base:
            penalty = float(self._logs([self.header["wdpenalty"]])[0])
        has_lm = any(name in scores and scores[name].any() for name in ("lm", "n-gram"))
        posteriors = None if has_lm else self._posteriors(links)
        branches = len(set(sources)) < len(sources)
        are_unset = posteriors is not None and branches and (posteriors == 1).all()
        return Lattice(
            f"{display_name(self.path)}, line {self.first}",
            0,
            int(nodes[-1]),
            nodes[: len(links)],
            nodes[len(links) : -1],
            np.array(labels),
            [link["J"].line for link in links],
            names,
            scores,
            scales,
            penalty,
            None if are_unset else posteriors,
            unpenalized=dialect.unpenalized,
            notes=(_UNSET_POSTERIORS,) if are_unset else (),
        )

    def _add(self, number: int, line: str) -> None:
        pairs = self._split(number, line)
        kind = next((name for name, _ in pairs if name in ("I", "J")), None)
        short = _BODY_NAMES if kind else _HEADER_NAMES
        fields = {short.get(name, name): _Field(number, text) for name, text in pairs}
        if len(fields) < len(pairs):
            raise self._error(number, "a field is given twice; are two lines joined?")
        if (kind, "S" in fields) == (None, True) or (kind, "L" in fields) == ("I", True):
            raise self._error(
                number,
                "sub-lattices are not supported, and a link needs J=. Expand sub-lattices first, "
                "with HTK's HBuild -x.",
            )
        if kind is None:
            self.header |= fields
            return
        if kind == "J" and not ("S" in fields and "E" in fields):
            raise self._error(number, "a link needs both S= and E=; is the file cut short?")
        items = self.nodes if kind == "I" else self.links
        if items.setdefault(self._whole(fields[kind]), fields) is not fields:
            raise self._error(number, f"{kind}={fields[kind].text} is defined twice; remove one.")

    def _split(self, number: int, line: str) -> list[tuple[str, str]]:
        pairs, position = [], 0
        while match := _FIELD.match(line, position):
            pairs.append((match[1], match[match.lastindex or 0]))
            position = match.end()
        rest = line[position:].lstrip(" \t")
        if rest and not rest.startswith("#"):
            raise self._error(
                number,
                f"expected a field such as W=word, and found {rest[:60]!r}. Put a value that "
                "has spaces in double quotes.",
            )
        return pairs

    def _check_counts(self) -> None:
        for name, what, found in (("N", "nodes", self.nodes), ("L", "links", self.links)):
            if name not in self.header:
                raise self._error(self.first, f"the header lacks {name}=, the number of {what}.")
            stated = self._whole(self.header[name])
            if stated != len(found) and (found or name == "L"):  # bare nodes need no lines
                raise self._error(
                    self.header[name].line,
                    f"{name}={stated} announces {stated:,} {what}, and {len(found):,} follow, up "
                    f"to line {self.last}. The file is cut short or edited; write it again.",
                )
        if not self.links and not self.nodes:
            raise self._error(self.first, "the lattice is empty; decode it again.")
        if (direction := self.header.get("dir")) and direction.text != "f":
            raise self._error(direction.line, "backward lattices are not supported; reverse it.")

    def _node(self, field: _Field) -> int:
        node = self._whole(field)
        if node in self.nodes if self.nodes else node < self._whole(self.header["N"]):
            return node
        raise self._error(field.line, f"there is no node {node}; define it, or fix the number.")

    def _terminal(self, name: str, candidates: set[int]) -> int:
        if name in self.header:
            return self._node(self.header[name])
        candidates = candidates if self.links else set(self.nodes)
        if len(candidates) != 1:
            raise self._error(
                self.first,
                f"{len(candidates)} nodes could be the {name} of the lattice; name the right one "
                f"with {name}= in the header.",
            )
        return min(candidates)

    def _word(self, link: Fields, node: Fields) -> str | None:
        given = [f["W"] for f in (link, node) if "W" in f and f["W"].text not in ("!NULL", "")]
        if not given:
            return None
        if given[0].text != given[-1].text:
            raise self._error(
                given[0].line,
                f"the link has the word {given[0].text!r}, and the node that it enters has "
                f"{given[1].text!r}. Keep words on links or on nodes, not both.",
            )
        try:
            return _unescape(given[0].text, self.encoding)
        except UnicodeError:
            raise self._error(
                given[0].line,
                f"the escaped bytes of {given[0].text} are not {self.encoding or 'UTF-8'}. Name "
                f"their code page, as in {option('encoding', 'cp1252')}.",
            ) from None

    def _logs(self, fields: list[_Field | None]) -> Floats:
        """Return scores as natural logs; a missing one is 0."""
        base = self._setting("base", math.e)
        if base == 0:
            with np.errstate(divide="ignore"):
                return np.log([self._probability(field) if field else 1.0 for field in fields])
        if base < 1:
            raise self._error(self.header["base"].line, "base= must be 1 or more, or else 0.")
        scores = [parse_score(self.path, *field, -math.inf) if field else 0.0 for field in fields]
        return np.array(scores) * (math.log(base) or 1.0)  # HTK writes e as 1

    def _posteriors(self, links: list[Fields]) -> Floats | None:
        lacking = [link for link in links if "p" not in link]
        if len(lacking) == len(self.links):
            return None
        for link in lacking[:1]:
            raise self._error(link["J"].line, "this link lacks the p= that others have; add it.")
        return np.array([self._probability(link["p"]) for link in links])

    def _probability(self, field: _Field) -> float:
        if (value := parse_score(self.path, *field)) < 0:
            raise self._error(field.line, f"{field.text} should be a probability, not its log.")
        return value

    def _setting(self, name: str, default: float) -> float:
        return parse_score(self.path, *self.header[name]) if name in self.header else default

    def _whole(self, field: _Field) -> int:
        if (value := parse_label(field.text)) is None:
            raise self._error(field.line, f"{field.text[:40]!r} is not a whole number; fix it.")
        return value

    def _error(self, number: int, problem: str) -> FormatError:
        return line_error(self.path, number, problem)
