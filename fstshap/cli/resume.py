"""Making sure that a run continues the same work: the same options, files and inputs."""

import argparse
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fstshap import _version
from fstshap.batch.feed import Item
from fstshap.batch.job import OUT_OF_MEMORY, Case, Job
from fstshap.cli.output import Done, files_read
from fstshap.engines.base import GameOptions
from fstshap.errors import FstShapError, OptionError
from fstshap.explainer.players import read_players
from fstshap.formats.versioned import check_version, read_document, symbol_to_json, write_document
from fstshap.reports.jsonl import jsonl_line
from fstshap.reports.records import to_record
from fstshap.tokens import join_tokens

FORMAT, VERSION = "fstshap-run", 1

# These say how or where the work is done. The inputs are compared with the records themselves.
_FREE_TO_CHANGE = (
    *("jobs", "scheduler", "progress", "resume", "output", "format", "max_memory"),
    *("texts", "input"),
)
_NUMBERS = ("values", "base_value", "prediction", "log_scale", "interactions")
# Notes, the engine, standard errors and newer fields may differ where releases agree on the values.
_MEANING = ("tokens", "score", "kind", "unit", "feature_names")
_ENTRIES = {"versus": "other edits", "tokens": "other tokens", "focus": "another focus"}
_ROUNDING = 1e-9
_REMEDY = "Repeat the first call, or leave out --resume to begin again."


def save_options(path: Path, arguments: argparse.Namespace) -> None:
    """Store what shapes a run's records."""
    fields = {"release": _version.__version__, "options": _options(arguments)}
    write_document(path, FORMAT, VERSION, fields)


def check_options(path: Path, arguments: argparse.Namespace) -> bool:
    """Refuse a call that differs from the stored one. Tell whether this release began the run."""
    document = read_document(path)
    check_version(document, FORMAT, VERSION, str(path))
    then, now = document.get("options"), _options(arguments)
    if not isinstance(then, dict):
        raise OptionError(f"Cannot resume: {path} holds no options. Leave out --resume.")
    defaults = {name: json.dumps(value) for name, value in GameOptions().given().items()}
    del defaults["kind"]  # it follows from other options, and from the release
    then, now = ({**defaults, **options} for options in (then, now))
    for name in {**then, **now}:
        if then.get(name) != now.get(name):
            flag = "MODEL" if name == "model" else "--" + name.replace("_", "-")
            before, after = (options.get(name, "not given") for options in (then, now))
            raise OptionError(f"Cannot resume: {flag} was {before}, and is now {after}. {_REMEDY}")
    return document.get("release") == _version.__version__


def check_records(path: Path, job: Job, items: Iterator[Item], *, sample: bool) -> tuple[Done, int]:
    """Match each whole line with the next input, and return their tally and their bytes.

    Keys and players are compared throughout. Failed inputs are tried again, and so is the first
    explained one; with `sample`, also the 2nd, 4th, 8th and so on.
    """
    count = failed = size = 0
    with path.open("rb") as lines:
        for line in lines:
            if not line.endswith(b"\n"):  # torn by the end of the run
                break
            count, size = count + 1, size + len(line)
            stored = _parse(line, f"{path}, line {count}")
            failed += "error" in stored
            explained = count - failed
            again = explained.bit_count() == 1 if sample else explained == 1
            if problem := _mismatch(stored, next(items, None), job, again=again):
                raise OptionError(f"Cannot resume: {path}, line {count}, {problem}. {_REMEDY}")
    return Done(count, failed), size


def _options(arguments: argparse.Namespace) -> dict[str, str]:
    """A file counts by its content, so it may move but not change."""
    files = files_read(arguments)
    return {
        name: _digest(Path(files[name])) if name in files else json.dumps(value)
        for name, value in vars(arguments).items()
        if name not in _FREE_TO_CHANGE and value is not None
    }


def _digest(path: Path) -> str:
    if not path.is_file():
        return "a pipe"
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return f"a file with SHA-256 {digest.hexdigest()[:16]}"


def _parse(line: bytes, where: str) -> dict[str, Any]:
    try:
        stored = json.loads(line)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or "key" not in stored or not {"error", "values"} & set(stored):
        raise OptionError(
            f"Cannot resume: {where}, is not a JSONL record. Cut the file before that line, "
            "or leave out --resume to begin again."
        )
    return stored


def _mismatch(stored: dict[str, Any], item: Item | None, job: Job, *, again: bool) -> str | None:
    """Say how a record differs from what this run would write for an input."""
    if item is None:
        return "is a record past the last input"
    key, x = item
    if stored["key"] != key:
        return f"has the key {stored['key']!r}, and the input there has {key!r}"
    if "error" in stored:
        fails = str(stored["error"]).startswith(OUT_OF_MEMORY) or "error" in _fresh(key, x, job)
        return None if fails else f"is an error, and input {key} no longer fails"
    entries = _entries(x, job)
    for name, other in _ENTRIES.items():
        if stored.get(name) != entries.get(name):
            return f"has {other} than input {key}"
    if again and not _agree(stored, _fresh(key, x, job)):
        return "was made with another model, background or option"
    return None


def _fresh(key: str, x: Any, job: Job) -> dict[str, Any]:
    (result,) = job.solve([x]).results
    return json.loads(result if isinstance(result, str) else jsonl_line(to_record(key, result)))


def _entries(x: Any, job: Job) -> dict[str, Any]:
    """Return the entries that the record of an input would have, without solving it."""
    if isinstance(x, FstShapError):
        return {}
    model, asked = job.solver.model, {name: job.asked.get(name) for name in ("groups", "focus")}
    try:
        players = read_players(model, x if isinstance(x, Case) else Case(x), **asked)
    except FstShapError:
        return {}
    others, entries = players.others, players.entries
    return {
        "tokens": [symbol_to_json(token) for token in players.tokens(model.unit)],
        "versus": None if others is None else [join_tokens(run, model.unit) for run in others],
        "focus": [entries.start, entries.stop] if players.has_focus else None,
    }


def _agree(stored: dict[str, Any], fresh: dict[str, Any]) -> bool:
    """Numbers may differ by rounding, which depends on the machine and the chunk."""
    numeric = [name for name in _NUMBERS if name in fresh]
    if numeric != [name for name in _NUMBERS if name in stored]:
        return False
    if ("standard_errors" in stored) != ("standard_errors" in fresh):
        return False
    if any(stored.get(name) != fresh.get(name) for name in _MEANING):
        return False
    try:
        old, new = (
            np.concatenate([np.ravel(record[name]) for name in numeric], dtype=float)
            for record in (stored, fresh)
        )
        return bool(np.abs(old - new).max() <= _ROUNDING * np.abs(new).max())
    except (TypeError, ValueError):
        return False
