"""Writing replaces only a file of the kind that is written, judged by how that file begins."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import OptionError
from fstshap.formats.files import reporting_write_errors
from fstshap.formats.versioned import write_document

_HEAD_BYTES = 1 << 16
PAGE = rb"<!DOCTYPE html>.*\.fstshap\b"
SAVED_CHAIN = rb'\{"format": ?"fstshap-(?:chain|table)"'
_SAVED_RESULT = rb'\{"format": ?"fstshap-(?:explanation|diagnosis)"'


def check_replaceable(path: AnyPath, openings: Iterable[bytes], kind: str) -> None:
    """Refuse a file that is write-protected, or that has content with none of these openings."""
    file = Path(path)
    with reporting_write_errors(path):
        if not file.is_file():
            return
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    if head.strip() and not any(re.match(opening, head, re.DOTALL) for opening in openings):
        problem = f"is not {kind}"
    elif not file.stat().st_mode & 0o222:  # a rename would not heed that
        problem = "is write-protected"
    else:
        return
    raise OptionError(
        f"{file} {problem}, so it is not replaced. Give another name, or remove that file first."
    )


def save_document(path: AnyPath, name: str, version: int, fields: Mapping[str, Any]) -> None:
    """Save `fields` as versioned JSON. It may replace its own kind, or a single saved result."""
    kind = name.removeprefix("fstshap-")
    opening = SAVED_CHAIN if kind in ("chain", "table") else rb'\{"format": ?"%s"' % name.encode()
    check_replaceable(path, [opening, _SAVED_RESULT], f"a saved {kind}")
    write_document(path, name, version, fields)
