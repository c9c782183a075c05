"""A tagger whose classes' weights are a table, so that a test can really change one."""

import pynini
from pynini.lib import byte, pynutil

import fstshap

# What each class makes of the words that it reads. Their "and" and "six" invite chance matches.
CLASSES = {
    "date": {"1696": "sixteen ninety six", "1906": "nineteen oh six", "5/6": "may sixth"},
    "cardinal": {
        "1696": "one thousand six hundred and ninety six",
        "6": "six",
        "106": "one hundred and six",
    },
    "money": {"$6723": "six thousand seven hundred and twenty three dollars"},
    "code": {"106": "one oh six", "1696": "one six nine six"},
    "fraction": {"5/6": "five sixths"},
}
WEIGHTS = {"date": 1, "cardinal": 1.25, "money": 1, "code": 1.125, "fraction": 3, "word": 100}
WORDS = ["and", "six", *dict.fromkeys(word for rows in CLASSES.values() for word in rows)]


def readings(word, weights=WEIGHTS):
    """Return the cost of each way to say a word."""
    said = {rows[word]: weights[name] for name, rows in CLASSES.items() if word in rows}
    return {word: weights["word"], **said}


def machines(weights=WEIGHTS):
    values = {name: pynini.string_map(rows.items()) for name, rows in CLASSES.items()}
    values["word"] = (byte.GRAPH - '"').optimize().plus
    token = pynini.union(
        *(
            pynutil.insert(f'{name} {{ v: "', weight=weights[name]) + value + pynutil.insert('" }')
            for name, value in values.items()
        )
    )
    value = (byte.GRAPH - '"' | " ").plus
    said = pynutil.delete(pynini.union(*values) + ' { v: "') + value + pynutil.delete('" }')
    return [(one + (" " + one).star).optimize() for one in (token, said)]


def tagger_and_verbalizer(weights=WEIGHTS):
    return fstshap.Pipeline(machines(weights))


def one_transducer():
    rows = [(w, said, str(cost)) for w in WORDS for said, cost in readings(w).items()]
    word = pynini.string_map(rows)
    return fstshap.Pipeline((word + (" " + word).star).optimize())
