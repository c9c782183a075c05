"""Each error and note is said once, and advice can be pasted."""

import ast
import subprocess
import warnings

import pytest

from fstshap._spelling import cli_option_names, option
from fstshap.cli.main import command_parsers
from fstshap.cli.messages import counts, messages_of_a_run
from tests.support.batches import DATES, WORDS, start, write_lines

TEXTS = ['"six"', "it's", "a\\b", "both ' and \"", "nine\xa0zero\n'\\", "-x", "$HOME *", "é", ""]


@pytest.mark.parametrize("text", TEXTS)
def test_advice_is_python(text):
    name, _, literal = option("target", text).partition("=")
    assert (name, ast.literal_eval(literal)) == ("target", text)


@pytest.mark.parametrize("text", TEXTS)
def test_advice_passes_through_a_shell(text):
    with cli_option_names({}):
        advice = option("target", text)
    assert advice.isprintable()
    shell = subprocess.run(
        ["bash", "-c", f"printf '%s\\0' {advice}"], capture_output=True, check=True
    )
    words = shell.stdout.decode().split("\0")[:-1]
    assert command_parsers()["explain"].parse_args(["model", *words]).target == text


def test_an_error_is_printed_once(cli):
    call = (*DATES, "--groups", "3,3,4", "short")
    status, out, err = cli(*call)
    assert (status, out, err.count("\n")) == (1, "", 1)
    reason = err.removeprefix("fstshap: error: ").strip()
    with start(*call, "12/05/2012", stderr=subprocess.STDOUT) as process:
        assert process.communicate(timeout=60)[0].decode().count(reason) == 1


def test_a_failure_names_its_line(cli, tmp_path):
    path = write_lines(tmp_path / "in.txt", ["12/05/2012", "", "short"])
    assert f"input 2 ({path}, line 3): " in cli(*DATES, "--groups", "3,3,4", "--input", path)[2]


def test_a_repeated_note_is_stated_once_more_with_its_count(cli, records):
    call = (*WORDS, "--kind", "deletion", "play zither", "play some jazz", "zither")
    (note,) = records(*call)[0]["notes"]
    out = cli(*call)[1]
    assert out.count(note) == 2
    assert out.endswith(f"note, for 2 inputs (1, 3): {note}\n")


def test_python_s_warnings_are_told_once_and_counted(capsys):
    with messages_of_a_run():
        warnings.simplefilter("always")
        for _ in range(3):
            warnings.warn("Careful.", stacklevel=1)
    assert capsys.readouterr().err == "fstshap: warning: Careful.\n"
    assert counts == {("warning", "Careful."): 3}


def test_the_model_may_follow_the_files_of_input(records, tmp_path):
    path = write_lines(tmp_path / "in.txt", ["play some jazz"])
    assert records("explain", "--input", path, WORDS[1]) == records(*WORDS, "play some jazz")
    assert len(records("explain", "--input", path, path, WORDS[1])) == 2
