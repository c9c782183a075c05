"""`--minus`."""

import json

import numpy as np

from fstshap import Explainer, load_model
from fstshap.cli.main import main
from tests.support.paths import DATA


def test_files_of_one_name_are_told_apart_by_their_paths(tmp_path, capfd):
    first = DATA / "commands.arpa"
    second = tmp_path / first.name
    second.write_text("\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 turn\n\n\\end\\\n")
    flags = ["--minus", str(second), "--skip-unknown", "--kind", "deletion", "--format", "jsonl"]
    assert main(["explain", str(first), "turn on", *flags]) == 0
    record = json.loads(capfd.readouterr().out)
    own = Explainer(load_model(first), kind="deletion").explain("turn on").values
    assert list(record["term_values"]) == [str(first), str(second)]
    np.testing.assert_allclose(record["values"], own - [np.log(10), 0])


def test_a_key_for_no_other_model_is_refused(capfd):
    assert main(["explain", str(DATA / "commands.arpa"), "turn", "--minus-key", "a"]) == 2
    assert "give --minus too" in capfd.readouterr().err
