"""The outcome for one input of a run."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstshap.errors import FstShapError, OptionError
from fstshap.reports.data import ExplanationData


class Record(NamedTuple):
    """An input's key, with its explanation or the reason that it has none.

    Or else `text` holds what the output's format has already made of some records.
    """

    key: str
    result: ExplanationData | None = None
    error: str | None = None
    text: str | None = None


def as_records(
    results: ExplanationData | Iterable[ExplanationData | FstShapError],
) -> Iterator[Record]:
    """Give what `explain`, `explain_many` or `try_many` returned keys that count from 1."""
    for number, result in enumerate(results if isinstance(results, Iterable) else [results], 1):
        if isinstance(result, ExplanationData):
            yield Record(str(number) if result.key is None else result.key, result)
        elif isinstance(result, FstShapError):
            yield Record(str(number), error=str(result))
        else:
            raise OptionError(
                f"Item {number} is a {type(result).__name__}, not an Explanation; "
                "pass what explain_many or load_explanations returned."
            )


def to_record(key: str, result: ExplanationData | FstShapError) -> Record:
    """Return the record of one input."""
    if isinstance(result, FstShapError):
        return Record(key, error=str(result))
    return Record(key, result)
