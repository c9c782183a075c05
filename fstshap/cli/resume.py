"""Making sure that each record which a run keeps is one that this call would give.

A record is kept as it is if the earlier run's receipt shows that the release, the options and the
inputs are the same. Any other is solved again. If it was an error, or a limit had cut it short, the
new record takes its place. Otherwise the two must agree, or the file holds some other work and the
run is refused.
"""

import collections
import itertools
import json
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fstshap.batch.feed import Feed, Item
from fstshap.batch.job import OUT_OF_MEMORY
from fstshap.batch.pools import Pool
from fstshap.batch.stream import solve_stream
from fstshap.cli.messages import tell
from fstshap.cli.receipt import Receipt, RunningHashes, input_digest
from fstshap.errors import OptionError
from fstshap.formats.transcripts.key import Key
from fstshap.reports.writers import JSONL_LINES
from fstshap.results.records import ResultKind, to_record

_NUMBERS = ("values", "base_value", "prediction", "log_scale", "interactions", "margin")
# The fields that say which input a record is of, and what a message calls a difference in each.
_OF_THE_INPUT = {
    "versus": "other edits",
    "tokens": "other tokens",
    "focus": "another focus",
    "input": "another text",
    "expected": "another expected text",
}
_MEANING = ("score", "kind", "unit", "feature_names", "verdict", "stage", "outputs", "errors")
# Releases word these differently where they agree on every number.
_WORDING = ("notes", "engine", "version")
_ROUNDING = 1e-9
_REMEDY = "Repeat the first call, or leave out --resume to begin again."


class Replacement(NamedTuple):
    """A line that takes the place of the bytes from `start` to `stop` of the earlier file."""

    start: int
    stop: int
    line: bytes


class _Stored(NamedTuple):
    """A record of the earlier file: its line's number, its bytes' place, and its fields."""

    number: int
    start: int
    stop: int
    fields: dict[str, Any]


class Review:
    """Goes through the records of an earlier run, each beside the next input of this one.

    Attributes:
        input_digests: The digest of each record's input, end to end.
        records: How many whole lines have been read.
        results: How many of those are not errors.
        size: Their bytes.
    """

    def __init__(self, path: Path, then: Receipt | None, now: Receipt, kind: ResultKind) -> None:
        self._path = path
        self._then = then
        self._now = now
        self._kind = kind
        self._has_other_limits = then is not None and then.limits not in (None, now.limits)
        self._vouched_for = 0  # so many records at the start are as the receipt says
        self._being_solved: collections.deque[_Stored] = collections.deque()
        self._mended = 0  # errors that have become results
        self.input_digests = bytearray()
        self.records = self.results = self.size = 0

    def check_options(self) -> None:
        """Refuse a call whose options differ from those of the receipt."""
        if self._then is not None and (change := self._now.changed_option(self._then)):
            raise OptionError(f"Cannot resume: {change}. {_REMEDY}")

    def replacements(self, items: Iterator[Item], pool: Pool) -> Iterator[Replacement]:
        """Take one of `items` for each record, and yield the lines that must change, in order.

        Raises:
            OptionError: A record is not of this call.
        """
        render = JSONL_LINES[self._kind]
        with tempfile.TemporaryFile(dir=self._path.parent) as spool:
            digested = ((item, input_digest(item)) for item in items)
            self._compare_with_receipt(digested, spool)
            doubtful = self._doubtful_items(itertools.chain(_read_spool(spool), digested))
            for key, result in itertools.chain.from_iterable(solve_stream(Feed(doubtful), pool)):
                line = result if isinstance(result, str) else render(to_record(key, result))
                stored = self._being_solved.popleft()
                fresh = json.loads(line)
                if self._is_replaced(stored, fresh):
                    self._mended += "error" in stored.fields and "error" not in fresh
                    yield Replacement(stored.start, stored.stop, line.encode())
        self.results += self._mended

    def _compare_with_receipt(
        self, digested: Iterator[tuple[Item, bytes]], spool: IO[bytes]
    ) -> None:
        """Hash as many lines and inputs as the receipt covers. The inputs wait in `spool`."""
        then = self._then
        if then is not None and then.release == self._now.release and self._now.knows_its_files:
            hashes = RunningHashes()
            lines = itertools.islice(_whole_lines(self._path), then.records)
            for line, ((key, x), digest) in zip(lines, digested, strict=False):
                hashes.add(line, [digest])
                # A Key would pickle as its name alone.
                about = (key.text, key.file, key.line) if isinstance(key, Key) else ()
                pickle.dump((str(key), about, x, digest), spool)
            found = hashes.fill(then)
            if found.lines_hash == then.lines_hash:
                self.check_options()
            if found == then:
                self._vouched_for = then.records
                return
        tell(
            "note",
            f"No receipt shows that {self._path} is of this release, these options and these "
            "inputs, so each of its records is solved again and compared.",
        )

    def _doubtful_items(self, digested: Iterator[tuple[Item, bytes]]) -> Iterator[Item]:
        for line in _whole_lines(self._path):
            self.records += 1
            stored = _Stored(self.records, self.size, self.size + len(line), self._parse(line))
            self.size = stored.stop
            self.results += "error" not in stored.fields
            item, digest = next(digested, (None, b""))
            if item is None:
                raise self._refusal(stored, "is a record past the last input")
            if stored.fields["key"] != item[0]:
                keys = f"has the key {stored.fields['key']!r}, and the input there has {item[0]!r}"
                raise self._refusal(stored, keys)
            self.input_digests += digest
            if self._is_in_doubt(stored):
                self._being_solved.append(stored)
                yield item

    def _parse(self, line: bytes) -> dict[str, Any]:
        try:
            fields = json.loads(line)
        except (ValueError, RecursionError):
            fields = None
        names = set(fields) if isinstance(fields, dict) else set()
        if "key" not in names or not names & {"error", "values", "verdict"}:
            raise OptionError(
                f"Cannot resume: {self._path}, line {self.records}, is not a JSONL record. Cut the "
                "file before that line, or leave out --resume to begin again."
            )
        if ("values" if self._kind == "diagnosis" else "verdict") in names:
            raise OptionError(f"Cannot resume: another command wrote {self._path}. {_REMEDY}")
        return fields

    def _is_in_doubt(self, stored: _Stored) -> bool:
        if stored.number > self._vouched_for:
            return True
        if "error" in stored.fields:
            return self._has_other_limits or str(stored.fields["error"]).startswith(OUT_OF_MEMORY)
        # The first result also tries what no receipt holds, such as the libraries' versions.
        return self.results == 1 or (self._has_other_limits and _depends_on_limits(stored.fields))

    def _is_replaced(self, stored: _Stored, fresh: dict[str, Any]) -> bool:
        """Refuse a result that this call does not give, and tell whether its line must change."""
        old = stored.fields
        if "error" in old:
            return old != fresh
        if "error" in fresh:
            if stored.number <= self._vouched_for and self._has_other_limits:
                return False  # a lower limit takes back no result
            if self._has_other_limits and self._then and stored.number > self._then.records:
                return True  # written just before a kill, and now beyond checking
            raise self._refusal(stored, f"is a result, and input {fresh['key']} now fails")
        for name, difference in _OF_THE_INPUT.items():
            if old.get(name) != fresh.get(name):
                raise self._refusal(stored, f"has {difference} than input {fresh['key']}")
        if _is_outdone(old, fresh) or (self._has_other_limits and _depends_on_limits(old)):
            return old != fresh
        if not _agree(old, fresh):
            causes = "another model, background, option or lattice, or by another release"
            raise self._refusal(stored, f"was made with {causes}")
        # Where only the release differs, its wording and the fields added since are no cause.
        is_upgrade = self._then is not None and self._then.release != self._now.release
        names = old.keys() - _WORDING if is_upgrade else old.keys() | fresh.keys()
        others = names.difference(_NUMBERS)
        return not all(_are_close([old.get(name)], [fresh.get(name)]) for name in others)

    def _refusal(self, stored: _Stored, problem: str) -> OptionError:
        where = f"{self._path}, line {stored.number}"
        return OptionError(f"Cannot resume: {where}, {problem}. {_REMEDY}")


