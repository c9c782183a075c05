"""`fix`, judged by applying its patch."""

import subprocess
from pathlib import Path

import pynini
import pytest

import fstshap
from fstshap.errors import OptionError
from fstshap.sources import holes
from fstshap.sources.chart import Searches
from tests.sources.shop import PASSING, STAGES, lay_out, spoil


@pytest.fixture(autouse=True)
def in_shop(tmp_path, monkeypatch):
    (tmp_path / "shop").mkdir()
    monkeypatch.chdir(tmp_path / "shop")
    lay_out()


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def applied(*cases):
    """Return the patch and the lines that it changes, and check what it claims."""
    before = contents()
    patch = fstshap.fix(STAGES, cases)
    assert contents() == before
    subprocess.run(["patch", "-p1", "--binary"], input=patch.diff.encode(), check=True)
    pipeline = fstshap.Pipeline(STAGES)
    assert [text for text, right in cases if pipeline(text) != right] == [
        t for t, _ in patch.unmended
    ]
    lines = patch.diff.split("\n")
    return patch, [line for line in lines if line[:1] in ("+", "-") and line[1:2] != line[0]]


def test_one_weight_is_preferred_to_a_lost_row():
    _, lines = applied(("1500", "one five zero zero"), *PASSING[1:])
    assert lines[1] == '+    token("year", field("value", year), 1.26),'


def test_several_changes_and_what_else_they_alter():
    failing = [("1500", "one five zero zero"), ("1900", "one nine zero zero"), ("€2", "two euros")]
    patch, lines = applied(*failing, ("2 in all", "two in all"), *PASSING)
    assert patch.passed
    assert {"+€\teuros", "-in\tinches", '-    pynini.cross("00", " hundred")  # round'} <= set(
        lines
    )
    assert ("5 in all", "five inches all", "five in all") in patch.altered


def test_two_errors_in_one_case():
    patch, lines = applied(
        ("2 kg for the sum of €3", "two kilos for the sum of three euros"), *PASSING
    )
    assert (patch.passed, sorted(lines)) == (True, ["+kg\tkilos", "+€\teuros"])


def test_an_unmended_case_says_what_each_try_broke():
    patch, lines = applied(("1905", "one nine zero five"), *PASSING)
    ((_, attempts),) = patch.unmended
    assert not lines
    assert any("weight" in each.action and each.broke == ("in 1905",) for each in attempts)
    assert 'It broke "in 1905".' in " ".join(str(patch).split())


def test_a_change_that_only_the_record_bears_out_is_not_offered():
    Path("strict.py").write_text(
        'import pynini\nG = pynini.string_file("signs.tsv")\nassert G.num_states() < 17\n'
    )
    patch = fstshap.fix("strict.py:G", [("$", "dollars"), ("€", "euros")])
    ((_, (attempt,)),) = patch.unmended
    assert not patch.diff
    assert "strict.py, line 3: AssertionError" in attempt.problem


def test_a_grammar_that_writes_its_cache_writes_it_in_the_copy(cli):
    Path("grammar.py").write_text(
        Path("grammar.py").read_text() + 'TAGGER.write("cache.fst")\nprint("built")\n'
    )
    Path("cases.txt").write_text("2 kg~two kilos\n")
    before = contents()
    status, diff, said = cli("fix", STAGES, "--input", "cases.txt")
    assert (status, contents()) == (0, before)
    assert diff.startswith("--- a/units.tsv\n+++ b/units.tsv\n")
    assert "the case passes" in said


@pytest.mark.parametrize("code", ["TAGGER.write({!r})", "open({!r}, 'w')"])
def test_a_write_into_the_users_folder_is_refused(code):
    path = Path("cache.fst").absolute()
    Path("grammar.py").write_text(Path("grammar.py").read_text() + code.format(str(path)))
    with pytest.raises(OptionError, match="must change no file of yours"):
        fstshap.fix(STAGES, PASSING)
    assert not path.exists()


def test_a_large_file_is_linked_and_never_written_through():
    with Path("cache.fst").open("wb") as stream:
        stream.truncate(11 * 1024**2)
    assert fstshap.fix(STAGES, PASSING).passed
    spoil("grammar.py", "text =", 'TAGGER.write("cache.fst")\ntext =')
    with pytest.raises(OptionError, match="must change no file of yours"):
        fstshap.fix(STAGES, PASSING)
    assert Path("cache.fst").stat().st_size == 11 * 1024**2


def test_a_cached_machine_cannot_be_patched():
    pynini.accep("a").write("cache.fst")
    Path("cached.py").write_text('import pynini\nG = pynini.Fst.read("cache.fst")\n')
    patch = fstshap.fix("cached.py:G", [("a", "b")])
    assert (patch.diff, patch.passed) == ("", False)
    assert "only loaded a cached machine" in patch.notes[0]
    with pytest.raises(OptionError, match="a patch needs the source"):
        fstshap.fix("cache.fst", [("a", "b")])


def test_a_search_that_runs_out_is_reported(monkeypatch):
    nearly_spent = Searches()
    nearly_spent.steps_left = 100
    monkeypatch.setattr(holes, "Searches", lambda: nearly_spent)
    patch = fstshap.fix(STAGES, [("2 kg", "two kilos"), *PASSING])
    assert "was cut short" in patch.notes[0]
    assert "was cut short" in " ".join(str(patch).split())  # the report wraps its lines
