"""Reading FSTs, archives, symbol tables and text, whole and damaged."""

import gzip
import io
import math
import os
import struct
import subprocess
import threading

import numpy as np
import pynini
import pytest
import pywrapfst

from fstshap import Explainer, FstShapError, MarkovChain, load_background, load_model
from fstshap.automata.binary import fst_to_table
from fstshap.errors import FormatError, ModelError, OptionError
from fstshap.formats.files import replacing
from fstshap.formats.openfst.far import read_far, write_far
from fstshap.formats.registry import detect_format
from tests.support import definition
from tests.support.damage import cut_copies, damaged_copies
from tests.support.needs import needs_tools
from tests.support.paths import DATA, FIXTURES

ATT = "2 0 a 0.5\n2 1 b 1.5\n0 1 b\n1 0.25\n"
TABLE = "<eps> 0\na 1\nb 2\n"
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def machine(fst_type="vector", arc_type="standard"):
    """The richest machine that the type can hold."""
    weight = None if "unweighted" in fst_type or fst_type == "compact_string" else 0.5
    fst = pynini.accep("ab", weight=weight, arc_type=arc_type)
    if "string" not in fst_type:
        fst = (fst | pynini.accep("b", arc_type=arc_type)).star
    table = pynini.SymbolTable()
    for name, label in {"<eps>": 0, "a": 97, "b": 98}.items():
        table.add_symbol(name, label)
    return pywrapfst.convert(fst.set_input_symbols(table).set_output_symbols(table), fst_type)


FST_TYPES = ["vector", "const", "compact_acceptor", "compact_string", "compact_weighted_string"]
FST_TYPES += ["compact_unweighted", "compact_unweighted_acceptor"]


