"""Compiling loops with numba, which is slow to import.

Only a module of kernels imports this one, and that module is imported where it is first needed.
"""

import functools
import os
import stat
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the code on disk. A kernel releases the GIL.

    numba writes beside the source or, where the install is read-only, in the user's cache folder.
    Without either, a private temporary folder serves. It renews that code only when the function's
    own file changes, so the files that a kernel may draw on mark its name.
    """
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    try:
        return _compiled(function, cache=True)
    except RuntimeError:
        folder = _private_folder()
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return _compiled(function, cache=bool(folder))
    finally:
        numba.config.CACHE_DIR = before


@functools.cache
def _checksum(folder: Path) -> int:
    """A kernel takes code only from its own folder, and from the shared vector operations."""
    files = [*sorted(folder.glob("*.py")), *Path(__file__).parent.glob("engines/lanes.py")]
    return zlib.crc32(b"".join(map(Path.read_bytes, files)))


def _compiled(function: Function, *, cache: bool) -> Function:
    return numba.njit(function, cache=cache, nogil=True, error_model="numpy")


def _private_folder() -> str:
    """Cached code is run as it is found, so nobody else may be able to write there."""
    try:
        folder = Path(tempfile.gettempdir(), f"fstshap-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return ""
    is_private = status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700
    return str(folder) if is_private else ""
