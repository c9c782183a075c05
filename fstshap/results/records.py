"""The outcome for one input of a run."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias, cast

from fstshap.errors import FstShapError, OptionError
from fstshap.formats.transcripts.key import Key
from fstshap.results.comparison import ChangedCase
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation

Result: TypeAlias = Explanation | Diagnosis | ChangedCase
ResultKind: TypeAlias = Literal["explanation", "diagnosis", "comparison"]


class Record(NamedTuple):
    """An input's key, with its result or the reason that it has none.

    Attributes:
        key: The input's name, or its number.
        result: Its explanation or its diagnosis.
        error: Why it has no result.
        text: In place of all else, the lines of JSONL or CSV that workers made of some records.
        input: For an input that failed, its text if it has one.
        place: For an input that failed, where it stands, such as "hyp.txt, line 12".
        model: The model that it was tried on, if the run has several.
    """

    key: str
    result: Result | None = None
    error: str | None = None
    text: str | None = None
    input: str | None = None
    place: str | None = None
    model: str | None = None


class KeyOnModel(Key):
    """An input's key, in a run that tries it on several models."""

    model: str | None

    def __new__(cls, key: Key, model: str | None) -> "KeyOnModel":  # noqa: PYI034 - as in Key
        """Copy a key."""
        named = cast("KeyOnModel", super().__new__(cls, key, key.text, key.file, key.line))
        named.model = model
        return named


def as_records(results: Result | Iterable[Result | FstShapError]) -> Iterator[Record]:
    """Return a record for one result, or for each of several. Missing keys count from 1."""
    for number, result in enumerate(results if isinstance(results, Iterable) else [results], 1):
        if isinstance(result, Explanation | Diagnosis):
            yield Record(str(number) if result.key is None else result.key, result)
        elif isinstance(result, FstShapError):
            yield Record(str(number), error=str(result))
        else:
            raise OptionError(
                f"Item {number} is a {type(result).__name__}, not an Explanation or a Diagnosis; "
                "pass what explain_many, diagnose, load_explanations or load_diagnoses returned."
            )


def to_record(key: str, result: Result | FstShapError) -> Record:
    """Return the record of one input. That of a failure says what a `Key` knows of the input."""
    model = key.model if isinstance(key, KeyOnModel) else None
    if not isinstance(result, FstShapError):
        return Record(str(key), result, model=model)
    if not isinstance(key, Key):
        return Record(key, error=str(result))
    place = key.file if key.line is None else f"{key.file}, line {key.line}"
    return Record(str(key), error=str(result), input=key.text, place=place, model=model)


def result_or_error(
    diagnose: Callable[..., Diagnosis], argument: Any, **options: Any
) -> Diagnosis | FstShapError:
    """Diagnose one input. Its refusal is returned, so that the batch goes on."""
    try:
        return diagnose(argument, **options)
    except FstShapError as error:
        return error.with_traceback(None)
