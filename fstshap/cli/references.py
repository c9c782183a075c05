"""Pairing each input with the one that `--versus-file` holds under the same key.

The references are held in memory, as their text or words alone. The inputs are streamed.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from fstshap.batch.feed import Item
from fstshap.batch.job import Case
from fstshap.cli.inputs import InputFile
from fstshap.cli.messages import tell
from fstshap.errors import FormatError, FstShapError, InputError
from fstshap.formats.files import display_name
from fstshap.formats.text import read_lines


def with_versus(x: Any, versus: Any) -> Any:
    """Return an input with the one to compare it with, or the error of either."""
    for side in (x, versus):
        if isinstance(side, FstShapError):
            return side
    return dataclasses.replace(x, versus=versus) if isinstance(x, Case) else Case(x, versus)


class References:
    """The whole of `--versus-file`, by key."""

    def __init__(self, source: InputFile) -> None:
        self._name = display_name(source.path)
        self._by_key: dict[str, Any] = {}
        for key, versus in source.items():
            if key in self._by_key:
                self._by_key[key] = InputError(
                    f"{self._name} has the key {key!r} more than once; keep one of them."
                )
            else:
                self._by_key[key] = versus

    def __len__(self) -> int:
        return len(self._by_key)

    def paired(self, items: Iterable[Item], name: str) -> Iterator[Item]:
        """Yield each input of the file `name`, and then an error for each unused reference."""
        unused = dict.fromkeys(self._by_key)
        for key, x in items:
            if key in unused:
                del unused[key]
                yield key, with_versus(x, self._by_key[key])
            elif key in self._by_key:
                yield key, InputError(f"{name} has had the key {key!r} before; keep one of them.")
            else:
                yield key, with_versus(x, self._lacking(self._name, key, name))
        for key in unused:
            yield key, self._lacking(name, key, self._name)

    @staticmethod
    def _lacking(name: str, key: str, other: str) -> InputError:
        return InputError(
            f"{name} has no key {key!r}, which {other} has. Add it there; if the keys are "
            "misread, check --input-format and --versus-format."
        )


def check_blank_lines(ours: InputFile, theirs: InputFile) -> None:
    """Lines without keys are paired by place, so an empty transcript would shift all after it."""
    if any(side.is_live or side.format_read != "text" for side in (ours, theirs)):
        return
    filled = (
        (number for number, line in read_lines(side.path, side.options.encoding) if line.strip())
        for side in (ours, theirs)
    )
    shift = None
    for one, other in itertools.zip_longest(*filled):
        if one is None or other is None:
            if shift is not None:
                raise FormatError(
                    f"{shift}, and the files hold different numbers of inputs. Begin each line "
                    "with a key and add --input-format keyed, so that an input can be empty."
                )
            return
        if one != other and shift is None:
            shift = (
                f"Blank lines are passed over, so line {one:,} of {ours.path} goes with line "
                f"{other:,} of {theirs.path}"
            )
    if shift is not None:
        tell("note", f"{shift}.")
