"""Dates as month/day/year.

Usage: python grammars/dates.py OUT.fst

data/dates.fst.txt is this machine in AT&T text.
"""

import sys

import pynini
from pynini.lib import byte


def numbers(*values: int) -> pynini.Fst:
    """Accept the numbers, with or without a leading zero."""
    return pynini.union(*(spelling for n in values for spelling in (f"{n}", f"{n:02}")))


def build() -> pynini.Fst:
    """Return the acceptor of days that exist, counting 29 February in any year."""
    months_by_length = {31: (1, 3, 5, 7, 8, 10, 12), 30: (4, 6, 9, 11), 29: (2,)}
    days = [
        numbers(*months) + "/" + numbers(*range(1, length + 1))
        for length, months in months_by_length.items()
    ]
    year = pynini.union("19", "20") + byte.DIGIT + byte.DIGIT
    return (pynini.union(*days) + "/" + year).optimize()


if __name__ == "__main__":
    build().write(sys.argv[1])
