"""What any release stored still opens, and the last one's names and flags keep working.

scripts/record_release.py wrote the fixtures with that release. They never change.
"""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest

import fstshap
from fstshap.cli.main import main
from tests.support.batches import parse, write_lines
from tests.support.paths import FIXTURES

RELEASES = {
    path.parent.name.removeprefix("release-"): json.loads(path.read_text("utf-8"))
    for path in sorted(FIXTURES.glob("release-*/release.json"))
}
LATEST = max(RELEASES)
NUMBERS = ("values", "base_value", "prediction", "log_scale", "interactions", "standard_errors")
MEANING = ("key", "tokens", "score", "kind", "unit", "feature_names", "focus", "versus")
WIDENED = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
REMOVED_FLAGS = {"--n-jobs"}  # the changelog has the upgrade step
REQUIRED = {
    "compile": ["absent", "-o", "16"],
    "diagnose": ["absent"],
    "explain": ["absent"],
    "fit": ["absent", "-o", "16"],
    "info": ["absent"],
    "machines": ["absent", "text", "-o", "16"],
}


def each(part, but=()):
    """Run a test for each name that each release recorded under `part`."""
    cases = [
        (v, name) for v, kept in RELEASES.items() for name in kept.get(part, ()) if name not in but
    ]
    return pytest.mark.parametrize(("release", "name"), cases, indirect=["release"])


each_release = pytest.mark.parametrize("release", RELEASES, indirect=True)


@pytest.fixture(autouse=True)
def release(request, tmp_path, monkeypatch):
    """Move to a copy of a release's files, and return its record."""
    version = getattr(request, "param", LATEST)
    monkeypatch.chdir(shutil.copytree(FIXTURES / f"release-{version}", tmp_path / "release"))
    return RELEASES[version]


def broken_calls(recorded, function):
    """Return the ways in which a call that fitted the recorded signature could now differ."""
    then = inspect.signature(eval(f"lambda {recorded[1:-1]}: None")).parameters  # noqa: S307
    now, faults = inspect.signature(function).parameters, []
    for place, (name, old) in enumerate(then.items()):
        new = now.get(name)
        if new is None:
            faults.append(f"{name} is gone")
            continue
        if new.kind != old.kind and (old.kind, new.kind) != WIDENED:
            faults.append(f"{name} is passed in another way")
        if old.kind not in (old.KEYWORD_ONLY, old.VAR_KEYWORD) and list(now).index(name) != place:
            faults.append(f"{name} has moved")
        if old.default is not old.empty and new.default != old.default:
            faults.append(f"{name} has another default")
    return faults + [
        f"{name} is newly required"
        for name, new in now.items()
        if new.default is new.empty
        and new.kind not in (new.VAR_POSITIONAL, new.VAR_KEYWORD)
        and name not in then
    ]


