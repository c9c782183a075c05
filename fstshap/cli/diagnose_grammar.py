"""`fstshap diagnose` with a MODEL: the flags of a pipeline, and its cases."""

import argparse
import collections
import contextlib
import functools
from collections.abc import Iterator

from fstshap.cli import flags, suites
from fstshap.cli.batch_run import Work, run_batch
from fstshap.cli.cases import Inputs, read_test_set, text_items
from fstshap.cli.destination import choose_format
from fstshap.cli.messages import tell
from fstshap.cli.progress import step
from fstshap.cli.suite_doubts import refuse_doubtful
from fstshap.diagnosis.pipeline.suite import GrammarSuite
from fstshap.diagnosis.pipeline.weights import (
    MOST_TRIALS,
    WeightChange,
    advised_changes,
    try_changes,
)
from fstshap.errors import OptionError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.read_options import ReadOptions
from fstshap.reports.blocks import Block
from fstshap.reports.diagnosis.pipeline_causes import describe_trials
from fstshap.results.diagnosis import Diagnosis

# --key also picks an utterance, and --max-states bounds a lattice's work too.
_STAGE_OPTIONS = tuple(ReadOptions.declared("stage").keys() - {"key", "max_states"})
OWN_FLAGS = (
    *("then", "toolkit", "reorder", "expected", "expected_first", "as_typed"),
    *sorted(_STAGE_OPTIONS),
)
# Changes of weight are tried on this many cases that pass, and as many that fail.
_MOST_CASES_TRIED = 2_000


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how the stages are read and run."""
    group = parser.add_argument_group("the pipeline")
    add = group.add_argument
    add("--then", metavar="MODEL", action="append", help="the next stage; repeat it for each")
    add(
        "--toolkit",
        choices=("nemo", "wetext", "sparrowhawk", "sparrowhawk-extended", "sherpa"),
        help="whose code runs between the stages (default: the one whose markup they read)",
    )
    add(
        "--reorder",
        action=argparse.BooleanOptionalAction,
        help="reorder tokens' fields for the verbalizer (default: if the tagger writes tokens)",
    )
    add(
        "--max-readings",
        type=int,
        metavar="N",
        help="how many of a stage's cheapest outputs to try, where they cannot be searched at once",
    )
    flags.add_flags(group, ReadOptions.declared("stage"))


def run(arguments: argparse.Namespace) -> int:
    """Diagnose each case, and return the exit status."""
    with contextlib.ExitStack() as stack:
        return run_batch(arguments, "diagnosis", functools.partial(_load, stack=stack))


def _load(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Work:
    files = suites.open_case_files(arguments, stack)
    if arguments.expected_first and not files:
        raise OptionError("--expected-first describes a file of cases; leave it out.")
    options = flags.read_options(arguments)
    if files or arguments.input is None:
        options.refuse_scales()
    keywords = {
        name: value for name, value in options.given().items() if name not in options.given("scale")
    }
    stages = [arguments.model, *(arguments.then or ())]
    for name in ("toolkit", "reorder", "max_readings"):
        if getattr(arguments, name) is not None:
            keywords[name] = getattr(arguments, name)
    keywords["readings"] = choose_format(arguments) in ("jsonl", "csv")  # no other shows them
    suite = GrammarSuite(stages, keywords)
    if arguments.key is not None or not suites.name_their_rules(files):
        with step("loading the stages", arguments):
            for note in suite.pipeline().notes:  # before workers fork, so that they share it
                tell("note", note)
        if arguments.expected is not None or arguments.expected_file is not None:
            suite.pipeline().check_can_rewrite()
    if files:
        refuse_doubtful(files, suite, arguments)
        read_inputs = functools.partial(suites.read_suite, files, arguments)
    elif arguments.expected is not None:
        read_inputs = functools.partial(_typed_cases, arguments)
    else:
        read_inputs = functools.partial(read_test_set, arguments, as_text=True)
    return Work(suite, {"values": arguments.values is not False}, read_inputs, _Trials(suite))


class _Trials:
    """Keeps a suite's cases, to try on them the changes of weight that its findings advise."""

    def __init__(self, suite: GrammarSuite) -> None:
        self._suite = suite
        self._advised = collections.Counter[WeightChange]()
        self._failing: list[tuple[str, str]] = []
        self._passing: list[str] = []
        self._n_passing = 0

    def add(self, diagnosis: Diagnosis, /) -> None:
        """Take note of a case, unless it runs rules of its own, or `fix` can try its source."""
        text, expected = diagnosis.input, diagnosis.expected
        if text is None or expected is None or diagnosis.rules or diagnosis.derivations:
            return
        if diagnosis.passed:
            self._n_passing += 1
            self._passing += [text] * (len(self._passing) < _MOST_CASES_TRIED)
        elif len(self._failing) < _MOST_CASES_TRIED and (changes := advised_changes(diagnosis)):
            self._advised.update(sorted(changes))
            self._failing.append((text, expected))

    def blocks(self) -> Iterator[Block]:
        """Try the changes that the most cases call for."""
        if self._advised and self._passing:
            changes = [change for change, _ in self._advised.most_common(MOST_TRIALS)]
            trials = try_changes(self._suite.pipeline(), changes, self._failing, self._passing)
            tried = len(self._passing) - trials[0].untried
            yield from describe_trials(trials, self._n_passing, tried) if tried else ()


def _typed_cases(arguments: argparse.Namespace, *, count: bool) -> Inputs:  # noqa: ARG001
    """Pair each TEXT with its --expected. Those of a single TEXT are its right answers."""
    texts = arguments.texts
    answers = [(each,) for each in arguments.expected] if len(texts) > 1 else [arguments.expected]
    items = [
        (key, GrammarCase(text, tuple(right)))
        for (key, text), right in zip(text_items(texts), answers, strict=True)
    ]
    number, parts = arguments.shard
    shard = items[number - 1 :: parts]
    return Inputs(iter(shard), len(shard))
