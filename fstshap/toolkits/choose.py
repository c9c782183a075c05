"""Whose toolkit runs a pipeline: the one that is named, or the one whose markup it reads."""

from typing import Any

import pynini

from fstshap.errors import OptionError, option
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup, nemo, wetext
from fstshap.toolkits.base import Toolkit
from fstshap.toolkits.openings import ANY_KEY, ANY_SPACES, AnyRun, can_open, keys_after
from fstshap.toolkits.sherpa import Sherpa
from fstshap.toolkits.sparrowhawk import ExtendedSparrowhawk, Sparrowhawk
from fstshap.toolkits.sparrowhawk_schema import TOKEN_FIELDS

TOOLKITS: dict[str, type[Toolkit]] = {
    str(toolkit.name): toolkit
    for toolkit in (nemo.Nemo, wetext.Wetext, Sparrowhawk, ExtendedSparrowhawk, Sherpa)
}


def toolkit_named(name: object) -> type[Toolkit]:
    """Return the toolkit that a user names."""
    if not isinstance(name, str) or name not in TOOLKITS:
        raise OptionError(f"{option('toolkit')} is {name!r}; give one of {', '.join(TOOLKITS)}.")
    return TOOLKITS[name]


def toolkit_of_normalizer(normalizer: Any) -> tuple[type[Toolkit], dict[str, pynini.Fst]] | None:
    """Return a live normaliser's toolkit and its machines; None for any other object."""
    for toolkit in TOOLKITS.values() if hasattr(normalizer, "normalize") else ():
        machines = toolkit.machines_of(normalizer)
        if machines.keys() >= {"tagger", "verbalizer"}:
            return toolkit, machines
    return None


def is_verbalizer(machine: Machine) -> bool:
    """Tell whether a machine reads tokens. One that copies any text can begin with a brace too."""
    if can_open(machine, "{"):
        return False
    if machine.inputs.tokenizer.unit == "words":
        return machine.knows_all(("{", "}"))
    return can_open(machine, ANY_SPACES, ANY_KEY, ANY_SPACES, "{")


def toolkit_of_machines(tagger: Machine | None, verbalizer: Machine) -> type[Toolkit]:
    """Return the toolkit for which a verbalizer was written. `tagger` is None for a function."""
    if verbalizer.inputs.kind != "byte":
        return Toolkit

    def writes(*opening: str | AnyRun) -> bool:
        return tagger is None or can_open(tagger, ANY_SPACES, *opening, side="output")

    wrapper = (markup.WRAPPER, ANY_SPACES, "{")
    if can_open(verbalizer, nemo.OPENING) and writes(*wrapper):
        return nemo.Nemo
    if tagger is None:
        return Toolkit
    if any(can_open(verbalizer, opening) and writes(opening) for opening in wetext.OPENINGS):
        return wetext.Wetext
    if not writes(*wrapper) or can_open(verbalizer, ANY_SPACES, *wrapper):
        return Toolkit
    # A whole class that no published build has shows that the user's build is another.
    is_published = TOKEN_FIELDS.issuperset(keys_after(verbalizer, "", len(TOKEN_FIELDS) + 1))
    return Sparrowhawk if is_published else ExtendedSparrowhawk
