"""An installed copy does the main job, away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support.needs import tool
from tests.support.paths import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source, folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return str(next(folder.glob("*.whl")))


def git_url(source, _folder):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Release"]):
        run(tool("git"), *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_explains_a_date(tmp_path, package):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "fstshap", source / "fstshap", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--target", site, package(source, tmp_path))
    shutil.rmtree(source)
    assert (site / "fstshap" / "py.typed").exists()

    # -S leaves out the hook of an editable install, so only the installed copy can be found.
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}}
    command = [
        sys.executable,
        "-S",
        site / "bin" / "fstshap",
        "explain",
        ROOT / "data/dates.fst.txt",
    ]
    command += ["12/45/2012", "--background", ROOT / "data/dates.txt", "--format"]
    record = json.loads(run(*command, "jsonl", **options))
    assert record["tokens"][record["values"].index(min(record["values"]))] == "4"
    assert "<style>" in run(*command, "html", **options)
