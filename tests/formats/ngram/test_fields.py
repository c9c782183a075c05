"""Array operations against `split`, `float` and a dictionary."""

import math

import numpy as np

from fstshap.formats.ngram.fields import NOT_FOUND, Fields, WordTable
from fstshap.formats.text import split_fields


def fields_of(texts):
    return Fields((" ".join(texts) + "\n").encode()), np.arange(len(texts))


def random_texts(rng, letters, count, longest):
    return ["".join(rng.choice(list(letters), n)) for n in rng.integers(1, longest, count)]


def as_float(text):
    try:
        return float(text)
    except ValueError:
        return math.nan


def test_lines_fall_into_fields(rng):
    lines = ["", *random_texts(rng, "aé \t\x0b", 300, 8), ""]
    fields = Fields("".join(line + "\n" for line in lines).encode())
    spans = zip(fields.firsts, fields.widths, strict=True)
    found = [fields.texts(first + np.arange(width)) for first, width in spans]
    assert found == list(map(split_fields, lines))


def test_numbers_are_those_of_float(rng):
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-4, 2, 3000)
    digits = rng.integers(0, 20, len(values))
    texts = [f"{v:.{n}{rng.choice(list('fffge'))}}" for v, n in zip(values, digits, strict=True)]
    texts += ["-inf", "+1.5", "-.5", "1.", "-", "-0", "9." + "9" * 16, "-1.5é", "1.2/", "1.2:", "٣"]
    texts += random_texts(rng, "0123456789....--e/:", 3000, 6)
    block, fields = fields_of(texts)
    np.testing.assert_allclose(block.numbers(fields), list(map(as_float, texts)), rtol=3e-16)


def test_usual_numbers_are_rounded_correctly(rng):
    texts = [f"{value:.7f}" for value in rng.uniform(-9, 1, 2000)]
    block, fields = fields_of(texts)
    assert block.numbers(fields).tolist() == list(map(float, texts))


def test_words_are_found_and_others_are_not(rng):
    texts = random_texts(rng, "ab", 6000, 30)
    code_of = {word: code for code, word in enumerate(dict.fromkeys(texts[::2]))}
    found = WordTable(code_of).codes(*fields_of(texts))
    assert found.tolist() == [code_of.get(text, NOT_FOUND) for text in texts]


def test_words_that_share_a_hash(monkeypatch):
    monkeypatch.setattr("fstshap.formats.ngram.fields._stirred", lambda hashes: hashes * 0)
    words = ["abcdefgh1", "stuvwxyz1", "1", "2"]
    table = WordTable({word: code for code, word in enumerate(words)})
    assert table.codes(*fields_of([*words, "otherone1"])).tolist() == [0, 1, 2, 3, NOT_FOUND]
