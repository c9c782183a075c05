"""Running a user's program under the hook."""

import sys
from pathlib import Path

import pynini
import pytest

import fstshap
from fstshap.errors import FormatError
from fstshap.sources import run_program


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def origin_of(code, **files):
    for name, text in {"grammar.py": "import pynini\n" + code, **files}.items():
        Path(name).write_bytes(text.encode())
    program = run_program("grammar.py")
    return program.origin(program.machine("G"))


def lines(origin, text, output, kind):
    uses = origin.derive(origin.spell(text), origin.spell(output))
    found = [origin.line_of(use) for use in uses if use.kind == kind]
    return [f"{origin.files.shown(file)}:{line}" for file, line in found]


def test_python_works_as_without_the_hook():
    origin = origin_of(
        """import dataclasses, enum
class Base:
    def __init__(self):
        self.graph = pynini.accep("a")
        self.plus = 1
class Rule(Base):
    def __init__(self):
        super().__init__()
        alias = self.graph
        self.graph |= "b"
        self.plus += 1
        assert alias is self.graph and self.plus == 2 and "alias" in locals()
@dataclasses.dataclass
class Options:
    size: int | None = None
match 1 + 2j:
    case 1 + 2j:
        shared = sizes = [1]
sizes += [2]
assert shared == [1, 2]
G = Rule().graph ** 2
"""
    )
    assert sorted(origin.root.machine.paths().istrings()) == ["aa", "ab", "ba", "bb"]


def test_a_change_in_place_reaches_an_alias_and_spares_a_copy():
    code = 'a = pynini.accep("a")\nalias, copy = a, a.copy()\na.union("b")\nG = alias + copy\n'
    assert lines(origin_of(code), "ba", "ba", "literal") == ["grammar.py:4", "grammar.py:2"]


def test_a_machine_changed_arc_by_arc_is_a_leaf():
    code = 'a = pynini.accep("a")\na.set_final(0, 3)\nG = a + "b"\n'
    uses = origin_of(code).derive(tuple(b"b"), tuple(b"b"))
    assert [(use.kind, use.cost) for use in uses] == [("machine", 3), ("literal", 0)]


def test_rows_that_python_code_loaded_keep_their_lines():
    code = """import csv
with open("names.tsv") as stream:
    rows = list(csv.reader(stream, delimiter="\\t"))
G = pynini.string_map((short.lower(), long) for long, short in rows)
"""
    origin = origin_of(code, **{"names.tsv": "doctor\tDr\r\nmister\tMr\r\n"})
    assert lines(origin, "mr", "mister", "row") == ["names.tsv:2"]


def test_a_table_is_read_as_pynini_reads_it():
    table = "# units\n\nm\tmetres\t2\n\\#\tnumber # a sign\n[109]\tmetres\t1\n"
    origin = origin_of('G = pynini.string_file("t.tsv").plus', **{"t.tsv": table})
    assert lines(origin, "#m", "numbermetres", "row") == ["t.tsv:4", "t.tsv:5"]


def test_a_weight_is_found_through_a_helper_and_a_name():
    code = """from pynini.lib.pynutil import add_weight
CHEAP = -0.5
def costing(fst, cost):
    return add_weight(fst, cost)
G = (
    costing("a", 2)
    + costing("b", cost=CHEAP)
)
"""
    assert lines(origin_of(code), "ab", "ab", "weight") == ["grammar.py:7", "grammar.py:3"]


def test_a_rewrite_rule_names_the_rows_that_it_applied():
    code = """sigma = pynini.union(*"abcé").star
G = pynini.cdrewrite(pynini.string_file("t.tsv"), "", "[EOS]", sigma)
"""
    origin = origin_of(code, **{"t.tsv": "a\tb\né\tc\n"})
    assert lines(origin, "aé", "ac", "row") == ["t.tsv:2"]


def test_code_points_as_labels():
    code = 'with pynini.default_token_type("utf8"):\n    G = pynini.string_file("t.tsv") + "é"\n'
    origin = origin_of(code, **{"t.tsv": "一\t1\n二\t2\n"})
    assert origin.lines_read("二é") == ["t.tsv:2", "grammar.py:3"]


def test_a_cached_machine_is_said_to_be_one():
    pynini.accep("a").write("cache.fst")
    origin = origin_of('G = pynini.Fst.read("cache.fst").optimize()')
    assert origin.root is None
    assert "only loaded a cached machine ('cache.fst')" in origin.notes[0]


def test_a_build_leaves_no_trace(capfd):
    before = (sys.path[:], sys.meta_path[:], sys.argv[:])
    code = 'import os, helper\nprint("said")\nos.system("echo also")\nG = helper.A'
    origin_of(code, **{"helper.py": "import pynini\nA = pynini.accep('a')"})
    assert capfd.readouterr() == ("", "said\nalso\n")
    assert before == (sys.path, sys.meta_path, sys.argv)
    assert "helper" not in sys.modules
    assert sorted(path.name for path in Path().iterdir()) == ["grammar.py", "helper.py"]


def test_a_program_runs_again_only_when_a_file_has_changed():
    origin_of('G = pynini.string_file("t.tsv")', **{"t.tsv": "a\tb\n"})
    first = run_program("grammar.py")
    assert run_program("grammar.py") is first
    Path("t.tsv").write_text("a\tc\n")
    assert run_program("grammar.py").digest != first.digest
    assert fstshap.Pipeline("grammar.py:G")("a") == "c"


@pytest.mark.parametrize(
    ("helper", "said"),
    [
        ("import pynini\npynini.string_file('none.tsv')", "helper.py, line 2: FstIOError"),
        ("\n\nx = (", "helper.py, line 3: SyntaxError"),
        ("raise SystemExit(3)", "helper.py, line 1: SystemExit: 3"),
        ("", "defines no 'G'. Assign the machine"),
    ],
)
def test_a_failed_build_names_its_file_its_line_and_its_error(helper, said):
    with pytest.raises(FormatError, match=said):
        origin_of("import helper", **{"helper.py": helper})
