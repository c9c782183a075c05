"""Compiling loops with numba, which is slow to import.

Import this module only where compiled code is about to be needed. The compiled code is kept on
disk, but that cache is never required: if it is damaged or cannot be written, we compile again.
"""

# mypy: disable-error-code="misc"

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Under NUMBA_DISABLE_JIT, kernels run as Python. Those that use `engines.lanes` cannot, so their
# callers must ask here, and take NumPy's way instead.
CAN_COMPILE = not numba.config.DISABLE_JIT
# Code that allocates nothing need not count the references to its arrays.
_INLINED = {"_nrt": False, "forceinline": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the code on disk. A kernel releases the GIL."""
    if not CAN_COMPILE:
        return _without_warnings(function)
    # numba renews its cache only when the function's own file changes. The name is part of the
    # cache's key, so it is made to depend on the other files that a kernel may take code from.
    function.__qualname__ += f"_{_source_checksum(Path(function.__code__.co_filename).parent):08x}"
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written
        compiled._cache = _OptionalCache(function)  # noqa: SLF001 - `cache=True` takes no class
    return compiled


def inlined(function: Function) -> Function:
    """Let kernels call a plain function, which must allocate nothing. Python can still call it."""
    return register_jitable(**_INLINED)(function)


def replaces(
    operation: Callable[..., Any], *, allocates: bool = True
) -> Callable[[Function], Function]:
    """Return a decorator that has kernels call its function in place of `operation`."""

    def register(function: Function) -> Function:
        options = {} if allocates else _INLINED
        overload(operation, jit_options=options, strict=False)(lambda *_types: function)
        return function

    return register


def _without_warnings(function: Function) -> Function:
    """Compiled arithmetic wraps around and divides by zero in silence, and so must Python's."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast("Function", run)


class _OptionalCache(caching.FunctionCache):
    """numba's cache, but a file that cannot be read is a miss, and a failed write is dropped."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # noqa: BLE001 - a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # empties the index, so that the new code can be saved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _source_checksum(folder: Path) -> int:
    """A kernel takes code only from its own folder, and from the shared vector operations."""
    files = [*sorted(folder.glob("*.py")), *Path(__file__).parent.glob("engines/lanes.py")]
    return zlib.crc32(b"".join(map(Path.read_bytes, files)))
