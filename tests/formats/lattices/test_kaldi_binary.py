import gzip
import json
import math
import struct
import subprocess
import sys
import tracemalloc

import pytest

import fstshap
from fstshap.diagnosis.lattice.utterance import load_lattices
from fstshap.errors import FormatError, OptionError
from tests.support.damage import cut_copies, damaged_copies
from tests.support.lattices import WORDS, Link, kaldi_binary, paths, posteriors, random_links
from tests.support.paths import DATA

ONE_WORD = [Link(0, 1, 1, -8.0, -4.0)]


def rounded_links(rng):
    """Floats hold these scores exactly."""
    return [
        link._replace(acoustic=round(link.acoustic * 4096) / 4096, lm=round(link.lm * 4096) / 4096)
        for link in random_links(rng)
    ]


def assert_is(model, scored):
    expected = posteriors(scored)
    assert {words: model(words) for words in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "arc_type", ["compactlattice44", "lattice4", "compactlattice84", "lattice8"]
)
def test_every_arc_type_gives_the_posteriors_of_its_paths(rng, tmp_path, arc_type):
    lattices = {key: rounded_links(rng) for key in ("née-1", "2")}
    path = tmp_path / "lat.1.gz"
    entries = (kaldi_binary(links, key, arc_type) for key, links in lattices.items())
    path.write_bytes(b"".join(map(gzip.compress, entries)))
    read = {utterance.key: utterance.words for utterance in load_lattices(path, symbols=WORDS)}
    assert read == {key: max(paths(links, 0.1))[1] for key, links in lattices.items()}
    options = {"key": "2", "symbols": WORDS, "acoustic_scale": 0.5, "word_penalty": -1}
    assert_is(fstshap.load_model(path, **options), paths(lattices["2"], 0.5, 1, -1))
    assert fstshap.load_background(path, **options).is_lattice
    with pytest.raises(OptionError, match="holds numbers for words"):
        fstshap.load_model(path, key="2")


def test_a_lattice_that_kaldi_s_own_code_wrote(rng, tmp_path):
    kaldifst = pytest.importorskip("kaldifst")
    links, lattice = rounded_links(rng), kaldifst.Lattice()
    for _ in range(6):
        lattice.add_state()
    for source, target, label, acoustic, lm in links:
        weight = kaldifst.LatticeWeight(-lm, -acoustic)
        lattice.add_arc(source, kaldifst.LatticeArc(9, label, weight, target))
    lattice.start = 0
    lattice.set_final(5, kaldifst.LatticeWeight(1, 2))
    lattice.write(str(tmp_path / "lone.lat"))
    (utterance,) = load_lattices(tmp_path / "lone.lat", symbols=WORDS)
    assert utterance.key == "lone"
    assert_is(utterance.model(), paths(links, 0.1))


@pytest.mark.parametrize("arc_type", ["compactlattice44", "lattice4"])
def test_each_entry_is_read_by_its_own_word_list(tmp_path, arc_type):
    many = {label: f"word{label}" for label in range(2, 3000)}
    lists = [many | {1: "one"}, many | {1: "one"}, many | {1: "uno"}, {1: "eins"}, many | {1: "un"}]
    entries = (kaldi_binary(ONE_WORD, f"u{k}", arc_type, words) for k, words in enumerate(lists))
    (tmp_path / "a").write_bytes(b"".join(entries))
    assert [u.words for u in load_lattices(tmp_path / "a")] == [(words[1],) for words in lists]
    overruled = next(load_lattices(tmp_path / "a", symbols=WORDS))
    assert overruled.words == ("turn",)
    assert "carry a word list that differs" in overruled.notes[0]


