"""Lattices that are recognised only to be refused, so that none is taken for lines of text."""

import re
from collections.abc import Callable
from typing import NoReturn

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.base import Format, Holds
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions

_SPHINX = re.compile(r"Frames\s+\d+\nNodes\s+\d+\b|node: \S+ \S+ -?\d+ -?\d+\n(node|edge): ")
_SRILM = re.compile(r"(version \d\n)?name \S.*\n(nodes \d+ |numaligns \d+\n|initial \d+\n)")
_BINARY_SLF = re.compile(rb"VERSION=.*\n[IJ]~", re.DOTALL)


def _starts_with(pattern: re.Pattern[str]) -> Callable[[Head], bool]:
    return lambda head: bool(pattern.match("\n".join(x for x in head.lines if x[0] != "#")))


def _refusal(reason: str) -> Callable[[AnyPath, ReadOptions], NoReturn]:
    def refuse(path: AnyPath, _options: ReadOptions) -> NoReturn:
        raise FormatError(f"{display_name(path)} {reason}")

    return refuse


ROWS = (
    Format(
        "sphinx-lattice",
        "Sphinx lattice",
        Holds.LATTICES,
        _refusal(
            "is a lattice in Sphinx's own format, which is not read: PocketSphinx leaves out of it "
            "the scores that decide the transcript. Have the decoder write HTK's format, as "
            "decoder.get_lattice().write_htk(path) does after decoder.hyp()."
        ),
        _starts_with(_SPHINX),
    ),
    Format(
        "srilm-lattice",
        "SRILM PFSG or word mesh",
        Holds.LATTICES,
        _refusal(
            "is an SRILM PFSG or word mesh, which is not read. Have lattice-tool write HTK's "
            "format instead."
        ),
        _starts_with(_SRILM),
    ),
    Format(
        "slf-binary",
        "binary HTK lattice",
        Holds.LATTICES,
        _refusal("is an HTK lattice with binary fields, which is not read. Write it as text."),
        by_bytes=lambda head: bool(_BINARY_SLF.match(head.data)),
    ),
)
