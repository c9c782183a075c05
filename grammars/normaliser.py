"""A small text normaliser in NeMo's style: a tagger and a verbalizer, with the usual faults.

Usage: python grammars/normaliser.py OUT.far, or name it as grammars/normaliser.py:TAGGER,VERBALIZER

The archive holds TAGGER and VERBALIZER, and the tagger's rules CARDINAL, YEAR and MONEY. A year
always beats a cardinal, and a price's fields must be reordered before it can be spoken.
"""

import sys

import pynini
from pynini.lib import byte, pynutil

ONES = "one two three four five six seven eight nine"
TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
TENS = "twenty thirty forty fifty sixty seventy eighty ninety"


def named(first: int, words: str) -> pynini.Fst:
    """Return the transducer from consecutive numbers to these words."""
    return pynini.string_map((str(n), word) for n, word in enumerate(words.split(), first))


def numbers() -> tuple[pynini.Fst, pynini.Fst]:
    """Return the transducers that say a cardinal below 10,000, and a year from 1000 to 1999."""
    space = pynutil.insert(" ")
    zero = pynutil.delete("0")
    digit = named(1, ONES)
    last_digit = zero | space + digit
    two_digits = named(10, TEENS) | named(2, TENS) + last_digit
    last_two = zero + last_digit | space + two_digits
    three_digits = digit + pynutil.insert(" hundred") + last_two
    four_digits = digit + pynutil.insert(" thousand") + (zero + last_two | space + three_digits)
    in_century = pynini.cross("00", "hundred") | pynini.cross("0", "oh ") + digit | two_digits
    cardinal = pynini.union(digit, two_digits, three_digits, four_digits)
    return cardinal, named(10, TEENS) + space + in_century


def field(key: str, value: pynini.Fst) -> pynini.Fst:
    """Write `key: "value"`."""
    return pynutil.insert(f'{key}: "') + value + pynutil.insert('"')


def tagged(name: str, fields: pynini.Fst, cost: float) -> pynini.Fst:
    """Write `name { fields }`, at a cost."""
    return pynutil.add_weight(pynutil.insert(f"{name} {{ ") + fields + pynutil.insert(" }"), cost)


def rules() -> dict[str, pynini.Fst]:
    """Return each class's rule."""
    number, year = numbers()
    price = field("currency", pynini.cross("$", "dollars")) + pynutil.insert(" ")
    return {
        "CARDINAL": tagged("cardinal", field("integer", number), 1.25),
        "YEAR": tagged("date", field("year", year), 1.0),
        "MONEY": tagged("money", price + field("integer", number), 1.0),
    }


def tagger() -> pynini.Fst:
    """Return the transducer from a sentence to its tokens."""
    word = pynutil.add_weight(field("name", (byte.GRAPH - '"').optimize().plus), 100)
    token = (
        pynutil.insert("tokens { ") + pynini.union(*rules().values(), word) + pynutil.insert(" }")
    )
    return (token + (" " + token).star).rmepsilon()


def verbalizer() -> pynini.Fst:
    """Return the transducer from tokens to words."""
    gap = pynutil.delete(pynini.accep(" ").star)

    def value(key: str) -> pynini.Fst:
        text = pynini.union(byte.GRAPH - '"', " ").optimize().plus
        return pynutil.delete(f'{key}: "') + text + pynutil.delete('"') + gap

    def inside(name: str, fields: pynini.Fst) -> pynini.Fst:
        return pynutil.delete(f"{name} {{") + gap + fields + pynutil.delete("}") + gap

    spoken = pynini.union(
        value("name"),
        inside("cardinal", value("integer")),
        inside("date", value("year")),
        inside("money", value("integer") + pynutil.insert(" ") + value("currency")),
    )
    return (gap + (inside("tokens", spoken) + pynutil.insert(" ")).plus).rmepsilon()


TAGGER, VERBALIZER = tagger(), verbalizer()


def write(path: str) -> None:
    """Write the archive."""
    entries = {**rules(), "TAGGER": TAGGER, "VERBALIZER": VERBALIZER}
    with pynini.Far(path, "w") as archive:
        for key in sorted(entries):
            archive[key] = entries[key]


if __name__ == "__main__":
    write(sys.argv[1])
