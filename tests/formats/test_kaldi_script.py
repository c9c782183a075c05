"""Kaldi's script files and its ways to write a path."""

import gzip
import subprocess
from pathlib import Path

import pynini
import pytest

import fstshap
from fstshap.errors import FormatError
from fstshap.formats.registry import files_behind
from fstshap.formats.specifiers import expand_paths
from tests.support.needs import needs_tools
from tests.support.paths import DATA

LATTICES, WORD_LIST = DATA / "commands.lat", DATA / "commands.words.txt"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.lat").write_bytes(LATTICES.read_bytes())


def best_paths(path):
    return [(u.key, u.words) for u in fstshap.load_lattices(path, symbols=WORD_LIST)]


def offset_of(key):
    return LATTICES.read_bytes().index(key.encode()) + len(key)


@pytest.mark.parametrize(
    "path", ["ark:a.lat", "ark,s,cs:a.lat", "t,ark:a.gz", "ark:gunzip -c a.gz |", "zcat a.gz|"]
)
def test_a_specifier_stands_for_its_file(path):
    Path("a.gz").write_bytes(gzip.compress(LATTICES.read_bytes()))
    assert best_paths(path) == best_paths(LATTICES)
    model = fstshap.load_model(path, key="music-02", symbols=WORD_LIST)
    assert model.describe()["best path"] == "play some music"


def test_a_file_whose_name_looks_like_a_specifier_is_that_file():
    Path("a.lat").rename("ark:a.lat:3")
    assert best_paths("ark:a.lat:3") == best_paths(LATTICES)


def test_a_script_gives_its_own_keys_and_order(tmp_path, monkeypatch):
    lines = [f"new-{key} a.lat:{offset_of(key)}\n" for key in ("door-03", "timer-01")]
    Path("index").write_text("".join(lines))
    whole = dict(best_paths(LATTICES))
    expected = [(f"new-{key}", whole[key]) for key in ("door-03", "timer-01")]
    assert best_paths("index") == best_paths("scp:index") == expected
    assert files_behind("scp:index") == [Path("index"), Path("a.lat")]
    monkeypatch.chdir(tmp_path.parent)
    assert best_paths(tmp_path / "index") == expected


def test_one_entry_is_named_by_its_offset():
    (first,) = fstshap.load_lattices(f"a.lat:{offset_of('timer-01')}", symbols=WORD_LIST)
    assert first.words == next(fstshap.load_lattices("a.lat", symbols=WORD_LIST)).words
    model = fstshap.load_model(f"a.lat:{offset_of('door-03')}", symbols=WORD_LIST)
    assert model.describe()["best path"] == "lock the back door"


def test_a_script_of_fsts():
    data, lines = b"", []
    for key in ("ab", "cd"):
        data += key.encode() + b" "
        lines.append(f"u-{key} fsts.ark:{len(data)}\n")
        data += pynini.accep(key).write_to_string()
    Path("fsts.ark").write_bytes(data)
    Path("fsts.scp").write_text("".join(lines))
    model = fstshap.load_model("fsts.scp", key="u-cd")
    assert (model("ab"), model("cd")) == (0, 1)


@needs_tools("lattice-copy")
@pytest.mark.parametrize("form", ["ark,scp", "ark,t,scp"])
def test_the_scripts_that_kaldi_writes(form):
    subprocess.run(["lattice-copy", "ark,t:a.lat", f"{form}:b.ark,b.scp"], check=True)
    assert best_paths("b.scp") == best_paths(LATTICES)


@pytest.mark.parametrize("command", ["touch ran |", "cat a.lat; touch ran |", "cat $(touch ran) |"])
def test_a_command_is_never_run(command):
    Path("index").write_text(f"utt-1 {command}\n")
    for path in ("index", f"ark:{command}"):
        with pytest.raises(FormatError, match="none is ever run"):
            best_paths(path)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("utt-1 gone.ark:12", "'gone.ark', which is no file here"),
        ("utt-1 a.wav", "holds no lattices"),
        ("utt-1 a.lat", "exactly one entry"),
        ("utt-1 a.lat:999999", "a.lat:999999"),
        ("utt-1 index:6", "holds no lattices"),
    ],
)
def test_a_script_that_leads_to_no_lattice_says_why(line, cause):
    Path("a.wav").write_bytes(b"RIFF\0\0\0\0WAVE")
    Path("index").write_text(line + "\n")
    with pytest.raises(FormatError, match=cause):
        best_paths("index")


def test_a_model_is_one_file():
    assert fstshap.load_model("a.l*", key="music-02", symbols=WORD_LIST).is_lattice
    Path("a.lit").touch()
    with pytest.raises(FormatError, match="names 2 files"):
        fstshap.load_model("a.l*")


def test_patterns_expand_in_natural_order():
    for number in (10, 2, 1):
        Path(f"lat.{number}.gz").touch()
    expected = ["ark:lat.1.gz", "ark:lat.2.gz", "ark:lat.10.gz"]
    assert expand_paths("ark:lat.*.gz") == expand_paths("ark:gunzip -c lat.*.gz|") == expected
    assert expand_paths(["none.*", Path("a.lat")]) == ["none.*", Path("a.lat")]
