"""The stream that takes the results of a batch."""

from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from fstshap.batch.feed import Item
from fstshap.batch.pools import Pool
from fstshap.results.diagnosis import Diagnosis


class Kept(NamedTuple):
    """What an output holds of an earlier run.

    Attributes:
        records: How many records there are.
        results: How many of those are not errors.
        diagnoses: Streams those that are diagnoses. Use it before any new record is written.
    """

    records: int = 0
    results: int = 0
    diagnoses: Iterable[Diagnosis] = ()


class Output:
    """A stream that is written from its beginning. A `Journal` can also continue a file."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def resume(self, items: Iterator[Item], pool: Pool) -> tuple[Kept, Iterator[Item]]:  # noqa: ARG002
        """Return what is kept of an earlier run, and the inputs that have no record yet."""
        return Kept(), items

    def start(self) -> IO[bytes]:
        """Return the stream for new records, once the call is known to be usable."""
        return self._stream
