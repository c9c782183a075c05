"""`fstshap compile`."""

import json

import pytest

from tests.support.paths import DATA

WORD_LIST = ("--symbols", DATA / "commands.words.txt")


@pytest.mark.parametrize(
    "source",
    [(DATA / "commands.arpa", "--skip-unknown"), (DATA / "commands.G.fst.txt", *WORD_LIST)],
)
def test_a_compiled_model_explains_as_its_source(cli, tmp_path, source):
    path, asked = tmp_path / "model.fstlm", ("turn on the toaster", "--format", "jsonl")
    status, out, err = cli("compile", *source, "-o", path)
    assert (status, out) == (0, "")
    assert "of order 3" in err
    found, wanted = (json.loads(cli("explain", *file, *asked)[1]) for file in ([path], source))
    assert found | {"model": None} == wanted | {"model": None}
    assert "compiled language model" in cli("info", path)[1]


def test_what_is_not_compiled(cli, tmp_path):
    path = tmp_path / "model.arpa"
    status, _, err = cli("compile", DATA / "dates.fst.txt", "-o", path)
    assert (status, path.exists()) == (2, False)
    assert "no back-off n-gram" in err
    path.write_bytes((DATA / "commands.arpa").read_bytes())
    assert "also an input" in cli("compile", path, "-o", path)[2]
