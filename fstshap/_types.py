"""Type names that every layer shares."""

import mmap
import os
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Symbol: TypeAlias = Hashable
Symbols: TypeAlias = tuple[Symbol, ...]
AnyPath: TypeAlias = str | os.PathLike[str]
Buffer: TypeAlias = bytes | mmap.mmap
