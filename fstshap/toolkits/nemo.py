"""NeMo's `Normalizer.normalize`, which its inverse normaliser shares."""

# ruff: noqa: ARG002, ARG003 - each toolkit needs only some of what a method is given

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.errors import InputError
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.base import Toolkit, Way, with_breaks
from fstshap.toolkits.markup import Field, Token

# How every text that NeMo gives its verbalizer begins.
OPENING = f" {markup.WRAPPER} {{ "
_BRACE_AFTER_VALUE = re.compile(r'"\}(?: *\})*$')


@dataclasses.dataclass(frozen=True)
class Nemo(Toolkit):
    """It tries each order of a token's fields, and cuts a sentence that has too many.

    Attributes:
        most_orders: The most orders that the tokens of one call may have together.
    """

    name = "nemo"
    tagger = Way(trims=True, skips_empty=True)
    post_processor = Way(trims=True, skips_empty=True, drops_epsilons=True)
    takes_any_text = False
    separator = ""

    most_orders: int = 729

    @classmethod
    def for_verbalizer(
        cls, verbalizer: Machine, other_rules: Mapping[str, ArcTable], normalizer: Any
    ) -> "Nemo":
        return cls(getattr(normalizer, "max_number_of_permutations_per_split", cls.most_orders))

    @property
    def description(self) -> str:
        return "as NeMo does"

    @staticmethod
    def machines_of(normalizer: Any) -> dict[str, pynini.Fst]:
        grammars = ("tagger", "verbalizer", "post_processor")
        held = {name: getattr(getattr(normalizer, name, None), "fst", None) for name in grammars}
        return {name: fst for name, fst in held.items() if isinstance(fst, pynini.Fst)}

    @staticmethod
    def other_calls(normalize: Callable[..., str]) -> dict[str, Callable[[str], str]]:
        # Its files of cases do not say which of the two they are for. An inverse normaliser has
        # no detokenizer.
        if not hasattr(getattr(normalize, "__self__", None), "moses_detokenizer"):
            return {}
        return {"punct_post_process=True": functools.partial(normalize, punct_post_process=True)}

    def forms(self, token: Token, verbalizer: Machine) -> Iterator[tuple[str, float]]:
        field = _without_repeats(token.field)
        fault = next(_faults(token.field), None)
        if _BRACE_AFTER_VALUE.search(token.text):
            fault = "a value must have a space after it"
        if _count_orders(field) > self.most_orders:
            fault = f"its fields have over {self.most_orders:,} orders"
        if fault is not None:
            raise InputError(f"NeMo cannot parse {markup.unwrapped(token)}: {fault}.")
        return ((_spaced(order), 0.0) for order in markup.orders(field))

    def breaks(self, tokens: Sequence[Token]) -> list[int]:
        breaks = []
        so_far = 1
        for number, token in enumerate(tokens):
            orders = _count_orders(_without_repeats(token.field))
            so_far *= orders
            if so_far > self.most_orders:
                breaks.append(number)
                so_far = orders
        return breaks

    def share_of_a_call(self, token: Token) -> float:
        return math.log(_count_orders(token.field), self.most_orders + 0.5)

    def sentence_machine(self, verbalizer: Machine) -> Machine:
        return with_breaks(verbalizer.standard_fst, verbalizer.name)


def _faults(field: Field) -> Iterator[str]:
    if field.key == "preserve_order":
        if field.value != "true":
            yield "preserve_order must be a bare true"
    elif any(map(str.isdigit, field.key)):
        yield f"the name {field.key} has a digit"
    elif field.value == '""':
        yield f"the value of {field.key} is empty"
    elif markup.ESCAPED_END in field.value:
        yield f"a quotation mark and a space end {field.key} early, even after a backslash"
    elif isinstance(field.value, str) and not field.value.startswith('"'):
        yield f"the value of {field.key} has no quotation marks"
    for inner in field.fields:
        yield from _faults(inner)


def _count_orders(field: Field) -> int:
    """NeMo counts the orders that `preserve_order` rules out too."""
    return math.factorial(len(field.fields)) * math.prod(map(_count_orders, field.fields))


def _spaced(field: Field) -> str:
    """Write a field with more spaces around braces. Some verbalizers need them."""
    if isinstance(field.value, str):
        return f"{field.key}: {field.value} "
    return f" {field.key} {{ {''.join(map(_spaced, field.value))} }} "


def _without_repeats(field: Field) -> Field:
    """Keep one field of each key, with the last value in the first place."""
    if isinstance(field.value, str):
        return field
    by_key = {inner.key: _without_repeats(inner) for inner in field.value}
    return Field(field.key, tuple(by_key.values()))
