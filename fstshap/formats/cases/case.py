"""One test of a grammar."""

from typing import NamedTuple

from fstshap.errors import InputError


class GrammarCase(NamedTuple):
    """An input, and what should become of it.

    Attributes:
        text: The input.
        answers: The outputs that are right. Any one of them passes; with none, any output does.
        rules: The rules of the first archive that the input goes through, if the case names them.
        must_reject: Whether the test is that the input has no output.
        needs_all: Whether the test is that each answer has a path, whichever path is the best.
        note: What the user should hear if it fails.
    """

    text: str
    answers: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    must_reject: bool = False
    needs_all: bool = False
    note: str | None = None


class Entry(NamedTuple):
    """A case of a file, or the reason that a line holds none.

    Attributes:
        line: Its first line, counting from 1.
        case: The case, or the error.
        bad_text: For an error, what the line holds.
        key: Its name in the file, or else its number there.
        stages: For a case of an earlier run, the names of the stages that it went through.
    """

    line: int
    case: GrammarCase | InputError
    bad_text: str | None = None
    key: str = ""
    stages: tuple[str, ...] = ()


def malformed(number: int, line: str, form: str) -> Entry:
    """Return the entry of a line that is not of this form."""
    problem = f"This is not {form}. Correct it, or name the file's form with --input-format."
    return Entry(number, InputError(problem), line)
