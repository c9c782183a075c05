"""Telling a file's format from its content."""

import itertools
import re
from contextlib import closing

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.arcs import FST_MAGIC
from fstshap.formats.binary import kaldi_binary_error
from fstshap.formats.far import FAR_TYPES
from fstshap.formats.files import display_name, open_bytes
from fstshap.formats.text import read_lines

FORMATS = {
    "fst": "OpenFst binary",
    "far": "FAR archive",
    "att": "AT&T text FST",
    "arpa": "ARPA language model",
    "slf": "HTK SLF lattice",
    "kaldi": "Kaldi text lattices",
    "dimacs": "DIMACS-style DNF",
    "xgboost": "XGBoost model",
    "lightgbm": "LightGBM model",
    "chain": "saved background",
    "csv": "CSV table",
    "text": "lines of text",
}

_LINES_READ = 200
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?[iI]nf(inity)?"
_ATT_ARC = re.compile(rf"(\d+)\s+(\d+)(\s+\S+){{1,2}}(\s+({_NUMBER}))?")
_ATT_FINAL = re.compile(rf"(\d+)(\s+({_NUMBER}))?")
_KALDI_LINE = re.compile(rf"\d+(\s+\d+\s+\S+(\s+\S+)?)?\s+({_NUMBER}),({_NUMBER})(,[\d_]*)?")
_SLF_FIELD = re.compile(r"(VERSION|V|UTTERANCE|U|N|NODES|lmscale|base|start|lmname|SUBLAT)=\S")
_SLF_BODY = re.compile(r"(^|\s)(I|J|L|LINKS)=\d")
_KALDI_BINARY = re.compile(rb"[^\s\x00]+ (\x00B)?" + re.escape(FST_MAGIC))
_BINARY_LM = re.compile(
    rb"mmap lm http|Trie Language Model|[\x00\x11]{4}Darpa Trigram LM|Q?blmtI? \d"
)
_UBJSON = re.compile(rb"\{[LlIiU]\x00*[\x01-\x20](learner|Config|Model|version)")


def detect_format(path: AnyPath, encoding: str | None = None) -> str:
    """Return a key of `FORMATS`. Whatever is text and nothing else is "text"."""
    with open_bytes(path) as stream:
        head = stream.read(4096)
    if head[:4] in FAR_TYPES:
        return "fst" if head[:4] == FST_MAGIC else "far"
    if _KALDI_BINARY.match(head):
        raise kaldi_binary_error(display_name(path))
    if _BINARY_LM.match(head):
        raise FormatError(
            f"{display_name(path)} is a binary language model; give the ARPA file that it was "
            "made from."
        )
    if _UBJSON.match(head) or head.startswith(b"binf"):
        return "xgboost"
    with closing(read_lines(path, encoding)) as numbered:
        stripped = (text for _, line in numbered if (text := line[:4096].strip()))
        lines = list(itertools.islice(stripped, _LINES_READ))
    return next((name for name, test in _TEXT_TESTS.items() if lines and test(lines)), "text")


def _is_json_with(lines: list[str], *keys: str) -> bool:
    text = "".join(lines)
    return bool(re.match(r'\{\s*"', text)) and any(f'"{key}"' in text for key in keys)


def _is_slf(lines: list[str]) -> bool:
    fields = [line for line in lines if not line.startswith("#")]
    return any(map(_SLF_FIELD.match, fields[:5])) and any(map(_SLF_BODY.search, fields))


def _is_kaldi(lines: list[str]) -> bool:
    weighted = any(map(_KALDI_LINE.fullmatch, lines[1:]))
    numbered = sum(line[0].isdigit() for line in lines)
    return weighted and not _KALDI_LINE.fullmatch(lines[0]) and 2 * numbered >= len(lines)


def _is_att(lines: list[str]) -> bool:
    """A corpus of numbers can look alike, so the arcs must also join up into a machine."""
    arcs = [match for line in lines if (match := _ATT_ARC.fullmatch(line))]
    finals = [match[1] for line in lines if (match := _ATT_FINAL.fullmatch(line))]
    if not arcs or len(arcs) + len(finals) < len(lines):
        return False
    sources, targets = {arc[1] for arc in arcs}, {arc[2] for arc in arcs}
    if len(lines) == _LINES_READ:  # fstprint lists the arcs state by state
        runs = len(list(itertools.groupby(arc[1] for arc in arcs)))
        return runs == len(sources) and not any(re.match(r"0\d", state) for state in targets)
    return bool(finals) and sources.union(finals) <= targets | {arcs[0][1]}


_TEXT_TESTS = {
    "xgboost": lambda lines: _is_json_with(lines, "learner"),
    "chain": lambda lines: _is_json_with(lines, "format", "symbols"),
    "lightgbm": lambda lines: lines[0] == "tree" and "".join(lines[1:2]).startswith("version="),
    "arpa": lambda lines: "\\data\\" in lines,
    "dimacs": lambda lines: any(re.match(r"p\s+[cd]nf\s+\d", line) for line in lines),
    "slf": _is_slf,
    "kaldi": _is_kaldi,
    "att": _is_att,
}
