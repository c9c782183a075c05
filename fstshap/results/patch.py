"""The result of `fix`: a diff that was tried, what it mends, and what it could not."""

import dataclasses
from typing import NamedTuple


class Attempt(NamedTuple):
    """A change that made a case pass on the record of the build.

    Attributes:
        place: Its file, and its line if it has one, as in "rules.py:14".
        action: The change, in words.
        broke: The inputs of the tests that it broke. The search stops after a few.
        problem: Any other reason that it is not offered, or a doubt about one that is.
    """

    place: str
    action: str
    broke: tuple[str, ...] = ()
    problem: str = ""


class Altered(NamedTuple):
    """An input whose output the patch changes. None is a rejection."""

    input: str
    before: str | None
    after: str | None


@dataclasses.dataclass(frozen=True, repr=False)
class Patch:
    """Changes to a grammar's source. A fresh build with them broke no case that passed.

    `print` says what was changed and what was tried.

    Attributes:
        diff: A unified diff for `patch -p1` or `git apply`; "" if nothing is offered.
        n_cases: How many cases were run.
        changes: Each change in the diff, with the inputs of the cases that it mends.
        unmended: The input of each case that still fails, with what was tried for it.
        altered: The other inputs whose output changes, of `n_probes` that were tried.
        n_probes: Those are the cases that still fail, and inputs drawn from the changed rules.
        notes: What the user should hear of.

    Examples:
        >>> print(fstshap.fix("grammars/normaliser.py:TAGGER,VERBALIZER", [("7", "seven")]))
        The case passes, so there is nothing to change.
    """

    diff: str
    n_cases: int
    changes: tuple[tuple[Attempt, tuple[str, ...]], ...] = ()
    unmended: tuple[tuple[str, tuple[Attempt, ...]], ...] = ()
    altered: tuple[Altered, ...] = ()
    n_probes: int = 0
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every case passes with the diff."""
        return not self.unmended

    def __repr__(self) -> str:
        return f"<Patch: {len(self.changes)} changes, {len(self.unmended)} cases still failing>"

    def __str__(self) -> str:
        from fstshap.reports.diagnosis.fixes import format_patch

        return format_patch(self)
