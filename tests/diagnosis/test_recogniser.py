"""A lattice's diagnosis, against a list of all its paths."""

import itertools
import pickle

import numpy as np
import pynini
import pytest
from rapidfuzz.distance import Levenshtein

import fstshap
from fstshap.diagnosis.lattice import findings as lattice_findings
from fstshap.edits import Edit
from fstshap.errors import InputError, LimitError, OptionError
from fstshap.formats.openfst.far import write_far
from fstshap.models.lattice import search, units
from tests.support.lattices import (
    VOCABULARY,
    WORDS,
    kaldi_binary,
    kaldi_text,
    paths,
    random_links,
    slf_text,
)
from tests.support.needs import public_model

WORD_LIST = WORDS | {5: "off"}


def utterance_of(tmp_path, text, **options):
    path = tmp_path / "lattice"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    (utterance,) = fstshap.load_lattices(path, **options)
    return utterance


def far_utterance(tmp_path, fst, **options):
    with (tmp_path / "a.far").open("wb") as stream:
        write_far(stream, [("u", fst.write_to_string())])
    (utterance,) = fstshap.load_lattices(tmp_path / "a.far", **options)
    return utterance


def cheapest_paths(links, penalty):
    """Return the cost and the parts of each word string's best path, as costs."""
    scales = {"acoustic": (0.1, 0, 0), "language model": (0, 1, 0), "word penalty": (0, 0, penalty)}
    columns = {name: paths(links, *scale) for name, scale in scales.items()}
    cheapest = {}
    for k, (score, words) in sorted(enumerate(paths(links, 0.1, 1, penalty)), key=lambda p: p[1]):
        cheapest[words] = (-score, {name: -column[k][0] for name, column in columns.items()})
    return cheapest


def mixture(output, expected, edits, sides):
    words = list(output)
    for edit, is_expected in reversed(list(zip(edits, sides, strict=True))):
        if is_expected:
            words[edit.output] = expected[edit.expected]
    return tuple(words)


def assert_findings(found, cheapest, output, expected):
    edits = []
    shift = 0
    for finding in found.findings:
        start, stop = finding.span
        size = len(finding.expected.split())
        edits.append(Edit(slice(start, stop), slice(start + shift, start + shift + size)))
        shift += size - (stop - start)
        assert found.output[slice(*finding.output_span)] == finding.output
        assert found.expected[slice(*finding.expected_span)] == finding.expected
        assert 0 <= finding.oracle_errors <= finding.errors
    assert mixture(output, expected, edits, [1] * len(edits)) == expected
    assert sum(finding.oracle_errors for finding in found.findings) == found.oracle_errors
    sides = list(itertools.product((0, 1), repeat=len(edits)))
    for k, (edit, finding) in enumerate(zip(edits, found.findings, strict=True)):
        wanted = expected[edit.expected]
        assert finding.expected == " ".join(wanted)
        assert finding.output == " ".join(output[slice(*finding.span)])
        mixtures = (mixture(output, expected, edits, side) for side in sides if side[k])
        rivals = [cheapest[words] for words in mixtures if words in cheapest]
        if not rivals:
            assert finding.verdict == ("unknown_word" if "zebra" in wanted else "unreachable")
            assert (finding.margin, finding.parts, finding.explanation) == (None, None, None)
            continue
        cost, parts = min(rivals, key=lambda rival: rival[0])
        best_cost, best_parts = cheapest[output]
        assert (finding.verdict, finding.margin) == ("outweighed", pytest.approx(cost - best_cost))
        assert finding.parts == pytest.approx({n: parts[n] - best_parts[n] for n in parts})


@pytest.mark.parametrize("form", ["kaldi", "slf"])
def test_random_lattices(rng, tmp_path, form):
    seen = set()
    for _ in range(40):
        links = random_links(rng, nodes=7)
        text = kaldi_text(links) if form == "kaldi" else slf_text(links, "acscale=0.1")
        utterance = utterance_of(tmp_path, text, symbols=WORD_LIST, word_penalty=0.4)
        cheapest = cheapest_paths(links, 0.4)
        ranked = sorted(cheapest, key=lambda words: cheapest[words][0])
        drawn = tuple(rng.choice([*VOCABULARY * 3, "off", "zebra"], rng.integers(9)).tolist())
        expected = drawn if rng.random() < 0.5 else ranked[rng.integers(len(ranked))]
        found = utterance.diagnose(" ".join(expected))

        output = ranked[0]
        assert (found.key, found.output) == (utterance.key, " ".join(output))
        assert found.reference_words == len(expected)
        assert found.errors == Levenshtein.distance(output, expected)
        assert found.errors == sum(finding.errors for finding in found.findings)
        assert found.oracle_errors == min(Levenshtein.distance(w, expected) for w in ranked)
        if expected in ranked[1:]:
            margin = pytest.approx(cheapest[expected][0] - cheapest[output][0])
            assert (found.verdict, found.margin) == ("outweighed", margin)
        else:
            assert found.verdict == ("as_expected" if expected == output else "unreachable")
        assert [(r.output, r.cost) for r in found.readings] == [
            (" ".join(words), pytest.approx(cheapest[words][0])) for words in ranked[:5]
        ]
        for weight in (1, 7, 10, 30):
            _, words = max(paths(links, 0.1, weight / 10, 0.4))
            assert found.errors_by_lm_weight[weight] == Levenshtein.distance(words, expected)
        for penalty, errors in found.errors_by_word_penalty.items():
            _, words = max(paths(links, 0.1, 3, penalty))
            assert errors[-1] == Levenshtein.distance(words, expected)
        assert_findings(found, cheapest, output, expected)
        seen |= {finding.verdict for finding in found.findings}
    assert seen == {"outweighed", "unreachable", "unknown_word"}


