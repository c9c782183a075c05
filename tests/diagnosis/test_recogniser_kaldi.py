"""The totals of lattices that Kaldi decoded, against Kaldi's own programs."""

import re
import subprocess

import pytest

import fstshap
from fstshap.edits import count_edits
from fstshap.reports.diagnosis.totals import Totals
from tests.support.lattices import DECODED, DECODED_WORDS, run_kaldi
from tests.support.needs import needs_tools
from tests.support.paths import DATA

REFERENCES = dict(line.split(maxsplit=1) for line in (DATA / "spoken.txt").read_text().splitlines())
LATTICES = f"ark:gunzip -c {DECODED}|"


@pytest.fixture(scope="module")
def diagnoses():
    utterances = fstshap.load_lattices(DECODED, symbols=DECODED_WORDS)
    return [utterance.diagnose(REFERENCES[utterance.key]) for utterance in utterances]


@needs_tools("lattice-best-path", "lattice-oracle", "compute-wer")
def test_the_totals_are_kaldi_s(diagnoses, tmp_path):
    label_of = dict(map(str.split, DECODED_WORDS.read_text().splitlines()))
    with (tmp_path / "text").open("w") as text:
        for key, words in REFERENCES.items():
            print(key, *(label_of.setdefault(w, len(label_of)) for w in words.split()), file=text)
    references = f"ark:{tmp_path / 'text'}"

    def counts(name, report):
        return tuple(map(int, re.search(rf"%{name} \S+ \[ (\d+) / (\d+)", report).groups()))

    def scores(weight):
        scales = ("--acoustic-scale=0.1", f"--lm-scale={weight / 10}")
        best = run_kaldi("lattice-best-path", *scales, LATTICES, "ark,t:-")
        return run_kaldi("compute-wer", "--text", references, "ark:-", data=best).decode()

    totals = Totals(diagnoses).recogniser
    assert (totals.errors, totals.reference_words) == counts("WER", scores(10))
    assert (totals.wrong_utterances, totals.utterances) == counts("SER", scores(10))
    assert "{} ins, {} del, {} sub".format(*totals.errors_by_kind.values()) in scores(10)
    for weight in (1, 5, 13, 17, 30):
        assert totals.errors_by_lm_weight[weight] == counts("WER", scores(weight))[0]
    oracle = ["lattice-oracle", LATTICES, references, "ark:/dev/null"]
    report = subprocess.run(oracle, capture_output=True, text=True, check=True).stderr
    assert totals.oracle_errors == counts("WER", report.partition("Overall")[2])[0]
    causes = totals.errors_by_cause
    assert causes["unknown_word"] + causes["unreachable"] == totals.oracle_errors
    scales = ("--acoustic-scale=0.1", "--lm-scale=3")
    penalised = run_kaldi("lattice-scale", *scales, LATTICES, "ark:-")
    penalised = run_kaldi(
        "lattice-add-penalty", "--word-ins-penalty=4", "ark:-", "ark:-", data=penalised
    )
    best = run_kaldi("lattice-best-path", "ark:-", "ark,t:-", data=penalised)
    report = run_kaldi("compute-wer", "--text", references, "ark:-", data=best).decode()
    assert sum(d.errors_by_word_penalty[-4][-1] for d in diagnoses) == counts("WER", report)[0]
    assert totals.errors_by_cause.total() == totals.errors


@needs_tools("lattice-1best", "nbest-to-ctm")
def test_the_times_are_those_of_kaldi_s_ctm(diagnoses):
    best = run_kaldi("lattice-1best", "--acoustic-scale=0.1", LATTICES, "ark:-")
    rows = run_kaldi("nbest-to-ctm", "ark:-", "-", data=best).decode().splitlines()
    spoken = {}
    for key, _, start, duration, _ in map(str.split, rows):
        spoken.setdefault(key, []).append((float(start), float(start) + float(duration)))
    findings = [(d.key, finding) for d in diagnoses for finding in d.findings if finding.output]
    assert len(findings) > 10
    for key, finding in findings:
        words = spoken[key][slice(*finding.span)]
        assert finding.times == pytest.approx((words[0][0], words[-1][1]))


@needs_tools("compute-wer")
def test_ties_between_kinds_of_error_fall_as_in_kaldi(rng, tmp_path):
    outputs, references = (
        [rng.choice(list("abc"), rng.integers(9)).tolist() for _ in range(500)] for _ in range(2)
    )
    for name, side in (("ref", references), ("hyp", outputs)):
        (tmp_path / name).write_text("".join(f"u{k} {' '.join(x)}\n" for k, x in enumerate(side)))
    report = run_kaldi("compute-wer", "--text", f"ark:{tmp_path}/ref", f"ark:{tmp_path}/hyp")
    wanted = re.search(rb"(\d+) ins, (\d+) del, (\d+) sub", report).groups()
    found = [counts.values() for counts in map(count_edits, outputs, references)]
    assert list(map(sum, zip(*found, strict=True))) == list(map(int, wanted))
