"""One call of `explain` on several entries of an archive."""

import csv
import io
import subprocess

import pynini
import pytest

from tests.support.batches import parse
from tests.support.needs import needs_tools

ASKED = ("--kind", "deletion")


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pynini.Far("rules.far", "w") as far:
        far["A"], far["B"], far["C"] = (
            pynini.accep("ab"),
            pynini.union("ab", "b"),
            pynini.accep("b"),
        )


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(("flags", "keys"), [("--all-keys", "ABC"), ("--key C --key A", "CA")])
def test_each_input_on_each_model(cli, flags, keys, jobs):
    call = ["explain", "rules.far", *ASKED, "--format", "jsonl"]
    status, out, _ = cli(*call, "ab", "b", *flags.split(), "--jobs", jobs)
    alone = {key: parse(cli(*call, "ab", "b", "--key", key)[1]) for key in keys}
    assert (status, parse(out)) == (0, [alone[key][k] for k in (0, 1) for key in keys])
    assert [record["model"] for record in parse(out)] == [f"rules.far:{key}" for key in keys] * 2


def test_a_row_that_failed_names_its_model(cli):
    flags = ["--key", "A", "--key", "B", "--focus", "a", "--format", "csv"]
    status, out, _ = cli("explain", "rules.far", "ab", "b", *ASKED, *flags)
    failed = [(r["key"], r["model"]) for r in csv.DictReader(io.StringIO(out)) if r["error"]]
    assert (status, failed) == (1, [("2", "rules.far:A"), ("2", "rules.far:B")])


def test_without_a_key_both_ways_are_named(cli):
    status, _, err = cli("explain", "rules.far", "ab")
    assert status == 2
    assert "--all-keys" in err
    assert "fstshap diagnose rules.far:A,B,C TEXT" in " ".join(err.split())


@pytest.mark.parametrize("call", [["info", "rules.far"], ["diagnose", "rules.far", "ab"]])
def test_a_second_key_is_never_dropped(cli, call):
    status, _, err = cli(*call, "--key", "A", "--key", "B")
    assert (status, "more than once" in err) == (2, True)


@needs_tools("farextract")
def test_a_far_of_values_has_lookup_by_key(cli):
    assert cli("explain", "rules.far", *["ab"] * 11, *ASKED, "--all-keys", "-o", "v.far")[0] == 0
    key = "10.model=B"
    subprocess.run(["farextract", f"--keys={key}", "v.far"], check=True)
    weights = [float(arc.weight) for state in (0, 1) for arc in pynini.Fst.read(key).arcs(state)]
    assert weights == pytest.approx([0, 1])