def test_a_reference_with_alternatives(rng, tmp_path):
    options = [(), *itertools.product(VOCABULARY), *itertools.product(VOCABULARY, ["on", "off"])]
    for _ in range(40):
        links = random_links(rng)
        slots = [[options[k] for k in rng.choice(10, 2, replace=False)] for _ in range(4)]
        text = " ".join("{ " + " / ".join(" ".join(w) or "@" for w in s) + " }" for s in slots)
        right = {sum(choice, ()) for choice in itertools.product(*slots)}
        found = utterance_of(tmp_path, kaldi_text(links), symbols=WORD_LIST).diagnose(text)
        scored = paths(links, 0.1)
        errors = {w: min(Levenshtein.distance(w, one) for one in right) for _, w in scored}
        assert (found.errors, found.oracle_errors) == (errors[max(scored)[1]], min(errors.values()))
        assert found.errors == sum(finding.errors for finding in found.findings)
        assert tuple(found.expected.split()) in right
        if found.verdict == "outweighed":
            rival = max(score for score, words in scored if words in right)
            assert found.margin == pytest.approx(max(scored)[0] - rival)
        assert (found.verdict == "unreachable") == bool(found.oracle_errors)


def branches(**costs):
    """Write a lattice with a path for each string of letters. Each letter, doubled, is a word."""
    lines = ["u"]
    states = itertools.count(1)
    for letters, cost in costs.items():
        path = [0, *itertools.islice(states, len(letters))]
        lines += (f"{path[k]} {path[k + 1]} {letter * 2} 0,0," for k, letter in enumerate(letters))
        lines.append(f"{path[-1]} {cost},0,")
    return "\n".join(lines) + "\n"


def test_the_values_share_out_the_margin_where_every_mixture_is_there(tmp_path):
    whole = utterance_of(tmp_path, branches(axb=0, cxb=1, axd=2, cxd=7))
    first, second = whole.diagnose("cc xx dd").findings
    assert (first.margin, second.margin) == (1, 2)
    assert first.explanation is second.explanation
    assert first.explanation.exact
    np.testing.assert_allclose(first.explanation.values, [-(1 + 5) / 2, 0, -(2 + 6) / 2])
    assert whole.diagnose("cc xx dd", values=False).findings[0].explanation is None

    lacking = utterance_of(tmp_path, branches(axb=0, cxb=1, cxd=7))
    first, second = lacking.diagnose("cc xx dd").findings
    assert (first.margin, second.margin, first.explanation) == (1, 7, None)

    first, lost = lacking.diagnose("cc xx ee").findings
    np.testing.assert_allclose(first.explanation.values, [-1, 0, 0])
    assert lost.absent_words == ("ee",)


def test_a_tie_is_no_margin_of_rounding(tmp_path):
    text = "u\n0 1 to 0.1,0,\n1 3 go 0.2,0,\n0 2 two 0.3,0,\n2 3 go 0,0,\n3\n"
    utterance = utterance_of(tmp_path, text)
    (other,) = {"to go", "two go"} - {" ".join(utterance.words)}
    found = utterance.diagnose(other)
    assert (found.verdict, found.margin, found.findings[0].verdict) == ("tie", 0, "tie")
    passed = utterance.diagnose(utterance.words)
    assert (passed.verdict, passed.ties) == ("as_expected", (other,))


def test_without_a_reference_there_are_only_readings(tmp_path):
    found = utterance_of(tmp_path, branches(a=2, b=1)).diagnose()
    assert [(r.output, r.cost) for r in found.readings] == [("bb", 1), ("aa", 2)]
    assert (found.verdict, found.errors, found.findings) == ("accepted", None, ())


