"""OpenFst's rarer types and tables, HFST's and Kaldi's wrappers, and binaries that stay unread."""

import gzip
import io
import pickle
import re
import struct
import subprocess

import numpy as np
import pynini
import pytest
import pywrapfst

from fstshap import FstShapError, load_background, load_model
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.errors import FormatError, ModelError
from fstshap.formats.openfst.far import read_far, write_far
from tests.support.damage import cut_copies, damaged_copies
from tests.support.needs import needs_tools
from tests.support.toolkits import att, fstconvert, run

with_openfst = needs_tools("fstconvert")
TABLE = {"<eps>": 0, "a": 1, "b": 2, "c": 3}


def with_table(fst, names):
    table = pynini.SymbolTable()
    for name, label in names.items():
        table.add_symbol(name, label)
    return fst.set_input_symbols(table).set_output_symbols(table)


def random_ngram(rng, order=4):
    """Each sentence's n-grams are listed; a history that starts a sentence starts with 0."""
    sentences = [(0, *rng.integers(1, 4, 6).tolist()) for _ in range(5)] + [(0, 1, 2, 3)]
    grams = {s[k : k + n] for s in sentences for n in range(order + 1) for k in range(len(s))}
    states = {h: k for k, h in enumerate(sorted(gram for gram in grams if len(gram) < order))}
    arcs = [(k, 0, 0, rng.random(), states[h[1:]]) for h, k in states.items() if h]
    arcs += [
        (states[gram[:-1]], gram[-1], gram[-1], rng.random(), states[gram[1 - order :]])
        for gram in sorted(grams - {(), (0,)})
    ]
    finals = np.where(rng.random(len(states)) < 0.5, np.inf, 1.5)
    finals[0] = 2.0
    table = ArcTable.from_arcs(finals, arcs, states[0,]).replace(arc_type="standard")
    return table.to_fst().arcsort("ilabel")


@with_openfst
@pytest.mark.parametrize(
    "fst_type",
    ["ngram", "arc_lookahead", "const8", "const16", "const64", "compact16_acceptor", "edit"],
)
def test_types_are_read_as_fstconvert_reads_them(rng, write, tmp_path, fst_type):
    fst = with_table(random_ngram(rng), TABLE)
    path = fstconvert(fst_type, write(fst.write_to_string()), tmp_path / "typed")
    plain = fstconvert("vector", path, tmp_path / "plain")
    stream = io.BytesIO()
    write_far(stream, [(key, path.read_bytes()) for key in "ab"])
    ((_, expected),), (_, (_, found)) = read_far(plain), read_far(write(stream.getvalue()))
    assert pynini.equal(found.to_fst(), expected.to_fst(), delta=0.0)
    assert found.input_symbols == expected.input_symbols
    model = load_model(path, symbols=TABLE, backoff=None if fst_type == "ngram" else True)
    assert model("a b c c") == pytest.approx(load_model(fst, backoff=True)("a b c c"))


def ordered_by_lookahead(*, acceptor):
    """A lookahead numbers the labels in the order c, a, b."""
    written = [3, 1, 2] if acceptor else [1, 1, 2]
    arcs = [(k, read, written[k], k + 0.5, k + 1) for k, read in enumerate([3, 1, 2])]
    fst = ArcTable.from_arcs([np.inf, 0, np.inf, 0], arcs).replace(arc_type="standard").to_fst()
    return fst.write_to_string()


@with_openfst
@pytest.mark.parametrize("side", "io")
def test_a_lookahead_acceptor_gets_its_labels_back(write, tmp_path, side):
    source = write(ordered_by_lookahead(acceptor=True))
    path = fstconvert(f"{side}label_lookahead", source, tmp_path / "typed")
    ((_, table),) = read_far(path)
    assert (table.ilabels != table.olabels).any()
    model = load_model(path, symbols=TABLE, score="cost", target="c a b")
    assert model("c a b") == 4.5
    assert "relabel_pairs" in model.notes[0]


@with_openfst
@pytest.mark.parametrize("side", "io")
def test_a_lookahead_transducer_needs_the_renumbering(write, tmp_path, side):
    fst = pynini.Fst.read_from_string(ordered_by_lookahead(acceptor=False))
    source, pairs = write((fst if side == "i" else fst.invert()).write_to_string()), tmp_path / "p"
    flag = f"--save_relabel_{side}pairs={pairs}"
    path = fstconvert(f"{side}label_lookahead", source, tmp_path / "typed", flag)
    x, target = ("c a b", "a a b")[:: 1 if side == "i" else -1]
    with pytest.raises(ModelError, match=f"save_relabel_{side}pairs as relabel_pairs"):
        load_model(path, symbols=TABLE, target=target)
    assert load_model(path, symbols=TABLE, target=target, relabel_pairs=pairs)(x) == 1
    new = dict(map(int, line.split()) for line in pairs.read_text().splitlines())
    renumbered = {name: new.get(label, label) for name, label in TABLE.items()}
    tables = (renumbered, TABLE)[:: 1 if side == "i" else -1]
    assert load_model(path, symbols=tables[0], output_symbols=tables[1], target=target)(x) == 1


def test_several_names_for_a_label_and_wide_keys(rng, write):
    names = TABLE | {"alpha": 1, "<epsilon>": 0, "wide": 2**40}
    listed = write("".join(f"{name} {key}\n" for name, key in names.items()), "names")
    assert load_model(write("0 1 alpha\n1 2 wide\n2\n"), symbols=listed)("a wide") == 1
    for fst, backoff in ((pynini.accep("[1][2]"), None), (random_ngram(rng), True)):
        named = load_model(with_table(fst, names), backoff=backoff)
        models = load_model(fst, symbols=listed, backoff=backoff), named
        assert len({model(x) for model in models for x in ("a b", "alpha b")} - {0}) == 1
        assert models[0]("alpha b") == models[0]("a b")


