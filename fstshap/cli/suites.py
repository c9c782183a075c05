"""The case files of `fstshap diagnose MODEL --input CASES`."""

import argparse
import contextlib
import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fstshap._types import AnyPath
from fstshap.batch.feed import Item
from fstshap.cli.cases import Inputs
from fstshap.cli.messages import tell
from fstshap.cli.named_files import holds_machines
from fstshap.errors import FormatError, FstShapError, OptionError, listing
from fstshap.formats.cases.case import Entry, GrammarCase
from fstshap.formats.cases.forms import find_form
from fstshap.formats.cases.read import CASE_FORMATS, read_cases
from fstshap.formats.files import display_name, key_of_file, rereadable
from fstshap.formats.machine_names import machine_names
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import detect_format
from fstshap.formats.specifiers import expand_paths
from fstshap.formats.transcripts.key import Key

# Other formats for which a suite can be taken, each with the forms that overrule it.
_LOOK_ALIKES = {
    "chain": ("run",),
    **dict.fromkeys(("trn", "ctm", "stm"), ("nemo", "nemo-lists", "wetext", "csv", "thrax")),
}
_note = functools.partial(tell, "note")


class CaseFile(NamedTuple):
    """A file of cases.

    Attributes:
        path: The file, or the copy of a pipe.
        case_format: Which of `CASE_FORMATS` it has.
        encoding: Its code page, if it has one.
        archive_rules: Gives the rules that MODEL holds, if it is an archive.
    """

    path: AnyPath
    case_format: str
    encoding: str | None
    archive_rules: Callable[[], list[str]]


def add_flags(group: Any) -> None:
    """Add the flags that settle a suite with two readings."""
    group.add_argument(
        "--expected-first",
        action=argparse.BooleanOptionalAction,
        help="each case gives the expected output before the input",
    )
    group.add_argument(
        "--as-typed",
        action="store_true",
        default=None,
        help="run a case that looks like titles, or that fails by a character such as U+00A0",
    )


