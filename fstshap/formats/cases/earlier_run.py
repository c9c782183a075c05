"""The JSONL of an earlier `fstshap diagnose` as a suite: what it wrote then is expected now."""

from collections.abc import Callable, Iterator
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import InputError
from fstshap.formats.cases.case import Entry, GrammarCase
from fstshap.formats.files import display_name
from fstshap.formats.versioned import check_version, read_objects

FORMAT = "fstshap-diagnosis"
VERSION = 2


def read_earlier_run(
    path: AnyPath, encoding: str | None, on_note: Callable[[str], None]
) -> Iterator[Entry]:
    """Stream a case for each record, under the record's key. Only a change fails one."""
    for number, fields in read_objects(path, encoding):
        check_version(fields, FORMAT, VERSION, f"{display_name(path)}, line {number},")
        if "error" in fields:
            on_note(f"The errors in {display_name(path)} are left out, as they have no output.")
            continue
        key = "" if fields.get("key") is None else str(fields["key"])
        yield Entry(number, _case(fields), key=key, stages=_names(fields.get("stages")))


def _case(fields: dict[str, Any]) -> GrammarCase | InputError:
    text = fields.get("input")
    output = fields.get("output")
    if not isinstance(text, str) or not isinstance(output, str | None):
        return InputError(
            "This record has no input text. Only a run on texts can be given to a grammar."
        )
    rules = _names(fields.get("rules"))
    if output is None:
        return GrammarCase(text, (), rules, must_reject=True, note="The earlier run rejected it.")
    return GrammarCase(text, (output,), rules)


def _names(field: Any) -> tuple[str, ...]:
    return tuple(map(str, field)) if isinstance(field, list) else ()
