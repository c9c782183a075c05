import io
import sys

import pytest

import fstshap


@pytest.fixture
def pipe(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize(
    "load", [fstshap.load_model, fstshap.load_background, lambda x: list(fstshap.load_lattices(x))]
)
def test_an_error_names_the_pipe_and_not_its_copy(pipe, load):
    pipe(b"a \n0 1 4 1,1,\n1 2 4 1,x,\n2\n\n")
    with pytest.raises(fstshap.FstShapError, match=r"^standard input, line 3"):
        load("-")


def test_a_conversion_command_does_not_take_the_pipe_for_a_file(pipe):
    pipe(b"LTTB\0\0\0\0\xff\xfe")
    with pytest.raises(fstshap.FstShapError, match=r"^standard input .* lt-print -H FILE "):
        fstshap.load_model("-")


def test_a_piped_lattice_without_a_name_gets_a_key_without_spaces(pipe):
    pipe(b"VERSION=1.0\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=go a=-1 l=-1\n")
    assert [utterance.key for utterance in fstshap.load_lattices("-")] == ["piped-input"]
