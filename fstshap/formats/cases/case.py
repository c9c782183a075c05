"""One test of a grammar."""

from typing import NamedTuple, TypeAlias

from fstshap.errors import InputError


class GrammarCase(NamedTuple):
    """An input, and what should become of it.

    Attributes:
        text: The input.
        answers: The outputs that are right. Any one of them passes; with none, any output does.
        rules: The rules of the first archive that the input goes through, if the case names them.
        must_reject: Whether the test is that the input has no output.
        note: What the user should hear of this case.
    """

    text: str
    answers: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    must_reject: bool = False
    note: str | None = None


class Entry(NamedTuple):
    """A case of a file, or the reason that a line holds none.

    Attributes:
        line: Its first line, counting from 1.
        case: The case, or the error.
        key: Its name, if the file gives it one.
    """

    line: int
    case: GrammarCase | InputError
    key: str | None = None


Line: TypeAlias = tuple[int, str]  # its number and its text
