"""A tagger that is given no question is sent to `diagnose`."""

import runpy
import shlex

import pytest
from pynini.lib import pynutil

from tests.support.paths import ROOT

TEXT = "on 3/5"


@pytest.fixture
def span(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    span = runpy.run_path(str(ROOT / "grammars" / "tagger.py"))["build"]()
    pynutil.join(span, " ").optimize().write("my tagger.fst")
    return span


@pytest.mark.usefixtures("span")
def test_both_commands_that_it_prints_can_be_pasted(cli):
    status, out, err = cli("explain", "my tagger.fst", TEXT)
    assert (status, out) == (2, "")
    commands = [shlex.split(line.rpartition(": ")[2]) for line in err.splitlines()]
    assert [words[1] for words in commands] == ["explain", "diagnose"]
    for words in commands:
        status, out, _ = cli(*words[1:])
        assert status == 0
        assert "date {" in out


@pytest.mark.usefixtures("span")
@pytest.mark.parametrize("flags", ["--score accept", "--format jsonl", "--kind deletion"])
def test_any_question_or_stored_format_is_answered(cli, flags):
    assert cli("explain", "my tagger.fst", TEXT, *flags.split())[0] == 0


def test_a_grammar_that_rejects_other_text_is_explained(cli, span):
    span.write("span.fst")
    assert cli("explain", "span.fst", "3/5")[0] == 0