@pytest.mark.parametrize("arc_type", ["standard", "log", "log64"])
@pytest.mark.parametrize("fst_type", FST_TYPES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_binaries_are_read_as_openfst_reads_them(write, fst_type, arc_type, pack):
    fst = machine(fst_type, arc_type)
    ((_, table),) = read_far(write(pack(fst.write_to_string())))
    assert table.input_symbols == {0: "<eps>", 97: "a", 98: "b"}
    plain = pynini.Fst.from_pywrapfst(fst).set_input_symbols(None).set_output_symbols(None)
    assert pynini.equal(table.to_fst(), plain, delta=0.0)


@needs_tools("fstconvert")
@pytest.mark.parametrize("fst_type", ["const", "compact_acceptor"])
def test_aligned_binaries(write, tmp_path, fst_type):
    source = write(machine().write_to_string())
    command = ["fstconvert", "--fst_align", f"--fst_type={fst_type}", source, tmp_path / "out"]
    subprocess.run(command, check=True)
    assert load_model(tmp_path / "out", score="cost")("abbab") == 1


def test_log64_weights_keep_every_digit():
    fst = pynini.accep("a", weight=pynini.Weight("log64", math.pi), arc_type="log64")
    assert fst_to_table(fst).finals[1] == math.pi


def far_file(path, far_type, entries):
    with pynini.Far(str(path), "w", far_type=far_type) as far:
        for key, fst in entries.items():
            far[key] = fst
    return path


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_archives(tmp_path, far_type):
    entries = {
        "*StringFstSymbolTable": pynini.Fst(),
        "one": pynini.accep("a"),
        "two": pynini.accep("b"),
    }
    path = far_file(tmp_path / "rules.far", far_type, entries)
    assert load_model(path, key="two")("b") == 1
    for key in (None, "three"):
        with pytest.raises(FormatError, match=r"key from: 'one', 'two'"):
            load_model(path, key=key)
    assert load_background(path).symbols == ("a", "b")


def test_a_plain_fst_answers_only_to_its_own_name(tmp_path):
    path = far_file(tmp_path / "rule.far", "fst", {"one": pynini.accep("a")})
    assert load_model(path)("a") == load_model(path, key="rule.far")("a") == 1
    with pytest.raises(FormatError, match="no key 'other'"):
        load_model(path, key="other")


@pytest.mark.parametrize("indexed", [False, True])
def test_written_archives_open_in_pynini(write, indexed):
    stream = io.BytesIO()
    write_far(stream, [(key, pynini.accep(key).write_to_string()) for key in "ab"], indexed=indexed)
    assert [(k, f.string()) for k, f in pynini.Far(str(write(stream.getvalue())))] == [
        ("a", "a"),
        ("b", "b"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        (b"vector", b"linear", "fstconvert"),
        (b"\x06\0\0\0vector", b"\x03\0\0\0rho", "names its special label <rho>"),
        (b"standard", b"gallic12", "fstcompile"),
    ],
)
def test_unsupported_types_name_the_remedy(write, old, new, remedy):
    with pytest.raises(FormatError, match=remedy):
        load_model(write(machine().write_to_string().replace(old, new)))


def test_nan_weights_are_refused_with_their_place(write):
    data = machine().write_to_string().replace(struct.pack("<f", 0.5), struct.pack("<f", math.nan))
    with pytest.raises(ModelError, match=r"state \d+ has final weight NaN|arc from state \d+.*NaN"):
        load_model(write(data))


def samples(tmp_path):
    binaries = {name: machine(name).write_to_string() for name in FST_TYPES}
    entries = {"only": pynini.accep("ab")}
    archives = {t: far_file(tmp_path / t, t, entries).read_bytes() for t in ("sttable", "stlist")}
    return binaries | archives | {"gzip": gzip.compress(binaries["vector"])}


def test_every_truncation_is_refused(write, tmp_path):
    for data in samples(tmp_path).values():
        for copy in cut_copies(data, start=4, step=3):
            with pytest.raises(FormatError, match=r"truncated|damaged"):
                load_model(write(copy))


def outcome(read):
    try:
        return bool(np.isfinite(read().values).all())
    except FstShapError:
        return "refused"


def test_altered_binaries_give_a_result_or_a_refusal(rng, write, tmp_path):
    found = {
        outcome(lambda copy=copy: Explainer(load_model(write(copy), score="weight")).explain("ab"))
        for data in samples(tmp_path).values()
        for copy in damaged_copies(rng, data, 60)
    }
    assert found == {True, "refused"}


@pytest.mark.parametrize("role", ["att", "symbols", "corpus", "chain"])
def test_altered_text_gives_a_result_or_a_refusal(rng, write, role):
    chain = FIXTURES / "chain-v1-fitted.json"
    texts = {"att": ATT, "symbols": TABLE, "corpus": "ab\nbé a\n", "chain": chain.read_text()}

    def explain(copy):
        files = {name: write(copy if name == role else text, name) for name, text in texts.items()}
        model = load_model(files["att"], symbols=files["symbols"])
        background = load_background(files["corpus" if role == "corpus" else "chain"])
        return Explainer(model, background).explain("ab")

    copies = damaged_copies(rng, texts[role].encode(), 150)
    assert {outcome(lambda copy=copy: explain(copy)) for copy in copies} == {True, "refused"}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_text_as_people_save_it(write, tmp_path, saved_as):
    MarkovChain.fit(["ab", "bba"]).save(tmp_path / "chain")
    chain = (tmp_path / "chain").read_text()

    def explain(save, background):
        symbols = write(save(TABLE.replace(" ", "\t")), "symbols")
        model = load_model(write(save(ATT), "model"), symbols=symbols, arc_type="log")
        return Explainer(model, load_background(write(save(background)))).explain("ab")

    clean = explain(str.encode, "ab\nbba\n")
    assert clean.prediction == pytest.approx(math.exp(-0.75))
    for background in ("ab\nbba\n", chain):
        definition.assert_same(explain(SAVED_AS[saved_as], background), clean)


def test_a_legacy_code_page_must_be_named(write):
    path = write("tea\ncafé\n".encode("cp1252"))
    with pytest.raises(FormatError, match=r'line 2.*encoding="cp1252"'):
        load_background(path)
    assert "é" in load_background(path, encoding="cp1252").symbols
    with pytest.raises(OptionError, match="no text encoding"):
        load_background(path, encoding="zip")


@pytest.mark.parametrize(
    ("text", "options", "x", "cost"),
    [
        (ATT, {}, "a b", 0.75),
        (ATT.replace("a", "1").replace("b", "2"), {"symbols": {"a": 1, "b": 2}}, "b", 1.75),
        ("7 2000000000 97 120 2\n2000000000 7 0 0\n7\n", {"target": "xx"}, "aa", 4),
        ("0 1 go GO\n1 2 <eps> !\n2 3\n", {"target": "GO !"}, "go", 3),
        ("0 1 97 3\n1\n", {"acceptor": True}, "a", 3),
        ("0 1 97 3\n1\n", {"acceptor": False}, "a", 0),
        ("0 1 97 1.5\n0 1 97 Infinity\n1\n", {}, "a", 1.5),
    ],
)
def test_att_text(write, text, options, x, cost):
    assert load_model(write(text), score="cost", **options)(x) == cost


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("0 1 97 3\n1\n", {}, "line 1: four fields are ambiguous.*acceptor=True"),
        ("0 1 a\n1 nan\n", {}, "line 2: the weight 'nan'"),
        ("0 1 a\n0 1 a b 1\n", {}, "line 1: an arc of a transducer"),
        ("0 1 a\n0 1 c\n1\n", {"symbols": {"a": 1}}, "line 2: 'c' is not in the symbol table"),
        ("some words\n", {}, "line 1: 'some words' is not AT&T text"),
        ("", {}, "empty"),
        (b"PK\x03\x04", {}, "unzip"),
    ],
)
def test_malformed_att_text(write, text, options, cause):
    with pytest.raises(FormatError, match=cause):
        load_model(write(text), **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a 1\nb\n", "line 2"), ("a 1\na 2\n", "line 2.*twice"), ("a -1\n", "line 1")],
)
def test_malformed_symbol_tables(write, text, cause):
    with pytest.raises(FormatError, match=cause):
        load_model(pynini.accep("a"), symbols=write(text))


@pytest.mark.parametrize(
    "corpus",
    [
        "12 05 2012\n2012\n",
        "1 0 1 1\n0 1 1 0\n",
        "tree\nbush\n",
        '{"a": 1}\n',
        "V=1\n",
        "1,5\n2,5\n",
    ],
)
def test_a_corpus_is_not_mistaken_for_a_model(write, corpus):
    assert detect_format(write(corpus)).name == "text"


def test_a_pipe_can_be_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    data = (DATA / "dates.fst.txt").read_bytes()
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[data], daemon=True).start()
    assert load_model(tmp_path / "pipe")("1/2/2003") == 1


def test_a_failed_write_keeps_the_earlier_file(write, tmp_path):
    def fail_midway(path):
        with replacing(path) as stream:
            stream.write(b"new")
            raise OSError(28, "No space left on device")

    with pytest.raises(FormatError, match="No space left"):
        fail_midway(write("old"))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]
