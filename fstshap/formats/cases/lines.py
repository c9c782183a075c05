"""Suites that are typed as lines: NeMo's, WeTextProcessing's, and inputs alone."""

from collections.abc import Iterable, Iterator

from fstshap.formats.cases.case import Entry, GrammarCase, malformed
from fstshap.formats.tables.rows import Line


def read_inputs_alone(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read an input from each line. Spaces at its end cannot be seen, and do not count."""
    return (
        Entry(number, GrammarCase(line.rstrip(" \t"))) for number, line in lines if line.strip()
    )


def read_nemo(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read `input~expected`. Each further `~` begins another right answer."""
    for number, line, (text, *answers) in _split(lines, "~"):
        if answers:
            yield Entry(number, GrammarCase(text, tuple(answers)))
        else:
            yield malformed(number, line, "`input~expected`")


def read_wetext(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read WeTextProcessing's `input => expected`."""
    shortened = ((number, line.replace(" ==> ", " => ")) for number, line in lines)
    for number, line, (text, *answers) in _split(shortened, "=>"):
        if len(answers) == 1:
            yield Entry(number, GrammarCase(text, tuple(answers)))
        else:
            yield malformed(number, line, "`input => expected`")


def _split(lines: Iterable[Line], separator: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in lines:
        fields = [field.strip() for field in line.split(separator)]
        # NeMo tests `#1~number one`, so only a line that is no case can be a comment.
        is_comment = len(fields) == 1 and fields[0].startswith("#")
        if any(fields) and not is_comment:
            yield number, line, fields


def read_nemo_lists(lines: Iterable[Line]) -> Iterator[Entry]:
    """Read `~input` on one line, and on each line after it an answer that must have a path."""
    lists: list[tuple[int, str, list[str]]] = []
    for number, line in ((number, line.strip()) for number, line in lines if line.strip()):
        if line.startswith("~"):
            lists.append((number, line, []))
        elif lists:
            lists[-1][2].append(line)
        elif not line.startswith("#"):
            yield malformed(number, line, "below any `~input` line")
    for number, line, answers in lists:
        if answers:
            yield Entry(number, GrammarCase(line.lstrip("~"), tuple(answers), needs_all=True))
        else:
            yield malformed(number, line, "followed by any answer")
