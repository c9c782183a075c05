"""Diagnoses with known fields, one of each verdict, for the tests of each view."""

import dataclasses

from fstshap import Diagnosis
from fstshap.results.findings import Change, Finding, Reading, RuleReading
from tests.support.explanations import made

STAGES = ("tagger.far", "verbalizer.far")
AS_DATE = Finding(
    "fifteen",
    "one thousand five",
    "outweighed",
    stage=0,
    margin=0.0100021,
    span=(6, 10),
    input="1500",
    explanation=made(
        "about 1500 came", [0] * 6 + [0.5, 0.25, 0.125, 0.125] + [0] * 5, 0, focus=(6, 10)
    ),
    winner="date",
    rival="cardinal",
    between=(),
    winner_text='date { year: "fifteen\xa0hundred" }',
    rival_text='cardinal { integer: "one thousand five hundred" }',
    command="fstshap explain tagger.far 'about 1500 came' --focus 1500",
)
OUTWEIGHED = Diagnosis(
    "outweighed",
    "about 1500 came",
    "about one thousand five hundred came",
    "about fifteen hundred came",
    outputs=('tokens { name: "about" } tokens { date { } }', "about fifteen hundred came"),
    stages=STAGES,
    stage=0,
    margin=AS_DATE.margin,
    findings=(AS_DATE,),
)
TIE, ROUNDING, UNDECIDED = (
    dataclasses.replace(
        OUTWEIGHED,
        verdict=verdict,
        margin=margin,
        findings=(dataclasses.replace(AS_DATE, verdict=verdict, margin=margin),),
    )
    for verdict, margin in (("tie", 0.0), ("rounding", -1e-4), ("undecided", None))
)
NO_RULE = Finding(
    "VIII",
    "the eighth",
    "unreachable",
    stage=0,
    span=(16, 20),
    input="VIII",
    rules=(RuleReading("roman", "eight", 1.5),),
)
UNREACHABLE = dataclasses.replace(
    OUTWEIGHED,
    verdict="unreachable",
    input="about 1500 came VIII",
    expected="about one thousand five hundred came the eighth",
    output="about fifteen hundred came VIII",
    margin=None,
    findings=(AS_DATE, NO_RULE),
)
PASSED = Diagnosis("as_expected", "$5", "five dollars", "five dollars", stages=STAGES)
PASSED_ON_A_TIE = dataclasses.replace(PASSED, ties=("dollar five",))
REJECTED = Diagnosis(
    "rejected",
    "12/05/201",
    stages=("dates.fst",),
    stage=0,
    read=9,
    read_text="12/05/201",
    repairs=("12/05/2010", "12/05/20"),
)
PRONOUNCED = Diagnosis(
    "accepted",
    "chic",
    output="SH IY K",
    stages=("g2p.fst",),
    readings=(Reading("SH IY K", 9.5), Reading("CH IY K", 10.25)),
    changes=(
        Change((0, 2), "ch", "SH", explanation=made("chic", [0.5, 0.5, 0, 0], 0, focus=(0, 2))),
        Change((2, 3), "i", "IY"),
        Change((3, 4), "c", "K"),
    ),
)
MISHEARD = Diagnosis(
    "unreachable",
    expected="go to the zebra now please",
    output="go two the sea now",
    findings=(
        Finding(
            "two",
            "to",
            "outweighed",
            margin=1.5,
            parts={"acoustic": -0.5, "language model": 2.0},
            times=(0.3, 0.55),
            errors=1,
        ),
        Finding("sea", "zebra", "unknown_word", errors=1, unknown_words=("zebra",)),
        Finding("", "please", "unreachable", errors=1),
    ),
    errors=3,
    oracle_errors=2,
    reference_words=6,
    lm_weight=10.0,
    errors_by_lm_weight={5.0: 2, 10.0: 3, 15.0: 4},
)
HEARD = Diagnosis(
    "as_expected",
    expected="turn on the light",
    output="turn on the light",
    errors=0,
    oracle_errors=0,
    reference_words=4,
    lm_weight=10.0,
    errors_by_lm_weight={5.0: 0, 10.0: 0, 15.0: 1},
)
SUITE = (PASSED, OUTWEIGHED, TIE, ROUNDING, UNDECIDED, UNREACHABLE, PASSED_ON_A_TIE, REJECTED)
