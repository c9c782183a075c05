import collections
import gzip
import itertools
import math

import pynini
import pytest

import fstshap
from fstshap.automata.arcs import ArcTable
from fstshap.errors import FormatError, OptionError
from fstshap.formats.lattices import kaldi, slf
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import FORMATS
from fstshap.models.lattice.archive import read_word_graphs
from fstshap.models.lattice.model import best_path_labels, describe_archive
from tests.support.damage import damaged_copies
from tests.support.lattices import WORDS, kaldi_text, paths, posteriors, random_links, slf_text
from tests.support.needs import public_model
from tests.support.paths import DATA

TWO_WORDS = (
    "VERSION=1.0\nN=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=yes a=-1 l=-1\nJ=1 S=0 E=1 W=no a=-2 l=-2\n"
)


def best_paths(*arguments):
    return [(key, getattr(entry, "words", entry)) for key, entry in read_word_graphs(*arguments)]


@pytest.fixture
def write(tmp_path):
    def write_text(text, name="sample.lat"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write_text


def best(path, file_format, **options):
    return list(best_paths(path, FORMATS[file_format], ReadOptions(**options)))


def assert_reads(path, file_format, scored, **options):
    model, expected = fstshap.load_model(path, **options), posteriors(scored)
    assert {words: model(words) for words in expected} == pytest.approx(expected, rel=1e-9)
    assert model.lengths == tuple(sorted({len(words) for words in expected}))
    assert best(path, file_format, **options)[0][1] == max(scored)[1]


@pytest.mark.parametrize("base", [math.e, 10, 1.0001, 0])
def test_slf_header_gives_base_scales_and_penalty(rng, write, base):
    links = random_links(rng)
    penalty = -0.7 / math.log(base) if base else math.exp(-0.7)
    text = slf_text(links, f"base={base} acscale=0.2 lmscale=3 wdpenalty={penalty}", base)
    path = write(text.replace("VERSION=1.0", "VERSION=1.1"))  # as SRILM writes
    assert_reads(path, "slf", paths(links, 0.2, 3, -0.7))
    assert_reads(path, "slf", paths(links, 0.2, 0, 2), lm_scale=0, word_penalty=2)
    assert_reads(path, "slf", paths(links, 0.5, 3, 0), acoustic_scale=0.5, word_penalty=0)


def test_scores_near_minus_43000_keep_their_posteriors(rng, write):
    links = random_links(rng, offset=-43_000)
    assert_reads(write(slf_text(links)), "slf", paths(links))


@pytest.mark.parametrize("compact", [True, False])
def test_kaldi_forms_and_scales(rng, write, compact):
    links = random_links(rng)
    path = write(kaldi_text(links, compact=compact))
    assert_reads(path, "kaldi", paths(links, 0.1), symbols=WORDS)
    scales = {"acoustic_scale": 1, "lm_scale": 0.5, "word_penalty": -1}
    assert_reads(path, "kaldi", paths(links, 1, 0.5, -1), symbols=WORDS, **scales)
    assert "0.1" in fstshap.load_model(path, symbols=WORDS).notes[0]
    assert "0.1" not in "".join(fstshap.load_model(path, symbols=WORDS, **scales).notes)


def test_kaldi_final_weights_and_omitted_weights(write):
    path = write("u\n0 1 1\n1 2 2 1,10,\n1 3 3\n1 2,0,\n2\n3 Infinity,Infinity,\n")
    assert_reads(path, "kaldi", [(-2.0, ("turn",)), (-2.0, ("turn", "on"))], symbols=WORDS)
    path = write("u\n0 1 9 1\n1 2 9 0 1,10\n1 3 9 3\n2\n3 0.5,5\n")
    assert_reads(path, "kaldi", [(-2.0, ("turn",)), (-1.0, ("turn", "light"))], symbols=WORDS)


def test_kaldi_words_as_names_or_numbers(write):
    named = write("u\n0 1 <eps> 1,1,\n1 2 set 1,1,\n2 3 10 1,1,\n3\n", "named")
    assert best(named, "kaldi") == [("u", ("set", "10"))]
    numbered = write("u\n0 1 0 1,1,\n1 2 8 1,1,\n2\n")
    as_numbers = {"token_type": "label"}
    assert best(numbered, "kaldi", **as_numbers) == [("u", (8,))]
    assert fstshap.load_model(numbered, **as_numbers)("8") == pytest.approx(1)
    with pytest.raises(OptionError, match="as symbols"):
        best(numbered, "kaldi")


def test_words_and_scores_on_nodes_with_long_names(write):
    path = write(
        "VERSION=1.0\nprscale=2 x1scale=3\nNODES=4 LINKS=4\n"
        "I=0 WORD=go\nI=1 W=left acoustic=-1\nI=2 W=right a=-2 r=-0.25\nI=3 W=</s>\n"
        "J=0 START=0 END=1 language=-0.5 x2=-9\nJ=1 S=0 E=2 x1=-1 # a comment\n"
        "E=3 J=2 S=1\nJ=3 S=2 E=3\n"
    )
    assert_reads(path, "slf", [(-1.5, ("go", "left")), (-5.5, ("go", "right"))])


@pytest.mark.parametrize(
    ("written", "word"),
    [
        ("'em", "'em"),
        ("didn't", "didn't"),
        (r"\'em", "'em"),
        ('"new york"', "new york"),
        ("'new york'", "new york"),
        ('"quote', '"quote'),
        (r'"a \"b\""', 'a "b"'),
        (r"caf\303\251", "café"),
        ("a=b#c", "a=b#c"),
        ("<unk>", "<unk>"),
        ("[unk]", "[unk]"),
    ],
)
def test_slf_quoting(write, written, word):
    assert best(write(TWO_WORDS.replace("yes", written)), "slf") == [("sample", (word,))]


@pytest.mark.parametrize("filler", ["!NULL", "!SENT_START", "<s>", "!SIL", "[NOISE]", "++UM++"])
def test_markers_and_fillers_are_not_words(write, filler):
    model = fstshap.load_model(write(TWO_WORDS.replace("yes", filler)))
    assert model.alphabet == ("no",)
    assert model("") == pytest.approx(1 / (1 + math.exp(-2)))


def test_link_posteriors_give_back_the_path_posteriors(rng, write):
    links = random_links(rng)
    routes = [
        route
        for size in range(1, 6)
        for route in itertools.combinations(links, size)
        if [0, *(link.target for link in route)] == [*(link.source for link in route), 5]
    ]
    mass = collections.Counter()
    for route in routes:
        mass.update(dict.fromkeys(route, math.exp(sum(link.lm for link in route))))
    lines = [
        f"J={k} S={5 - a} E={5 - b} W={WORDS.get(label, '!NULL')} a=-43000 p={mass[links[k]]}"
        for k, (a, b, label, _, _) in enumerate(links)
    ]
    lines.append(f"J={len(links)} S=5 E=0 W=never a=0 p=0")
    path = write(f"VERSION=1.0\nstart=5\nend=0\nN=6 L={len(lines)}\n" + "\n".join(lines))
    assert_reads(path, "slf", paths(links, 0))
    assert_reads(path, "slf", paths(links, 0, 1, -2), word_penalty=-2)
    assert "never" not in fstshap.load_model(path).alphabet
    for scale in ("acoustic_scale", "lm_scale"):
        with pytest.raises(OptionError, match=f"{scale}.*posteriors"):
            fstshap.load_model(path, **{scale: 0.5})


def test_options_that_cannot_apply_are_refused(write):
    path = write(TWO_WORDS.replace(" l=-1", "").replace(" l=-2", ""))
    for options in (
        {"lm_scale": 2},
        {"acoustic_scale": -1},
        {"target": "a"},
        {"score": "decision"},
    ):
        with pytest.raises(OptionError, match=next(iter(options))):
            fstshap.load_model(path, **options)
    with pytest.raises(FormatError, match="lower the scales"):
        fstshap.load_model(write(TWO_WORDS.replace("N=2", "acscale=1e308 N=2")))


def test_a_huge_score_is_refused_only_where_it_would_hide_the_others(write):
    text = "u\n0 1 1 1,0,\n0 1 2 2,0,\n0 1 3 1e30,0,\n1 2 0 {},0,\n2\n"
    model = fstshap.load_model(write(text.format(1)), symbols=WORDS)
    assert model("turn") == pytest.approx(1 / (1 + math.exp(-1)))
    with pytest.raises(FormatError, match="round away"):
        fstshap.load_model(write(text.format(1e30)), symbols=WORDS)


@pytest.mark.parametrize(("reader", "as_text"), [(slf, slf_text), (kaldi, kaldi_text)])
def test_a_lattice_past_the_limit_is_refused(rng, write, monkeypatch, reader, as_text):
    monkeypatch.setattr(reader, "MAX_LINKS", 10)
    with pytest.raises(FormatError, match=r"line 1: .* prune it"):
        fstshap.load_model(write(as_text(random_links(rng))), symbols=WORDS)


def test_an_archive_streams_past_a_malformed_utterance(rng, write):
    links = random_links(rng)
    bad, empty = "bad\n0 1 1 2;5,\n1\n\n", "empty\n\n"
    path = write(kaldi_text(links, "first") + bad + empty + kaldi_text(links, "7"))
    notes = []
    found = dict(best_paths(path, FORMATS["kaldi"], ReadOptions(symbols=WORDS), notes.append))
    assert list(found) == ["first", "bad", "empty", "7"]
    assert found["first"] == found["7"] == max(paths(links, 0.1))[1]
    assert f"line {len(links) + 5}:" in str(found["bad"])
    assert "is empty" in str(found["empty"])
    assert sum("0.1" in note for note in notes) == 1
    assert fstshap.load_model(path, key="7", symbols=WORDS)(found["7"]) > 0
    assert describe_archive(path, FORMATS["kaldi"], ReadOptions())[0] == ("utterances", "4")
    for key in (None, "absent"):
        with pytest.raises(FormatError, match=r"key from.*'first', 'bad', 'empty', '7'"):
            fstshap.load_model(path, key=key, symbols=WORDS)


def test_joined_slf_files_are_an_archive(tmp_path):
    named = TWO_WORDS.replace("N=2", 'UTTERANCE="call 2"\nN=2').replace("a=-1", "a=-9")
    path = tmp_path / "all.slf.gz"
    path.write_bytes(gzip.compress((TWO_WORDS + named + ".\n" + TWO_WORDS).encode()))
    assert best(path, "slf") == [("all", ("yes",)), ("call 2", ("no",)), ("all-3", ("yes",))]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a=-2", "a=-2,5", "line 6: '-2,5' is not a finite number"),
        ("a=-2", "a=nan", "line 6: 'nan'"),
        ("E=1 W=no", "E=7 W=no", "line 6: there is no node 7"),
        ("E=1 W=no", "W=no", "line 6: a link needs"),
        ("J=1", "J=0", "line 6: J=0 is defined twice"),
        ("W=no", "W=no way", "line 6: expected a field"),
        ("W=no", r"W=n\351", "line 6: .*encoding="),
        ("L=2", "L=3", "line 2: L=3 announces 3 links, and 2 follow"),
        ("N=2", "N=2000000000", "line 2: N="),
        ("N=2 ", "", "line 1: the header lacks N="),
        ("I=1", "I=1 L=inner", "line 4: sub-lattices"),
        ("I=1", "I=1 W=maybe", "line 5: the link has the word 'yes'"),
        ("N=2", "base=0.5 N=2", "line 2: base="),
        ("N=2", "base=0 N=2", "line 5: -1 should be a probability"),
        ("N=2", "dir=b N=2", "line 2: backward"),
        ("N=2", "start=1 end=0 N=2", "no path"),
        ("S=0 E=1 W=no", "S=1 E=1 W=no", "0 nodes could be the end"),
        ("S=0 E=1 W=no a=-2 l=-2", "S=1 E=0\nstart=0 end=1", "line 5 lies on a cycle"),
    ],
)
def test_malformed_slf(write, old, new, message):
    with pytest.raises(FormatError, match=message):
        fstshap.load_model(write(TWO_WORDS.replace(old, new)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("1 2 2 1,x,\n2", "line 3: 'x'"),
        ("1 2 2 1,2\n2", "line 3: .* not a line of a Kaldi lattice"),
        ("1 2 2 1,5,2,5,\n2", "line 3: .* not a line of a Kaldi lattice"),
        ("1 2 9 1,2,\n2", "line 3: word 9 is not in the word list"),
        ("1 2 on 1,2,\n2", "line 3: 'on' is not a word's number"),
        ("1 2.5,4", "line 3: .* not in one form"),
        ("1\nnext\n0 1 1 1,1,", "line 4: .* a blank line must come before"),
        ("1 2 2 1,2,", "line 1 .* no path"),
        ("1 0 2 1,2,\n1", "line 2 lies on a cycle"),
    ],
)
def test_malformed_kaldi(write, lines, message):
    with pytest.raises(FormatError, match=message):
        fstshap.load_model(write(f"u\n0 1 1 1,1,\n{lines}\n"), symbols=WORDS)


