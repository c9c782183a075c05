import csv
import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest
from wcwidth import wcswidth

from fstshap import Diagnosis, FstShapError
from fstshap.reports.rows import ROWS
from fstshap.reports.terminal import table_chunks
from fstshap.reports.terminal.layout import wrap
from fstshap.results.records import Record
from tests.support.explanations import (
    EDITED,
    EMPTY,
    ESTIMATE,
    EVERY_KIND,
    FOCUSED,
    LESS,
    LONG,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    SUMMED,
    edit,
    made,
    sentence,
    written,
)
from tests.support.paths import DATA

COLOR = re.compile(r"\x1b\[[\d;]+m")


def test_whole_table():
    assert written([PLAIN, "no\x1bgood"], "table").decode().splitlines() == [
        "k1: a4c",
        "accept = 0 (rejected), base value 0.5",
        "exact conditional values, engine sweep",
        "+ toward acceptance, - toward rejection",
        "",
        "#  token    value",
        "1  a      +0.1250                  │██▌",
        "2  4      -0.8750  ████████████████│",
        "3  c      +0.2500                  │████▌",
        "",
        r"k2: error: no\x1bgood",
    ]


def test_edits_stand_beside_each_words_own_cost():
    assert str(EDITED).splitlines() == [
        "[please → ∅] turn [off → of the] light [∅ → now]",
        "cost = 11.5, base value 10 (the reference)",
        "exact versus values, engine sweep",
        "+ raises the cost (favours the reference), - lowers it (favours the input)",
        "lattice's log score (+ favours the input): acoustic +4.000, language model -0.750",
        "",
        "#  reference → input     own cost  order   value",
        "1  please → ∅                             -3.000  ████████████│",
        "2  turn                      1.00      2       ·              │",
        "3  off → of the       2.00 + 3.00   1, 2  +4.000              │████████████████",
        "4  light                     4.00      3       ·              │",
        "5  ∅ → now                   0.50      1  +0.500              │██",
        "   </s>                      1.00      2",
    ]


def test_a_sum_shows_each_edit_by_each_term():
    lines = str(SUMMED).splitlines()
    assert "each term's total: acoustic -5.500, <lm> +5.000" in lines
    assert lines[-5].split()[-3:] == ["acoustic", "<lm>", "value"]
    assert lines[-3].split()[1:7] == ["to", "→", "two", "-4.000", "+3.000", "-1.000"]


def test_the_costliest_word_is_named_whatever_its_value():
    costed = sentence("play jazz", [-3, 0.5], token_costs=np.array([1.0, 6.0, 2.0]))
    assert "highest own cost: jazz, 6.00" in str(costed)


def test_a_failed_input_shows_its_text_and_its_place():
    failed = Record("3", error="No such word.", input="zap it", place="in.txt, line 7")
    assert "".join(table_chunks([failed], color=False)).splitlines() == [
        "3: error: No such word.",
        '  input: "zap it" (in.txt, line 7)',
    ]


def test_right_to_left_text_cannot_swap_an_edits_sides_or_pull_in_its_value():
    assert "2  \u200eרץ\u200e → \u200eהולך\u200e " in str(edit("רץ", "הולך", 1))
    assert "1  \u200eא\u200e " in str(made("אב", [1, 2]))


def test_running_text_keeps_marks_and_joiners_with_their_letters():
    assert str(made("नमस्ते", np.ones(6))).splitlines()[0] == "नमस्ते"
    assert str(sentence("می\u200cروم", [1])).splitlines()[0] == "می\u200cروم"


def test_a_note_on_why_every_value_is_0_replaces_the_rows():
    zeros = made("ab", [0, 0], notes=("Every value is 0, because it accepts everything.",))
    assert str(zeros).splitlines()[-2:] == [
        "exact conditional values, engine sweep",
        f"note: {zeros.notes[0]}",
    ]


def test_a_focus_is_bracketed_and_its_context_dimmed():
    lines = str(FOCUSED).splitlines()
    assert lines[:3] == [
        "on [3/4] ok",
        'output: on date { "<3/4>" } ok',
        "decision = 1 (on target), base value 0.5 (the focus deleted)",
    ]
    assert [line.split()[:2] for line in lines[7:]] == [["4", "3"], ["5", "/"], ["6", "4"]]
    assert written([FOCUSED], "table", color=True).startswith(b"k1: \x1b[2mo\x1b[0m")
    assert "(the empty input)" in str(dataclasses.replace(FOCUSED, focus=(0, 9)))


