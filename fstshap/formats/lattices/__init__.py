"""A recogniser's word graphs. Start with scored.py, which is what every reader gives."""

import functools

from fstshap.formats.base import Format, Holds
from fstshap.formats.lattices import kaldi, kaldi_binary, slf, slf_dialects, unread
from fstshap.formats.openfst import kaldi_archive

ROWS = (
    Format("slf", "HTK SLF lattice", Holds.LATTICES, slf.read, slf.recognize),
    *(
        Format(
            f"slf-{dialect.name.lower()}",
            f"SLF lattice, as {dialect.name} reads it",
            Holds.LATTICES,
            functools.partial(slf.read, dialect=dialect),
        )
        for dialect in (slf_dialects.HTK, slf_dialects.SRILM)
    ),
    Format("kaldi", "Kaldi text lattices", Holds.LATTICES, kaldi.read, kaldi.recognize),
    Format(
        "kaldi-binary",
        "Kaldi binary lattices",
        Holds.LATTICES,
        kaldi_binary.read,
        by_bytes=kaldi_binary.recognize,
    ),
    Format(
        "kaldi-text-fsts",
        "Kaldi text archive of FSTs",
        Holds.MACHINES,
        kaldi_archive.read_text,
        kaldi_archive.recognize_text,
        is_archive=True,
        has_numbered_labels=True,
    ),
    *unread.ROWS,
)
