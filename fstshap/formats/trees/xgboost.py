"""XGBoost's model files: JSON, and the same document as Universal Binary JSON (ubjson.org)."""

import re
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError, import_extra
from fstshap.formats.files import display_name, open_bytes
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.versioned import read_document

_UBJSON = re.compile(rb"\{[LlIiU]\x00*[\x01-\x20](learner|Config|Model|version)")
_UBJSON_START = re.compile(rb"\{[LlIiU]")


def recognize_binary(head: Head) -> bool:
    """Tell whether this is UBJSON, or the old binary format."""
    return bool(_UBJSON.match(head.data)) or head.data.startswith(b"binf")


def recognize(head: Head) -> bool:
    """Tell whether this is a booster's JSON."""
    return head.is_json_with("learner")


def read(path: AnyPath, options: ReadOptions) -> dict[str, Any]:
    """Return the document that `save_model` wrote."""
    with open_bytes(path) as stream:
        head = stream.read(4)
        data = head + stream.read() if _UBJSON_START.match(head) else None
    if head == b"binf":
        raise FormatError(
            f"{display_name(path)} is in XGBoost's old binary format, which is not supported. "
            'Load it in XGBoost, and write it with save_model("model.json").'
        )
    if data is None:
        return read_document(path, options.encoding)
    ubjson = import_extra("ubjson", "trees")
    try:
        return dict(ubjson.loadb(data, no_bytes=True))
    except (ValueError, RecursionError, MemoryError):
        raise FormatError(
            f"{display_name(path)} is cut short or damaged UBJSON; save the model again."
        ) from None
