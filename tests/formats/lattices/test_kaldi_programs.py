"""Each form in which Kaldi's programs write lattices has the best paths that Kaldi finds."""

import pynini
import pytest

import fstshap
from tests.support.lattices import DECODED, DECODED_WORDS, run_kaldi
from tests.support.needs import needs_tools

pytestmark = needs_tools(
    *(f"lattice-{name}" for name in ("1best", "best-path", "copy", "lmrescore", "rmali", "scale")),
    "lattice-to-fst",
)
LATTICES = f"ark:gunzip -c {DECODED}|"
WORD_OF = {label: word for word, label in map(str.split, DECODED_WORDS.read_text().splitlines())}


def kaldi_s_best_paths(data):
    best = run_kaldi("lattice-best-path", "--acoustic-scale=0.1", "ark:-", "ark,t:-", data=data)
    lines = map(str.split, best.decode().splitlines())
    return {key: tuple(map(WORD_OF.get, labels)) for key, *labels in lines}


def best_paths(tmp_path, data, **options):
    (tmp_path / "written").write_bytes(data)
    return {u.key: u.words for u in fstshap.load_lattices(tmp_path / "written", **options)}


@pytest.fixture(scope="module")
def binary():
    return run_kaldi("lattice-copy", LATTICES, "ark:-")


@pytest.mark.parametrize("output", ["ark:-", "ark,t:-"])
@pytest.mark.parametrize(
    "program",
    [
        "lattice-copy",
        "lattice-copy --write-compact=false",
        "lattice-to-fst --acoustic-scale=0.1 --lm-scale=1",
    ],
)
def test_an_archive(tmp_path, binary, program, output):
    data = run_kaldi(*program.split(), "ark:-", output, data=binary)
    assert best_paths(tmp_path, data, symbols=DECODED_WORDS) == kaldi_s_best_paths(binary)


def test_an_archive_without_weights(tmp_path, binary):
    best = run_kaldi("lattice-1best", "--acoustic-scale=0.1", "ark:-", "ark:-", data=binary)
    bare = run_kaldi("lattice-rmali", "ark:-", "ark:-", data=best)
    zero = ("--acoustic-scale=0", "--lm-scale=0")
    data = run_kaldi("lattice-scale", *zero, "ark:-", "ark,t:-", data=bare)
    assert b"," not in data
    assert best_paths(tmp_path, data, symbols=DECODED_WORDS) == kaldi_s_best_paths(binary)


def test_a_lattice_written_to_a_file_of_its_own(tmp_path, binary):
    (tmp_path / "to.scp").write_text(f"cmd-04 {tmp_path / 'alone.lat'}\n")
    run_kaldi("lattice-copy", "ark:-", f"scp,t,p:{tmp_path / 'to.scp'}", data=binary)
    (utterance,) = fstshap.load_lattices(tmp_path / "alone.lat", symbols=DECODED_WORDS)
    assert (utterance.key, utterance.words) == ("alone", kaldi_s_best_paths(binary)["cmd-04"])


def test_rescored_lattices_carry_their_word_list(tmp_path, binary):
    table = pynini.SymbolTable.read_text(str(DECODED_WORDS))
    words = (pynini.accep(word, len(word), token_type=table) for word in list(WORD_OF.values())[1:])
    grammar = pynini.union(*words).star.optimize().arcsort()
    grammar.set_input_symbols(table).set_output_symbols(table).write(str(tmp_path / "G.fst"))
    data = run_kaldi("lattice-lmrescore", "ark:-", tmp_path / "G.fst", "ark:-", data=binary)
    assert data.count(b"kitchen") >= 40
    assert best_paths(tmp_path, data) == kaldi_s_best_paths(data) != kaldi_s_best_paths(binary)
    first = next(fstshap.load_lattices(tmp_path / "written"))
    verdicts = [first.diagnose(word).findings[0].verdict for word in ("temperature", "zebra")]
    assert verdicts == ["unreachable", "unknown_word"]
