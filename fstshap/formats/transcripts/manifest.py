"""NeMo's manifests: a JSON object on each line, with `audio_filepath`, `text` and `pred_text`."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import option
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.text import is_blank, line_error
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.transcript import Audio, Transcript, Wording

_AUDIO_FIELDS = ("audio_filepath", "audio_file", "audio_filename")
_TEXT_FIELDS = ("pred_text", "text")
_OWN_FIELD = re.compile(rf'"({"|".join(_AUDIO_FIELDS + _TEXT_FIELDS)})"\s*:')


def recognize(head: Head) -> bool:
    """Tell whether the file starts with a JSON object that has one of a manifest's fields."""
    if not re.match(r'(\[\s*)?\{\s*"', "".join(head.lines[:3])):
        return False
    if re.search(r'"format":\s*"fstshap-|"learner":\s*\{', head.lines[0]):
        return False
    # Spread over lines it is no manifest, but it is better refused as one than read as text.
    fields = {found[1] for line in head.lines for found in _OWN_FIELD.finditer(line)}
    return bool(_OWN_FIELD.search(head.lines[0]) or fields.intersection(_AUDIO_FIELDS))


def parse(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Stream the utterances, keyed by their audio files; by their places, if they name none.

    The first line settles whether the manifest holds both sides.
    """
    name, fields = display_name(path), list[str]()
    filled = ((number, line) for number, line in lines if not is_blank(line))
    for place, (number, line) in enumerate(filled, 1):
        row = _load(line, path, number)
        fields = fields or [field for field in _TEXT_FIELDS if field in row]
        if "pred_text" in row and "pred_text" not in fields:
            raise line_error(
                path, number, 'this has "pred_text", which the lines before lack. Give it to all.'
            )
        text, *spoken = (_text(row, field, path, number) for field in fields or ["text"])
        key, audio = _source(row, place)
        shown = text if isinstance(text, str) else line
        yield Transcript(Key(key, shown, name, number), text, next(iter(spoken), None), audio)


def _load(line: str, path: AnyPath, number: int) -> Mapping[str, Any]:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        row = None
    if not isinstance(row, dict):
        raise line_error(
            path,
            number,
            f"a NeMo manifest has one whole JSON object on each line, and this is {line[:60]!r}. "
            f"Correct it; or, if the file is plain text, say {option('file_format', 'text')}.",
        )
    return row


def _text(row: Mapping[str, Any], field: str, path: AnyPath, number: int) -> Wording:
    text = row.get(field)
    if isinstance(text, str) and not re.search("[\0\ud800-\udfff]", text):
        return text
    return line_error(path, number, f'this line of the manifest has no text under "{field}".')


def _source(row: Mapping[str, Any], place: int) -> tuple[str, Audio | None]:
    """Return the key and the audio. Segments of one recording differ by their offsets."""
    file = next((row[field] for field in _AUDIO_FIELDS if isinstance(row.get(field), str)), None)
    if file is None:
        return str(place), None
    file = file.encode(errors="backslashreplace").decode()
    offset = row.get("offset")
    start = float(offset) if isinstance(offset, int | float) and abs(offset) < 1e15 else 0.0
    # This kind of path splits at both kinds of slash.
    return f"{file}@{start}" if start else file, Audio(PureWindowsPath(file).stem, start=start)
