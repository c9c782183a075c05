"""A sentiment automaton over words.

Usage: python grammars/sentiment.py OUT.fst

A review's weight is the chance that it is favourable. The last opinion word decides, and "not"
reverses the opinion word that comes next.
"""

import math
import sys

import pynini

PRAISE, BLAME = ("good", "great", "fresh"), ("bad", "awful", "stale")
NEUTRAL = ("the", "soup", "bread", "tea", "service", "was", "is", "very", "really", "but", "and")
CHANCES = {"none": 0.5, "praise": 0.9, "blame": 0.1}


def build() -> pynini.Fst:
    """Return a log acceptor whose state is (last opinion, whether a "not" is waiting)."""
    words = pynini.SymbolTable()
    for word in ("<eps>", "not", *PRAISE, *BLAME, *NEUTRAL):
        words.add_symbol(word)
    fst = pynini.Fst("log64")
    states = {(opinion, negated): fst.add_state() for opinion in CHANCES for negated in (0, 1)}
    fst.set_start(states["none", 0])
    for (opinion, negated), state in states.items():
        fst.set_final(state, pynini.Weight("log64", -math.log(CHANCES[opinion])))
        following = {"not": (opinion, 1 - negated)} | dict.fromkeys(NEUTRAL, (opinion, negated))
        following |= dict.fromkeys(PRAISE, ("blame" if negated else "praise", 0))
        following |= dict.fromkeys(BLAME, ("praise" if negated else "blame", 0))
        for word, target in following.items():
            label = words.find(word)
            fst.add_arc(state, pynini.Arc(label, label, pynini.Weight.one("log64"), states[target]))
    return fst.set_input_symbols(words).set_output_symbols(words)


if __name__ == "__main__":
    build().write(sys.argv[1])
