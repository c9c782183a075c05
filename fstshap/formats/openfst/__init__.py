"""Machines and archives of them."""

from fstshap.formats.base import Format, Holds
from fstshap.formats.openfst import att, far

ROWS = (
    Format("fst", "OpenFst binary", Holds.MACHINES, far.read, by_bytes=far.recognize_fst),
    Format("far", "FAR archive", Holds.MACHINES, far.read, by_bytes=far.recognize, is_archive=True),
    Format("att", "AT&T text FST", Holds.MACHINES, att.read, att.recognize),
)
