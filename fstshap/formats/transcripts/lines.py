"""Plain lines of text, and Kaldi's lines of a key and words."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from fstshap._types import AnyPath
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.specifiers import locate
from fstshap.formats.tables.rows import is_fence
from fstshap.formats.text import is_blank, line_error, split_fields
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Transcript

# Any kind of space ends a key. After it, a space beyond ASCII may be a word.
_SEPARATOR = re.compile(r"\s[ \t]*")
_LIKE_A_KEY = re.compile(r"(?=.*\d)(?=.*[A-Za-z_-])[\w.-]{2,}", re.ASCII)


def is_given_as_archive(head: Head) -> bool:
    """Tell whether the path has Kaldi's `ark:`, which says that each line starts with a key."""
    return locate(head.path).table == "ark"


def parse_plain(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Key each line by its place. Blank lines are not counted, so that they change no key."""
    name = display_name(path)
    places = itertools.count(1)
    for number, line in lines:
        if is_blank(line):
            yield Transcript(Key("", "", name, number), "", is_scored=False)
        else:
            yield Transcript(Key(next(places), line, name, number), line)


def parse_keyed(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Read `key words...` lines. A key alone is an empty transcript, and `# ` a comment."""
    name = display_name(path)
    for number, line in lines:
        key, text = split_key(line)
        if "\t" in text and " " in text and line.startswith(f"{key}\t"):
            raise line_error(
                path,
                number,
                "this row has over two columns. Give every column a title, with `id` above the key "
                "and `text` above the words.",
            )
        if key not in ("", "#") and not is_fence(line):
            yield Transcript(Key(key, text, name, number), text)


def split_key(line: str) -> tuple[str, str]:
    """Return a line's first field, and the rest without the spaces at its ends."""
    key, *text = _SEPARATOR.split(line.lstrip().rstrip(" \t"), maxsplit=1)
    return key, "".join(text)


def looks_like_key(field: str) -> bool:
    """Tell whether this has a digit among letters or dashes, as ids do and words do not."""
    return _LIKE_A_KEY.fullmatch(field) is not None


def may_have_keys(lines: Sequence[str]) -> bool:
    """Tell whether each of these lines, none blank, starts with an id of its own."""
    rows = list(map(split_fields, lines))
    firsts = {row[0] for row in rows}
    has_words = 2 * sum(len(row) > 1 for row in rows) > len(rows)
    return has_words and len(firsts) == len(rows) and all(map(looks_like_key, firsts))
