"""A JSONL output that survives its run: FILE.partial grows, and becomes FILE once it is whole.

A resumed run gathers the records that it keeps, and those that it makes again, in a draft. That
takes the partial file's place only when it is past them all, so a refusal or a stop loses none.
"""

import argparse
import collections
import contextlib
import fcntl
import io
import itertools
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from fstshap.batch.feed import Item
from fstshap.cli.digests import Digester, InputHashes, hash_input
from fstshap.cli.messages import tell
from fstshap.errors import FormatError, OptionError

_RECORD = b'{"key":'


class Journal(io.RawIOBase):
    """The stream of a run's records. Nothing changes before the first is written.

    Attributes:
        earlier_results: The number of the last line that an earlier run of this call gave a result.
    """

    def __init__(self, stream: IO[bytes], target: Path, arguments: argparse.Namespace) -> None:
        self._stream = stream
        self._target = target
        self._partial = Path(stream.name)
        self._draft = Path(f"{stream.name}.draft")
        self._digester = Digester(arguments)
        self._unwritten: collections.deque[tuple[int, InputHashes]] = collections.deque()
        self._written = self._kept = self.earlier_results = 0
        self._is_started = False
        is_unfinished = self._partial.stat().st_size > 0
        self._earlier = self._partial if is_unfinished else target
        if arguments.resume and self._earlier.exists():
            self._check_earlier()
        elif is_unfinished:
            raise OptionError(
                f"{self._partial} holds an unfinished run. Add --resume to continue it, or remove "
                "it to begin again."
            )
        self._lines_to_copy = self._earlier_lines()

    def unsolved(self, items: Iterator[Item], on_kept: Callable[[bytes], None]) -> Iterator[Item]:
        """Yield the inputs that need a new record, and call `on_kept` with each line that stays."""
        lines = self._earlier_lines()
        number = 0
        for number, item in enumerate(items, 1):
            hashes, line = hash_input(item), next(lines, b"")
            digest = self._digester.digest_of(line) if line else None
            if digest and digest.text != hashes[0]:
                raise self._refusal(number, f"is not of the input there, whose key is {item[0]}")
            if digest and self._digester.is_fresh(line, digest, hashes):
                self._kept += 1
                on_kept(line)
            else:
                self._unwritten.append((number, hashes))
                yield item
        if number < self.earlier_results:
            raise self._refusal(number + 1, "is a record past the last input")

    def write(self, lines: bytes) -> int:  # type: ignore[override]
        """Add the whole records of the next inputs that `unsolved` gave."""
        for line in lines.splitlines(keepends=True):
            number, hashes = self._unwritten.popleft()
            if self._written < self.earlier_results or not self._is_started:
                self._copy_kept(before=number)
                next(self._lines_to_copy, None)
            self._add(self._digester.signed(line, hashes))
        return len(lines)

    def flush(self) -> None:
        """Pass the records to the system, where they outlive this process."""
        if not self._stream.closed:
            self._stream.flush()

    def finish(self) -> None:
        """Give the file its name."""
        self._copy_kept(before=self.earlier_results + 1)
        self._sync()
        self._partial.replace(self._target)
        Path(f"{self._partial}.options").unlink(missing_ok=True)  # release 0.3.0's, or earlier

    def tidy(self) -> None:
        """Leave what a later run can continue, and nothing else."""
        self._draft.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # the disk may be full
            self._stream.close()
        if self._written > self.earlier_results and self._partial.exists():
            tell("note", f"The records so far are in {self._partial}; --resume continues them.")

    def _check_earlier(self) -> None:
        with self._earlier.open("rb") as lines:
            for number, line in enumerate(lines, 1):
                is_torn = not line.endswith(b"\n") and _RECORD.startswith(line)
                digest = self._digester.digest_of(line)
                if not (line.startswith(_RECORD) or is_torn or self.earlier_results):
                    raise self._refusal(number, "is not a JSONL record")
                if digest and digest.call != self._digester.call:
                    raise self._refusal(number, "is of another model, background or option")
                if digest:
                    self.earlier_results = number

    def _earlier_lines(self) -> Iterator[bytes]:
        if self.earlier_results:
            with self._earlier.open("rb") as lines:
                yield from itertools.islice(lines, self.earlier_results)

    def _copy_kept(self, before: int) -> None:
        if not self._is_started:
            self._start()
        while self._written < before - 1:
            self._add(next(self._lines_to_copy))

    def _start(self) -> None:
        self._is_started = True
        if self.earlier_results:
            self._stream = _locked(self._draft, self._target)
        self._stream.truncate(0)
        if self._target.exists():  # as private as the file that it will replace
            os.fchmod(self._stream.fileno(), self._target.stat().st_mode & 0o777 | stat.S_IWUSR)

    def _add(self, line: bytes) -> None:
        self._stream.write(line)
        self._written += 1
        if self._written == self.earlier_results:
            self._sync()
            self._draft.replace(self._partial)
            tell("note", f"Keeping {self._kept:,} records of {self._earlier}.")

    def _sync(self) -> None:
        self._stream.flush()
        os.fsync(self._stream.fileno())

    def _refusal(self, number: int, problem: str) -> OptionError:
        return OptionError(
            f"Cannot resume: {self._earlier}, line {number}, {problem}. Repeat the first call, "
            "or remove that file to begin again."
        )


@contextlib.contextmanager
def open_journal(target: Path, arguments: argparse.Namespace) -> Iterator[Journal]:
    """Open the journal of an output, which takes that name if the block ends well."""
    partial = Path(f"{target}.partial")
    with _locked(partial, target) as stream:
        try:
            journal = Journal(stream, target, arguments)
            try:
                yield journal
                journal.finish()
            finally:
                journal.tidy()
        finally:
            if partial.exists() and not partial.stat().st_size:
                partial.unlink()


def _locked(path: Path, target: Path) -> IO[bytes]:
    """Open a file for appending, unless another run on the way to `target` has it."""
    stream = path.open("ab", buffering=1 << 20)
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stream.close()
        raise FormatError(
            f"Another run is writing {target}. Wait for it, or give each run or shard its own -o."
        ) from None
    except OSError:  # some cluster file systems have no locks
        pass
    os.register_at_fork(after_in_child=lambda: _let_go_of(stream))
    return stream


def _let_go_of(stream: IO[bytes]) -> None:
    """A forked worker would share the lock, and can outlive its run for a moment."""
    if not stream.closed:  # to close it here would write its buffer twice
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