def test_fillers_and_empty_sides(tmp_path):
    noisy = utterance_of(tmp_path, "u\n0 1 on 1,1,\n1 2 [noise] 1,1,\n2\n")
    assert noisy.diagnose("<s> [LAUGHTER] on <sil> </s>").verdict == "as_expected"
    found = noisy.diagnose("")
    assert (found.errors, found.oracle_errors, found.reference_words) == (1, 1, 0)
    found = utterance_of(tmp_path, "u\n0 1 4 1,1,\n1\n", symbols=WORDS).diagnose("turn on")
    assert (found.output, found.errors, found.oracle_errors) == ("", 2, 2)


def test_what_is_said_of_the_vocabulary(rng, tmp_path):
    text = "u\n0 1 1 1,1,\n1\n"
    known = utterance_of(tmp_path, text, symbols={1: "on", 2: "café", 3: "off"})
    known = pickle.loads(pickle.dumps(known))
    (finding,) = known.diagnose("of").findings
    assert (finding.verdict, finding.unknown_words) == ("unknown_word", ("of",))
    composed = utterance_of(tmp_path, text, symbols={1: "café"}, normalize="NFC")
    assert composed.diagnose("cafe\u0301", strict=True).passed

    for options, note in (({}, "is not known"), ({"symbols": {1: "other"}}, "lacks words")):
        links = [link._replace(label=1) for link in random_links(rng)]
        found = utterance_of(tmp_path, slf_text(links), **options).diagnose("zebra")
        assert found.findings[0].verdict == "unreachable"
        assert note in "".join(found.notes)
    numbers = utterance_of(tmp_path, text, token_type="label")  # noqa: S106
    assert (numbers.diagnose("1").errors, numbers.diagnose([2]).errors) == (0, 1)
    with pytest.raises(InputError, match="holds numbers for words"):
        numbers.diagnose("on")
    with pytest.raises(InputError, match="a text or its words"):
        numbers.diagnose(1)


TIMED_SLF = (
    "VERSION=1.0\nN=5 L=4\nI=0 t=0\nI=1 t=0.2 W=turn\nI=2 t=0.5 W=<sil>\nI=3 time=0.6 W=on\n"
    "I=4 t=1.0\nJ=0 S=0 E=1\nJ=1 S=1 E=2\nJ=2 S=2 E=3\nJ=3 S=3 E=4\n"
)


@pytest.mark.parametrize(
    ("text", "turn", "gap", "on"),
    [
        (TIMED_SLF, (0, 0.2), (0.2, 0.5), (0.5, 0.6)),
        ("# Lattice generated by PocketSphinx\n" + TIMED_SLF, (0.2, 0.5), (0.5, 0.6), (0.6, 1)),
        (TIMED_SLF.replace("t=0.5", "t=soon"), None, None, None),
        ("u\n0 1 1 0,0,7_7\n1 2 0 0,0,1_1\n2 3 2 0,0,8\n3", (0, 0.06), (0.06, 0.12), (0.12, 0.15)),
        ("u\n0 1 1 0,0,7_7\n1 2 2 0,0,8\n2 0,0,8_8\n", (0, 0.06), (0.06, 0.06), (0.06, 0.15)),
        ("u\n0 1 7 1 1,1\n1 2 7 0\n2 3 0 2\n3 4 8 0\n4\n", (0, 0.06), (0.06, 0.06), (0.06, 0.09)),
        ("u\n0 1 1 1,1,\n1 2 2 1,1,\n2\n", None, None, None),
    ],
    ids=["htk", "pocketsphinx", "bad time", "aligned", "unaligned", "not compact", "no ids"],
)
def test_times(tmp_path, text, turn, gap, on):
    utterance = utterance_of(tmp_path, text, symbols=WORDS)
    references = ("light on", "turn light on", "turn light")
    found = [utterance.diagnose(words, frame_shift=0.03).findings[0].times for words in references]
    assert found == [turn, gap, on]
    with pytest.raises(OptionError, match="in seconds"):
        utterance.diagnose("on", frame_shift=30)


@pytest.mark.parametrize("arc_type", ["compactlattice44", "lattice4"])
def test_a_binary_lattice_has_times(rng, tmp_path, arc_type):
    links = [link._replace(label=2) for link in random_links(rng) if link.target == link.source + 1]
    utterance = utterance_of(tmp_path, kaldi_binary(links, arc_type=arc_type), symbols=WORDS)
    found = utterance.diagnose("on turn on on on")
    assert found.findings[0].times == ((0.02, 0.04) if "compact" in arc_type else (0.01, 0.02))
    assert "a frame lasts 0.01 s" in "".join(found.notes)
    assert "lattice-align-words" in "".join(found.notes)


