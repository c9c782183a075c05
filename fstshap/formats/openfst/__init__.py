"""Machines and archives of them."""

from fstshap.automata.arcs import FST_MAGIC
from fstshap.formats.base import Format, Holds, starts_with
from fstshap.formats.openfst import att, att_dialects, far, hfst, kaldi_archive

_is_far = starts_with(far.STTABLE_MAGIC, far.STLIST_MAGIC)
ROWS = (
    Format("fst", "OpenFst binary", Holds.MACHINES, far.read, by_bytes=starts_with(FST_MAGIC)),
    Format("far", "FAR archive", Holds.MACHINES, far.read, by_bytes=_is_far, is_archive=True),
    Format(
        "kaldi-fsts",
        "Kaldi archive of FSTs",
        Holds.MACHINES,
        kaldi_archive.read,
        by_bytes=kaldi_archive.recognize,
        is_archive=True,
        has_numbered_labels=True,
    ),
    Format(
        "hfst-binary", "HFST binary", Holds.MACHINES, hfst.read, by_bytes=starts_with(hfst.MAGIC)
    ),
    Format("att", "AT&T text FST", Holds.MACHINES, att.read, att.recognize),
    *(
        Format(dialect, f"AT&T text FST, as {toolkit} writes it", Holds.MACHINES, att.read)
        for dialect, toolkit in (att_dialects.TOOLKITS | {"k2": "k2"}).items()
    ),
)
