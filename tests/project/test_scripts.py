"""The tools around the project: the rule against skips, and the getter of public models."""

import os
import subprocess
import sys

import pytest

from scripts import public_models
from tests.support.paths import ROOT

SKIPS_A_TEST = "def test_it():\n    pytest.importorskip('absent')"
SKIPS_A_FILE = "pytest.importorskip('absent')"


@pytest.mark.parametrize(
    ("code", "flags", "status"),
    [
        (SKIPS_A_TEST, [], 0),
        (SKIPS_A_TEST, ["--fail-on-skip", "--but-for", "another"], 1),
        (SKIPS_A_TEST, ["--fail-on-skip", "--but-for", "another,absent"], 0),
        (SKIPS_A_FILE, ["--fail-on-skip", "-p", "xdist.plugin", "-n", "1"], 1),
    ],
)
def test_a_skip_can_fail_the_run(tmp_path, code, flags, status):
    (tmp_path / "test_skips.py").write_text(f"import pytest\n{code}\n")
    (tmp_path / "test_passes.py").write_text("def test_it():\n    pass\n")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.support.skips", *flags],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == status, run.stdout + run.stderr
    assert ("FAILED by --fail-on-skip: test_skips.py" in run.stdout) == bool(status)


def test_a_model_is_got_once_and_never_left_half_written(tmp_path, monkeypatch):
    def breaks(_packages, to):
        to.write_text("half")
        sys.exit("The download failed.")

    def serve(name, write):
        monkeypatch.setitem(public_models.SOURCES, name, public_models.Source("", "", write))

    monkeypatch.setattr(public_models, "MODELS", tmp_path)
    serve("first", lambda _packages, to: to.write_text("whole"))
    serve("second", breaks)
    with pytest.raises(SystemExit):
        public_models.get_models("first", "second")
    serve("first", breaks)
    public_models.get_models("first")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "whole"}