@pytest.mark.parametrize(
    ("scales", "in_use", "least", "most"),
    [((0.1, 1), 10, 1, 30), ((1, 1), 1, 0.1, 3), ((1, 9.5), 9.5, 1, 30), ((0.1, 0), 0, 0, 30)],
)
def test_the_range_of_weights_holds_the_one_in_use(rng, tmp_path, scales, in_use, least, most):
    options = dict(zip(("acoustic_scale", "lm_scale"), scales, strict=True))
    links = random_links(rng)
    found = utterance_of(tmp_path, slf_text(links), **options).diagnose("turn on")
    curve = found.errors_by_lm_weight
    assert (found.lm_weight, min(curve), max(curve)) == (in_use, least, most)
    assert curve[in_use] == found.errors
    assert curve[most] == Levenshtein.distance(max(paths(links, 1, most))[1], ("turn", "on"))


def test_a_far_of_words(tmp_path):
    table = pynini.SymbolTable()
    for word in ("<eps>", "turn", "on", "off", "up"):
        table.add_symbol(word)
    on, off = (pynini.accep(f"turn {w}", c, token_type=table) for w, c in (("on", 1), ("off", 3)))
    with pynini.Far(str(tmp_path / "a.far"), "w") as far:
        far["u"] = (on | off).set_input_symbols(table)
    (utterance,) = fstshap.load_lattices(tmp_path / "a.far")
    (finding,) = utterance.diagnose("turn off").findings
    assert (finding.margin, finding.parts, finding.times) == (2, None, None)
    assert utterance.diagnose("turn off").errors_by_lm_weight is None
    verdicts = [utterance.diagnose(f"turn {w}").findings[0].verdict for w in ("up", "down")]
    assert verdicts == ["unreachable", "unknown_word"]


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_a_far_of_characters_is_diagnosed_by_words(tmp_path, monkeypatch, token_type):
    def lattice(costs):
        strings = (pynini.accep(text, cost, token_type=token_type) for text, cost in costs.items())
        return far_utterance(tmp_path, pynini.union(*strings).optimize(), token_type=token_type)

    spaced = lattice({"thé cap sat": 1, "thé cat sat": 3, " thé  cat ": 2})
    found = spaced.diagnose("thé cat sat")
    assert [(f.output, f.expected, f.margin) for f in found.findings] == [("cap", "cat", 2)]
    assert [r.output for r in found.readings] == ["thé cap sat", "thé cat", "thé cat sat"]
    assert (spaced.diagnose("a cat").errors, spaced.diagnose("a cat").oracle_errors) == (3, 1)
    found = lattice({"打开灯": 1, "打开门": 2}).diagnose("打开门")
    assert [(f.output, f.expected, f.margin) for f in found.findings] == [("灯", "门", 1)]
    assert (found.output, found.reference_words) == ("打开灯", 3)
    monkeypatch.setattr(units, "_MOST_STEPS", 5)
    with pytest.raises(LimitError, match="combine into over 5"):
        spaced.diagnose("thé cat sat")


def test_a_long_recording_needs_only_the_rows_of_its_width(tmp_path, monkeypatch):
    arcs = "".join(f"{k} {k + 1} 1 1,1,\n{k} {k + 1} 2 2,1,\n" for k in range(300))
    utterance = utterance_of(tmp_path, f"u\n{arcs}300\n", symbols=WORDS)
    monkeypatch.setattr(search, "_MOST_CELLS", 1000)
    found = utterance.diagnose("turn on turn light turn " * 60)
    assert (found.errors, found.oracle_errors) == (120, 60)
    assert found.findings[0].explanation is not None
    monkeypatch.setattr(lattice_findings, "_MOST_STORED_VALUES", 1000)
    found = utterance.diagnose("turn on turn light turn " * 60)
    assert found.findings[0].explanation is None
    assert "too many edits" in "".join(found.notes)
    monkeypatch.setattr(search, "_MOST_CELLS", 100)
    with pytest.raises(LimitError, match="shorter segments"):
        utterance.diagnose("light " * 300)


def test_a_pocketsphinx_lattice_has_a_margin_of_posteriors_and_no_parts():
    (utterance,) = fstshap.load_lattices(public_model("goforward.slf"))
    found = utterance.diagnose("go forward and meters")
    (finding,) = found.findings
    cost = utterance.model(score="cost")
    assert finding.margin == pytest.approx(cost(found.expected) - cost(found.output))
    assert (finding.output, finding.parts, found.errors_by_lm_weight) == ("ten", None, None)
    assert "acoustic, unscaled" in finding.notes[0]
    assert finding.times == (1.17, 1.53)  # the decoder's own segment is frames 117 to 152
