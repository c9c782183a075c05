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
_AUDIO_FIELD = re.compile(rf'"({"|".join(_AUDIO_FIELDS)})"\s*:')
_TEXT_FIELD = re.compile(rf'"({"|".join(_TEXT_FIELDS)})"\s*:')
_OTHER_JSON = re.compile(r'"format":\s*"fstshap-|"learner":\s*\{')


def recognize(head: Head) -> bool:
    """Tell whether most lines are JSON objects with a manifest's fields.

    An array of such objects is recognised too, so that it is refused and not taken for text.
    """
    if _OTHER_JSON.search(head.lines[0]):
        return False
    rows = sum(line[0] == "{" and bool(_TEXT_FIELD.search(line)) for line in head.lines)
    names_audio = any(line[0] in '[{"' and _AUDIO_FIELD.search(line) for line in head.lines)
    return names_audio or 2 * rows > len(head.lines)


def parse(lines: Iterable[tuple[int, str]], path: AnyPath) -> Iterator[Transcript]:
    """Stream the utterances, keyed by their audio files, or else by Lhotse's ids or their places.

    The first line settles whether the manifest holds both sides.
    """
    name = display_name(path)
    fields = list[str]()
    filled = ((number, line) for number, line in lines if not is_blank(line))
    for place, (number, line) in enumerate(filled, 1):
        row = _load(line, path, number)
        fields = fields or [field for field in _TEXT_FIELDS if field in row]
        for field in row.keys() & set(_TEXT_FIELDS) - set(fields):
            raise line_error(
                path, number, f'this has "{field}", which the first line lacks. Give it to all.'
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
        is_supervision = "recording_id" in row and isinstance(row.get("id"), str)  # of Lhotse
        return _printable(row["id"]) if is_supervision else str(place), None
    file = _printable(file)
    offset = row.get("offset")
    start = float(offset) if isinstance(offset, int | float) and abs(offset) < 1e15 else 0.0
    # This kind of path splits at both kinds of slash.
    return f"{file}@{start}" if start else file, Audio(PureWindowsPath(file).stem, start=start)


def _printable(name: str) -> str:
    """JSON can spell half of a surrogate pair, which no output can hold."""
    return name.encode(errors="backslashreplace").decode()
