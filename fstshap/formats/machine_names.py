"""How a user names machines: `a.fst`, `rules.far:DATE`, `rules.far:A,B` or `a.fst,b.fst`."""

import os
from typing import NamedTuple


class MachineName(NamedTuple):
    """A file, and the rule in it if one was named."""

    path: str
    rule: str | None = None


def machine_names(text: str) -> list[MachineName]:
    """Return each machine that a text names, in order.

    A file that has the whole text as its name comes first. So does a text that names no file,
    so that its reader says what is missing.
    """
    if os.path.lexists(text):
        return [MachineName(text)]
    names: list[MachineName] = []
    for part in filter(None, text.split(",")):
        path, _, rule = part.rpartition(":")
        if rule and not os.path.lexists(part) and os.path.lexists(path):
            names.append(MachineName(path, rule))
        elif names and names[-1].rule is not None and not os.path.isfile(part):  # noqa: PTH113
            names.append(MachineName(names[-1].path, part))
        else:
            names.append(MachineName(part))
    if names and os.path.lexists(names[0].path):
        return names
    path, _, rules = text.rpartition(":")  # the file's own name may hold a comma
    if rules and os.path.lexists(path):
        return [MachineName(path, rule) for rule in rules.split(",")]
    return [MachineName(text)]
