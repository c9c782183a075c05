"""Paths as Kaldi's users write them: `ark:lat.1.gz`, `scp:lat.scp`, `lat.ark:52`, `lat.*.gz`.

Kaldi also takes a command that ends in `|`. No command is ever run here. One that only unpacks
files, as `gunzip -c lat.1.gz |` does, stands for those files, and any other is refused.
"""

import glob
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from fstshap._types import AnyPath
from fstshap.errors import FormatError, OptionError

_PREFIX = re.compile(r"(?:[a-z]{1,3},)*(ark|scp)(?:,[a-z]{1,3})*:")
_OFFSET = re.compile(r"(.+):([0-9]{1,18})")
_UNPACKING = re.compile(r"\s*(?:gunzip -c|gzip -(?:cd|dc)|zcat|cat)((?:\s+[^\s|;&<>$`'\"]+)+)\s*\|")
_NOTATION = re.compile(r"[:|*?[]")
_WILDCARD = re.compile(r"[*?[]")


class Location(NamedTuple):
    """What a path stands for.

    Attributes:
        file: The file on disk, or "-" for standard input.
        offset: The byte at which one entry of an archive starts, if one is named.
        table: The prefix, "ark" or "scp", if there is one.
        n_files: How many files a pattern matches. If several, `file` is the path as given.
    """

    file: str
    offset: int | None = None
    table: str | None = None
    n_files: int = 1


def locate(path: AnyPath) -> Location:
    """Take Kaldi's notation off a path. A file that really has such a name is left alone.

    Raises:
        FormatError: The path is a command that does more than unpack files.
    """
    name = os.fspath(path)
    if not _NOTATION.search(name) or os.path.lexists(name):
        return Location(name)
    prefix = _PREFIX.match(name)
    table = prefix[1] if prefix else None
    files = _files_of(name[prefix.end() :] if prefix else name)
    if len(files) > 1:
        return Location(name, None, table, len(files))
    (name,) = files
    entry = _OFFSET.fullmatch(name)
    if entry is not None and not os.path.lexists(name):
        return Location(entry[1], int(entry[2]), table)
    return Location(name, None, table)


def expand_paths(paths: AnyPath | Iterable[AnyPath]) -> list[AnyPath]:
    """Return one path for each file, with patterns such as `lat.*.gz` expanded.

    The matches of a pattern are in natural order, so `lat.2.gz` comes before `lat.10.gz`.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    given = list(listed) if isinstance(listed, Iterable) else []
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise OptionError(f"Expected a path or a list of paths, and found {repr(paths)[:60]}.")
    return [found for path in given for found in _expand(path)]


def _expand(path: AnyPath) -> list[AnyPath]:
    name = os.fspath(path)
    if os.path.lexists(name):
        return [path]
    found = _PREFIX.match(name)
    prefix = found[0] if found else ""
    name = name.removeprefix(prefix)
    files = _files_of(name)
    return [path] if files == [name] else [prefix + file for file in files]


def _files_of(name: str) -> list[str]:
    is_command = name.rstrip().endswith("|")
    return _unpacked_files(name) if is_command else _matches(name)


def _unpacked_files(command: str) -> list[str]:
    unpacking = _UNPACKING.fullmatch(command.rstrip())
    if unpacking is None:
        raise FormatError(
            f"{command[:200]!r} is a command, as Kaldi writes them, and none is ever run. Run it "
            "yourself, and give the file that it writes, or pipe its output in as -."
        )
    return [file for pattern in unpacking[1].split() for file in _matches(pattern)]


def _matches(pattern: str) -> list[str]:
    """Without a match the pattern itself is returned, so that opening it names the fault."""
    if not _WILDCARD.search(pattern) or os.path.lexists(pattern):
        return [pattern]
    return sorted(glob.glob(pattern), key=_natural_order) or [pattern]  # noqa: PTH207 - may be absolute


def _natural_order(name: str) -> list[str | int]:
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
