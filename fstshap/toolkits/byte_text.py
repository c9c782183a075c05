"""Small machines over a text's UTF-8 bytes, on which stages meet whatever labels they use."""

import functools

import pynini

from fstshap.automata.operations import star_acceptor, string_acceptor
from fstshap.models.fst.output_text import WHITE_SPACE

ALL_BYTES = range(1, 256)


def byte_acceptor(text: str) -> pynini.Fst:
    """Return the acceptor of one text."""
    return string_acceptor(text.encode("utf-8", "surrogatepass"), "standard")


@functools.cache
def squeezer(spaces: str) -> pynini.Fst:
    """Return the transducer that makes each run of these characters one space, and trims the ends.

    Never change it.
    """
    anything = star_acceptor(ALL_BYTES, "standard")
    space = pynini.union(*map(byte_acceptor, spaces)).optimize()
    word = (anything - (anything + space + anything) - "").optimize()
    run = space.plus
    edge = pynini.cross(run, "").ques
    squeeze = edge + (word + (pynini.cross(run, " ") + word).star + edge).ques
    return squeeze.optimize().arcsort("ilabel")


@functools.cache
def trimmer() -> pynini.Fst:
    """Return the transducer that does as `str.strip`. Never change it."""
    anything = star_acceptor(ALL_BYTES, "standard")
    space = pynini.union(*map(byte_acceptor, WHITE_SPACE)).optimize()
    trimmed = anything - (space + anything) - (anything + space) - ""
    edge = pynini.cross(space, "").star
    return (edge + (trimmed.optimize() + edge).ques).optimize().arcsort("ilabel")
