"""The stream that takes the results of a batch."""

from collections.abc import Iterator
from typing import IO, Any

from fstshap.batch.feed import Item
from fstshap.batch.pools import Pool


class Output:
    """A stream that is written from its beginning. A `Journal` can also continue a file."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def remaining(self, items: Iterator[Item], pool: Pool) -> Iterator[Item]:  # noqa: ARG002
        """Return the inputs that have no record yet."""
        return items

    @property
    def has_results(self) -> bool:
        """Whether any record of an earlier run is kept that is not an error."""
        return False

    def start(self) -> IO[bytes]:
        """Return the stream for new records, once the call is known to be usable."""
        return self._stream

    def kept_records(self) -> Iterator[dict[str, Any]]:
        """Stream the JSON objects that an earlier run left, between `start` and the first write."""
        return iter(())
