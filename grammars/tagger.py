"""A tagger that must choose between readings.

Usage: python grammars/tagger.py OUT.fst

"3/4" is both a date and a fraction. The cheapest path decides, as in a text normaliser.
"""

import sys

import pynini
from pynini.lib import byte, pynutil


def tagged(name: str, text: pynini.Fst, cost: float) -> pynini.Fst:
    """Wrap the text in `name { ... }`, at a cost."""
    return pynutil.add_weight(pynutil.insert(f"{name} {{ ") + text + pynutil.insert(" }"), cost)


def build() -> pynini.Fst:
    """Return the transducer from a span to its tagged readings."""
    number = byte.DIGIT.plus
    month = pynini.union(*(spelling for n in range(1, 13) for spelling in (f"{n}", f"{n:02}")))
    day = pynini.union(*(spelling for n in range(1, 32) for spelling in (f"{n}", f"{n:02}")))
    everyday_fraction = pynini.union(*(f"{a}/{b}" for b in (2, 3, 4, 8, 16) for a in range(1, b)))
    return pynini.union(
        tagged("fraction", everyday_fraction, 1.0),
        tagged("date", month + "/" + day, 2.0),
        tagged("fraction", number + "/" + number, 3.0),
        tagged("plain", byte.GRAPH.plus, 10.0),
    ).rmepsilon()


if __name__ == "__main__":
    build().write(sys.argv[1])