def open_case_files(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> list[CaseFile]:
    """Return the files of `--input` with their forms; none if they are transcripts or archives.

    A pipe whose form is not given is copied, for as long as `stack` is open.
    """
    given, encoding = arguments.input_format, arguments.encoding
    if arguments.input is None or given not in (None, *CASE_FORMATS):
        return []
    if arguments.expected_file is not None:
        if given not in (None, "text"):
            raise OptionError(
                f"--input-format {given} holds what is expected; leave out --expected-file."
            )
        return []
    paths = expand_paths(arguments.input)
    rules = functools.cache(lambda: _archive_rules(arguments.model))
    if given is not None:
        return [CaseFile(path, given, encoding, rules) for path in paths]
    paths = [stack.enter_context(rereadable(path)) for path in paths]
    if not all(holds_cases(path, encoding) for path in paths):
        arguments.input = list(map(str, paths))  # a pipe can now be read only from its copy
        return []
    return [CaseFile(path, find_form(path, encoding, rules), encoding, rules) for path in paths]


def _named_rules(arguments: argparse.Namespace) -> list[str]:
    """Return the rules that the call itself takes from MODEL."""
    rules = [arguments.key, *(name.rule for name in machine_names(arguments.model))]
    return [rule for rule in rules if rule is not None]


def _archive_rules(model: str) -> list[str]:
    """Of a grammar's source, only the rules that the call names are known."""
    names = machine_names(model)
    path = names[0].path
    if holds_machines(path) and (found := detect_format(path)).is_archive:
        return [key for key, _ in found.read(path, ReadOptions())]
    return [name.rule for name in names if name.rule is not None]


def name_their_rules(files: list[CaseFile]) -> bool:
    """Tell whether the cases say which rules they test, so that MODEL need not."""
    return bool(files) and all(map(_names_its_rules, files))


def _names_its_rules(file: CaseFile) -> bool:
    if file.case_format in ("csv", "tsv") and Path(file.path).is_file():
        with contextlib.suppress(FstShapError):  # the run itself will report it
            for entry in read_cases(file.path, file.case_format, file.encoding):
                return isinstance(entry.case, GrammarCase) and bool(entry.case.rules)
    if file.case_format == "run":
        return len(file.archive_rules()) > 1
    return file.case_format in ("thrax", "textproto")


def read_suite(files: list[CaseFile], arguments: argparse.Namespace, *, count: bool) -> Inputs:
    """Return this shard's cases. With `count`, go through the files once to count them."""
    number, parts = arguments.shard

    def shard() -> Iterator[Item]:
        return itertools.islice(_items(files, arguments), number - 1, None, parts)

    is_live = any(not Path(file.path).is_file() for file in files)
    total = sum(1 for _ in shard()) if count and not is_live else None
    return Inputs(shard(), total, is_live)


def holds_cases(path: AnyPath, encoding: str | None) -> bool:
    """Tell whether a file is neither an archive nor a transcript, which a suite can resemble."""
    name = detect_format(path, encoding).name
    if name in ("text", "att") or Path(path).suffix.lower() in (".csv", ".tsv"):
        return True  # columns of numbers and words can pass for AT&T text
    with contextlib.suppress(FormatError):
        return name in _LOOK_ALIKES and find_form(path, encoding) in _LOOK_ALIKES[name]
    return False


def _items(files: list[CaseFile], arguments: argparse.Namespace) -> Iterator[Item]:
    """A case's key is its place in its file; with several files, after that file's name."""
    names = [key_of_file(file.path) for file in files]
    if len(set(names)) < len(names):
        names = [display_name(file.path) for file in files]
    is_empty = True
    for name, file in zip(names, files, strict=True):
        prefix = f"{name}:" if len(files) > 1 else ""
        shown = display_name(file.path)
        for entry in entries_to_run(file, arguments):
            text = entry.case.text if isinstance(entry.case, GrammarCase) else entry.bad_text
            is_empty = False
            yield Key(prefix + entry.key, text, shown, entry.line), entry.case
    if is_empty:
        named = _named_rules(arguments)
        of_rule = f" for {listing(named)}" if named else ""
        raise FormatError(f"{display_name(files[0].path)} holds no cases{of_rule}; check the path.")


def entries_to_run(file: CaseFile, arguments: argparse.Namespace) -> Iterator[Entry]:
    """Stream a file's entries as the call's flags choose and arrange them."""
    named = _named_rules(arguments)
    is_swapped = bool(arguments.expected_first)
    for entry in read_cases(file.path, file.case_format, file.encoding, _note, swapped=is_swapped):
        case = entry.case
        if isinstance(case, GrammarCase):
            if named and not set(case.rules) <= set(named):
                _note(f"Only the cases of the rules that you named are run: {listing(named)}.")
                continue
            if entry.stages and not named:
                rules = _rules_of_earlier_run(case, entry.stages, file, arguments)
                case = case._replace(rules=rules)
            if arguments.normalize not in (None, "none"):
                normal = functools.partial(unicodedata.normalize, arguments.normalize)
                answers = tuple(map(normal, case.answers))
                case = case._replace(text=normal(case.text), answers=answers)
        yield entry if case is entry.case else entry._replace(case=case)


def _rules_of_earlier_run(
    case: GrammarCase, stages: tuple[str, ...], file: CaseFile, arguments: argparse.Namespace
) -> tuple[str, ...]:
    """Return the rules of MODEL that a record ran on, whether its case or its call named them."""
    if len(file.archive_rules()) < 2:
        return ()
    n_later = sum(len(machine_names(stage)) for stage in arguments.then or ())
    own = [stage.rpartition(":") for stage in stages[: len(stages) - n_later]]
    return case.rules or tuple(rule for name, _, rule in own if name and name == own[0][0])
