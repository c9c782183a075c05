"""Functions from strings to numbers. A subclass of `Model` needs the two names here."""

from fstshap._numeric import Scaled
from fstshap.tokens import Tokenizer

__all__ = ["Scaled", "Tokenizer"]
