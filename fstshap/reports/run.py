"""What a report says about the run that made it."""

import collections
import dataclasses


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
    """

    command: str | None = None
    sources: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    messages: collections.Counter[tuple[str, str]] = dataclasses.field(
        default_factory=collections.Counter
    )
