"""Type names that every layer shares."""

import mmap
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pywrapfst
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Symbol: TypeAlias = Hashable
Symbols: TypeAlias = tuple[Symbol, ...]
AnyPath: TypeAlias = str | os.PathLike[str]
Buffer: TypeAlias = bytes | mmap.mmap
# One input: text, which the model splits, or its symbols.
Input: TypeAlias = str | Sequence[Symbol] | NDArray[Any]
# An output to ask for: its text, its tokens, an acceptor, or the `pathlib.Path` of one.
Target: TypeAlias = str | Sequence[Symbol] | pywrapfst.Fst | os.PathLike[str]
# A symbol table: its file, OpenFst's object, or a mapping between names and labels.
SymbolSource: TypeAlias = AnyPath | pywrapfst.SymbolTableView | Mapping[Any, Any]
# The players: each word, or runs of these lengths.
Groups: TypeAlias = Literal["words"] | Iterable[int]
# A span of the input: a text that occurs once, or a start and a stop as in a slice.
Focus: TypeAlias = str | tuple[int | None, int | None]
# A start and a stop, as in a slice.
Span: TypeAlias = tuple[int, int]