def _whole_lines(path: Path) -> Iterator[bytes]:
    """The last line may have been torn by the end of the run."""
    with path.open("rb") as lines:
        yield from (line for line in lines if line.endswith(b"\n"))


def _read_spool(spool: IO[bytes]) -> Iterator[tuple[Item, bytes]]:
    size = spool.tell()
    spool.seek(0)
    while spool.tell() < size:
        name, about, x, digest = pickle.load(spool)  # noqa: S301 - written just now
        yield (Key(name, *about), x), digest


def _depends_on_limits(record: dict[str, Any]) -> bool:
    """Exact values are the same under any limits. An estimate or a search may go further."""
    return "standard_errors" in record or "verdict" in record


def _is_outdone(stored: dict[str, Any], fresh: dict[str, Any]) -> bool:
    """Tell whether an estimate has become exact, or a bounded search has found its answer."""
    if stored.get("verdict") == "undecided":
        return fresh.get("verdict") != "undecided"
    return "standard_errors" in stored and "standard_errors" not in fresh


def _agree(stored: dict[str, Any], fresh: dict[str, Any]) -> bool:
    """Tell whether two records give the same answer to the same question."""
    numeric = [name for name in _NUMBERS if fresh.get(name) is not None]
    return (
        numeric == [name for name in _NUMBERS if stored.get(name) is not None]
        and ("standard_errors" in stored) == ("standard_errors" in fresh)
        and all(stored.get(name) == fresh.get(name) for name in _MEANING)
        and _are_close([stored[name] for name in numeric], [fresh[name] for name in numeric])
    )


def _are_close(stored: list[Any], fresh: list[Any]) -> bool:
    """Numbers may differ by rounding, which depends on the machine and the chunk."""
    if stored == fresh:
        return True
    try:
        old, new = (
            np.concatenate(list(map(np.ravel, each)), dtype=float) for each in (stored, fresh)
        )
        return old.shape == new.shape and np.abs(old - new).max() <= _ROUNDING * np.abs(new).max()
    except (TypeError, ValueError):
        return False