def broken_members(owner, recorded):
    faults = {name: ["it is gone"] for name in recorded if not hasattr(owner, name)}
    for name, signature in recorded.items():
        if signature and name not in faults:
            faults[name] = broken_calls(signature, getattr(owner, name))
    return {name: found for name, found in faults.items() if found}


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3: (a, b, c, d), None),
        (lambda a, b=1, c=2: (a, b, c), None),
        (lambda a, b=1: (a, b), "c is gone"),
        (lambda a, d=0, b=1, *, c=2: (a, b, c, d), "b has moved"),
        (lambda a, *, b=1, c=2: (a, b, c), "b is passed in another way"),
        (lambda a, b=1, *, c=3: (a, b, c), "c has another default"),
        (lambda a, b=1, *, c=2, d: (a, b, c, d), "d is newly required"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(function, fault):
    assert broken_calls("(a, b=1, *, c=2)", function) == ([fault] if fault else [])


@each("names")
def test_public_names_take_the_same_calls(release, name):
    assert broken_members(pkgutil.resolve_name(name), release["names"][name]) == {}


def test_the_kind_is_still_conditional_by_default():
    model, chain = fstshap.load_model("clock.fst.txt"), fstshap.load_background("clock.txt")
    for background in (chain, None):
        explainer = fstshap.Explainer(model, background)
        named = fstshap.Explainer(model, background, kind="conditional").explain("25:10")
        assert explainer.kind == explainer.explain("25:10").kind == "conditional"
        assert explainer.explain("25:10").values.tolist() == named.values.tolist()


def is_parsed(*arguments):
    """The parser exits on what it does not take. A missing file only gives a status."""
    try:
        return main(arguments) == 2
    except SystemExit as ending:
        return ending.code == 0  # after help


@each("flags")
def test_every_flag_and_choice_is_taken(release, name):
    calls = [
        [flag, value] if value else [flag]
        for flag, values in release["flags"][name].items()
        for value in values.split(" ")
        if flag not in REMOVED_FLAGS
    ]
    assert [call for call in calls if not is_parsed(name, *REQUIRED[name], *call)] == []
    assert not is_parsed(name, *REQUIRED[name], "--no-such-flag")
    assert not is_parsed(name, *REQUIRED[name], "--normalize", "no-such-form")


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


def assert_agree(found, stored):
    assert [found.get(name) for name in MEANING] == [stored.get(name) for name in MEANING]
    assert ("error" in found) == ("error" in stored)
    for name in NUMBERS:
        assert (name in found) == (name in stored)
        np.testing.assert_allclose(found.get(name, 0), stored.get(name, 0), rtol=1e-9, atol=1e-12)


def saved_again(thing):
    thing.save("again.json")
    return read_json("again.json")


@each("saved")
def test_a_saved_background_gives_the_values_that_it_gave(release, name):
    (model, x), path = release["saved"][name], f"saved/{name}.background.json"
    background = fstshap.load_background(path)
    found = fstshap.Explainer(fstshap.load_model(model), background).explain(x, interactions=True)
    assert_agree(saved_again(found), read_json(f"saved/{name}.explanation.json"))
    assert saved_again(background).keys() >= read_json(path).keys()


def assert_holds(explanation, record):
    fields = {name: value for name, value in record.items() if name not in ("format", "version")}
    held = {name: getattr(explanation, name) for name in fields}
    assert json.loads(json.dumps(held, default=np.ndarray.tolist)) == fields


@each("saved")
def test_a_saved_explanation_opens_whole(name):
    path = f"saved/{name}.explanation.json"
    assert_holds(fstshap.Explanation.load(path), read_json(path))


def records(path):
    return parse(Path(path).read_text("utf-8"))


@pytest.mark.filterwarnings("ignore:.*failed")
@each("runs")
def test_a_finished_run_opens_whole(name):
    path = f"runs/{name}.whole.jsonl"
    explained = [record for record in records(path) if "error" not in record]
    assert explained
    for explanation, record in zip(fstshap.load_explanations(path), explained, strict=True):
        assert_holds(explanation, record)


def assert_within(stored, found):
    """Each stored value is in the record that is written again; a later version may add fields."""
    if isinstance(stored, dict):
        for name in stored.keys() - {"version"}:
            assert_within(stored[name], found[name])
    elif isinstance(stored, list):
        for old, new in zip(stored, found, strict=True):
            assert_within(old, new)
    else:
        assert stored == found


@pytest.mark.filterwarnings("ignore:.*failed")
@each("diagnoses")
def test_a_finished_run_of_diagnoses_opens_whole(name):
    path = f"runs/{name}.whole.jsonl"
    diagnosed = [record for record in records(path) if "error" not in record]
    assert diagnosed
    for diagnosis, record in zip(fstshap.load_diagnoses(path), diagnosed, strict=True):
        assert_within(record, saved_again(diagnosis))


@pytest.mark.parametrize("release", ["0.3.0"], indirect=True)
def test_a_saved_diagnosis_opens_whole():
    path = "saved/diagnosis.json"
    assert_within(read_json(path), saved_again(fstshap.Diagnosis.load(path)))


def resume(cli, command, part, name):
    arguments, inputs = read_json("release.json")[part][name]
    source = inputs if isinstance(inputs, str) else write_lines(Path("inputs"), inputs)
    status, _, err = cli(
        command, *arguments, "--input", source, "-o", f"runs/{name}.jsonl", "--resume"
    )
    assert status in (0, 1), err
    assert not list(Path("runs").glob(f"{name}.jsonl.partial*"))
    return zip(records(f"runs/{name}.jsonl"), records(f"runs/{name}.whole.jsonl"), strict=True)


@each("runs")
def test_an_unfinished_run_completes(cli, name):
    for found, stored in resume(cli, "explain", "runs", name):
        if name in ("estimate", "rows"):  # the draws differ, and so does the columns' order
            assert found["tokens"] == stored["tokens"]
        else:
            assert_agree(found, stored)


@each("diagnoses")
def test_an_unfinished_run_of_diagnoses_completes(cli, name):
    for found, stored in resume(cli, "diagnose", "diagnoses", name):
        for field in ("key", "output", "verdict"):
            assert found.get(field) == stored.get(field)
