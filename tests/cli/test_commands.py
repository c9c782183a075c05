"""`fit`, `info`, the shared flags, and the example grammars."""

import json
import runpy
import subprocess
import sys

import pynini
import pytest
import pywrapfst

from fstshap import Explainer, load_background, load_model
from tests.support.paths import ROOT

DATES, CORPUS = ROOT / "data/dates.fst.txt", ROOT / "data/dates.txt"


def grammar(name):
    return runpy.run_path(ROOT / "grammars" / f"{name}.py")["build"]()


def record(cli, *arguments):
    status, out, err = cli("explain", "--format", "jsonl", *arguments)
    assert status == 0, err
    return json.loads(out)


def test_the_text_machine_is_the_date_grammar():
    compiler = pywrapfst.Compiler(acceptor=True)
    compiler.write(DATES.read_text())
    assert pynini.equivalent(pynini.Fst.from_pywrapfst(compiler.compile()), grammar("dates"))


def test_the_impossible_digit_carries_the_blame():
    found = Explainer(load_model(grammar("dates")), load_background(CORPUS)).explain("12/45/2012")
    assert (found.prediction, found.tokens[found.values.argmin()]) == (0, "4")


def test_the_tagger_decides_by_its_best_path():
    is_date = load_model(grammar("tagger"), score="decision", target_contains="date {")
    assert [is_date(span) for span in ("3/4", "3/5", "13/5")] == [0, 1, 0]
    assert load_model(grammar("tagger"), target_contains="date {")("3/4") == 1


def test_the_sentiment_automaton_reads_negation():
    model = load_model(grammar("sentiment"))
    assert [model(x) for x in ("very good", "not very good", "tea")] == pytest.approx(
        [0.9, 0.1, 0.5]
    )


def test_a_saved_chain_gives_the_values_of_its_corpus(cli, tmp_path):
    status, out, err = cli("fit", CORPUS, "-o", tmp_path / "chain.json")
    assert (status, out) == (0, "")
    assert "chain.json" in err
    found = [
        record(cli, DATES, "1/x/2003", "--background", b) for b in (CORPUS, tmp_path / "chain.json")
    ]
    assert found[0]["values"] == found[1]["values"]


def test_fit_never_writes_over_its_corpus(cli, tmp_path):
    (tmp_path / "corpus").write_text("ab\n")
    assert cli("fit", tmp_path / "corpus", "-o", tmp_path / "corpus")[0] == 2
    assert (tmp_path / "corpus").read_text() == "ab\n"


def test_without_a_background_the_stand_in_is_announced(cli):
    status, _, err = cli("explain", DATES, "1/2/2003")
    assert status == 0
    assert "uniform" in err


def test_flags_reach_the_python_options(cli, tmp_path):
    grammar("tagger").write(str(tmp_path / "tagger.fst"))
    pynini.accep("date { 3/5 }").write(str(tmp_path / "target.fst"))
    common = [tmp_path / "tagger.fst", "3/5", "--background", ROOT / "data/spans.txt"]
    found = record(cli, *common, "--score", "cost", "--reject-cost", 9, "--order", 3)
    assert (found["prediction"], found["engine"]) == (2, "enumerate")
    assert record(cli, *common, "--target-file", tmp_path / "target.fst")["prediction"] == 1
    assert record(cli, *common, "--engine", "sample", "--samples", 16)["standard_errors"]
    found = record(cli, DATES, "1/2/2003", "--baseline", "1/0/2003")
    assert found["kind"] == "interventional"
    assert found["values"] == pytest.approx([0, 0, 1, 0, 0, 0, 0, 0])


def test_a_text_may_begin_with_a_dash(cli):
    assert record(cli, DATES, "--", "-x")["tokens"] == ["-", "x"]


def test_info_tells_how_a_file_is_read(cli, tmp_path):
    with pynini.Far(str(tmp_path / "all.far"), "w") as far:
        far["dates"], far["tag\x1bger"] = grammar("dates"), grammar("tagger")
    listed = cli("info", tmp_path / "all.far")[1]
    assert "dates: 20 states" in listed
    assert "tag\\x1bger" in listed
    entry = cli("info", tmp_path / "all.far", "--key", "dates")[1]
    assert all(fact in entry for fact in ("acceptor", "UTF-8 bytes", "accept (1 if"))
    assert "--background" in cli("info", CORPUS)[1]
    assert "CSV table" in cli("info", ROOT / "data/loans.csv")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["info", "absent.fst"], "absent.fst"),
        (["info", ROOT], "directory"),
        (["fit", DATES, "-o", "absent/chain"], "needs no fitting"),
        (["fit", CORPUS, "-o", "absent/chain"], "absent/chain"),
        (["explain", DATES, "1", "--order", "3"], "--background"),
        (["explain", DATES, "1", "--lm-scale", "3"], "lattices"),
        (["explain", DATES, "1", "--baseline", "1", "--background", CORPUS], "one of them"),
        (["machines", DATES, "", "-o", "absent/far"], "empty"),
        (["machines", DATES, "1", "--baseline", "1", "-o", "absent/far"], "no interventional"),
        (["draw"], "explain"),
        ([], "required"),
    ],
)
def test_an_unusable_call_names_its_cause(cli, arguments, cause):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert cause in err


def test_help_loads_no_optional_library():
    command = [sys.executable, "-X", "importtime", "-m", "fstshap", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "fstshap" in loaded
    optional = "matplotlib shap pandas sklearn xgboost lightgbm hmmlearn dask distributed joblib"
    assert not loaded.intersection(optional.split())
