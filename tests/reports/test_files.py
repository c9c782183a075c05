import csv
import dataclasses
import gzip
import io
import json
import subprocess
import tracemalloc
import urllib.parse

import numpy as np
import pynini
import pytest

from fstshap import Explanation, FstShapError, load_explanations
from fstshap.formats.openfst.far import read_far
from fstshap.reports.explanation import tallies
from fstshap.reports.kinds import KINDS
from fstshap.reports.writers import write_records
from fstshap.results.records import Record
from tests.support.damage import damaged_copies
from tests.support.explanations import (
    EDITED,
    EMPTY,
    ESTIMATE,
    EVERY_KIND,
    FOCUSED,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    made,
    written,
)
from tests.support.needs import needs_tools
from tests.support.paths import FIXTURES

SAVED, RUN = FIXTURES / "explanation-v1.json", FIXTURES / "explanations-v1.jsonl"
RUN_2 = FIXTURES / "explanations-v2.jsonl"
FAILED_INPUTS_ARE_EXPECTED = pytest.mark.filterwarnings("ignore:.*inputs that failed")


def assert_same(found, wanted, **changes):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(wanted) | changes)


def test_jsonl_is_strict_and_loads_back(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_bytes(written([*EVERY_KIND, "why"], "jsonl"))
    lines = [
        json.loads(line, parse_constant=pytest.fail) for line in path.read_bytes().splitlines()
    ]
    assert lines[-1] == {"key": "k11", "error": "why"}
    with pytest.warns(UserWarning, match="failed: 'k11'"):
        loaded = load_explanations(path)
    for k, (found, wanted) in enumerate(zip(loaded, EVERY_KIND, strict=True), 1):
        assert_same(found, wanted, key=f"k{k}")


def test_jsonl_keeps_every_bit_in_ascii_and_never_writes_nan(rng):
    values = [*rng.normal(size=50) * 10.0 ** rng.integers(-300, 300, 50), 5e-324, -0.0]
    for token in ("a", "é", "null", 2**70):
        line = written([made([token] * 52, values)], "jsonl")
        assert line.isascii()
        assert (json.loads(line)["tokens"][0], json.loads(line)["values"]) == (token, values)
    with pytest.raises(ValueError, match="JSON compliant"):
        written([made("a", [np.nan])], "jsonl")


@pytest.mark.parametrize(
    "explanation",
    [
        *EVERY_KIND,
        made([(1, "a"), True, float("-inf")], [0.1, 1 / 3, 5e-324], key="k"),
        made("", [], interactions=np.zeros((0, 0))),
    ],
)
def test_save_and_load(explanation, tmp_path):
    explanation.save(tmp_path / "saved.json")
    assert_same(Explanation.load(tmp_path / "saved.json"), explanation)


@FAILED_INPUTS_ARE_EXPECTED
def test_version_1_still_loads():
    saved = Explanation.load(SAVED)
    assert (saved.feature_names, saved.log_scale, saved.base_error) == (("age", "身高"), -800, 0.03)
    assert np.isnan(saved.tokens[1])
    assert saved.interactions.sum(axis=1).tolist() == saved.values.tolist() == [0.25, -0.5]
    run = [(e.key, e.tokens, e.values.tolist()) for e in load_explanations(RUN)]
    assert run == [("first", ("a", "b"), [0.75, -0.25]), ("third", (), [])]
    with pytest.raises(FstShapError, match="holds 2 explanations"):
        Explanation.load(RUN)


def test_version_2_still_loads():
    focused, edited = load_explanations(RUN_2)
    assert_same(focused, FOCUSED, key="k1")
    assert_same(edited, EDITED, key="k2")


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: f"\n{text}\n".replace("\n", "\r\n").encode("utf-16"),
        lambda text: json.dumps(json.loads(text), indent=2, ensure_ascii=False).encode("utf-8-sig"),
    ],
)
def test_files_as_people_save_them(resave, tmp_path):
    (tmp_path / "copy").write_bytes(resave(SAVED.read_text()))
    assert_same(Explanation.load(tmp_path / "copy"), Explanation.load(SAVED))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "Upgrade"),
        ({"format": "fstshap-chain"}, "has format"),
        ({"values": [1]}, "values has not one entry for each of the 2"),
        ({"values": ["1", "2"]}, "values"),
        ({"values": [1, float("nan")]}, "finite numbers.*values"),
        ({"prediction": None}, "null.*prediction"),
        ({"interactions": [[1, 2], [3]]}, "one length.*interactions"),
        ({"interactions": [[1, 2]]}, "2 by 2"),
        ({"feature_names": ["a"]}, "feature_names"),
        ({"tokens": [{}, 1]}, "not a symbol"),
        ({"score": 3}, "score"),
        ({"versus": ["a"]}, "versus"),
        ({"focus": [1, 3]}, "focus"),
        ({"token_orders": [1, 2, 3]}, "token_costs"),
        ({"token_costs": [1, 2, 3], "token_orders": [1, 2, 0.5]}, "whole numbers.*token_orders"),
        ({"score_parts": {"acoustic": "x"}}, "score_parts"),
    ],
)
def test_a_damaged_document_is_refused(change, cause, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(FstShapError, match=f"bad.json, line 1.*{cause}"):
        Explanation.load(tmp_path / "bad.json")


@FAILED_INPUTS_ARE_EXPECTED
@pytest.mark.parametrize("sample", [SAVED, RUN, RUN_2])
def test_cut_and_altered_files_load_or_are_refused(sample, rng, tmp_path):
    path, refused = tmp_path / "altered", 0
    pieces = [b"", b"null", b"[]", b"{}", b"1e999", b"9" * 400, b"-", b'"', b"\xff", b"[" * 5000]
    for data in damaged_copies(rng, sample, 400, pieces):
        path.write_bytes(data)
        try:
            assert all(len(e.values) == len(e.tokens) and str(e) for e in load_explanations(path))
        except FstShapError:
            refused += 1
    assert 0 < refused < 400


def csv_rows(*results):
    return list(csv.DictReader(io.StringIO(written(results, "csv").decode())))


def test_csv_has_a_row_for_each_token_and_for_inputs_without_any():
    rows = csv_rows(PLAIN, EMPTY, "-why", ESTIMATE, SCALED, PAIRS, ROW)
    assert [(row["key"], row["position"], row["token"], row["value"]) for row in rows[:5]] == [
        ("k1", "1", "a", "0.125"),
        ("k1", "2", "4", "-0.875"),
        ("k1", "3", "c", "0.25"),
        ("k2", "", "", ""),
        ("k3", "", "", ""),
    ]
    assert (rows[3]["prediction"], rows[4]["prediction"], rows[4]["error"]) == ("0.5", "", "'-why")
    assert (rows[5]["standard_error"], rows[5]["base_error"]) == ("0.03", "0.02")
    assert rows[7]["log_scale"] == "-2000.5"
    assert json.loads(rows[9]["interactions"]) == [1, 0, -0.5]
    assert [rows[-1][name] for name in ("feature", "token", "notes")] == [
        "'=debt",
        "-3",
        *ROW.notes,
    ]


def test_csv_has_context_edits_and_own_costs():
    names = ("is_context", "versus", "token", "token_cost", "token_order", "end_cost")
    rows = csv_rows(EDITED)
    assert [tuple(map(row.get, names)) for row in rows[:3]] == [
        ("False", "please", "", "0.0", "", "1.0"),
        ("True", "turn", "turn", "1.0", "2", "1.0"),
        ("False", "off", "of the", "5.0", "[1, 2]", "1.0"),
    ]
    assert json.loads(rows[0]["score_parts"]) == EDITED.score_parts
    rows = csv_rows(FOCUSED)
    assert "".join(row["token"] for row in rows if row["is_context"] == "False") == "3/4"
    assert rows[0]["output"] == FOCUSED.output


def test_the_target_is_named_in_every_view_and_loads_back(tmp_path):
    aimed = dataclasses.replace(FOCUSED, target='holds "<b>\x1b"')
    _, target, output, *_ = str(aimed).splitlines()
    assert target.startswith('target: an output that holds "<b>')
    assert output.startswith("output: ")
    assert "an output that holds &quot;&lt;b&gt;" in aimed._repr_html_()
    assert "\x1b" not in str(aimed) + aimed._repr_html_()
    assert csv_rows(aimed)[0]["target"].startswith('holds "<b>')
    aimed.save(tmp_path / "aimed.json")
    assert Explanation.load(tmp_path / "aimed.json").target == aimed.target


def test_csv_holds_no_formula_or_control_character():
    formulas = ["=1+1", "+1", "-A1", "@SUM(1)", " =1", "＝1", "'x", float("-inf")]
    tokens = [row["token"] for row in csv_rows(made(formulas, np.ones(8)))]
    assert tokens == [f"'{formula}" for formula in formulas]
    rows = csv_rows(ODD)
    assert len(rows) == len(ODD.tokens)
    assert all(row["token"].isprintable() for row in rows)


@pytest.fixture
def archive(tmp_path):
    def write(*results):
        (tmp_path / "out.far").write_bytes(written(results, "far"))
        return tmp_path / "out.far"

    return write


def test_far_paths_weigh_the_prediction_in_pynini(archive):
    entries = dict(iter(pynini.Far(str(archive(PLAIN, EMPTY, "why", ROW)))))
    assert list(entries) == ["k1", "k2", "k3", "k4"]
    for key, wanted in (("k1", PLAIN), ("k2", EMPTY), ("k4", ROW)):
        total = pynini.shortestdistance(entries[key], reverse=True)[0]
        assert float(total) == wanted.prediction
    assert entries["k1"].string("utf8") == "a4c"
    assert entries["k3"].num_states() == 0
    assert entries["k4"].string(entries["k4"].output_symbols()) == "age $pay$ =debt"


def test_far_marks_a_focus_and_maps_theirs_to_ours(archive):
    (focused, _), (_, edits) = read_far(archive(FOCUSED, EDITED))
    assert focused == "k1.focus=3:6"
    assert edits.input_symbols[edits.ilabels[2]] == "off"
    assert edits.output_symbols[edits.olabels[2]] == "of%20the"


def test_far_keeps_every_token_and_every_bit(archive, rng):
    # The last two words have the same CRC-32.
    tokens = (*ODD.tokens, "a", "a", "plumless", "buckeroo")
    odd = made(tokens, rng.normal(size=len(tokens)), 1 / 3)
    ((_, table),) = read_far(archive(odd))
    names = [table.input_symbols[label] for label in table.ilabels]
    found = [
        urllib.parse.unquote(n, errors="surrogatepass") if n != "<empty>" else "" for n in names
    ]
    assert tuple(found) == tokens
    assert table.ilabels.min() > 0
    assert (table.costs.tolist(), table.finals[-1]) == (odd.values.tolist(), 1 / 3)


def test_far_never_gives_a_scaled_or_estimated_number_a_plain_key(archive):
    entries = read_far(archive(SCALED, ESTIMATE))
    assert {key: [*table.costs, table.finals[-1]] for key, table in entries} == {
        "k1.log_scale=-2000.5": [0.25, 0.5, 0.5],
        "k2.estimate": [0.5, -0.25, 0.5],
        "k2.standard_errors": [0.03, 0.04, 0.02],
    }
    with pytest.raises(FstShapError, match="no place for interactions"):
        archive(PAIRS)


@needs_tools("farextract", "farinfo", "fstprint")
def test_openfst_tools_read_a_far_with_unsorted_and_repeated_keys(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout

    records = [Record("z", PLAIN), Record("a", ODD), Record("a", EMPTY), Record("m", error="why")]
    with (tmp_path / "out.far").open("wb") as stream:
        write_records(records, "far", stream)
    assert b"# of FSTs 4 " in b" ".join(run("farinfo", "out.far").split())
    run("farextract", "out.far")
    assert run("fstprint", "z").decode().split("\n")[1:] == [
        "1\t2\t4\t4\t-0.875",
        "2\t3\tc\tc\t0.25",
        "3\t0.5",
        "",
    ]
    fields = [len(line.split()) for line in run("fstprint", "a").splitlines()]
    assert fields == [5] * len(ODD.tokens) + [2]
    (repeated,) = tmp_path.glob("a.*")
    assert (run("fstprint", repeated), run("fstprint", "m")) == (b"0\t0.5\n", b"")


class Sink:
    def seekable(self):
        return False

    size = 0

    def write(self, data):
        self.size += len(data)


@pytest.mark.parametrize("output_format", KINDS["explanation"].formats)
def test_records_stream_in_flat_memory(output_format, monkeypatch):
    monkeypatch.setattr(tallies, "MOST_TRACKED", 100)

    def records(count, sink):
        for k in range(count):
            before = sink.size
            yield Record(str(k), dataclasses.replace(PLAIN, tokens=(f"a{k}", f"b{k}", f"c{k}")))
            assert sink.size > before

    def peak(count):
        sink = Sink()
        tracemalloc.start()
        try:
            write_records(records(count, sink), output_format, sink)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(1000) < peak(100) + 100_000
