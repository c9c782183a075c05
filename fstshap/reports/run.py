"""What a report says about the run that made it."""

import collections
import dataclasses
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fstshap.reports.summary import Summary


@dataclasses.dataclass
class Run:
    """What was asked, of which files, and what the user was told on the way.

    A writer reads `messages` after the last record, so the run may add to them until then.

    Attributes:
        command: The command line, quoted for a shell.
        sources: Each file or text that the run was given, after its role, such as
            ("model", "lm.arpa"), ("inputs", "hyp.txt") or ("references", "ref.txt").
        messages: How often each message was given. A message is its kind, "note" or "warning",
            and its text.
        summary: A summary that is ready made, since it counts more than the records do.
    """

    command: str | None = None
    sources: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    messages: collections.Counter[tuple[str, str]] = dataclasses.field(
        default_factory=collections.Counter
    )
    summary: "Summary | None" = None
