"""Every command and snippet of the README and docs/ runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.public_models import MODELS, SOURCES
from tests.support.needs import public_model
from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
BUILT = ("build", "dist", "site", "fstshap.egg-info")
OUTSIDE_TOOL = re.compile(
    r"(?:^|[\s(])(far(?:info|extract|printstrings|create|compilestrings)"
    r"|fst(?:print|draw|compile|convert|info|special)|dot|foma|flookup|hfst-[a-z2]+|lt-[a-z]+)\s"
)

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "MPLBACKEND": "agg",
    # The set-up scripts use this Python, pip only plans, and the inner test run only collects.
    "FSTSHAP_PYTHON": sys.executable,
    "PIP_DRY_RUN": "1",
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "false",  # pip reads this one inverted
    "PYTEST_ADDOPTS": "--collect-only tests/project/test_docs.py",
}


def script_for(page):
    """Join a page's blocks into one program, so that its Python blocks share their names.

    Return it, and the missing tools for want of which a block was left out.
    """
    lines, lacking = ["import subprocess"], set()
    for language, code in re.findall(
        r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    ):
        assert language in ("sh", "python", "text"), f"a block in {page.name} has no known language"
        for name in SOURCES:
            if language != "text" and name in code:
                public_model(name)
        if language == "python":
            lines.append(code)
        elif language == "sh":
            missing = {name for name in OUTSIDE_TOOL.findall(code) if not shutil.which(name)}
            lacking |= missing
            if not missing:
                lines.append(f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True)")
    return "\n".join(lines), lacking


@pages
def test_every_block_runs(page, tmp_path):
    script, lacking = script_for(page)
    folder = tmp_path / "checkout"
    folder.mkdir()
    for path in ROOT.iterdir():
        if path == MODELS:
            (folder / path.name).symlink_to(path)
        elif not path.name.startswith(".") and path.name not in BUILT:
            copy = shutil.copytree if path.is_dir() else shutil.copy
            copy(path, folder / path.name)
    (tmp_path / "page.py").write_text(script, "utf-8")
    command = [sys.executable, tmp_path / "page.py"]
    run = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr[-3000:]
    if lacking:
        pytest.skip(f"some blocks need {', '.join(sorted(lacking))} on the PATH")


@pages
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}


def test_the_readme_shows_what_the_demo_prints():
    run = subprocess.run([ROOT / "scripts/demo"], env=ENVIRONMENT, capture_output=True, check=True)
    assert run.stdout.decode() in (ROOT / "README.md").read_text("utf-8")
