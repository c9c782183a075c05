"""A JSONL output that survives its run: FILE.partial grows, and becomes FILE once it is whole."""

import argparse
import collections
import contextlib
import fcntl
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from fstshap.batch.feed import Item
from fstshap.batch.pools import Pool
from fstshap.cli import status
from fstshap.cli.messages import tell
from fstshap.cli.named_files import all_files_read
from fstshap.cli.output import Kept, Output
from fstshap.cli.receipt import DIGEST_BYTES, Receipt, RunningHashes, input_digest
from fstshap.cli.resume import Review
from fstshap.errors import FormatError
from fstshap.formats.files import check_not_an_input
from fstshap.formats.text import line_error
from fstshap.formats.versioned import read_objects
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.records import ResultKind
from fstshap.results.stored_diagnosis import diagnosis_fields

_BLOCK_BYTES = 1 << 20
# After a kill, the records since the last receipt are solved again.
_SECONDS_BETWEEN_RECEIPTS = 5.0


class Journal(Output):
    """The partial file, and beside it the receipt of what its records were made from.

    If the records that are kept come from the finished file, or some must be replaced, they are
    gathered in a draft. That takes the partial file's name once the call is known to be usable.
    """

    def __init__(
        self, stream: IO[bytes], target: Path, arguments: argparse.Namespace, kind: ResultKind
    ) -> None:
        super().__init__(stream)
        self._target = target
        self._partial = Path(stream.name)
        self._receipt_file = Path(f"{stream.name}.options")
        self._resumes = arguments.resume
        self._kind = kind
        # Before any file is loaded, so that one which changes meanwhile is seen to differ later.
        self._receipt = Receipt.of_call(arguments)
        self._hashes = RunningHashes()
        self._unwritten: collections.deque[bytes] = collections.deque()  # the inputs' digests
        self._review: Review | None = None
        self._draft: IO[bytes] | None = None
        self._next_save = 0.0
        self._started = False

    def resume(self, items: Iterator[Item], pool: Pool) -> tuple[Kept, Iterator[Item]]:
        source = self._partial if self._partial.stat().st_size else self._target
        kept = Kept()
        if self._resumes and source.exists():
            review = self._review = self._keep_records(source, items, pool)
            diagnoses = self._kept_diagnoses() if self._kind == "diagnosis" else ()
            kept = Kept(review.records, review.results, diagnoses)
        return kept, map(self._noting_digest, items)

    def start(self) -> IO[bytes]:
        if self._draft is not None:
            self._draft.flush()
            os.fsync(self._draft.fileno())
            Path(self._draft.name).replace(self._partial)
            self._stream = self._draft
        else:
            self._stream.truncate(self._review.size if self._review else 0)
        if self._target.exists():  # as private as the file that it will replace
            self._partial.chmod(stat.S_IMODE(self._target.stat().st_mode) | stat.S_IWUSR)
        if self._review is not None:
            self._hash_kept_records(bytes(self._review.input_digests))
        self.flush()
        self._started = True
        return cast("IO[bytes]", self)

    def write(self, lines: bytes) -> None:
        """Add whole records. With the next three methods, this is the stream of `start`."""
        self._stream.write(lines)
        self._hashes.add(lines, [self._unwritten.popleft() for _ in range(lines.count(b"\n"))])

    def flush(self) -> None:
        """Pass the records to the system, and now and then save the receipt for them."""
        self._stream.flush()
        self._receipt = self._hashes.fill(self._receipt)
        if time.monotonic() >= self._next_save:
            self._receipt.save(self._receipt_file)
            self._next_save = time.monotonic() + _SECONDS_BETWEEN_RECEIPTS

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return False

    def finish(self) -> None:
        """Give the file its name."""
        self.flush()
        os.fsync(self._stream.fileno())
        self._receipt.attach(self._partial)
        self._partial.replace(self._target)
        self._receipt_file.unlink(missing_ok=True)

    def abandon(self) -> None:
        """Leave what a later run can continue, and nothing else."""
        with contextlib.suppress(OSError):
            self._stream.flush()
        if self._started:
            with contextlib.suppress(FormatError):  # the disk may be full
                self._receipt.save(self._receipt_file)
        tidy_journal(self._partial, quietly=not self._started)

    def close(self) -> None:
        """Release the draft, and remove it if it never became the partial file."""
        if self._draft is not None:
            Path(self._draft.name).unlink(missing_ok=True)
            self._draft.close()

    def _noting_digest(self, item: Item) -> Item:
        self._unwritten.append(input_digest(item))
        return item

    def _keep_records(self, source: Path, items: Iterator[Item], pool: Pool) -> Review:
        is_unfinished = source == self._partial and self._receipt_file.exists()
        then = Receipt.load(self._receipt_file) if is_unfinished else Receipt.attached_to(source)
        review = Review(source, then, self._receipt, self._kind)
        if is_unfinished:  # an attribute counts only once the content is seen to be its own
            review.check_options()
        replaced = 0
        with source.open("rb") as earlier:
            for start, stop, line in review.replacements(items, pool):
                self._copy_to_draft(earlier, start).write(line)
                earlier.seek(stop)
                replaced += 1
            if replaced or source != self._partial:
                self._copy_to_draft(earlier, review.size)
        renewed = f", and renewing {replaced:,} of them" if replaced else ""
        tell("note", f"Keeping the {review.records:,} records of {source}{renewed}.")
        return review

    def _kept_diagnoses(self) -> Iterator[Diagnosis]:
        for number, stored in read_objects(self._partial, None):
            if "error" not in stored:
                try:
                    yield Diagnosis(**diagnosis_fields(stored, Diagnosis))
                except FormatError as error:
                    raise line_error(
                        self._partial, number, f"{error} Leave out --resume."
                    ) from None

    def _copy_to_draft(self, earlier: IO[bytes], stop: int) -> IO[bytes]:
        """Copy the earlier file from its position up to `stop`, and return the draft."""
        if self._draft is None:
            path = Path(f"{self._partial}.draft")
            status.report("scratch", str(path.absolute()))
            self._draft = path.open("wb")
            _lock(self._draft, self._target)
            path.chmod(stat.S_IMODE(os.fstat(earlier.fileno()).st_mode) | stat.S_IWUSR)
        while block := earlier.read(min(_BLOCK_BYTES, stop - earlier.tell())):
            self._draft.write(block)
        return self._draft

    def _hash_kept_records(self, digests: bytes) -> None:
        with self._partial.open("rb") as lines:
            for start, line in zip(range(0, len(digests), DIGEST_BYTES), lines, strict=True):
                self._hashes.add(line, [digests[start : start + DIGEST_BYTES]])


def tidy_journal(partial: Path, *, quietly: bool = False) -> None:
    """Remove an unfinished run's files if they hold nothing, or else say how to go on."""
    if not partial.stat().st_size:
        partial.unlink()
        Path(f"{partial}.options").unlink(missing_ok=True)
    elif not quietly:
        tell("note", f"The records so far are in {partial}; --resume continues them.")


@contextlib.contextmanager
def open_journal(path: Path, arguments: argparse.Namespace, kind: ResultKind) -> Iterator[Journal]:
    """Open the journal of the output `path`. Nothing in it changes before `Journal.start`."""
    target = path.resolve() if path.is_symlink() else path
    partial = Path(f"{target}.partial")
    check_not_an_input(partial, *all_files_read(arguments))
    try:
        with partial.open("ab") as stream:
            _lock(stream, path)
            status.report("journal", str(partial))
            journal = Journal(stream, target, arguments, kind)
            try:
                yield journal
                journal.finish()
            except BaseException:
                with contextlib.suppress(OSError):
                    journal.abandon()
                raise
            finally:
                journal.close()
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
