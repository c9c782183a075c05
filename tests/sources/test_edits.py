"""Edits keep a file's style, and their diff is one that `patch` takes."""

import subprocess

import pytest

from fstshap.sources import edits
from fstshap.sources.files import SourceFiles
from fstshap.sources.record import Line


def files_with(text, name="/g/rules.py"):
    return SourceFiles({name: text.encode()}, "/g")


def spot_of(files, written):
    return min(s for s in files.syntax("/g/rules.py") if files.written(s) == written)


def result(files, own):
    (content,) = edits.edited(files, own).values()
    return content.decode()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("g = a | x | b\n", "g = a | b\n"),
        ("g = x | a  # é | b\n", "g = a  # é | b\n"),
        ('\ufeffg = f("é") | (x) | b\n', '\ufeffg = f("é") | b\n'),
        ("g = (\r\n    a  # one\r\n    | x  # two\r\n)\r\n", "g = (\r\n    a  # one\r\n)\r\n"),
        ("g = (\n    x  # one\n    | a  # two\n)\n", "g = (\n    a  # two\n)\n"),
        ("f(\n    a\n    | x,\n    b)\n", "f(\n    a\n    ,\n    b)\n"),
        ("g = a + x\n", "g = a\n"),
        ("g = union(a, x, b)\n", "g = union(a, b)\n"),
        ("g = union(a, x)\n", "g = union(a)\n"),
        ("g = [\n    a,\n    x,  # why\n]\n", "g = [\n    a,\n]\n"),
        ("g = a\ng |= x  # why\nh = g\n", "g = a\nh = g\n"),
        ("if c:\n    g |= x\n", "if c:\n    pass\n"),
        ("x |= f(a)\n", "x = f(a)\n"),
        ("g = a | x\ng |= b\n", "g = a.copy()\ng |= b\n"),
        ("g = (a | x).invert()\n", "g = (a.copy()).invert()\n"),
    ],
)
def test_taking_out_an_operand(before, after):
    files = files_with(before)
    assert result(files, edits.without_operand(files, spot_of(files, "x"))) == after


@pytest.mark.parametrize("code", ['g = x | "a"\n', "g = f(x)\n", "g = x @ a\n"])
def test_an_operand_that_cannot_go(code):
    files = files_with(code)
    assert not edits.without_operand(files, spot_of(files, "x"))


@pytest.mark.parametrize(
    ("before", "row", "after"),
    [
        ("[('a', 'b')]", "('a', 'b')", "[('it\\'s', 'c'), ('a', 'b')]"),
        ('[\n  ["a", "b"],\n]', '["a", "b"]', '[\n  ["it\'s", "c"],\n  ["a", "b"],\n]'),
    ],
)
def test_a_row_in_the_code_is_written_like_its_neighbour(before, row, after):
    files = files_with(before)
    assert result(files, [edits.with_element(files, spot_of(files, row), ("it's", "c"))]) == after


@pytest.mark.parametrize(("was", "value", "now"), [("1.10", 1.2, "1.20"), ("-1", 0.01, "0.01")])
def test_a_number_keeps_its_decimals(was, value, now):
    files = files_with(f"f({was})")
    assert result(files, [edits.with_number(files, spot_of(files, was), value)]) == f"f({now})"


@pytest.mark.parametrize("text", ["a\r\nb\r\n", "a\nb", "a\x0cz\nb\n"])
@pytest.mark.parametrize("tool", [["patch", "-p1", "--binary"], ["git", "apply"]])
def test_the_diff_applies_and_keeps_line_ends(tmp_path, text, tool):
    path = tmp_path / "my units.tsv"
    path.write_bytes(text.encode())
    files = SourceFiles({str(path): text.encode()}, str(tmp_path))
    own = [edits.without_line(files, Line(str(path), 1))]
    own.append(edits.with_line(files, Line(str(path), 2), "c"))
    diff = edits.unified_diff(files, edits.edited(files, own))
    subprocess.run(tool, input=diff, cwd=tmp_path, check=True)
    expected = {"\r\n": b"b\r\nc\r\n", "\nb": b"c\nb", "b\n": b"b\nc\n"}[text[-2:]]
    assert path.read_bytes() == expected
