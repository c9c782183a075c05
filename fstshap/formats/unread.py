"""Files that are known and not read, each refused with the way to convert it."""

import re
import shlex

from fstshap.errors import FormatError
from fstshap.formats.files import display_name
from fstshap.formats.specifiers import locate

# How each kind starts, what it is, and the remedy.
_KINDS = (
    (
        rb"Q?blmtI? \d",
        "a binary language model of IRSTLM",
        "Convert it to ARPA: compile-lm --text=yes {path} model.arpa",
    ),
    (
        rb"SRILM_BINARY_NGRAM",
        "a binary language model of SRILM",
        "Give it as an ARPA file, which SRILM's ngram writes with -write-lm.",
    ),
    (
        rb"##foma-net",
        "a foma binary",
        "Convert it to text: foma -e {load} -e 'write att > model.att' -s",
    ),
    (
        rb"#!MLF!#",
        "a master label file of HTK",
        "Write each utterance on a line of its own, as its key and then its words.",
    ),
    (rb"LTTB", "an lttoolbox binary", "Convert it to text: lt-print -H {path} model.att"),
    (
        rb"lCRF",
        "a CRFsuite model",
        (
            "It labels features that your own code extracts, so it is no machine over tokens. "
            "To build one from its weights, print them: python -c 'import sys, pycrfsuite; "
            "t = pycrfsuite.Tagger(); t.open(sys.argv[1]); t.dump()' {path}"
        ),
    ),
    (
        rb"\S+ \x00B\x04",
        "a binary Kaldi archive of whole numbers, such as word numbers",
        "Convert it to text: copy-int-vector ark:{path} ark,t:transcripts.txt",
    ),
    (
        rb"\S+ \x00B[FDC]M",
        "a Kaldi archive of matrices, such as features",
        "Give the lattices; or, of a CTC model's output, save one matrix with numpy.save.",
    ),
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle",
        "Loading one runs code, so load it yourself and pass the object to load_model.",
    ),
)


def refuse_known(data: bytes, name: str) -> None:
    """Refuse a file that starts with these bytes, if it is of such a kind."""
    for start, what, remedy in _KINDS:
        if re.match(start, data):
            raise unread_error(name, what, remedy)


def unread_error(name: str, what: str, remedy: str) -> FormatError:
    """Return the refusal for one kind of file, with a command that a shell can run."""
    path = "FILE" if name == display_name("-") else name
    if "ark:{path}" in remedy:
        path = locate(path).file  # it may have that prefix already
    command = remedy.format(path=shlex.quote(path), load=shlex.quote(f"load stack {path}"))
    return FormatError(f"{name} is {what}, which is not read. {command}")
