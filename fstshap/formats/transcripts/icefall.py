"""icefall's `recogs-*.txt`: for each utterance, `id:<tab>ref=[...]` and `id:<tab>hyp=[...]`."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator

from fstshap._types import AnyPath
from fstshap.errors import option
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.text import is_blank, line_error
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Transcript, Wording

_LINE = re.compile(r"(?P<id>.+?):[ \t]+(?P<field>(?:timestamp_)?(?:ref|hyp))=(?P<value>.*)")
_FIELD_WITH_LIST = re.compile(r"""\b(ref|hyp)=\[['"\]]""", re.IGNORECASE)
_LIKE_A_LIST = re.compile(r"""\[\s*(['"\]]|$)""")


def recognize(head: Head) -> bool:
    """Tell whether lines have `ref=` and `hyp=`. A damaged file must not pass for plain text."""
    with_lists = sum(_FIELD_WITH_LIST.search(line) is not None for line in head.lines)
    whole = sum(_LINE.match(line) is not None for line in head.lines)
    return 2 * whole > len(head.lines) or 4 * with_lists >= len(head.lines)


def parse(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Stream the utterances, each as soon as both of its sides have been read."""
    name = display_name(path)
    waiting: dict[str, dict[str, tuple[int, Wording]]] = {}
    for number, line in lines:
        if is_blank(line):
            continue
        found = _LINE.fullmatch(line.strip(" \t"))
        if found is None:
            raise line_error(
                path,
                number,
                f"a line of icefall's recogs is `id: ref=[...]` or `id: hyp=[...]`, and this is "
                f"{line[:60]!r}. Correct it; or, if the file is plain text, say "
                f"{option('file_format', 'text')}.",
            )
        key, field, value = found.groups()
        if field.startswith("timestamp_"):
            continue
        sides = waiting.setdefault(key, {})
        if field in sides:
            raise line_error(path, number, f"{key!r} has a second {field}= line; keep one.")
        sides[field] = number, _text(value, path, number)
        if len(sides) == 2:
            yield _transcript(key, waiting.pop(key), name)
    for key, sides in waiting.items():
        ((number, _),) = sides.values()
        for field in {"ref", "hyp"} - sides.keys():
            sides[field] = number, line_error(path, number, f"{key!r} has no {field}= line.")
        yield _transcript(key, sides, name)


def _transcript(key: str, sides: dict[str, tuple[int, Wording]], name: str) -> Transcript:
    number, text = sides["hyp"]
    shown = text if isinstance(text, str) else None
    return Transcript(Key(key, shown, name, number), text, sides["ref"][1])


def _text(value: str, path: AnyPath, number: int) -> Wording:
    """Most recipes print a Python list of words, and some print the text itself."""
    if not _LIKE_A_LIST.match(value):
        return value
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of escapes that Python does not know
            words = ast.literal_eval(value)
        if isinstance(words, list):
            return " ".join(words).encode().decode()
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    return line_error(path, number, f"{value[:60]!r} is no list of words such as ['a', 'b'].")
