"""A recogniser's word graphs."""

from fstshap.formats.base import Format, Holds
from fstshap.formats.lattices import kaldi, slf

ROWS = (
    Format("slf", "HTK SLF lattice", Holds.LATTICES, slf.read, slf.recognize),
    Format("kaldi", "Kaldi text lattices", Holds.LATTICES, kaldi.read, kaldi.recognize),
)
