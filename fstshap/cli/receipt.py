"""What a JSONL file was made from, so that `--resume` need not solve its inputs again.

A receipt names the release, the options and the limits of a run, and hashes its first records and
their inputs. That of an unfinished run is the file FILE.partial.options. That of a finished one is
an extended attribute of FILE, so that the results themselves hold nothing but results.
"""

import argparse
import contextlib
import dataclasses
import hashlib
import json
import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xxhash

from fstshap import _version
from fstshap.batch.feed import Item
from fstshap.cli.named_files import files_read, without_files
from fstshap.engines.base import GameOptions
from fstshap.errors import FormatError
from fstshap.formats.typed_json import TypedJson
from fstshap.formats.versioned import check_version, read_document, write_document

FORMAT = "fstshap-run"
VERSION = 2
DIGEST_BYTES = 8

# These say how or where the work is done.
_NOT_IN_RECORDS = ("jobs", "scheduler", "progress", "resume", "output", "format", "command_line")
# These only bring inputs, which are hashed one by one.
_OF_INPUTS = ("texts", "input", "expected", "versus_file", "expected_file")
_UNREADABLE = "a pipe"
_ATTRIBUTE = "user.fstshap-run"


@dataclasses.dataclass(frozen=True)
class Receipt:
    """The fields of the stored form. Version 1 has only the first two.

    Attributes:
        release: The version of fstshap.
        options: The JSON text of each option that shapes the records. For one that names files,
            it is a digest of their content, so a file may move but not change.
        limits: The JSON text of each limit that was given, such as `max_memory`. When these
            change, the records that can depend on them are renewed.
        records: How many records the hashes cover.
        lines_hash: The hash of their lines.
        inputs_hash: The hash of their keys and inputs, with each one's reference and lattice.
    """

    release: str
    options: Mapping[str, str]
    limits: Mapping[str, str] | None = None
    records: int = 0
    lines_hash: str = ""
    inputs_hash: str = ""

    @staticmethod
    def of_call(arguments: argparse.Namespace) -> "Receipt":
        """Return the receipt of a run that has no records yet."""
        given = {name: value for name, value in vars(arguments).items() if value is not None}
        files = files_read(arguments)
        options = {
            name: _describe_files(files[name]) if name in files else json.dumps(value)
            for name, value in given.items()
            if _shapes_records(name)
        }
        for name in files.keys() & {"model", "then"}:  # a stage may also name rules of its file
            options[name] += "".join(map(without_files, _as_list(given[name])))
        limits = {name: json.dumps(value) for name, value in given.items() if _is_limit(name)}
        if "then" in vars(arguments):  # a diagnosis names its stages, so moving one renews it
            limits["stages"] = json.dumps([arguments.model, arguments.then])
        return Receipt(_version.__version__, options, limits)

    @staticmethod
    def load(path: Path) -> "Receipt":
        """Read the file that `save` wrote."""
        return _from_document(read_document(path), str(path))

    @staticmethod
    def attached_to(path: Path) -> "Receipt | None":
        """Return what `attach` left on a file, if it is there and this release can read it."""
        try:
            return _from_document(json.loads(os.getxattr(path, _ATTRIBUTE)), str(path))
        except (AttributeError, OSError, ValueError, FormatError):
            return None

    def save(self, path: Path) -> None:
        """Write this as a file of its own."""
        write_document(path, FORMAT, VERSION, dataclasses.asdict(self))

    def attach(self, path: Path) -> None:
        """Keep this with a finished file, where the system and the file system allow it."""
        document = {"format": FORMAT, "version": VERSION, **dataclasses.asdict(self)}
        with contextlib.suppress(AttributeError, OSError):  # only Linux has the function
            os.setxattr(path, _ATTRIBUTE, json.dumps(document).encode())

    @property
    def knows_its_files(self) -> bool:
        """Whether every file could be read for its digest, as a pipe cannot."""
        return not any(value.startswith(_UNREADABLE) for value in self.options.values())

    def changed_option(self, earlier: "Receipt") -> str | None:
        """Say how the options differ from those of an earlier run, if they do."""
        defaults = {name: json.dumps(value) for name, value in GameOptions().given().items()}
        del defaults["kind"]  # it follows from other options, and from the release
        then = {**defaults, **earlier.options}
        now = {**defaults, **self.options}
        for name in filter(_shapes_records, then | now):
            # Version 1 has the path of that file, so only the records can show a change.
            is_comparable = name != "relabel_pairs" or earlier.limits is not None
            if is_comparable and then.get(name) != now.get(name):
                flag = "MODEL" if name == "model" else "--" + name.replace("_", "-")
                before, after = (options.get(name, "not given") for options in (then, now))
                return f"{flag} was {before}, and is now {after}"
        return None


class RunningHashes:
    """The hashes of a receipt, as records are added."""

    def __init__(self) -> None:
        self._records = 0
        self._lines = xxhash.xxh3_128()
        self._inputs = xxhash.xxh3_128()

    def add(self, lines: bytes, input_digests: list[bytes]) -> None:
        """Add whole lines, with the `input_digest` of each."""
        self._records += len(input_digests)
        self._lines.update(lines)
        self._inputs.update(b"".join(input_digests))

    def fill(self, receipt: Receipt) -> Receipt:
        """Return a receipt with the hashes so far."""
        return dataclasses.replace(
            receipt,
            records=self._records,
            lines_hash=self._lines.hexdigest(),
            inputs_hash=self._inputs.hexdigest(),
        )


def input_digest(item: Item) -> bytes:
    """Hash a key with its input. Should equal inputs pickle differently, they are solved again."""
    key, x = item
    return xxhash.xxh3_64_digest(pickle.dumps((str(key), x), protocol=5))


def _from_document(document: dict[str, Any], where: str) -> Receipt:
    check_version(document, FORMAT, VERSION, where)
    fields = {name: value for name, value in document.items() if name not in ("format", "version")}
    try:
        return Receipt(**TypedJson({}).decode_fields(fields, Receipt))
    except FormatError as error:
        raise FormatError(f"Cannot resume: in {where}, {error} Remove that file.") from None


def _shapes_records(name: str) -> bool:
    return name not in _NOT_IN_RECORDS and name not in _OF_INPUTS and not _is_limit(name)


def _is_limit(name: str) -> bool:
    """A limit decides whether an input gets exact values, and never what they are."""
    return name.startswith("max_")


def _as_list(paths: str | list[str]) -> list[str]:
    return [paths] if isinstance(paths, str) else paths


def _describe_files(files: list[Path]) -> str:
    try:
        digests = [_digest(file) for file in files if file.is_file()]
    except OSError:  # its reader will say what is wrong
        return _UNREADABLE
    if len(digests) < len(files):
        return _UNREADABLE
    return ", ".join(f"a file with SHA-256 {digest}" for digest in digests)


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()[:16]
