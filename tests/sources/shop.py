"""A small normaliser in WeTextProcessing's style, whose files the tests can spoil."""

from pathlib import Path

STAGES = "grammar.py:TAGGER,VERBALIZER"
FILES = {
    "digits.tsv": "0\tzero\n1\tone\n2\ttwo\n3\tthree\n5\tfive\n9\tnine\n",
    "units.tsv": "m\tmetres\ng\tgrams\nin\tinches\n",
    "signs.tsv": "$\tdollars\n£\tpounds\n",
    "spoken.tsv": "metres\tmeters\ngrams\tgrammes\n",
    "grammar.py": """import pynini
from pynini.lib import byte
from pynini.lib.pynutil import add_weight, delete, insert


def field(key, value):
    return insert(f'{key}: "') + value + insert('" ')


def token(name, fields, cost):
    return add_weight(insert(name + " { ") + fields + insert("}"), cost)


digit = pynini.string_file("digits.tsv")
number = digit + (insert(" ") + digit).star
century = pynini.string_map([("15", "fifteen"), ("19", "nineteen")])
year = century + (
    pynini.cross("00", " hundred")  # round
    | pynini.cross("0", " oh ") + (byte.DIGIT - "0") @ digit
)
colon = delete(":")
units, signs = pynini.string_file("units.tsv"), pynini.string_file("signs.tsv")
classes = pynini.union(
    token("year", field("value", year), 1.0),
    token("code", field("value", number), 1.25),
    token("score", field("value", number + colon + insert(" to ") + number), 1.5),
    token("measure", field("value", number) + delete(" ") + field("unit", units), 1.5),
    token("money", field("unit", signs) + field("value", number), 1.5),
    token("word", field("value", (byte.BYTE - pynini.union(" ", '"')).plus), 100),
).optimize()
TAGGER = classes + (" " + classes).star

text = (byte.BYTE - '"').plus
unit = add_weight(pynini.string_file("spoken.tsv"), -1) | text
said = delete(byte.LOWER.plus + ' { value: "') + text + delete('" ')
said += (delete('unit: "') + insert(" ") + unit + delete('" ')).ques + delete("}")
VERBALIZER = said + (" " + said).star
""",
}
PASSING = [
    ("in 1905", "in nineteen oh five"),
    ("231", "two three one"),
    ("3 m", "three meters"),
    ("$2", "two dollars"),
]


def lay_out():
    for name, text in FILES.items():
        Path(name).write_bytes(text.encode())


def spoil(name, old, new):
    content = Path(name).read_bytes()
    assert old.encode() in content
    Path(name).write_bytes(content.replace(old.encode(), new.encode()))


def line_with(words):
    lines = Path("grammar.py").read_text().splitlines()
    (number,) = (k for k, line in enumerate(lines, 1) if words in line)
    return "grammar.py", number
