"""Opening files: gzip, pipes and operating-system errors in, all-or-nothing writes out."""

import contextlib
import gzip
import io
import mmap
import os
import secrets
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from fstshap._types import AnyPath, Buffer
from fstshap.errors import FormatError
from fstshap.formats.specifiers import locate

_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"\xfd7zXZ": "unxz",
    b"\x28\xb5\x2f\xfd": "unzstd",
    b"PK\x03\x04": "unzip",
    b"BZh91AY&": "bunzip2",
}
_pipe_names: dict[str, str] = {}


def display_name(path: AnyPath) -> str:
    """Return what messages call the file."""
    name = os.fspath(path)
    return "standard input" if name == "-" else _pipe_names.get(name, name) or "an empty path"


def key_of_file(path: AnyPath) -> str:
    """Return the key for an entry that has none of its own: the file's name, less its suffix."""
    file = locate(path).file
    name = "piped-input" if file in _pipe_names else Path(display_name(file)).name
    return Path(name.removesuffix(".gz")).stem


@contextlib.contextmanager
def open_bytes(path: AnyPath) -> Iterator[Any]:
    """Open a file, or `-` for standard input, as a peekable stream, undoing gzip.

    The path may be in Kaldi's notation. With an offset, the stream is an archive that starts
    with the entry there.
    """
    name = display_name(path)
    file, offset, _, n_files = locate(path)
    if n_files > 1:
        raise FormatError(f"{name} names {n_files:,} files, and only one is read here; choose one.")
    if file == "-" and sys.stdin is None:
        raise FormatError("Standard input is closed; name a file instead.")
    try:
        with contextlib.ExitStack() as stack:
            stream: Any = (
                sys.stdin.buffer if file == "-" else stack.enter_context(Path(file).open("rb"))
            )
            if not hasattr(stream, "peek"):
                stream = io.BufferedReader(stream)
            head = stream.peek(8)
            _refuse_other_archives(head, name)
            if head.startswith(_GZIP_MAGIC):
                stream = stack.enter_context(io.BufferedReader(gzip.GzipFile(fileobj=stream)))
            if offset is not None:
                stream.seek(offset)
                # An offset points just past a key, and the readers of archives expect one.
                key = b"_".join(os.fsencode(f"{key_of_file(path)}:{offset}").split())
                stream = io.BufferedReader(_Prefixed(key + b" ", stream))
            yield stream
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise FormatError(
            f"{name} is a truncated or damaged gzip file ({error}); copy or compress it again."
        ) from None
    except OSError as error:
        raise FormatError(f"Cannot read {name}: {error.strerror}. Check the path.") from None


def _refuse_other_archives(head: bytes, name: str) -> None:
    if head.startswith(b"PK") and b"/data.pkl" in head[:256]:
        raise FormatError(
            f"{name} was saved by PyTorch, and is not read. If it is a graph of k2, give "
            "the text that k2.to_str makes of it."
        )
    for magic, tool in _OTHER_ARCHIVES.items():
        if head.startswith(magic):
            raise FormatError(f"{name} is packed, and not by gzip; run {tool} on it first.")


class _Prefixed(io.RawIOBase):
    """Some bytes, and then the rest of a stream."""

    def __init__(self, prefix: bytes, rest: IO[bytes]) -> None:
        self._prefix = io.BytesIO(prefix)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._prefix.read(len(buffer))
        data += self._rest.read(len(buffer) - len(data))
        buffer[: len(data)] = data
        return len(data)


@contextlib.contextmanager
def map_bytes(path: AnyPath) -> Iterator[Buffer]:
    """Give random access to a file's uncompressed bytes without holding them in memory."""
    with open_bytes(path) as stream, contextlib.ExitStack() as stack:
        file = stream
        if not (isinstance(stream.raw, io.FileIO) and stream.seekable()):
            file = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, file)
            file.flush()
        is_empty = os.fstat(file.fileno()).st_size == 0
        data = b"" if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    # A map outlives its file, and closes with its last reference: a traceback may hold views of it.
    yield data


@contextlib.contextmanager
def place_for_copy(pipe: AnyPath) -> Iterator[Path]:
    """Give a temporary path that messages call by the pipe's name, which the user knows."""
    # Where the file needs no name, even a killed run leaves no copy behind.
    is_nameless = sys.platform == "linux"
    with (tempfile.TemporaryFile if is_nameless else tempfile.NamedTemporaryFile)() as file:
        copy = f"/proc/{os.getpid()}/fd/{file.fileno()}" if is_nameless else file.name
        _pipe_names[copy] = display_name(pipe)
        try:
            yield Path(copy)
        finally:
            del _pipe_names[copy]


@contextlib.contextmanager
def rereadable(path: AnyPath) -> Iterator[AnyPath]:
    """Give a path that can be read twice: a pipe is copied to a temporary file."""
    file = locate(path).file
    if file != "-" and not Path(file).is_fifo():
        yield path
        return
    with place_for_copy(path) as copy:
        with open_bytes(path) as stream, copy.open("wb") as spool:
            shutil.copyfileobj(stream, spool)
        yield copy


@contextlib.contextmanager
def replacing(path: AnyPath) -> Iterator[IO[bytes]]:
    """Write a file that takes the place of `path` only once it is whole.

    Until then it has no name, so it is gone with its process, whatever signal ends that.
    """
    target = Path(path)
    with reporting_write_errors(path):
        if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
            with target.open("wb") as stream:
                yield stream
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
        try:
            with _nameless_file(target.parent) as spool:
                yield spool
                _give_name(spool, draft)
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _nameless_file(folder: Path) -> IO[bytes]:
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # NFS has none of the kind that can be named later
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return tempfile.TemporaryFile(dir=folder)


def _give_name(spool: IO[bytes], name: Path) -> None:
    """Put a nameless file on the disk: at once where the system can, and else as a copy."""
    spool.flush()
    os.fsync(spool.fileno())
    try:
        # Without some `src_dir_fd`, Python would link the symbolic link itself.
        os.link(f"/proc/self/fd/{spool.fileno()}", name, src_dir_fd=spool.fileno())
    except OSError:
        spool.seek(0)
        with name.open("xb") as copy:
            shutil.copyfileobj(spool, copy)
            copy.flush()
            os.fsync(copy.fileno())


@contextlib.contextmanager
def reporting_write_errors(path: AnyPath) -> Iterator[None]:
    """Turn the system's errors in this block into a refusal that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FormatError(
            f"Cannot write {os.fspath(path)}: {error.strerror}. Any earlier file is unchanged; "
            "check the folder and its free space."
        ) from None
