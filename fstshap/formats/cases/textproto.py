"""The tests of Thrax and pynini grammars as a text protobuf, as Nisaba keeps them.

A test is `rewrite { rule: "DATE" input: "1/5" output: "may first" }`. Several rules are applied in
turn, and a test without an output is one that they must reject.
"""

import codecs
import re
from collections.abc import Iterable, Iterator

from fstshap.errors import FormatError
from fstshap.formats.cases.case import Entry, GrammarCase, Line

OPENING = re.compile(r"\s*rewrite\s*:?\s*[{<]")

_TOKEN = re.compile(r"""\s+|\#.*|[,;:]|("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|.)""")
_ESCAPE = re.compile(r"\\(?:[0-7]{1,3}|x[0-9a-fA-F]{1,2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)")
_FIELDS = ("comment", "rule", "input", "output")


def read_textproto(lines: Iterable[Line], name: str) -> Iterator[Entry]:
    """Stream the tests of the file that messages call `name`."""
    first = 0  # the line that opened the test being read
    fields: dict[str, list[str]] = {}
    field = ""
    for number, token in _tokens(lines):
        if token[0] in "\"'" and len(token) > 1 and field in _FIELDS:
            fields[field][-1] += _unquote(token, f"{name}, line {number}")
        elif token in ("{", "<") and field == "rewrite":
            first = number
            fields = {}
            field = ""
        elif token in ("}", ">") and first:
            yield Entry(first, _case(fields, f"{name}, line {first}"))
            first = 0
            field = ""
        elif token in (_FIELDS if first else ("comment", "rewrite")):
            field = token
            fields.setdefault(field, []).append("")
        else:
            raise FormatError(
                f"{name}, line {number}: {token[:40]!r} is not understood here. A test is "
                'rewrite { rule: "..." input: "..." output: "..." }.'
            )
    if first:
        raise FormatError(f"{name}, line {first}: this test is never closed; add its brace.")


def _tokens(lines: Iterable[Line]) -> Iterator[Line]:
    return ((number, token) for number, line in lines for token in _TOKEN.findall(line) if token)


def _case(fields: dict[str, list[str]], where: str) -> GrammarCase:
    if len(fields.get("input", ())) != 1:
        raise FormatError(f"{where}: this test has not exactly one input; give it one.")
    answers = tuple(fields.get("output", ()))
    rules = tuple(fields.get("rule", ()))
    return GrammarCase(fields["input"][0], answers, rules, must_reject=not answers)


def _unquote(literal: str, where: str) -> str:
    r"""Escapes such as `\303\251` are the bytes of UTF-8, and `\u00e9` is a code point."""
    body = literal[1:-1]
    pieces = [piece.encode() for piece in _ESCAPE.split(body)]
    try:
        escapes = [*map(_escaped_bytes, _ESCAPE.findall(body)), b""]
        return b"".join(map(bytes.__add__, pieces, escapes)).decode()
    except ValueError:
        raise FormatError(f"{where}: the escapes of {literal[:60]} spell no UTF-8 text.") from None


def _escaped_bytes(escape: str) -> bytes:
    letter = escape[1]
    digits = escape[2:]
    if letter in "uU":
        return chr(int(digits, 16)).encode()
    if letter == "x":
        return bytes([int(digits, 16)])
    if letter in "01234567":
        return bytes([int(escape[1:], 8)])
    return (codecs.decode(escape, "unicode_escape") if letter in "abfnrtv" else letter).encode()
