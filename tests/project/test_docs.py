"""The manual's examples run and print what it shows, and every link leads somewhere."""

import re
import shutil
from pathlib import Path

import pytest

from scripts.public_models import SOURCES
from scripts.refresh_outputs import FENCED, PAGES, Example, examples_in, refresh, run_examples
from tests.support.needs import public_model
from tests.support.paths import ROOT

TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
OUTSIDE_TOOL = re.compile(
    r"(?:^|[\s(])(far(?:info|extract|printstrings|create|compilestrings)"
    r"|fst(?:print|draw|compile|convert|info|special)|dot|foma|flookup|hfst-[a-z2]+|lt-[a-z]+)\s"
)
DECIMAL = re.compile(r"\d+\.\d+")


def missing_tools(example):
    names = OUTSIDE_TOOL.findall(example.code) if example.language == "sh" else ()
    return {name for name in names if not shutil.which(name)}


def skip_without_its_models(example):
    for name in SOURCES:
        if name in example.code:
            public_model(name)
    if "from pocketsphinx" in example.code:
        pytest.importorskip("pocketsphinx")
    for folder in re.findall(r"/usr/share/[\w/]+", example.code):
        if not Path(folder).exists():
            pytest.skip(f"needs {folder}")


@pages
def test_every_example_runs_and_prints_what_is_shown(page, tmp_path):
    text = page.read_text("utf-8")
    assert {block[1] for block in FENCED.finditer(text)} <= {"sh", "python", "text"}
    examples = examples_in(text)
    for example in examples:
        skip_without_its_models(example)
    runnable = [example for example in examples if not missing_tools(example)]
    for example, printed in zip(runnable, run_examples(runnable, tmp_path), strict=True):
        assert example.shown in printed, (
            "if the new output is right, run scripts/refresh_outputs.py"
        )
    if lacking := set().union(*map(missing_tools, examples)):
        pytest.skip(f"some blocks need {', '.join(sorted(lacking))} on the PATH")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_quotes_only_numbers_that_its_examples_hold(page):
    text = page.read_text("utf-8")
    held = [float(n) for block in FENCED.finditer(text) for n in DECIMAL.findall(block[2])]

    def is_held(quoted):
        places = len(quoted.partition(".")[2])
        return quoted in {f"{number:.{places}f}" for number in held}

    prose = re.sub(r"release [\d.]+\d", "", FENCED.sub("", text))
    assert [quoted for quoted in DECIMAL.findall(prose) if not is_held(quoted)] == []


@pages
def test_every_link_leads_somewhere(page):
    prose = FENCED.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in readme] == []


def test_the_demo_finds_the_date_and_blames_the_4(tmp_path):
    (printed,) = run_examples([Example("sh", "scripts/demo", None)], tmp_path)
    assert 'read "1500" as a date' in printed
    assert "accept = 0 (rejected)" in printed
    assert re.search(r"^ 4  4 +-0\.2976 ", printed, re.MULTILINE)


def test_refreshing_rewrites_only_a_stale_output(tmp_path):
    part = "```sh\necho a; echo b\n```\n\n```text\nb\n```\n\nProse.\n\n```text\na formula\n```\n\n"
    page = tmp_path / "page.md"
    page.write_text(f"{part}```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n", "utf-8")
    refresh(page)
    assert page.read_text("utf-8") == f"{part}```python\nprint(1 + 1)\n```\n\n```text\n2\n```\n"
