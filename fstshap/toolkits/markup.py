"""The tokens that a tagger writes, such as `tokens { date { year: "1500" } }`.

NeMo and Sparrowhawk wrap each in `tokens { }`, and wetext does not. NeMo ends a value at the first
quotation mark that a space follows. The other two put a backslash before a quotation mark in a
value, so the next field may follow without a space.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from fstshap._types import Span

WRAPPER = "tokens"
# NeMo ends a value here, where Sparrowhawk reads on.
ESCAPED_END = '\\" '
# The classes of text that is passed on as it is: wetext's, and the field of NeMo's.
_PLAIN_CLASSES = frozenset({"char", "w", "p", "word", "name"})
_KEY = re.compile(r" *([A-Za-z_][A-Za-z_0-9]*) *([{:]) *")
_CLOSE = re.compile(r" *\}")
_WRAPPED_VALUE = re.compile(r'".*?"(?= |\} *\}|\} \w)|true(?=\w+:)|[^\s{}"]+', re.DOTALL)
_ESCAPED_VALUE = re.compile(r'"(?:\\.|[^\\])*?"(?=[ }]|\w+: ?")|[^\s{}"]+', re.DOTALL)
_DEEPEST = 20


class Field(NamedTuple):
    """A key with a value as it was written, quotation marks included, or with fields inside."""

    key: str
    value: "str | tuple[Field, ...]"

    @property
    def fields(self) -> "tuple[Field, ...]":
        """The fields inside it."""
        return () if isinstance(self.value, str) else self.value

    def get(self, key: str) -> str | None:
        """Return the value of a field inside it, without quotation marks, if it has that field."""
        for field in self.fields:
            if field.key == key and isinstance(field.value, str):
                return unquoted(field.value)
        return None


class Token(NamedTuple):
    """One outermost field, where it stands in the tagger's output, and its text there."""

    field: Field
    span: Span
    text: str

    @property
    def tag(self) -> str:
        """The text that opens its class, such as `date {`, or `name:` for NeMo's plain words."""
        named = _class_field(self.field)
        return named.key + (":" if isinstance(named.value, str) else " {")

    @property
    def token_class(self) -> str:
        """Its class, such as "date"; "word" for any text that is passed on as it is."""
        key = _class_field(self.field).key
        return "word" if key in _PLAIN_CLASSES else key

    @property
    def is_plain(self) -> bool:
        """Whether it only passes text on."""
        return _class_field(self.field).key in _PLAIN_CLASSES


def unquoted(value: str) -> str:
    """Return a value without the quotation marks around it."""
    return value[1:-1] if value.startswith('"') else value


@functools.lru_cache(maxsize=64)
def parse_tokens(text: str) -> tuple[Token, ...]:
    """Return the tokens of a text, or none unless it is all tokens."""
    tokens = []
    position = 0
    end = len(text.rstrip(" "))
    while position < end:
        parsed = _parse_token(text, position)
        if parsed is None:
            return ()
        while text[position] == " ":
            position += 1
        tokens.append(Token(parsed[0], (position, parsed[1]), text[position : parsed[1]]))
        position = parsed[1]
    return tuple(tokens)


@functools.lru_cache(maxsize=10_000)
def parse_one_token(text: str) -> Token | None:
    """Return the token that a text is, with any spaces before it, if it is one."""
    parsed = _parse_token(text, 0)
    if parsed is None or parsed[1] < len(text):
        return None
    return Token(parsed[0], (0, len(text)), text.lstrip(" "))


def with_escaped_values(token: Token) -> Field | None:
    """Return a token's field with its values cut as in wetext, if it is well formed that way."""
    parsed = _parse_field(token.text, 0, _ESCAPED_VALUE, 0)
    return parsed[0] if parsed and parsed[1] == len(token.text) else None


def count_orders(field: Field) -> int:
    """Return how many ways `orders` yields."""
    own = 1 if _keeps_order(field) else math.factorial(len(field.fields))
    return own * math.prod(map(count_orders, field.fields))


def orders(field: Field) -> Iterator[Field]:
    """Yield a field with its inner ones in each order, at every depth, as NeMo tries them."""
    if isinstance(field.value, str):
        yield field
        return
    arrangements = [field.value] if _keeps_order(field) else itertools.permutations(field.value)
    for arrangement in arrangements:
        for inner in itertools.product(*map(orders, arrangement)):
            yield Field(field.key, inner)


def spaced_once(field: Field) -> str:
    """Write a field with single spaces, as wetext does."""
    if isinstance(field.value, str):
        return f"{field.key}: {field.value}"
    return " ".join([f"{field.key} {{", *map(spaced_once, field.value), "}"])


def unwrapped(token: Token) -> str:
    """Write a token for a reader: with single spaces, and without `tokens { }` around it."""
    fields = token.field.fields if token.field.key == WRAPPER else (token.field,)
    return " ".join(map(spaced_once, fields))


def _keeps_order(field: Field) -> bool:
    return field.get("preserve_order") == "true"


def _class_field(token: Field) -> Field:
    if token.key != WRAPPER or not token.fields:
        return token
    return next((field for field in token.fields if field.fields), token.fields[0])


def _parse_token(text: str, position: int) -> tuple[Field, int] | None:
    opening = _KEY.match(text, position)
    if opening is None or opening[2] != "{":
        return None
    if opening[1] == WRAPPER:
        parsed = _parse_field(text, position, _WRAPPED_VALUE, 0)
        if parsed or text.find(ESCAPED_END, position) < 0:
            return parsed
    return _parse_field(text, position, _ESCAPED_VALUE, 0)


def _parse_field(
    text: str, position: int, value_pattern: re.Pattern[str], depth: int
) -> tuple[Field, int] | None:
    """Return the field that starts at a position, and where it ends; None if it is malformed."""
    opening = _KEY.match(text, position)
    if opening is None or depth > _DEEPEST:
        return None
    key = opening[1]
    position = opening.end()
    if opening[2] == ":":
        value = value_pattern.match(text, position)
        return None if value is None else (Field(key, value[0]), value.end())
    fields = []
    while (closing := _CLOSE.match(text, position)) is None:
        parsed = _parse_field(text, position, value_pattern, depth + 1)
        if parsed is None:
            return None
        fields.append(parsed[0])
        position = parsed[1]
    return Field(key, tuple(fields)), closing.end()
