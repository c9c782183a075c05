"""The command with which `fstshap info` ends."""

import shlex
import shutil

import numpy as np
import pynini
import pytest

from tests.support.paths import DATA
from tests.support.toolkits import IDENTITY, att

WORDS = ["--symbols", DATA / "commands.words.txt"]


def follow(cli, *arguments):
    """Run the suggested commands until one is no `info`, and return what that prints."""
    status, out, err = cli("info", *arguments)
    assert status == 0, err
    name, program, command, *rest = shlex.split(out.splitlines()[-1])
    assert (name, program) == ("try", "fstshap")
    if command == "info":
        return follow(cli, *rest)
    status, out, err = cli(command, *rest)
    assert status == 0, err
    return out + err


@pytest.mark.parametrize(
    ("name", "flags", "printed"),
    [
        ("dates.fst.txt", [], "accept = 1"),
        ("dates.fst.txt", ["--score", "cost", "--no-backoff"], "cost = "),
        ("commands.arpa", [], "cost = "),
        ("commands.G.fst.txt", WORDS, "cost = "),
        ("command.slf", ["--word-penalty", "-1"], "weight = "),
        ("commands.lat", WORDS, "weight = "),
        ("loans.dnf", [], "interventional"),
        ("loans.csv", [], "chain1.json"),
        ("dates.txt", [], "chain1.json"),
    ],
)
def test_the_command_runs(cli, tmp_path, monkeypatch, name, flags, printed):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chain.json").write_text("taken")
    path = shutil.copy(DATA / name, f"-it's $a {name}")
    assert printed in follow(cli, *flags, "--", path)


@pytest.mark.parametrize(
    "text",
    [
        att("0|1|-|-", "1|2|'|@0@", "2"),
        att(f"0|0|{IDENTITY}|{IDENTITY}", "0"),
        "0 1 1\n1 2 2\n2\n",
        "0 1 228\n1 2 184\n2 3 173\n0 4 10\n3\n4\n",
    ],
)
def test_the_input_is_one_that_the_machine_reads(cli, tmp_path, text):
    (tmp_path / "model").write_text(text)
    assert "accept = 1" in follow(cli, tmp_path / "model")


def test_the_input_gives_the_target(cli, tmp_path):
    with pynini.Far(str(tmp_path / "rules.far"), "w") as far:
        far["a rule"] = far["other"] = pynini.string_map([("abc", "x"), ("defgh", "-y")])
    assert "1: defgh" in follow(cli, tmp_path / "rules.far", "--target=-y")


def test_the_command_for_trees(cli, rng, tmp_path):
    xgboost, rows = pytest.importorskip("xgboost"), rng.normal(size=(50, 3))
    data = xgboost.DMatrix(rows, np.sign(rows[:, 0]))
    xgboost.train({"nthread": 1}, data, 2).save_model(tmp_path / "model.json")
    assert "interventional" in follow(cli, tmp_path / "model.json")
