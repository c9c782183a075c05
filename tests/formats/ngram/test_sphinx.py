"""Sphinx's binary models, against PocketSphinx."""

import gzip
import math
import struct

import pytest

import fstshap
from fstshap.errors import FormatError
from tests.support.damage import cut_copies, damaged_copies
from tests.support.needs import public_model
from tests.support.ngrams import (
    assert_same_costs,
    load_bytes,
    outcomes_of,
    random_model,
    sentence,
    without_gaps,
)

WORDS = ["go", "left", "stop"]
# PocketSphinx cuts each word's score to a whole number of these.
UNIT = math.log(1.0001)


def sphinx_model(path):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    pocketsphinx.set_loglevel("FATAL")
    return pocketsphinx.NGramModel.readfile(str(path))


def write_trie(reference, folder):
    peer, path = sphinx_model(reference.write(folder)), folder / "model.lm.bin"
    peer.write(str(path), peer.str_to_type("bin"))
    return path


def dmp_bytes(reference, order="<", version=-1):
    """Write a model whose histories are listed. Every value has a table entry of its own."""

    def pack(kind, *numbers):
        return struct.pack(order + kind * len(numbers), *numbers)

    def sized(data, size=1):
        return pack("i", len(data) // size) + data

    words = [ngram[0] for ngram in reference.ngrams if len(ngram) == 1]
    coded = {tuple(map(words.index, ngram)): v for ngram, v in reference.ngrams.items()}
    ones, twos, threes = (sorted(g for g in coded if len(g) == k) for k in (1, 2, 3))
    data = sized(b"Darpa Trigram LM\0") + sized(b"name\0")
    data += pack("i", version, 0) + sized(b"about\0") + sized(b"") if version else b""
    data += pack("i", len(ones), len(twos), len(threes))
    for one in [*ones, (len(ones),)]:
        data += pack("i", 0) + pack("f", *coded.get(one, (0, 0)))
        data += pack("i", sum(two < one for two in twos))
    for k, two in enumerate([*twos, (len(ones), 0)] if twos else []):
        data += pack("H", two[1], k, k, sum(three < two for three in threes))
    data += b"".join(pack("H", three[2], k) for k, three in enumerate(threes))
    for ngrams, column in [(twos, 0), (twos, 1), (threes, 0)][: 3 if threes else bool(twos)]:
        data += sized(pack("f", *(coded[ngram][column] for ngram in ngrams)), 4)
    data += pack("i", 1, 0) if threes else b""
    return data + sized("".join(word + "\0" for word in words).encode())


def assert_as_sphinx(path, sentences):
    model, peer = fstshap.load_model(path), sphinx_model(path)
    for x in sentences:
        padded = ["<s>", *x, "</s>"]
        windows = (padded[k::-1][: peer.size()] for k in range(1, len(padded)))
        expected = [-UNIT * peer.prob(window) for window in windows]
        assert model.token_costs(tuple(x))[0] == pytest.approx(expected, abs=1.1 * UNIT), x


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_a_trie_of_any_order(rng, tmp_path, order):
    reference = without_gaps(random_model(rng, WORDS, order, 0.9))
    path = write_trie(reference, tmp_path)
    model, peer = fstshap.load_model(path), sphinx_model(path)
    for _ in range(100):
        *history, word = x = sentence(rng, WORDS, order)
        cost = model.token_costs(x)[0][-2]
        assert cost == pytest.approx(-UNIT * peer.prob([word, *history[::-1]]), abs=1.1 * UNIT)
    assert model.describe()["n-grams"] == reference.load(tmp_path).describe()["n-grams"]


def test_a_trie_of_a_pruned_model(rng, tmp_path):
    path = write_trie(random_model(rng, WORDS, 3), tmp_path)
    assert_as_sphinx(path, [sentence(rng, WORDS, 8) for _ in range(50)])
    packed = load_bytes(tmp_path, gzip.compress(path.read_bytes(), 1))
    assert packed("go left") == fstshap.load_model(path)("go left")


def test_the_english_model():
    """Its header counts more bigrams than its pointers reach."""
    texts = ["go forward ten meters", "the cat sat on the the mat", "zulu aardvark of a"]
    assert_as_sphinx(public_model("en-us.lm.bin"), [text.split() for text in texts])


def test_the_phone_model(rng):
    path = public_model("en-us-phone.lm.bin")
    phones = fstshap.load_model(path).alphabet
    assert_as_sphinx(path, [sentence(rng, phones, 20) for _ in range(50)])


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("byte_order", "version"), [("<", -1), (">", -1), ("<", 0)])
def test_dmp(rng, tmp_path, order, byte_order, version):
    reference = without_gaps(random_model(rng, WORDS, order, 0.8))
    model = load_bytes(tmp_path, dmp_bytes(reference, byte_order, version))
    assert_same_costs(model, reference.cost, WORDS, 1e-5)


def test_dmp_as_sphinx_reads_it(rng, tmp_path):
    path = tmp_path / "model.dmp"
    path.write_bytes(dmp_bytes(without_gaps(random_model(rng, WORDS, 3, 0.8))))
    model, peer = fstshap.load_model(path), sphinx_model(path)
    for _ in range(50):
        x = sentence(rng, WORDS, 3)
        # PocketSphinx quantises a DMP file's values once more as it loads them.
        assert model.token_costs(x)[0][2] == pytest.approx(-UNIT * peer.prob(x[::-1]), abs=2 * UNIT)


def test_dmp_that_is_not_read(rng, tmp_path):
    reference = random_model(rng, ["café"], 1)
    with pytest.raises(FormatError, match="DMP of version -3"):
        load_bytes(tmp_path, dmp_bytes(reference, version=-3))
    legacy = dmp_bytes(reference).replace("é".encode(), b"\xe9s")
    with pytest.raises(FormatError, match=r"not UTF-8.*encoding"):
        load_bytes(tmp_path, legacy)
    assert load_bytes(tmp_path, legacy, encoding="latin-1").alphabet == ("cafés",)


@pytest.mark.filterwarnings("error")
def test_cut_and_altered_dmp(rng, tmp_path):
    data = dmp_bytes(without_gaps(random_model(rng, WORDS, 3, 0.8)))
    assert outcomes_of(tmp_path, cut_copies(data, start=21, step=5), "go") == {"refused"}
    assert outcomes_of(tmp_path, damaged_copies(rng, data, 200), "go left") == {True, "refused"}


@pytest.mark.filterwarnings("error")
def test_cut_and_altered_tries(rng, tmp_path):
    data = write_trie(random_model(rng, WORDS, 3), tmp_path).read_bytes()
    # Nearly all of the file is tables of values, so the header and the rest are damaged apart.
    start, stop = 36, 36 + 3 * 4 * 2**16
    copies = [head + data[start:] for head in damaged_copies(rng, data[:start], 40)]
    copies += (data[:stop] + tail for tail in damaged_copies(rng, data[stop:], 80))
    assert outcomes_of(tmp_path, copies, "go left") == {True, "refused"}
    cuts = cut_copies(data, start=stop - 20, step=9)
    assert outcomes_of(tmp_path, cuts, "go left") == {"refused"}
