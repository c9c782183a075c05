"""Reading ARPA files."""

import gzip
import itertools
import math

import pytest

import fstshap
from fstshap.errors import FormatError, InputError, OptionError
from tests.support import definition
from tests.support.damage import copies_with_a_field_replaced, damaged_copies
from tests.support.needs import public_model
from tests.support.ngrams import (
    LN_10,
    Reference,
    assert_same_costs,
    load_bytes,
    outcomes_of,
    random_model,
    read_reference,
    sentence,
    without_gaps,
)
from tests.support.paths import DATA

WORDS = ["go", "left", "stop"]
SAMPLE = (DATA / "commands.arpa").read_text(encoding="utf-8")
TEXT = "light the on turn toaster"
SMALL = """\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-99 <s> -0.5
-1 </s>
-0.3 go -0.2

\\2-grams:
-0.1 <s> go

\\end\\
"""


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("density", [0, 0.2, 0.7])
def test_the_arpa_rule(rng, tmp_path, order, density):
    reference = random_model(rng, WORDS, order, density)
    assert_same_costs(reference.load(tmp_path), reference.cost, WORDS)


@pytest.mark.parametrize(
    "variant",
    [
        "Written by some toolkit\n" + SAMPLE,
        SAMPLE.replace("\t", "  ").replace("\n", " \r\n"),
        SAMPLE.replace(" the ", "\tthe\t"),
        SAMPLE.replace("<unk>", "<UNK>"),
        SAMPLE.replace("\n\n", "\n").rstrip(),
        SAMPLE.replace("\n\n\n", "\nngram 4=0\n"),
        SAMPLE.replace("-2.38917\t<s>", "-inf\t<s>"),
        SAMPLE.encode("utf-16"),
        gzip.compress(SAMPLE.encode()),
    ],
    ids=lambda _: "",
)
def test_ways_to_write_one_file(tmp_path, variant):
    expected = read_reference(DATA / "commands.arpa").cost(TEXT.split())
    model = load_bytes(tmp_path, variant)
    assert model(TEXT) == model(f"<s> {TEXT} </s>") == pytest.approx(expected, abs=1e-10)


def test_minus_infinity_counts_as_minus_99(tmp_path):
    model = load_bytes(tmp_path, SMALL.replace("go -0.2", "go -inf"))
    assert model("go") == pytest.approx(100.1 * math.log(10))
    assert "count as -99" in model.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\\n", "", "line 12: the file stops here"),
        ("ngram 2=1", "ngram 2=2", "line 3: the header declares 2 2-grams, and the file lists 1"),
        ("ngram 2=1\n", "", r"line 9: expected \\end"),
        ("ngram 1=3", "ngram 3=3", "line 2: expected 'ngram 1='"),
        ("<s> go\n", "<s> stop\n", "line 11: 'stop' is not among the unigrams"),
        ("<s> go\n", "<s>\n", "line 11: expected a log10 probability, 2 words"),
        ("-0.3 go", "-0,3 go", "line 8: expected a log10 probability"),
        ("-0.3 go", "nan go", "line 8: expected a log10 probability"),
        ("go -0.2", "go -0.2 -1", "line 8: expected a log10 probability"),
        ("go -0.2", "go left", "line 8: expected a log10 probability"),
        ("ngram 1=3", "ngram 1=2", "line 2: the header declares 2 1-grams, and the file lists 3"),
        ("ngram 2=1", "ngram 2=9999999999", "line 3: .* at most [0-9,]+ can be read"),
        ("</s>", "stop", "no unigram </s>"),
        ("\\data\\", "iARPA\n\\data\\", "line 1: .*compile-lm"),
    ],
)
@pytest.mark.parametrize("size", [1, 20, 1000])
def test_a_malformed_file_gets_its_line(tmp_path, monkeypatch, old, new, message, size):
    monkeypatch.setattr("fstshap.formats.ngram.arpa._BLOCK_SIZE", size)
    with pytest.raises(FormatError, match=message):
        load_bytes(tmp_path, SMALL.replace(old, new))


def test_cut_and_altered_files_are_read_or_refused(rng, tmp_path):
    pieces = ["", "0", "1", "-inf", "Infinity", "1e308", "-900", "900", "<s>", "</s>", "the"]
    copies = [*copies_with_a_field_replaced(rng, SAMPLE, 60, pieces)]
    copies += damaged_copies(rng, SAMPLE, 60)
    assert outcomes_of(tmp_path, copies, "stop the music") == {True, "refused"}


def test_unknown_words_and_markers(tmp_path):
    explainer = fstshap.Explainer(load_bytes(tmp_path, SMALL))
    with pytest.raises(InputError, match=r"'Go' at position 2 .* no <unk>. Case matters"):
        explainer.explain("go Go")
    with pytest.raises(InputError, match=r"'</s>' at position 2 .* edge of a sentence"):
        explainer.explain("go </s> go")