def test_the_command_line_reads_a_file_and_a_pipe(rng, tmp_path, cli):
    links, path = rounded_links(rng), tmp_path / "lat.1.gz"
    path.write_bytes(gzip.compress(kaldi_binary(links, "a") + kaldi_binary(ONE_WORD, "b")))
    (tmp_path / "words.txt").write_text("".join(f"{word} {k}\n" for k, word in WORDS.items()))
    command = ["explain", DATA / "commands.arpa", "--symbols", tmp_path / "words.txt"]
    command += ["--format", "jsonl", "--input"]
    status, out, _ = cli(*command, path)
    tokens = [tuple(json.loads(line)["tokens"]) for line in out.splitlines()]
    assert (status, tokens) == (0, [max(paths(links, 0.1))[1], ("turn",)])
    piped = [sys.executable, "-m", "fstshap", *command, "-"]
    assert subprocess.check_output(piped, input=path.read_bytes()).decode() == out
    assert "'a', 'b'" in cli("info", path)[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (struct.pack("<f", 6), struct.pack("<f", math.nan), "NaN"),
        (struct.pack("<ii", 77, 1), struct.pack("<ii", 77, -1), "negative label"),
        (struct.pack("<ii", 77, 1), struct.pack("<ii", 77, 9), "word 9 is not in the word list"),
        (struct.pack("<fi", 6, 0), struct.pack("<fi", 6, 2), "state that does not exist"),
        (struct.pack("<fi", 6, 0), struct.pack("<fi", 6, 1), "no path"),
        (struct.pack("<qq", 1, 2), struct.pack("<qq", -1, 2), "is empty"),
    ],
)
def test_a_faulty_lattice_spoils_no_other(tmp_path, old, new, message):
    bad = kaldi_binary(ONE_WORD, "bad", "lattice4").replace(old, new)
    (tmp_path / "a").write_bytes(bad + kaldi_binary(ONE_WORD, "good"))
    errors = {}
    (good,) = load_lattices(tmp_path / "a", symbols=WORDS, on_error=errors.__setitem__)
    assert (good.key, good.words) == ("good", ("turn",))
    assert message in str(errors["bad"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (struct.pack("<qq", 1, 2), struct.pack("<qq", 1, 2**40), "may have 5,000,000"),
        (struct.pack("<fi", 6, 1), struct.pack("<fi", 6, -1), "transition ids"),
        (b"lattice44\2\0\0\0\0", b"lattice44\2\0\0\0\1", "symbol table"),
        (b"lattice44", b"lattice48", "compactlattice48"),
        (b"two ", b"text \n0 1 1 1,1,\n1\n\ntwo ", "after utterance 'one': no key"),
    ],
)
def test_damage_that_hides_the_next_entry_ends_the_reading(tmp_path, old, new, message):
    second = kaldi_binary(ONE_WORD, "two").replace(old, new)
    (tmp_path / "a").write_bytes(kaldi_binary(ONE_WORD, "one") + second)
    utterances = load_lattices(tmp_path / "a", symbols=WORDS, on_error=print)
    assert next(utterances).key == "one"
    with pytest.raises(FormatError, match=message):
        next(utterances)


@pytest.mark.parametrize("arc_type", ["compactlattice44", "lattice4"])
def test_cut_copies_are_refused_and_altered_ones_never_crash(rng, tmp_path, arc_type):
    whole = kaldi_binary(random_links(rng, 4), arc_type=arc_type, word_list=WORDS)
    path = tmp_path / "a"
    options = {"symbols": WORDS, "file_format": "kaldi-binary"}
    for data in cut_copies(whole, step=3):
        path.write_bytes(data)
        with pytest.raises(FormatError):
            fstshap.load_model(path, **options)
    totals = []
    for data in damaged_copies(rng, whole, 300):
        path.write_bytes(data)
        try:
            totals += [found.model()(found.words) for found in load_lattices(path, **options)]
        except FormatError:
            continue
    assert 0 < len(totals) < 300
    assert all(0 < total < 1 + 1e-6 for total in totals)


def test_an_archive_streams_in_flat_memory(tmp_path):
    long_word = [Link(0, 1, 25_000, -8.0, -4.0)]  # as many transition ids as its label
    (tmp_path / "a").write_bytes(kaldi_binary(long_word) * 100)
    tracemalloc.start()
    try:
        assert sum(1 for _ in load_lattices(tmp_path / "a", symbols={25_000: "long"})) == 100
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / "a").stat().st_size / 5
    finally:
        tracemalloc.stop()
