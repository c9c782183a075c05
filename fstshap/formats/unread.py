"""Files that are known and not read, each refused with the way to convert it."""

import re

from fstshap.automata.arcs import FST_MAGIC
from fstshap.automata.binary import kaldi_binary_error
from fstshap.errors import FormatError

_KALDI_BINARY = re.compile(rb"[^\s\x00]+ (\x00B)?" + re.escape(FST_MAGIC))
_BINARY_LM = re.compile(
    rb"mmap lm http|Trie Language Model|[\x00\x11]{4}Darpa Trigram LM|Q?blmtI? \d"
)


def refuse_known(data: bytes, name: str) -> None:
    """Refuse a file that starts with these bytes, if it is of such a kind."""
    if _KALDI_BINARY.match(data):
        raise kaldi_binary_error(name)
    if _BINARY_LM.match(data):
        raise FormatError(
            f"{name} is a binary language model; give the ARPA file that it was made from."
        )