def test_a_given_table_that_differs_from_the_machines_is_pointed_out():
    model = load_model(with_table(pynini.accep("[1]"), TABLE), symbols={"b": 1, "a": 2})
    assert model("b") == 1
    assert "'a' different labels" in model.notes[0]


@needs_tools("farcompilestrings")
def test_strings_take_the_table_of_the_first(write, tmp_path, cli):
    text, path = write("a b\nc c a\nb\n", "text"), tmp_path / "strings.far"
    table = write("".join(f"{name} {label}\n" for name, label in TABLE.items()), "table")
    run("farcompilestrings", f"--symbols={table}", "--keep_symbols", text, path)
    assert fst_to_table(list(pywrapfst.FarReader.open(str(path)))[1][1]).input_symbols is None
    model = write("0 0 a\n0 0 c\n0\n")
    found, expected = (
        cli("explain", model, "--input", source, "--background", source, "--format", "csv")[1]
        for source in (path, text)
    )
    assert re.sub(r"text-", "", found) == expected


def test_rules_do_not_take_the_table_of_the_first(write):
    stream = io.BytesIO()
    rules = {"first": with_table(pynini.accep("[1]").star, TABLE), "second": pynini.accep("xy")}
    write_far(stream, [(key, fst.write_to_string()) for key, fst in rules.items()])
    assert load_model(write(stream.getvalue()), key="second")("xy") == 1


def kaldi_archive(*words):
    return b"".join(f"utt-{w} ".encode() + pynini.accep(w).write_to_string() for w in words)


def test_a_kaldi_archive_of_fsts(write):
    path = write(gzip.compress(kaldi_archive("ab", "c")))
    assert (load_model(path, key="utt-c")("c"), load_background(path).symbols) == (1, (*"abc",))


@needs_tools("fstconvert", "hfst-txt2fst")
@pytest.mark.parametrize("kind", ["ngram", "olabel_lookahead", "const64", "hfst", "kaldi"])
def test_damaged_binaries_give_a_result_or_a_refusal(rng, write, tmp_path, kind):
    path = tmp_path / "whole"
    if kind == "hfst":
        run("hfst-txt2fst", write(att("0|1|@P.F.x@|@P.F.x@", "1|1|a|+N|0.5", "1")), "-o", path)
    elif kind == "kaldi":
        path.write_bytes(kaldi_archive("a"))
    else:
        fstconvert(kind, write(with_table(random_ngram(rng, 2), TABLE).write_to_string()), path)
    for copy in cut_copies(path, start=10, step=5):
        with pytest.raises(FormatError, match="truncated or damaged"):
            load_model(write(copy))

    def outcome(copy):
        try:
            return load_model(write(copy))("a") == load_model(write(copy))("a")
        except FstShapError:
            return "refused"

    assert set(map(outcome, damaged_copies(rng, path, 100))) == {True, "refused"}


def test_a_cut_file_that_openfst_reads_is_refused(write):
    data = pywrapfst.convert(pynini.accep("ab"), "edit").write_to_string()
    with pytest.raises(FormatError, match="truncated or damaged"):
        load_model(write(data[:-30]))


@needs_tools("foma", "hfst-txt2fst", "hfst-fst2fst", "hfst-fst2txt", "lt-comp", "lt-print")
@pytest.mark.parametrize(
    ("what", "compile_it"),
    [
        ("a foma binary", "foma -e 'read att net.att' -e 'save stack my net' -s"),
        ("optimized lookup", "hfst-txt2fst net.att | hfst-fst2fst -w -o 'my net'"),
        ("optimized lookup", "hfst-txt2fst net.att | hfst-fst2fst -O -o 'my net'"),
        ("'FOMA' type", "hfst-txt2fst -f foma net.att -o 'my net'"),
        ("an lttoolbox binary", "lt-comp lr net.att 'my net'"),
    ],
)
def test_the_advised_conversion_works(write, tmp_path, what, compile_it):
    write(att("0|1|o|o", "1|2|x|x", "2|3|@0@|<n>", "3"), "net.att")
    subprocess.run(["bash", "-c", compile_it], cwd=tmp_path, capture_output=True, check=True)
    with pytest.raises(FormatError, match=what) as refusal:
        load_model(tmp_path / "my net")
    command = str(refusal.value).partition("Convert it to text: ")[2]
    subprocess.run(["bash", "-c", command], cwd=tmp_path, capture_output=True, check=True)
    assert load_model(tmp_path / "model.att", target="ox<n>")("ox") == 1


@pytest.mark.parametrize("load", [load_model, load_background])
def test_a_binary_of_no_known_kind_is_refused(rng, write, load):
    named = {
        b"lCRF\xa0\x02\0\0FOMC": "CRFsuite",
        pickle.dumps({"a": 1.5}): "pickle",
        b"PK\x03\x04" + bytes(26) + b"HLG/data.pkl": "PyTorch",
    }
    others = [rng.bytes(3000), struct.pack("<999i", *range(999)), np.arange(999.0).tobytes()]
    others += [b"a header of text\n" * 400 + rng.bytes(50) + b"\0", b"\x89PNG\r\n\x1a\n\0\0\0\r"]
    for data, kind in (named | dict.fromkeys(others, "binary data")).items():
        with pytest.raises(FormatError, match=kind):
            load(write(data))


def test_unmarked_utf_16_is_no_binary(write):
    path = write("да нет\nнет\n".encode("utf-16-le"))
    with pytest.raises(FormatError, match="encoding="):
        load_background(path)
    assert "д" in load_background(path, encoding="utf-16-le").symbols
