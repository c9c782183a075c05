"""Changes of weight that are tried on a suite, against grammars that were built with them."""

import pytest

from fstshap.diagnosis.pipeline.weights import advised_changes, try_changes
from tests.diagnosis.pipeline import sentences
from tests.diagnosis.pipeline.sentences import WEIGHTS, WORDS, readings
from tests.support.batches import write_lines


def test_a_trial_says_what_a_build_with_that_weight_does(rng):
    pipeline = sentences.tagger_and_verbalizer()
    passing = [" ".join(rng.choice(WORDS, 2)) for _ in range(12)]
    failing = [(w, said) for w in WORDS for said in readings(w) if said != pipeline(w)]
    diagnoses = [pipeline.diagnose(*case, values=False) for case in failing]
    changes = sorted(set().union(*map(advised_changes, diagnoses)))
    trials = try_changes(pipeline, changes, failing, passing)
    for (name, amount), mended, broken, untried in trials:
        built = sentences.tagger_and_verbalizer(WEIGHTS | {name: WEIGHTS[name] + amount})
        assert mended == [text for text, right in failing if built(text) == right]
        assert broken == [(text, built(text)) for text in passing if built(text) != pipeline(text)]
        assert not untried
    assert any(trial.broken for trial in trials)


@pytest.mark.parametrize(
    ("cases", "said"),
    [
        (["5/6~five sixths", "1696~sixteen ninety six"], "Adding -2.1 to the weight of fraction"),
        (["5/6~five sixths", "5/6 and~may sixth and"], "None of these"),
        (["5/6~may sixth", "6~six"], None),
    ],
)
def test_a_suite_says_whether_a_change_is_safe(cli, tmp_path, cases, said):
    paths = [tmp_path / name for name in ("tagger.fst", "verbalizer.fst")]
    for machine, path in zip(sentences.machines(), paths, strict=True):
        machine.write(path)
    write_lines(tmp_path / "cases.txt", cases)
    _, out, _ = cli("diagnose", paths[0], "--then", paths[1], "--input", tmp_path / "cases.txt")
    assert said in out if said else "class's weight" not in out
