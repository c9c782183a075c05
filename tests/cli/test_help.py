import re
import shlex

import pytest

from fstshap.cli.help import EXAMPLES
from fstshap.cli.main import command_parsers

CALLS = [[], *([name] for name in command_parsers())]


@pytest.mark.parametrize("call", CALLS)
def test_help_is_short_and_ends_with_examples(cli, call, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    status, out, _ = cli(*call, "--help")
    lines = out.splitlines()
    assert (status, "\nexamples:\n  fstshap " in out) == (0, True)
    assert len(lines) <= 55
    assert max(map(len, lines)) < 80


def test_help_opens_with_what_the_project_is(cli):
    assert cli("--help")[1].split("\n\n")[1].startswith("Exact SHAP values for weighted automata")
    assert list(command_parsers())[:4] == ["explain", "diagnose", "fix", "compare"]


@pytest.mark.parametrize("example", sorted({e for each in EXAMPLES.values() for e in each}))
def test_each_example_is_a_call(example):
    words = shlex.split(re.split(" [>|] ", example)[0].replace("\\\n", ""))
    assert command_parsers()[words[1]].parse_known_args(words[2:])[1] == []


def test_help_all_has_the_rest(cli):
    brief, whole = (cli("explain", flag)[1] for flag in ("-h", "--help-all"))
    for flag in ("--focus-range", "--background-symbols", "--word-penalty"):
        assert (flag in brief, flag in whole) == (False, True)
    assert "--versus-file FILE" in brief


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (["explain"], "required: MODEL\n"),
        (["explain", "m", "x", "--fokus", "y"], "--fokus"),
        (["explain", "m", "x", "--focus-range", "3"], "START:STOP"),
        (["explain", "m", "x", "--focus", "x", "--versus", "y"], "not allowed with"),
        (["explain", "m", "x", "--background", "a", "--background", "b"], "--background: it takes"),
    ],
)
def test_a_usage_error_is_two_lines(cli, call, cause):
    status, out, err = cli(*call)
    assert (status, out, err.count("\n")) == (2, "", 2)
    assert cause in err
