"""The case files of `fstshap diagnose MODEL --input CASES`."""

import argparse
import contextlib
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fstshap._types import AnyPath
from fstshap.batch.feed import Item
from fstshap.cli.cases import Inputs
from fstshap.cli.messages import tell
from fstshap.errors import FormatError, InputError, OptionError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.read import CASE_FORMATS, detect_case_format, read_cases
from fstshap.formats.files import display_name, key_of_file, rereadable
from fstshap.formats.registry import detect_format
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.transcripts.key import Key

# Other formats for which a suite can be taken, each with the forms that overrule it.
_LOOK_ALIKES = {
    "chain": ("run",),
    **dict.fromkeys(("trn", "ctm", "stm"), ("nemo", "nemo-lists", "wetext")),
}
_note = functools.partial(tell, "note")


class CaseFile(NamedTuple):
    """A file, or the copy of a pipe, and which of `CASE_FORMATS` it has."""

    path: AnyPath
    case_format: str


def open_case_files(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> list[CaseFile]:
    """Return the files of `--input` with their forms; none if they are transcripts or archives.

    A pipe whose form is not given is copied, for as long as `stack` is open.
    """
    given = arguments.input_format
    if arguments.input is None or given not in (None, *CASE_FORMATS):
        return []
    if arguments.expected_file is not None:
        if given not in (None, "text"):
            raise OptionError(
                f"--input-format {given} holds what is expected; leave out --expected-file."
            )
        return []
    paths = expand_paths(arguments.input)
    if given is not None:
        return [CaseFile(path, given) for path in paths]
    paths = [stack.enter_context(rereadable(path)) for path in paths]
    if not all(holds_cases(path, arguments.encoding) for path in paths):
        arguments.input = list(map(str, paths))  # a pipe can now be read only from its copy
        return []
    return [CaseFile(path, detect_case_format(path, arguments.encoding, _note)) for path in paths]


def name_their_rules(files: list[CaseFile]) -> bool:
    """Tell whether each case says which rule of the first archive it tests."""
    return bool(files) and all(file.case_format in ("thrax", "textproto") for file in files)


def read_suite(files: list[CaseFile], arguments: argparse.Namespace, *, count: bool) -> Inputs:
    """Return this shard's cases. With `count`, go through the files once to count them."""
    number, parts = arguments.shard

    def shard() -> Iterator[Item]:
        return itertools.islice(_items(files, arguments), number - 1, None, parts)

    is_live = any(str(path) == "-" or not Path(path).is_file() for path, _ in files)
    total = sum(1 for _ in shard()) if count and not is_live else None
    return Inputs(shard(), total, is_live)


def holds_cases(path: AnyPath, encoding: str | None) -> bool:
    """Tell whether a file is neither an archive nor a transcript, which a suite can resemble."""
    name = detect_format(path, encoding).name
    if name in _LOOK_ALIKES:
        return detect_case_format(path, encoding, lambda _: None) in _LOOK_ALIKES[name]
    return name in ("text", "att")  # columns of numbers and words can pass for AT&T text


def _items(files: list[CaseFile], arguments: argparse.Namespace) -> Iterator[Item]:
    """A case's key is its place in its file; with several files, after that file's name."""
    names = [key_of_file(file.path) for file in files]
    if len(set(names)) < len(names):
        names = [display_name(file.path) for file in files]
    is_empty = True
    for name, (path, case_format) in zip(names, files, strict=True):
        prefix = f"{name}:" if len(files) > 1 else ""
        for place, (line, case, key) in enumerate(
            read_cases(path, case_format, arguments.encoding), 1
        ):
            if isinstance(case, GrammarCase) and _is_of_another_rule(case, arguments.key):
                _note(f"Only the cases of the rule {arguments.key} are run, as --key says.")
                continue
            is_empty = False
            text = None if isinstance(case, InputError) else case.text
            x = case if isinstance(case, InputError) else _as_asked(case, arguments)
            yield Key(f"{prefix}{key or place}", text, display_name(path), line), x
    if is_empty:
        of_rule = "" if arguments.key is None else f" for the rule {arguments.key}"
        raise FormatError(f"{display_name(files[0].path)} holds no cases{of_rule}; check the path.")


def _is_of_another_rule(case: GrammarCase, key: str | None) -> bool:
    return key is not None and bool(case.rules) and case.rules != (key,)


def _as_asked(case: GrammarCase, arguments: argparse.Namespace) -> GrammarCase | InputError:
    if arguments.key is not None:
        case = case._replace(rules=())
    if not arguments.expected_first:
        return case
    if len(case.answers) != 1:
        return InputError("With --expected-first, a case has two sides; this one has not.")
    return case._replace(text=case.answers[0], answers=(case.text,))
