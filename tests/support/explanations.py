"""Explanations with known numbers, for the tests of each output."""

import io

import numpy as np

from fstshap import Explanation
from fstshap.reports.writers import write_records
from fstshap.results.records import Record


def made(tokens, values, base_value=0.5, **fields):
    values = np.array(values, dtype=float)
    return Explanation(tuple(tokens), values, base_value, base_value + values.sum(), **fields)


def sentence(text, values, **fields):
    return made(text.split(), values, **{"unit": "words", "score": "cost", **fields})


def edit(reference, token, value, score="cost"):
    fields = {"score": score, "kind": "versus", "unit": "words", "versus": ("go", reference)}
    return made(["go", token], [0, value], **fields)


def written(results, output_format, **options):
    """Write explanations, or strings that stand for errors, under the keys k1, k2 and so on."""
    records = [
        Record(f"k{k}", error=result) if isinstance(result, str) else Record(f"k{k}", result)
        for k, result in enumerate(results, 1)
    ]
    stream = io.BytesIO()
    write_records(records, output_format, stream, **options)
    return stream.getvalue()


ODD_TOKENS = (
    *("<script>window.ran=1</script>", "</script><!--", '"><img src=x>', "&lt;", "=1+1", "$x$"),
    *(r"$\nonsense$", "\t", "\x1b[31m", "\x9b2J", "\u202e", "\n", "\0", " ", "", "a,b", "%41"),
    *("<eps>", "<empty>", "[BOS]", "\udcff", "\u0301", "日本"),
)
PLAIN = made("a4c", [0.125, -0.875, 0.25], score="accept")
ODD = made(ODD_TOKENS, np.arange(1, len(ODD_TOKENS) + 1) / 32, unit="words", score="cost")
EMPTY = made("", [])
SCALED = made("ab", [0.25, 0.5], log_scale=-2000.5)
ESTIMATE = made(
    "ab", [0.5, -0.25], engine="sample", standard_errors=np.array([0.03, 0.04]), base_error=0.02
)
PAIRS = made(
    "abc",
    [0.5, -0.25, 0.125],
    interactions=np.array([[1, 0, -0.5], [0, -0.25, 0], [-0.5, 0, 0.625]]),
)
ROW = made(
    (1.5, float("nan"), -3),
    [0.25, -0.125, 0.0625],
    unit="features",
    feature_names=("age", "$pay$", "=debt"),
    score="probability of class 'EI'",
    notes=("The pay is <missing>.",),
)
LONG = made("ACGT" * 250, np.where(np.arange(1000) == 702, -2.0, 0.001))
FOCUSED = made(
    "on 3/4 ok",
    [0, 0, 0, 0.25, 0.5, -0.25, 0, 0, 0],
    score="decision",
    kind="deletion",
    focus=(3, 6),
    output='on date { "<3/4>" } ok',
)
EDITED = made(
    ["", "turn", "of the", "light", "now"],
    [-3, 0, 4, 0, 0.5],
    10,
    score="cost",
    kind="versus",
    unit="words",
    versus=("please", "turn", "off", "light", ""),
    token_costs=np.array([1, 2, 3, 4, 0.5, 1.0]),
    token_orders=np.array([2, 1, 2, 3, 1, 2]),
    score_parts={"acoustic": 4.0, "language model": -0.75},
)
SUMMED = made(
    ["go", "two", "bed", "now"],
    [0, -1, 0, 0.5],
    20,
    score="cost",
    kind="versus",
    unit="words",
    versus=("go", "to", "bed", ""),
    term_values={"acoustic": np.array([0, -4, 0, -1.5]), "<lm>": np.array([0, 3.0, 0, 2])},
)
LESS = sentence(
    "go home",
    [3, -2],
    kind="deletion",
    term_values={"a": np.array([4.0, 1]), "b": np.array([-1, -3.0])},
    term_factors={"a": 1.0, "b": -1.0},
)
EVERY_KIND = (PLAIN, ODD, EMPTY, SCALED, ESTIMATE, PAIRS, ROW, LONG, FOCUSED, EDITED)
