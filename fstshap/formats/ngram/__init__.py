"""Back-off language models."""

from fstshap.formats.base import Format, Holds
from fstshap.formats.ngram import arpa

ROWS = (Format("arpa", "ARPA language model", Holds.NGRAMS, arpa.read, arpa.recognize),)
