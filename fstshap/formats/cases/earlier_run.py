"""The JSONL of an earlier `fstshap diagnose` as a suite: what it wrote then is expected now."""

from collections.abc import Iterator
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import InputError
from fstshap.formats.cases.case import Entry, GrammarCase
from fstshap.formats.files import display_name
from fstshap.formats.versioned import check_version, read_objects

FORMAT = "fstshap-diagnosis"
VERSION = 2


def read_earlier_run(path: AnyPath, encoding: str | None) -> Iterator[Entry]:
    """Stream a case for each record, under the record's key."""
    for number, fields in read_objects(path, encoding):
        check_version(fields, FORMAT, VERSION, f"{display_name(path)}, line {number},")
        key = fields.get("key")
        yield Entry(number, _case(fields), None if key is None else str(key))


def _case(fields: dict[str, Any]) -> GrammarCase | InputError:
    text = fields.get("input")
    output = fields.get("output")
    if not isinstance(text, str) or not isinstance(output, str | None):
        return InputError(
            "This record has no input text. Only a run on texts can be given to a grammar."
        )
    if "error" in fields:
        return GrammarCase(text, note="The earlier run failed on this input.")
    if output is None:
        return GrammarCase(text, note="The earlier run rejected this input.")
    return GrammarCase(text, (output,))