@pytest.mark.parametrize(
    ("tokens", "unit", "costs"),
    [
        (["a b", "c"], "words", ["1.00 + 2.00", "3.00"]),
        (["a b", "c", "d"], "words", ["1.00", "2.00", "3.00"]),
        (["a", "b "], "characters", ["1.00", "2.00 + 3.00"]),
    ],
)
def test_own_costs_follow_groups_and_words_that_hold_spaces(tokens, unit, costs):
    grouped = made(tokens, np.ones(len(tokens)), unit=unit, token_costs=np.arange(1.0, 5))
    assert re.findall(r"  (\d\.00(?: \+ \d\.00)?)\b", str(grouped)) == [*costs, "4.00"]


def test_the_impossible_day_has_the_longest_bar(cli):
    status, out, _ = cli(
        "explain", DATA / "dates.fst.txt", "12/45/2012", "--background", DATA / "dates.txt"
    )
    longest = max(out.splitlines(), key=lambda line: line.count("█"))
    assert status == 0
    assert re.match(r" 4  4 +-0\.\d+ +█+│", longest)


def test_colour_follows_the_sign_and_changes_no_text():
    colored = written([PLAIN], "table", color=True).decode()
    assert "48;5;39m4\x1b[0m" in colored
    assert "38;5;166mc\x1b[0m" in colored
    plain = written(EVERY_KIND, "table").decode()
    assert COLOR.sub("", written(EVERY_KIND, "table", color=True).decode()) == plain


def test_odd_tokens_stay_visible_text():
    odd = dataclasses.replace(ODD, score="\x1b[2J", notes=("\x07",), key="\r")
    assert str(odd).replace("\n", "").isprintable()
    assert repr(odd).isprintable()
    for spelled in (r"\t", r"\x1b[31m", r"\u202e", r"\x00", "␣", '""', "◌\u0301", "$x$"):
        assert f"  {spelled} " in str(odd)


def test_wide_characters_line_up():
    table = str(made(["日本語", "a", "e\u0301", "长" * 50], [1, -1, 0.5, 0.1], unit="words"))
    axes = [wcswidth(line.partition("│")[0]) for line in table.splitlines() if "│" in line]
    assert axes == [axes[0]] * 4


def test_rounding_error_is_shown_as_zero():
    noisy = written([made("ab", [1e-17, -2e-17], 1.0)], "table", color=True).decode()
    assert noisy.splitlines()[-2:] == ["1  a          0  │", "2  b          0  │"]
    assert "e-19" not in str(dataclasses.replace(ESTIMATE, base_error=3e-19))


def test_tiny_values_of_a_tiny_weight_are_kept():
    assert "-2.000e-40  ████" in str(made("ab", [1e-40, -2e-40], 3e-40))


def test_a_long_input_shows_its_largest_values_in_context():
    lines = str(LONG).splitlines()
    assert len(lines) < 50
    assert max(map(len, lines)) <= 80
    assert re.fullmatch(r"703  G +-2.000 +█+│ +GTAC\[G\]TACG", lines[-26])
    assert lines[-1].startswith("The 975 smaller values sum to +0.975")


@pytest.mark.parametrize(
    ("explanation", "parts"),
    [
        (ESTIMATE, ["estimated", "base value 0.5 ± 0.02", "+0.5000   0.0300"]),
        (SCALED, ["exp(-2000.5), about 1.56e-869"]),
        (PAIRS, ["1  a      3  c          -1.0000"]),
        (ROW, ["2  $pay$    nan", "+ raises the probability of class 'EI'", "note: The pay is"]),
        (ODD, ["+ raises the cost (worse), - lowers the cost (better)"]),
        (EMPTY, ["an empty input"]),
    ],
)
def test_the_table_tells_all_that_is_known(explanation, parts):
    for part in parts:
        assert part in str(explanation)
    assert ("exact" in str(explanation)) == explanation.exact


def test_repr_is_one_short_line():
    assert repr(PLAIN) == (
        '<Explanation of "a4c": accept = 0 (rejected), base value 0.5, 3 exact values>'
    )
    assert "estimated" in repr(ESTIMATE)
    assert "log_scale -2000.5" in repr(SCALED)
    assert len(repr(LONG)) < 130


