"""The digest that ends each result in a JSONL file, by which `--resume` knows what it is of."""

import argparse
import functools
import json
import os
import pickle
import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

import xxhash

from fstshap import _version
from fstshap.batch.feed import Item
from fstshap.cli.named_files import files_read, named_paths, without_files

_NOT_OF_THE_CALL = (
    # These say how or where the work is done.
    *("jobs", "scheduler", "may_fork", "progress", "resume", "output", "format", "command_line"),
    # These only bring inputs, which are hashed one by one.
    *("texts", "input", "expected", "versus_file", "expected_file"),
)
_FIELD = b',"digest":"'
_ENDING = re.compile(rb'([^":]+):(\w+):(\w+):(\w+)"\}\r?\n')
# The hash of an input's key and text, and that of the whole input.
InputHashes: TypeAlias = tuple[bytes, bytes]


class Digest(NamedTuple):
    """A record is another call's if `call` or `text` differs, and stale if the rest does.

    Attributes:
        release: The version of fstshap.
        call: The hash of the options, and of the content of the files that they name.
        text: The hash of the input's key and text.
        record: The hash of the record itself, and of all else that it depends on: the input's
            reference and lattice, a grammar's source, and for some records the limits.
    """

    release: bytes
    call: bytes
    text: bytes
    record: bytes


class Digester:
    """Makes the digests of one call. Create it before any file is loaded, lest one change."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        options = {name: value for name, value in vars(arguments).items() if value is not None}
        for name in _NOT_OF_THE_CALL:
            options.pop(name, None)
        limits = {name: options.pop(name) for name in list(options) if name.startswith("max_")}
        paths = {name: each for name, each in named_paths(arguments).items() if name in options}
        files = {name: each for name, each in files_read(arguments).items() if name in options}
        for name, each in files.items():  # a file may move, but not change
            options[name] = [*map(_hash_file, each), *map(without_files, paths[name])]
        self.release = _version.__version__.encode()
        self.call = _hash_json(options)
        self._limits = _hash_json([limits, paths])  # a diagnosis names its stages' files
        self._files = [file for each in files.values() for file in each]

    @functools.cached_property
    def _beyond_files(self) -> bytes:
        """Stand for what the named files do not show. Ask once the models are loaded."""
        if not all(map(Path.is_file, self._files)):
            return os.urandom(8)  # nothing shows that a pipe brings what it brought before
        if not (programs := [file for file in self._files if file.suffix == ".py"]):
            return b""
        from fstshap.sources import run_program  # slow to import

        return "".join(run_program(file).digest for file in programs).encode()

    def signed(self, line: bytes, hashes: InputHashes) -> bytes:
        """Return a record's line with its digest. An error gets none, and so is tried again."""
        if b'"error":' in line and "error" in json.loads(line):
            return line
        body = line.removesuffix(b"}\n")
        digest = b":".join((self.release, self.call, hashes[0], self._hash_record(body, hashes)))
        return b"".join((body, _FIELD, digest, b'"}\n'))

    def is_fresh(self, line: bytes, digest: Digest, hashes: InputHashes) -> bool:
        """Tell whether a line of this call and this input is still what they would give."""
        return digest.record == self._hash_record(line.rpartition(_FIELD)[0], hashes)

    def digest_of(self, line: bytes) -> Digest | None:
        """Return a line's digest, if this release gave it one."""
        match = _ENDING.fullmatch(line.rpartition(_FIELD)[2])
        return Digest(*match.groups()) if match and match[1] == self.release else None

    def _hash_record(self, body: bytes, hashes: InputHashes) -> bytes:
        # Exact values are the same under any limits. An estimate or a search may go further.
        is_limited = b'"verdict":' in body or b'"standard_errors":' in body
        parts = (body, hashes[1], self._beyond_files, self._limits if is_limited else b"")
        return xxhash.xxh3_64_hexdigest(b"".join(parts)).encode()


def hash_input(item: Item) -> InputHashes:
    """Hash a keyed input. Should equal inputs pickle differently, they are only solved again."""
    key, x = item
    text = f"{key}\0{getattr(key, 'text', None)}".encode(errors="surrogatepass")
    content = x.encode(errors="surrogatepass") if type(x) is str else pickle.dumps(x, protocol=5)
    whole = xxhash.xxh3_64_digest(text + content)
    return xxhash.xxh32_hexdigest(text).encode(), whole


def _hash_json(value: object) -> bytes:
    text = json.dumps(value, sort_keys=True, default=str)
    return xxhash.xxh3_64_hexdigest(text.encode()).encode()


def _hash_file(path: Path) -> str | None:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return None  # a pipe, or a file whose reader will say what is wrong
    digest = xxhash.xxh3_128()
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
