"""WeTextProcessing's `normalize`, whose machines the wetext package runs too."""

# ruff: noqa: ARG002, ARG003 - each toolkit needs only some of what a method is given

import dataclasses
import itertools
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
from fstshap.toolkits.openings import ANY_SPACES, ANY_VALUE, AnyRun, can_open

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
_TOKEN = re.compile(rf"[A-Za-z_]+ ?{{( *[A-Za-z_]+: ?{_QUOTED.pattern})* *}}", re.DOTALL)
_ANY_FIELDS = AnyRun("}", is_negated=True)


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
        tables = list(_ORDERS)
        for before in (ANY_SPACES, _ANY_FIELDS):  # a token's first pair is quicker, and often tells
            if len(tables) > 1:
                counts = {table: _pairs_read(verbalizer, table, before) for table in tables}
                tables = [table for table in tables if counts[table] == max(counts.values())]
        return cls(tables[0])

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
        if not _TOKEN.fullmatch(token.text):
            raise InputError(
                f"WeTextProcessing cannot parse {token.text}: a name may have no digit, and at "
                "most one space may come before an opening brace or after a colon."
            )
        by_key = {inner.key: inner for inner in field.fields}
        keys = [inner.key for inner in field.fields]
        keeps_order = by_key.get("preserve_order") == Field("preserve_order", '"true"')
        if field.key in _ORDERS[self.table] and not keeps_order:
            keys = _ORDERS[self.table][field.key].split()
        ordered = tuple(by_key[key] for key in keys if key in by_key)
        yield markup.spaced_once(Field(field.key, ordered)), 0.0


def _pairs_read(verbalizer: Machine, table: str, before: AnyRun) -> int:
    """Count the pairs of fields that a verbalizer reads in a table's order, after some text.

    A path that writes a quotation mark has only taken the second field for more of a value.
    """
    openings = (
        (f"{name} {{", before, f' {first}: "', ANY_VALUE, f'" {second}:')
        for name, order in _ORDERS[table].items()
        for first, second in itertools.combinations(order.split(), 2)
    )
    return sum(can_open(verbalizer, *opening, unwritten='"') for opening in openings)
