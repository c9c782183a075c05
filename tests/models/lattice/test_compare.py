import itertools
import math

import pynini
import pytest

import fstshap
from tests.support.lattices import WORDS, kaldi_text, paths, random_links, slf_text

POSTERIORS = (
    "VERSION=1.0\nN=2 L=3\nJ=0 S=0 E=1 W=yes a=-30 p=0.5\nJ=1 S=0 E=1 W=yes a=-20 p=0.2\n"
    "J=2 S=0 E=1 W=no a=-23 p=0.3\n"
)


def best_parts(links, acoustic, lm, penalty):
    """List every path under each score alone, and keep each string's best under their sum."""
    alone = (paths(links, acoustic, 0), paths(links, 0, lm), paths(links, 0, 0, penalty))
    rows = [([score for score, _ in row], row[0][1]) for row in zip(*alone, strict=True)]
    return {words: parts for parts, words in sorted(rows, key=lambda row: sum(row[0]))}


@pytest.mark.parametrize("offset", [0, -43_000])
@pytest.mark.parametrize("write", [slf_text, kaldi_text])
def test_the_parts_are_those_of_each_string_s_best_path(rng, tmp_path, write, offset):
    links = random_links(rng, offset=offset)
    (tmp_path / "a").write_text(write(links))
    scales = {"acoustic_scale": 0.3, "lm_scale": 2, "word_penalty": -0.4}
    model = fstshap.load_model(tmp_path / "a", symbols=WORDS, **scales)
    best = best_parts(links, *scales.values())
    for ours, theirs in itertools.islice(itertools.product(best, best), 0, None, 11):
        parts, notes = model.compare(ours, theirs)
        assert list(parts) == ["acoustic", "language model", "word penalty"]
        expected = [a - b for a, b in zip(best[ours], best[theirs], strict=True)]
        assert list(parts.values()) == pytest.approx(expected, abs=1e-9)
        assert ("graph cost" in "".join(notes)) == (write is kaldi_text)


def test_the_parts_sum_to_the_difference_of_the_costs(rng, tmp_path):
    links = random_links(rng)
    (tmp_path / "a").write_text(slf_text(links, "prscale=3").replace(" W=on", " r=-0.25 W=on"))
    model = fstshap.load_model(tmp_path / "a", score="cost", reject_cost=99)
    ours, *others = best_parts(links, 1, 1, 0)
    for theirs in others:
        parts, _ = model.compare(ours, theirs)
        assert math.fsum(parts.values()) == pytest.approx(model(theirs) - model(ours), abs=1e-9)
        assert parts["pronunciation"] == -0.75 * (ours.count("on") - theirs.count("on"))


def test_a_string_that_is_not_in_the_lattice_is_named(tmp_path):
    (tmp_path / "a").write_text("u\n0 1 1 1,1,\n1 2 2 1,1,\n2\n")
    model = fstshap.load_model(tmp_path / "a", symbols=WORDS)
    assert model.compare(("turn", "on"), ("turn", "off")) == (
        None,
        ("'turn off' is not in the lattice: no path has 'off'.",),
    )
    parts, notes = model.compare(("turn",), ())
    assert parts is None
    assert [note.partition(" is not")[0] for note in notes] == ["'turn'", "''"]


def test_posteriors_leave_only_the_acoustic_part(tmp_path):
    (tmp_path / "a").write_text(POSTERIORS)
    parts, (note,) = fstshap.load_model(tmp_path / "a", word_penalty=1).compare(("yes",), ("no",))
    assert parts == {"acoustic, unscaled": -7}
    assert "not a share of the whole" in note


def test_one_score_cannot_be_split(tmp_path):
    (tmp_path / "a").write_text(POSTERIORS.replace(" p=", " d="))
    for source in (tmp_path / "a", pynini.union("yes", "no")):
        model = fstshap.load_model(source, lattice=True, word_penalty=-1)
        parts, (note,) = model.compare(model.tokenize("yes"), model.tokenize("no"))
        assert parts is None
        assert "does not store both" in note
