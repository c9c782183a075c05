"""Functions from strings to numbers.

Start at base.py, for `Model`, and load.py, which picks a family's folder for a file. A subclass of
`Model` needs the two names here.
"""

from fstshap._numeric import Scaled
from fstshap.tokens import Tokenizer

__all__ = ["Scaled", "Tokenizer"]
