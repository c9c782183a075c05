"""The rules of the layout that import-linter cannot state."""

import ast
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
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in (ROOT / "fstshap").rglob("*.py")
}


def is_deferred(name):
    return any(f"{name}.".startswith(f"{library}.") for library in DEFERRED)


def imports(node, *, in_function=False):
    """Yield each imported module's name, and whether a function imports it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, in_function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            yield (inner if inner in MODULES or is_deferred(inner) else node.module), in_function
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "import_extra":
        yield getattr(node.args[0], "value", ""), in_function
    in_function |= isinstance(node, ast.FunctionDef)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, in_function=in_function)


def loaded_by(module):
    """Return all that importing a module of the package imports at once."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            if name in MODULES:
                waiting += [other for other, later in imports(MODULES[name]) if not later]
    return found


def test_an_import_inside_a_function_only_puts_off_a_slow_or_optional_library():
    late = {
        (module, name)
        for module, tree in MODULES.items()
        for name, in_function in imports(tree)
        if in_function and name in MODULES and not module.startswith("fstshap.results.")
    }
    assert late
    assert [pair for pair in sorted(late) if not any(map(is_deferred, loaded_by(pair[1])))] == []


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
