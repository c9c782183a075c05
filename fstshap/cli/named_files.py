"""The files that a command's arguments name."""

import argparse
from pathlib import Path

from fstshap.cli.flags import OWN
from fstshap.errors import FstShapError
from fstshap.formats.base import Holds
from fstshap.formats.machine_names import MachineName, machine_names
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import detect_format, files_behind

# Each argument that names files to read, and what a report calls them.
FILE_ARGUMENTS = {
    "model": "model",
    "then": "stage",
    "minus": "minus",
    "before": "before",
    "after": "after",
    "lm": "language model",
    "input": "inputs",
    "versus_file": "references",
    "expected_file": "expected",
    "background": "background",
    "target": "target",
    "background_symbols": "background symbols",
    **{
        name: name.replace("_", " ")
        for name, declared in ReadOptions.declared().items()
        if declared.metavar == "FILE"
    },
}


def named_paths(arguments: argparse.Namespace) -> dict[str, list[str]]:
    """Return what was typed for each argument that names files to read, if it was given."""
    given = {name: getattr(arguments, name, None) for name in FILE_ARGUMENTS}
    if given["background"] == OWN:
        del given["background"]
    if not isinstance(given["target"], Path):  # --target is a text, and --target-file a path
        del given["target"]
    return {
        name: list(map(str, value)) if isinstance(value, list) else [str(value)]
        for name, value in given.items()
        if value
    }


def files_read(arguments: argparse.Namespace) -> dict[str, list[Path]]:
    """Return every file that is opened for each of those arguments."""
    return {
        name: [file for path in paths for file in _files_of(path)]
        for name, paths in named_paths(arguments).items()
    }


def all_files_read(arguments: argparse.Namespace) -> list[Path]:
    """Return the files that an output must not replace."""
    return [file for files in files_read(arguments).values() for file in files]


def sources(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    """Return the role and the name of each file, for the head of a report."""
    paths = named_paths(arguments)
    keys = getattr(arguments, "key", None)
    if "model" in paths and isinstance(keys, list):
        paths["model"] = [f"{arguments.model}:{key}" for key in keys]
    stages = paths.pop("model") + paths.pop("then") if "then" in paths else []
    return [
        *((f"stage {number}", stage) for number, stage in enumerate(stages, 1)),
        *((FILE_ARGUMENTS[name], path) for name in paths for path in paths[name]),
    ]


def listed_files(stage: str) -> list[Path]:
    """Return the files of a stage such as `a.far:RULE` or `a.fst,b.fst`; none if it is not one."""
    names = machine_names(stage)
    if names == [MachineName(stage)]:
        return []
    return list(dict.fromkeys(Path(name.path) for name in names if is_file(name.path)))


def without_files(stage: str) -> str:
    """Return what a stage says beside the names of its files: the rules that it takes."""
    return "".join(f" :{name.rule}" for name in machine_names(stage) if name.rule is not None)


def holds_machines(path: str) -> bool:
    """Tell whether a text is the path of an FST or a FAR."""
    try:
        return is_file(path) and detect_format(path).holds is Holds.MACHINES
    except FstShapError:
        return False


def _files_of(path: str) -> list[Path]:
    return files_behind(path) or listed_files(path) or [Path(path)]


def is_file(path: str) -> bool:
    """Tell whether any text, however long, is the path of a file."""
    try:
        return Path(path).is_file()
    except OSError:
        return False