@pytest.mark.parametrize(
    "options", [{"score": "weight"}, {"target": "a"}, {"reject_cost": 1}, {"backoff": False}]
)
def test_options_that_do_not_apply_to_arpa(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fstshap.load_model(DATA / "commands.arpa", **options)


def kenlm_scores(path, texts):
    """Return each text's costs and orders."""
    peer = pytest.importorskip("kenlm").Model(str(path))
    scored = (list(peer.full_scores(text)) for text in texts)
    return [([-LN_10 * s[0] for s in scores], [s[1] for s in scores]) for scores in scored]


def assert_as_kenlm(path, texts):
    model = fstshap.load_model(path)
    for text, (costs, orders) in zip(texts, kenlm_scores(path, texts), strict=True):
        found = model.token_costs(model.canonical(model.tokenize(text)))
        assert found[0] == pytest.approx(costs, rel=1e-6, abs=1e-6), text
        assert found[1].tolist() == orders, text


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_random_models_score_as_in_kenlm(rng, tmp_path, order):
    reference = without_gaps(random_model(rng, [*WORDS, "<unk>"], order, 0.85))
    texts = [" ".join(sentence(rng, [*WORDS, "hop"], 8)) for _ in range(50)]
    assert_as_kenlm(reference.write(tmp_path), texts)


def test_the_sample_scores_as_in_kenlm(rng):
    lines = (DATA / "commands.txt").read_text(encoding="utf-8").splitlines()
    shuffled = [" ".join(rng.permutation([*line.split(), "hop"])) for line in lines]
    assert_as_kenlm(DATA / "commands.arpa", lines + shuffled)


def test_a_real_model_scores_as_in_kenlm(rng, tmp_path):
    path = public_model("en-us-phone.arpa")
    model, tidy = fstshap.load_model(path), tmp_path / "tidy.arpa"
    tidy.write_text(path.read_text().partition("\n")[2])  # KenLM takes no text before the header
    texts = [" ".join(sentence(rng, model.alphabet, 12)) for _ in range(200)]
    expected = [sum(costs) for costs, _ in kenlm_scores(tidy, texts)]
    assert list(map(model, texts)) == pytest.approx(expected, rel=1e-6)


REPEATS = """\\data\\
ngram 1=6
ngram 2=4

\\1-grams:
-99\t<s>\t-0.5
-1\t</s>
-2\t<unk>
-0.3\tgo\t-0.2
-0.4\tgo\t-0.25
-3\t<unk>

\\2-grams:
-0.6\tgo go
-0.1\t<s> go
-0.7\tgo go
-0.15\t<s> go

\\end\\
"""


def test_a_repeated_entry_counts_as_in_kenlm(tmp_path):
    model = load_bytes(tmp_path, REPEATS)
    assert model("go go hop go") == pytest.approx((0.1 + 0.6 + 3.2 + 0.3 + 1.2) * LN_10)
    assert "more than once, such as 'go', '<unk>', '<s> go'" in model.notes[0]
    assert_as_kenlm(tmp_path / "model", ["go go hop go", "hop"])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_entries_in_any_order_and_repeated(rng, tmp_path, monkeypatch, order):
    monkeypatch.setattr("fstshap.models.ngram.build._BLOCK", 7)
    monkeypatch.setattr("fstshap.models.ngram.failure._MANY_KEYS", 2)
    reference, sections = random_model(rng, WORDS, order), []
    for k in range(1, order + 1):
        ngrams = [g for g in reference.ngrams if len(g) == k]
        lines = ["{1} {0} {2}".format(" ".join(g), *reference.ngrams[g]) for g in ngrams]
        again = [f"-7 {' '.join(g)} -7" for g in ngrams[::2]]
        sections.append([*rng.permutation(lines), *rng.permutation(again)])
    text = ["\\data\\", *(f"ngram {k}={len(lines)}" for k, lines in enumerate(sections, 1))]
    for k, lines in enumerate(sections, 1):
        text += [f"\\{k}-grams:", *lines]
    model = load_bytes(tmp_path, "\n".join([*text, "\\end\\"]))
    assert_same_costs(model, reference.cost, WORDS)


def test_ngrams_that_no_sentence_holds_and_idle_backoffs(rng, tmp_path):
    reference = random_model(rng, WORDS, 3)
    odd = [("</s>", "<s>"), ("<s>", "<s>"), ("</s>", "<s>", "go"), ("<s>", "<s>", "go")]
    written = {
        g: (value, backoff or -0.3 * (len(g) == 3))
        for g, (value, backoff) in reference.ngrams.items()
    }
    model = Reference(3, written | dict.fromkeys(odd, (-0.1, -0.4))).load(tmp_path)
    x = sentence(rng, WORDS, 4)
    v = definition.game(reference.cost, reference.weight(), WORDS, x)
    definition.assert_solves(fstshap.Explainer(model).explain(x), v)


def test_words_of_any_length_and_spelling(rng, tmp_path):
    words = ["a" * k + end for k in (0, 6, 7, 8, 15, 16, 127, 128, 300) for end in "bc"]
    words += ["\\", "a\\b", "\\end\\", "no\xa0break", "\x01", "a\x0cb", "-1.5", "\u2028"]
    words += ["длинноеслово"]
    reference = random_model(rng, words, 2, density=0.9)
    model = reference.load(tmp_path)
    for x in itertools.product(words, repeat=2):
        assert model(x) == pytest.approx(reference.cost(x), abs=1e-12)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be", "utf-32", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, monkeypatch, encoding, newline):
    monkeypatch.setattr("fstshap.formats.ngram.arpa._BLOCK_SIZE", 9)
    data = SMALL.replace("go", "café").replace("\n", newline).encode(encoding)
    model = load_bytes(tmp_path, data, encoding="cp1252" if encoding == "cp1252" else None)
    assert model("café") == pytest.approx(1.3 * LN_10)


@pytest.mark.parametrize("size", [50, 100_000])
@pytest.mark.parametrize("fault", [b"\xe9", b"\0"])
def test_a_late_byte_that_is_no_text(tmp_path, monkeypatch, size, fault):
    monkeypatch.setattr("fstshap.formats.ngram.arpa._BLOCK_SIZE", size)
    lines = SAMPLE.encode().split(b"\n")
    padded = load_bytes(tmp_path, SAMPLE.encode() + fault)
    assert padded(TEXT) == load_bytes(tmp_path, SAMPLE)(TEXT)
    lines[349] += fault
    with pytest.raises(FormatError, match="line 350: "):
        load_bytes(tmp_path, b"\n".join(lines))
