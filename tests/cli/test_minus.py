"""`--minus`."""

import json

import numpy as np
import pytest

from fstshap import Explainer, load_model
from fstshap.cli.main import main
from tests.support.paths import DATA


def test_files_of_one_name_are_told_apart_by_their_paths(tmp_path, capfd):
    first = DATA / "commands.arpa"
    second = tmp_path / first.name
    second.write_text("\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 turn\n\n\\end\\\n")
    flags = [
        "--minus",
        str(second),
        "--unknown-cost",
        "5",
        "--kind",
        "deletion",
        "--format",
        "jsonl",
    ]
    assert main(["explain", str(first), "turn on", *flags]) == 0
    record = json.loads(capfd.readouterr().out)
    own = Explainer(load_model(first), kind="deletion").explain("turn on").values
    assert list(record["term_values"]) == [str(first), str(second)]
    np.testing.assert_allclose(record["values"], own - [np.log(10), 5])
    assert main(["explain", str(first), "turn on", "--minus", str(second), "--skip-unknown"]) == 2
    assert "--unknown-cost" in capfd.readouterr().err


@pytest.mark.parametrize("other", ["command.slf", "dates.fst.txt"])
def test_a_cost_less_a_probability_is_refused(capfd, other):
    assert main(["explain", str(DATA / "commands.arpa"), "turn", "--minus", str(DATA / other)]) == 2
    assert "--score total_cost" in capfd.readouterr().err


def test_a_key_for_no_other_model_is_refused(capfd):
    assert main(["explain", str(DATA / "commands.arpa"), "turn", "--minus-key", "a"]) == 2
    assert "give --minus too" in capfd.readouterr().err
