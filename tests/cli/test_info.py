"""`fstshap info` shows the reading that was taken."""

import pytest

from tests.support.paths import DATA

WORDS = ["--symbols", DATA / "commands.words.txt"]


@pytest.mark.parametrize(
    ("name", "flags", "printed"),
    [
        ("dates.fst.txt", [], "accept (1 if"),
        ("commands.arpa", [], "back-off 3-gram"),
        ("commands.G.fst.txt", WORDS, "back-off 3-gram, from an FST"),
        ("commands.G.fst.txt", [*WORDS, "--no-backoff"], "symbols of a table"),
        ("command.slf", [], "weight (the sum"),
        ("dates.txt", [], "as --background or --input"),
    ],
)
def test_the_reading_is_shown(cli, name, flags, printed):
    status, out, err = cli("info", DATA / name, *flags)
    assert status == 0, err
    assert printed in out
