"""Sparrowhawk, which verbalizes one token at a time, without the `tokens { }` around it.

Words and punctuation never reach the grammar. So that a sentence is still one composition, the
grammar is wrapped in a machine that reads a row of tokens and copies the words.

Where the grammar rejects a token, Sparrowhawk warns and spells out its characters. Here that is a
rejection, since it is the fault to be found.
"""

# ruff: noqa: ARG003 - each toolkit needs only some of what a method is given

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.operations import star_acceptor
from fstshap.errors import InputError
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.base import BREAK, MOST_ORDERS, Toolkit, with_breaks
from fstshap.toolkits.byte_text import ALL_BYTES, byte_acceptor
from fstshap.toolkits.markup import Field, Token
from fstshap.toolkits.sparrowhawk_schema import parsed

_SILENCE = "sil"
# Control characters that no text holds: these open a word, mark a pause, and stand for a word's
# own comma, which is no pause.
WORD = "\x1f"
_PAUSE = "\x1d"
_COMMA = "\x1c"
_MOST_REFUSED = 48
# A grammar need not read this field, but leaving it out costs 1.
_OPTIONAL_FIELD = "morphosyntactic_features"
_NOT_VERBALIZED = frozenset(
    "type skip next_space phrase_break start_index end_index first_daughter last_daughter".split()  # noqa: SIM905
)


@dataclasses.dataclass(frozen=True)
class Sparrowhawk(Toolkit):
    """It gives a token in whichever order, and with whichever quotation marks, costs least.

    Attributes:
        reduplication: The rule REDUP, which says which tokens may be given twice, as money is.
    """

    name = "sparrowhawk"
    takes_any_text = False
    weighs_forms = True
    separator = BREAK

    reduplication: ArcTable | None = None

    @classmethod
    def for_verbalizer(
        cls, verbalizer: Machine, other_rules: Mapping[str, ArcTable], normalizer: Any
    ) -> "Sparrowhawk":
        return cls(other_rules.get("REDUP"))

    @property
    def description(self) -> str:
        return "as Sparrowhawk does"

    def forms(self, token: Token, verbalizer: Machine) -> Iterator[tuple[str, float]]:
        try:
            messages = parsed(token, is_extended=isinstance(self, ExtendedSparrowhawk))
        except InputError as fault:
            raise InputError(
                f"Sparrowhawk cannot parse {markup.unwrapped(token)}: {fault}."
            ) from None
        if (word := _as_a_word(messages[0])) is not None:
            yield WORD + word, 0.0
            return
        classes = ([x for x in each.fields if x.key not in _NOT_VERBALIZED] for each in messages)
        forms = pynini.union(*map(_in_any_order, classes))
        if self._doubler is not None:
            once = pynini.compose(forms, self._doubler).project("output")
            forms = pynini.union(forms, once + once)
        read = pynini.compose(forms.rmepsilon(), verbalizer.standard_fst).project("input")
        if read.num_states():
            forms = pynini.compose(forms, pynini.arcmap(read, map_type="rmweight").optimize())
        else:  # a few show what it wants instead
            forms = pynini.shortestpath(forms.optimize(), nshortest=_MOST_REFUSED)
        for text, _, cost in forms.optimize().paths().items():
            yield text, float(cost)

    def sentence_machine(self, verbalizer: Machine) -> Machine:
        text_bytes = [byte for byte in ALL_BYTES if chr(byte) not in (BREAK, WORD)]
        word = pynini.cross(WORD, "") + star_acceptor(text_bytes, "standard")
        return with_breaks(pynini.union(verbalizer.standard_fst, word), verbalizer.name)

    def tidied(self, written: str) -> str:
        return pynini.compose(byte_acceptor(super().tidied(written)), _pauses_as_silence()).string()

    def tidiers(self) -> list[pynini.Fst]:
        return [*super().tidiers(), _pauses_as_silence()]

    @functools.cached_property
    def _doubler(self) -> pynini.Fst | None:
        rule = self.reduplication
        return None if rule is None else rule.replace(arc_type="standard").to_fst()


class ExtendedSparrowhawk(Sparrowhawk):
    """A build whose schema has a user's own classes or fields, and so is taken to have any."""

    name = "sparrowhawk-extended"

    @property
    def description(self) -> str:
        return "as Sparrowhawk does, if its schema has their fields"


@functools.cache
def _pauses_as_silence() -> pynini.Fst:
    """A comma that the grammar writes is a silence. So is punctuation, unless one came before."""
    anything = star_acceptor(ALL_BYTES, "standard")
    word_start = pynini.union("[BOS]", " ")
    word_end = pynini.union("[EOS]", " ")
    silence = pynini.union(_SILENCE, ",", _PAUSE)
    repeated = pynini.cdrewrite(
        pynini.cross(" " + _PAUSE, ""), word_start + silence, "", anything, direction="sim"
    )
    named = pynini.cdrewrite(pynini.cross(silence, _SILENCE), word_start, word_end, anything)
    commas = pynini.cdrewrite(pynini.cross(_COMMA, ","), "", "", anything)
    return (repeated @ named @ commas).optimize().arcsort("ilabel")


def _as_a_word(token: Field) -> str | None:
    """Return what is said for a token that does not reach the grammar. Only a name lets it."""
    name = token.get("name")
    if name is None:
        return "" if token.get("skip") == "true" else None
    if token.get("type") == "PUNCT":
        return _PAUSE * (token.get("phrase_break") == "true")
    return name.replace(",", _COMMA)


def _in_any_order(fields: Sequence[Field]) -> pynini.Fst:
    """Return the acceptor of the ways in which Sparrowhawk writes some fields."""
    keeps_order = Field("preserve_order", "true") in fields
    # The values of a repeated field stay together, and in their order.
    written = [
        sum(map(_written, same), byte_acceptor(""))
        for _, same in itertools.groupby(fields, lambda field: field.key)
    ]
    rows = itertools.islice(itertools.permutations(written), 1 if keeps_order else MOST_ORDERS)
    spaced = pynini.union(*(sum(row, byte_acceptor("")) for row in rows))
    without_last_space = star_acceptor(ALL_BYTES, "standard") + pynini.cross(" ", "") | ""
    return pynini.compose(spaced, without_last_space).project("output").optimize()


def _written(field: Field) -> pynini.Fst:
    """Return the acceptor of the ways to write a field, with a space after it."""
    if not isinstance(field.value, str):
        return byte_acceptor(f"{field.key} {{ ") + _in_any_order(field.value) + byte_acceptor(" } ")
    values = dict.fromkeys([markup.unquoted(field.value), field.value])
    ways = pynini.union(*(byte_acceptor(f"{field.key}: {value} ") for value in values))
    return ways | pynini.accep("", weight=1) if field.key == _OPTIONAL_FIELD else ways
