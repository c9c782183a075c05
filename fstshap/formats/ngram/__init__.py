"""Back-off language models."""

from fstshap.formats.base import Format, Holds, starts_with
from fstshap.formats.ngram import arpa, compiled, sphinx

_is_dmp = starts_with(*sphinx.DMP_ORDERS)
ROWS = (
    Format("arpa", "ARPA language model", Holds.NGRAMS, arpa.read, arpa.recognize),
    Format(
        "sphinx", "Sphinx language model", Holds.NGRAMS, sphinx.read_trie, by_bytes=sphinx.is_trie
    ),
    Format("dmp", "Sphinx DMP language model", Holds.NGRAMS, sphinx.read_dmp, by_bytes=_is_dmp),
    Format(
        compiled.NAME,
        "compiled language model",
        Holds.NGRAMS,
        compiled.read,
        by_bytes=starts_with(compiled.MAGIC + b"{"),
    ),
)
