"""WeTextProcessing's `normalize`, whose machines the wetext package runs too."""

# ruff: noqa: ARG002, ARG003 - each toolkit needs only some of what a method is given

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.errors import InputError
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.base import Toolkit, Way
from fstshap.toolkits.markup import Field, Token
from fstshap.toolkits.openings import ANY_VALUE, can_open

# How it marks text that is passed on: in English normalisation, and everywhere else.
OPENINGS = ('w { v: "', 'char { value: "')
# The order of each class's fields, for each value of a normaliser's `ordertype`.
_ORDERS = {
    "tn": {
        "date": "year month day",
        "fraction": "denominator numerator",
        "measure": "denominator numerator value",
        "money": "value currency",
        "time": "noon hour minute second",
    },
    "itn": {
        "date": "year month day preserve_order",
        "electronic": "username domain protocol",
        "fraction": "sign numerator denominator",
        "measure": "numerator denominator value units",
        "money": "currency value decimal quantity",
        "telephone": "country_code number_part",
        "time": "hour minute second noon zone",
    },
    "en_tn": {
        "date": "preserve_order text day month year",
        "money": "integer_part fractional_part quantity currency_maj",
    },
}
_QUOTED = re.compile(r'"(?:\\.|[^\\"])*"', re.DOTALL)


@dataclasses.dataclass(frozen=True)
class Wetext(Toolkit):
    """It puts a class's fields in the one order that a table gives, and never tries another.

    A field that the table does not list for its class is dropped.

    Attributes:
        table: Which table that is.
    """

    name = "wetext"
    tagger = Way(skips_empty=True)
    takes_any_text = False
    shortens_spaces = False
    hangs_on_bad_markup = True

    table: str = "tn"

    @classmethod
    def for_verbalizer(
        cls, verbalizer: Machine, other_rules: Mapping[str, ArcTable], normalizer: Any
    ) -> "Wetext":
        if (declared := getattr(normalizer, "ordertype", None)) in _ORDERS:
            return cls(str(declared))
        if [can_open(verbalizer, opening) for opening in OPENINGS] == [True, False]:
            return cls("en_tn")
        return cls(max(_ORDERS, key=lambda table: _orders_read(verbalizer, table)))

    @property
    def description(self) -> str:
        return f"as WeTextProcessing does, with its order of fields for {self.table}"

    @staticmethod
    def machines_of(normalizer: Any) -> dict[str, pynini.Fst]:
        held = {name: getattr(normalizer, name, None) for name in ("tagger", "verbalizer")}
        return {name: fst for name, fst in held.items() if isinstance(fst, pynini.Fst)}

    def forms(self, token: Token, verbalizer: Machine) -> Iterator[tuple[str, float]]:
        field = token.field
        for inner in field.fields:
            if not isinstance(inner.value, str) or not _QUOTED.fullmatch(inner.value):
                raise InputError(
                    f"WeTextProcessing cannot parse {token.text}: {inner.key} must have one value "
                    "in quotation marks, with a backslash before any inside it."
                )
        by_key = {inner.key: inner for inner in field.fields}
        keys = [inner.key for inner in field.fields]
        if field.key in _ORDERS[self.table] and field.get("preserve_order") != "true":
            keys = _ORDERS[self.table][field.key].split()
        ordered = tuple(by_key[key] for key in keys if key in by_key)
        yield markup.spaced_once(Field(field.key, ordered)), 0.0


def _orders_read(verbalizer: Machine, table: str) -> int:
    """Count the classes of which a verbalizer reads the first two fields in a table's order."""
    count = 0
    for name, order in _ORDERS[table].items():
        keys = order.split()
        count += any(
            can_open(verbalizer, f'{name} {{ {first}: "', ANY_VALUE, f'" {second}:')
            for place, first in enumerate(keys)
            for second in keys[place + 1 :]
        )
    return count