def test_an_unknown_format_is_refused():
    with pytest.raises(FstShapError, match="jsonl"):
        written([PLAIN], "xml")


@pytest.mark.parametrize("output_format", ["table", "jsonl", "csv"])
def test_a_run_imports_only_its_own_writer(output_format):
    code = (
        "import sys; from tests.support.explanations import PLAIN, written;"
        f"written([PLAIN], {output_format!r}); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    unused = [f"fstshap.reports.{name}" for name in ("html", "far", "diagnosis", "shap_objects")]
    assert {"matplotlib", "pandas", "shap", "wcwidth", *unused}.isdisjoint(done.stdout.split())


def test_the_context_of_a_row_is_listed_without_values():
    lines = str(dataclasses.replace(ROW, values=np.array([0, 0.5, 0]), focus=(1, 2))).splitlines()
    assert [line.split()[1:4] for line in lines[-3:]] == [
        ["age", "1.5", "·"],
        ["$pay$", "nan", "+0.5000"],
        ["=debt", "-3", "·"],
    ]


def test_the_end_of_a_sentence_can_be_the_costliest(cli):
    _, out, _ = cli("explain", DATA / "commands.arpa", "turn on the")
    assert "highest own cost: the sentence's end (</s>), 3.37" in out


def test_a_difference_says_which_model_a_sign_favours():
    lines = str(LESS).splitlines()
    assert "+ costs more under a (favours b), - costs more under b (favours a)" in lines
    assert "score: a less b" in lines
    assert "each term's total: a +5.000, -b -4.000" in lines
    weighted = dataclasses.replace(LESS, term_factors={"a": -2.0, "b": 0.5})
    assert "score: minus 2 times a plus 0.5 times b" in str(weighted)
    assert "favours" not in str(weighted)


def test_the_user_names_the_score_and_numbers_the_positions():
    named = dataclasses.replace(PAIRS, score_name="log-odds", position_names=("-1", "1", "2"))
    for part in ("log-odds = 0.875", "+ raises the log-odds", "\n-1  a ", "-1  a      2  c"):
        assert part in str(named)


def test_records_of_several_models_name_theirs():
    records = [Record("1", dataclasses.replace(PLAIN, model="r.far:A"), model="r.far:A")]
    records.append(Record("1", error="why", model="r.far:B"))
    text = "".join(table_chunks(records, color=False))
    assert text.startswith("1, under r.far:A: a4c")
    assert text.endswith("1, under r.far:B: error: why\n")
    rows = csv.DictReader(
        [",".join(ROWS.columns), *"".join(map(ROWS.csv_text, records)).split("\n")]
    )
    assert [row["model"] for row in rows] == ["r.far:A"] * 3 + ["r.far:B"]


@pytest.mark.parametrize("output", [" ", " x "])
def test_the_spaces_around_an_output_can_be_seen(output):
    for result in (
        dataclasses.replace(PLAIN, output=output),
        Diagnosis("accepted", "b", output=output),
    ):
        assert f'output: "{output}"' in str(result)
        assert f"&quot;{output}&quot;" in result._repr_html_()


def test_terms_that_cancel_leave_no_rounding_error_to_colour():
    terms = {"a": np.array([5.0]), "b": np.array([-5.0])}
    lines = str(made("x", [1e-15], 0, score="cost", term_values=terms)).splitlines()
    assert lines[1].startswith("cost = 0, base value 0")
    assert lines[-1].split() == ["1", "x", "+5.000", "-5.000", "0", "│"]


def test_each_value_stands_beside_the_line_that_read_its_token():
    read = dataclasses.replace(PLAIN, lines=("<units>.tsv:3", "", "g.py:7"))
    assert [row.split()[-1] for row in str(read).splitlines()[-3:]] == [
        "<units>.tsv:3",
        "█" * 16 + "│",
        "g.py:7",
    ]
    assert "&lt;units&gt;.tsv:3" in read._repr_html_()


@pytest.mark.parametrize("start", ["e", "é", "\x1b[1me\x1b[0m"])
def test_a_line_breaks_only_at_a_space(start):
    assert wrap(f"{start} {'x' * 68} models/a-b.far")[1:] == ["models/a-b.far"]
