"""A JSONL output that survives its run: FILE.partial grows, and becomes FILE once it is whole."""

import argparse
import contextlib
import fcntl
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from fstshap.batch.feed import Item
from fstshap.batch.job import Job
from fstshap.cli import resume, status
from fstshap.cli.messages import tell
from fstshap.cli.output import Done, Output, files_read
from fstshap.errors import FormatError
from fstshap.formats.files import check_not_an_input


class Journal(Output):
    """The partial file, and beside it the options with which it was begun."""

    def __init__(self, stream: IO[bytes], target: Path, arguments: argparse.Namespace) -> None:
        super().__init__(stream)
        self._target, self._arguments = target, arguments
        self._partial = Path(stream.name)
        self._options = Path(f"{stream.name}.options")
        self._kept_file, self._kept_bytes = self._partial, 0
        self.started = False

    def skip_done(self, job: Job, items: Iterator[Item]) -> Done:
        if not self._arguments.resume:
            return Done()
        source = self._partial if self._partial.stat().st_size else self._target
        if not source.exists():
            return Done()
        has_options = source == self._partial and self._options.exists()
        is_same = has_options and resume.check_options(self._options, self._arguments)
        done, self._kept_bytes = resume.check_records(source, job, items, sample=not is_same)
        self._kept_file = source
        tell("note", f"Keeping the {done.records:,} records of {source}.")
        return done

    def start(self) -> IO[bytes]:
        if self._target.exists():  # as private as the file that it will replace
            self._partial.chmod(stat.S_IMODE(self._target.stat().st_mode) | stat.S_IWUSR)
        if self._kept_file != self._partial:
            with self._kept_file.open("rb") as earlier:
                shutil.copyfileobj(earlier, self._stream)
        self._stream.truncate(self._kept_bytes)
        resume.save_options(self._options, self._arguments)
        self.started = True
        return self._stream

    def finish(self) -> None:
        """Give the file its name."""
        self._stream.flush()
        os.fsync(self._stream.fileno())
        self._partial.replace(self._target)
        self._options.unlink(missing_ok=True)

    def abandon(self) -> None:
        """Leave what a later run can continue, and nothing else."""
        with contextlib.suppress(OSError):
            self._stream.flush()
        tidy_journal(self._partial, quietly=not self.started)


def tidy_journal(partial: Path, *, quietly: bool = False) -> None:
    """Remove an unfinished run's files if they hold nothing, or else say how to go on."""
    if not partial.stat().st_size:
        partial.unlink()
        Path(f"{partial}.options").unlink(missing_ok=True)
    elif not quietly:
        tell("note", f"The records so far are in {partial}; --resume continues them.")


@contextlib.contextmanager
def open_journal(path: Path, arguments: argparse.Namespace) -> Iterator[Journal]:
    """Open the journal of the output `path`. Nothing in it changes before `Journal.start`."""
    target = path.resolve() if path.is_symlink() else path
    partial = Path(f"{target}.partial")
    check_not_an_input(partial, *files_read(arguments).values())
    try:
        with partial.open("ab") as stream:
            _lock(stream, path)
            status.report("journal", str(partial))
            journal = Journal(stream, target, arguments)
            try:
                yield journal
                journal.finish()
            except BaseException:
                with contextlib.suppress(OSError):
                    journal.abandon()
                raise
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FormatError(
            f"Cannot write {partial}: {error.strerror}. Any earlier {path} is unchanged; "
            "check the folder and its free space."
        ) from None


def _lock(stream: IO[bytes], path: Path) -> None:
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise FormatError(
            f"Another run is writing {path}. Wait for it, or give each run or shard its own -o."
        ) from None
    except OSError:  # some cluster file systems have no locks
        pass
