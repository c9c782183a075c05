"""Each public name has an example, and every example in a docstring prints what it shows."""

import doctest
import importlib
import inspect
import shutil

import numpy as np
import pytest

import fstshap
from tests.support.paths import DATA, ROOT

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "fstshap").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", fstshap.__all__)
def test_a_public_name_has_an_example(name):
    assert ">>> " in inspect.getdoc(getattr(fstshap, name))


@pytest.mark.parametrize("module", MODULES)
def test_examples_print_what_they_show(module, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    shutil.copytree(ROOT / "grammars", tmp_path / "grammars")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    results = doctest.testmod(
        importlib.import_module(module),
        extraglobs={"fstshap": fstshap, "np": np},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert (results.failed, bool(results.attempted)) == (0, True)
