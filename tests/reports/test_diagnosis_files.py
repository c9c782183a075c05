"""Diagnoses as JSON, JSONL, CSV and data frames."""

import csv
import dataclasses
import io
import json
import math
from dataclasses import fields

import numpy as np
import pytest

from fstshap import Diagnosis, Explanation
from fstshap.errors import FormatError, OptionError
from fstshap.reports.frames import to_frame
from fstshap.reports.writers import write_records
from fstshap.results.diagnosis import load_diagnoses
from fstshap.results.records import Record
from tests.support.batches import parse
from tests.support.diagnoses import AS_DATE, HEARD, MISHEARD, OUTWEIGHED, PRONOUNCED, SUITE
from tests.support.paths import FIXTURES

ODD = Diagnosis(
    "unreachable",
    input='=1+1\n"\x1b\udc80é',
    margin=math.inf,
    stage=np.int64(1),
    errors_by_lm_weight={np.float64(0.1): np.int64(3)},
)
EVERY = (*SUITE, PRONOUNCED, MISHEARD, HEARD, ODD)


def plain(value):
    """Return something that `==` compares field by field, classes included."""
    if dataclasses.is_dataclass(value):
        return type(value), {f.name: plain(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


def written(records, output_format):
    stream = io.BytesIO()
    write_records(records, output_format, stream, kind="diagnosis")
    return stream.getvalue().decode()


@pytest.mark.parametrize("diagnosis", EVERY)
def test_a_saved_diagnosis_has_every_field(diagnosis, tmp_path):
    diagnosis.save(tmp_path / "saved.json")
    assert plain(Diagnosis.load(tmp_path / "saved.json")) == plain(diagnosis)


def test_a_run_has_its_keys_and_leaves_out_its_failures(tmp_path):
    records = [Record(f"k{k}", diagnosis) for k, diagnosis in enumerate(EVERY)]
    (tmp_path / "run").write_text(written([*records, Record("bad", error="why")], "jsonl"), "ascii")
    with pytest.warns(UserWarning, match="left out the inputs that failed: 'bad'"):
        found = load_diagnoses(tmp_path / "run")
    wanted = [dataclasses.replace(record.result, key=record.key) for record in records]
    assert list(map(plain, found)) == list(map(plain, wanted))


def holds(found, stored):
    """Tell whether all that was stored is there. Later versions may have added fields."""
    if isinstance(stored, dict):
        return all(holds(found[name], value) for name, value in stored.items() if name != "version")
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


@pytest.mark.filterwarnings("ignore:.*failed")
@pytest.mark.parametrize("name", ["diagnosis-v1.json", "diagnoses-v1.jsonl", "diagnoses-v2.jsonl"])
def test_each_version_opens_whole(name, tmp_path):
    stored = [each for each in parse((FIXTURES / name).read_text()) if "error" not in each]
    found = load_diagnoses(FIXTURES / name)
    assert isinstance(found[0].findings[0].explanation, Explanation)
    for diagnosis, record in zip(found, stored, strict=True):
        diagnosis.save(tmp_path / "again.json")
        assert holds(json.loads((tmp_path / "again.json").read_text()), record)


def change_finding(**changes):
    return lambda stored: stored["findings"][0].update(changes)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda stored: stored.update(version=99), "Upgrade fstshap"),
        (lambda stored: stored.update(format="fstshap-explanation"), "not 'fstshap-diagnosis'"),
        (lambda stored: stored.pop("verdict"), "missing required field `verdict`"),
        (lambda stored: stored.update(verdict="fine"), "'fine'.*verdict"),
        (lambda stored: stored.update(stage=True), "got `bool`.*stage"),
        (lambda stored: stored.update(margin="0.1"), "got `str`.*margin"),
        (lambda stored: stored.update(outputs="ab"), "got `str`.*outputs"),
        (lambda stored: stored.update(findings=None), "got `null`.*findings"),
        (lambda stored: stored.update(errors_by_lm_weight={"ten": 1}), "key.*errors_by_lm_weight"),
        (change_finding(span=[1, 2, 3]), r"length 2.*findings\[0\].span"),
        (change_finding(explanation=[]), "got `array`.*explanation"),
        (
            lambda stored: stored["findings"][0]["explanation"].pop("values"),
            "missing required field `values`",
        ),
        (lambda stored: stored["findings"][0]["explanation"].update(version=99), "Upgrade"),
    ],
)
def test_a_damaged_diagnosis_is_refused_by_its_field(damage, cause, tmp_path):
    stored = json.loads((FIXTURES / "diagnosis-v1.json").read_text())
    damage(stored)
    (tmp_path / "saved.json").write_text(json.dumps(stored, indent=2))
    with pytest.raises(FormatError, match=f"saved.json, line 1.*{cause}"):
        Diagnosis.load(tmp_path / "saved.json")


def test_the_csv_has_each_finding_and_keeps_text_as_text():
    twice = dataclasses.replace(OUTWEIGHED, findings=(AS_DATE, AS_DATE))
    records = [Record("a", twice), Record("b", ODD), Record("c", error="why", input="x")]
    first, second, odd, failed = csv.DictReader(io.StringIO(written(records, "csv")))
    assert second == first | {"finding": "2"}
    assert [first[name] for name in ("winner", "start", "stop")] == ["date", "6", "10"]
    assert float(first["finding_margin"]) == AS_DATE.margin
    assert json.loads(first["values"]) == [["1", 0.5], ["5", 0.25], ["0", 0.125], ["0", 0.125]]
    assert odd["input"].startswith("'=1+1\\n")
    assert (failed["input"], failed["error"], failed["verdict"]) == ("x", "why", "")


def test_a_frame_has_the_columns_that_are_in_use():
    pytest.importorskip("pandas")
    frame = to_frame(SUITE)
    assert len(frame) == sum(len(each.findings) or 1 for each in SUITE)
    assert frame.groupby("key")["verdict"].first().tolist() == [each.verdict for each in SUITE]
    assert ("winner" in frame, "parts" in frame, "parts" in MISHEARD.to_frame()) == (1, 0, 1)
    with pytest.raises(OptionError, match="a frame of each"):
        to_frame([OUTWEIGHED, AS_DATE.explanation])


def test_a_diagnosis_shows_itself():
    assert (
        repr(OUTWEIGHED) == '<Diagnosis of "about 1500 came": outweighed by 0.01 in stage 1 of 2>'
    )
    assert "\x1b" not in repr(ODD)
    assert "cardinal" in str(OUTWEIGHED)
    assert "cardinal" in OUTWEIGHED._repr_html_()
