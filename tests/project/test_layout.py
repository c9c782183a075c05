"""The rules of the layout that import-linter cannot state."""

import inspect
import subprocess
import sys

import pytest

import fstshap
from fstshap.engines.base import GameOptions
from fstshap.formats.read_options import ReadOptions
from tests.support.paths import DATA, ROOT

# Libraries that are slow to import, or optional. Only a run that needs one may pay for it.
DEFERRED = (
    *("numba", "joblib", "rapidfuzz", "tqdm"),
    *("scipy.linalg", "scipy.optimize", "scipy.sparse.csgraph", "scipy.special", "scipy.stats"),
    *("dask", "distributed", "hmmlearn", "lightgbm", "matplotlib", "pandas", "shap", "sklearn"),
    "xgboost",
)


def test_the_demo_imports_no_slow_library():
    program = (
        "import sys; from fstshap.cli.main import main; status = main(sys.argv[1:]);"
        "print(*sys.modules, file=sys.stderr); sys.exit(status)"
    )
    demo = ["explain", DATA / "dates.fst.txt", "12/45/2012", "--background", DATA / "dates.txt"]
    run = subprocess.run(
        [sys.executable, "-c", program, *demo], capture_output=True, text=True, check=True
    )
    loaded = set(run.stderr.split())
    assert "pynini" in loaded
    # Some releases of scipy.sparse import csgraph and linalg themselves.
    bare = [sys.executable, "-c", "import sys, scipy.sparse; print(*sys.modules)"]
    unavoidable = subprocess.run(bare, capture_output=True, text=True, check=True).stdout.split()
    assert loaded.intersection(DEFERRED).difference(unavoidable) == set()


@pytest.mark.parametrize(
    ("function", "options", "tags"),
    [
        (fstshap.load_model, ReadOptions, ["model"]),
        (fstshap.load_background, ReadOptions, ["background"]),
        (fstshap.Explainer, GameOptions, []),
    ],
    ids=["load_model", "load_background", "Explainer"],
)
def test_keywords_are_the_declared_options(function, options, tags):
    parameters = inspect.signature(function).parameters.values()
    keywords = {p.name: p.default for p in parameters if p.kind == p.KEYWORD_ONLY}
    assert keywords.keys() == options.declared(*tags).keys()
    # None leaves the choice to the declaration.
    stated = {name: default for name, default in keywords.items() if default is not None}
    assert stated == {name: getattr(options, name) for name in stated}
    assert [name for name in keywords if f"{name}:" not in function.__doc__] == []


def test_the_folders_of_tests_mirror_the_package():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {str(f) for f in folders if not (ROOT / "fstshap" / f).is_dir()} == {"project"}
    # Without one, two test files of one name would clash.
    assert [f for f in folders if not (tests / f / "__init__.py").exists()] == []


def test_importing_leaves_the_garbage_collector_alone():
    program = (
        "import gc, unittest.mock as mock\n"
        "with mock.patch.multiple(gc, disable=None, freeze=None, set_threshold=None):\n"
        "    from fstshap import *\n"
        "print(gc.isenabled(), gc.get_freeze_count())"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True, cwd=ROOT)
    assert run.stdout.split() == [b"True", b"0"]


def test_each_public_name_can_be_imported():
    assert [name for name in fstshap.__all__ if not callable(getattr(fstshap, name))] == []
