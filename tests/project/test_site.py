"""The site builds strictly, holds the generated reference, and needs no network."""

import html
import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

import fstshap
from fstshap import machines
from fstshap.cli.main import command_parsers
from tests.support.paths import ROOT


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Return the text of each built page, by its path."""
    pytest.importorskip("mkdocs")
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr[-3000:]
    return {path: path.read_text("utf-8") for path in site.rglob("*.html") if path.stem != "404"}


def named(pages, name):
    return next(text for path, text in pages.items() if path.name == name)


def test_every_public_name_is_described(pages):
    found = set(re.findall(r'<h\d id="fstshap\.[\w.]*?(\w+)"', named(pages, "python.html")))
    assert found >= {*fstshap.__all__, *machines.__all__, "explain", "plot_bar", "LimitError"}


def test_every_flag_is_described(pages):
    page = html.unescape(named(pages, "commands.html"))
    sections = dict(re.findall(r'<h2 id="fstshap-(\w+)"(.*?)(?=<h2|</article)', page, re.DOTALL))
    for name, parser in command_parsers().items():
        flags = set(re.findall(r"^  (--[\w-]+)", parser.format_help(), re.MULTILINE))
        assert flags - set(re.findall(r"<code>(--[\w-]+)", sections[name])) == {"--help-all"}


def test_all_that_a_page_loads_or_links_to_is_in_the_site(pages):
    for path, text in pages.items():
        addresses = re.findall(r'<(?:script|link|img|iframe)\b[^>]*?(?:src|href)="([^"]*)"', text)
        addresses += re.findall(r'<a\b[^>]*?href="(?!https:)([^"#]+)', text)
        assert addresses
        dead = [each for each in addresses if not (path.parent / unquote(each)).is_file()]
        assert dead == [], path.name