def test_an_fst_is_a_lattice_on_its_output_side(rng):
    links = random_links(rng)
    arcs = [(a, 7, label, -acoustic - lm, b) for a, b, label, acoustic, lm in links]
    table = ArcTable.from_arcs([math.inf] * 5 + [1.5], arcs)
    options = {"symbols": WORDS, "word_penalty": -1}
    model = fstshap.load_model(table.to_fst(), lattice=True, **options)
    expected = posteriors(scored := paths(links, penalty=-1))
    assert {words: model(words) for words in expected} == pytest.approx(expected, rel=1e-9)
    assert tuple(map(WORDS.get, best_path_labels(table, ReadOptions(**options)))) == max(scored)[1]
    assert best_path_labels(table.select(table.targets < 5)) is None
    with pytest.raises(OptionError, match="already scaled"):
        fstshap.load_model(table.to_fst(), lattice=True, acoustic_scale=0.1)
    with pytest.raises(FormatError, match="cycle"):
        fstshap.load_model(pynini.accep("a").closure(), lattice=True)


def test_a_lattice_of_bytes_counts_characters():
    model = fstshap.load_model(pynini.union("né", pynini.accep("noon", 1)), lattice=True)
    assert model.lengths == (2, 4)
    assert model("né") == pytest.approx(1 / (1 + math.exp(-1)))
    assert model.describe()["best path"] == "né"


@pytest.mark.parametrize(
    ("name", "file_format"), [("command.slf", "slf"), ("commands.lat", "kaldi")]
)
def test_cut_and_altered_copies_give_a_result_or_a_refusal(rng, tmp_path, name, file_format):
    path = tmp_path / name
    options = {"symbols": DATA / "commands.words.txt"}
    key = "timer-01" if file_format == "kaldi" else None
    outcomes = set()
    for data in damaged_copies(rng, DATA / name, 150):
        path.write_bytes(data)
        try:
            found = best(path, file_format, **options)
            model = fstshap.load_model(path, key=key, file_format=file_format, **options)
        except fstshap.FstShapError:
            outcomes.add("refused")
        else:
            assert 0 < model(found[0][1]) < 1 + 1e-9
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_pocketsphinx_lattices():
    assert best(public_model("goforward.slf"), "slf") == [
        ("goforward", ("go", "forward", "ten", "meters"))
    ]
    model = fstshap.load_model(public_model("librivox-0880.slf"))
    # The decoder chose its transcript with a trigram that the file does not hold.
    assert model("he was not until this blows young man") > 0
    assert model.describe()["best path"] == "he was not until this goes to man"
