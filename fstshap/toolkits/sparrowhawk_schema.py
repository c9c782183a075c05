"""The fields that Sparrowhawk is compiled with, and what its parser keeps of a token."""

import re

from fstshap.errors import InputError, option
from fstshap.toolkits.markup import Field, Token, unquoted, with_escaped_values

# For each message, the type of each field: another message, or a kind of value.
Schema = dict[str, dict[str, str]]

_LACKS = "has no field"
_ESCAPED = re.compile(r"\\(.)", re.DOTALL)


def _schema(messages: dict[str, str]) -> Schema:
    """Read fields written as `key:type`. A key alone holds text."""
    return {
        name: {field.partition(":")[0]: field.partition(":")[2] for field in fields.split()}
        for name, fields in messages.items()
    }


_UNORDERED = "morphosyntactic_features code_switch"
_ORDERED = f"{_UNORDERED} preserve_order:bool"
_STYLED = f"{_ORDERED} style:int"
_RELEASED = _schema(
    {
        "tokens": "name type:enum wordid spelling spelling_with_stress phrase_break:bool skip:bool "
        "next_space:bool pause_duration:enum pause_length:enum start_index:int end_index:int "
        "first_daughter:int last_daughter:int digit verbatim letters percent:decimal "
        "cardinal:cardinal ordinal:ordinal decimal:decimal fraction:fraction time:time date:date "
        "measure:measure telephone:telephone money:money electronic:electronic "
        "connector:connector abbreviation:abbreviation",
        "cardinal": f"integer {_ORDERED}",
        "ordinal": f"integer {_ORDERED}",
        "decimal": f"negative:bool integer_part fractional_part quantity exponent {_STYLED}",
        "fraction": f"negative:bool integer_part numerator denominator {_STYLED}",
        "time": f"hours:int minutes:int seconds:int speak_period:bool suffix zone {_STYLED}",
        "date": f"weekday day month year text short_year:bool era {_STYLED}",
        "measure": f"decimal:decimal fraction:fraction cardinal:cardinal units {_STYLED}",
        "telephone": f"country_code number_part:list extension {_STYLED}",
        "money": f"amount:decimal quantity:int currency {_STYLED}",
        "electronic": "protocol username password domain port:int path query_string fragment_id "
        + _ORDERED,
        "connector": f"type {_UNORDERED}",
        "abbreviation": f"text {_UNORDERED}",
    }
)
_ADDED_FOR_NEMO = _schema(
    {
        "tokens": "roman:roman",
        "cardinal": "negative",
        "decimal": "negative",
        "fraction": "negative",
        "time": "hours minutes seconds",
        "date": "short_year",
        "money": "integer_part fractional_part quantity currency_maj currency_min",
        "electronic": "port",
        "roman": "integer default_cardinal default_ordinal key_cardinal key_the_ordinal "
        + _ORDERED,
    }
)
_FOR_NEMO = {
    name: _RELEASED.get(name, {}) | _ADDED_FOR_NEMO.get(name, {})
    for name in _RELEASED | _ADDED_FOR_NEMO
}
del _FOR_NEMO["money"]["amount"]
TOKEN_FIELDS = frozenset(_FOR_NEMO["tokens"])


def parsed(token: Token, *, is_extended: bool) -> list[Field]:
    """Return a token as each build that knows its fields holds it: Google's, and NeMo's.

    Text is in quotation marks, without escapes. Other values are bare. With `is_extended`, each
    build also has any field that it lacks.

    Raises:
        InputError: If neither can parse it.
    """
    field = with_escaped_values(token)
    if field is None:
        raise InputError("a value does not end where its field does")
    if field.key != "tokens":
        raise InputError(f"it has no tokens {{ }} around {field.key}")
    found = []
    faults = []
    for known in (_RELEASED, _FOR_NEMO):
        schema = _with_fields_of(field, "tokens", known) if is_extended else known
        try:
            found.append(_message(field, "tokens", schema))
        except InputError as fault:
            faults.append(str(fault))
    if not found:
        released, for_nemo = faults
        reason = released + f", and in NeMo's build {for_nemo}" * (for_nemo != released)
        if any(_LACKS in each for each in faults):
            reason += f". If your build adds it, give {option('toolkit', 'sparrowhawk-extended')}"
        raise InputError(reason)
    return list(dict.fromkeys(found))


def _with_fields_of(outer: Field, name: str, schema: Schema) -> Schema:
    """Return a schema that also has a message's own fields, typed by how they are written."""
    types = dict(schema.get(name, {}))
    schema = schema | {name: types}
    for field in outer.fields:
        if isinstance(field.value, str):
            types.setdefault(field.key, "" if field.value.startswith('"') else "enum")
        elif (
            inner := types.setdefault(field.key, f"{name}.{field.key}")
        ) in schema or "." in inner:
            schema = _with_fields_of(field, inner, schema)
    return schema


def _message(outer: Field, name: str, schema: Schema) -> Field:
    types = schema[name]
    given: dict[str, list[Field]] = {}
    for field in outer.fields:
        if field.key == "field_order":
            raise InputError("it refuses the field_order")
        if field.key not in types:
            raise InputError(f"{name} {_LACKS} {field.key}")
        if isinstance(field.value, str) == (types[field.key] in schema):
            shape = "fields in braces" if isinstance(field.value, str) else "one value"
            raise InputError(f"{field.key} must have {shape}")
        given.setdefault(field.key, []).append(field)
    kept: dict[str, list[Field]] = {}
    for key, fields in given.items():
        if types[key] in schema:  # a message that is given twice has the fields of both
            merged = Field(key, tuple(inner for field in fields for inner in field.fields))
            kept[key] = [_message(merged, types[key], schema)]
        else:
            values = [Field(key, _value(str(field.value), types[key])) for field in fields]
            kept[key] = values if types[key] == "list" else values[-1:]
    if kept.get("preserve_order") != [Field("preserve_order", "true")]:
        return Field(outer.key, tuple(field for fields in kept.values() for field in fields))
    # It lists the keys as they came, and then adds this one.
    keys = [*(field.key for field in outer.fields), "preserve_order"]
    return Field(outer.key, tuple(field for key in keys for field in kept[key]))


def _value(written: str, kind: str) -> str:
    """Return a value as its type prints it."""
    text = unquoted(written)
    if text != written:
        if '"' in _ESCAPED.sub("", text):
            raise InputError(f"a quotation mark inside {written} has no backslash before it")
        text = _ESCAPED.sub(r"\1", text)
    if kind == "bool":
        return "true" if text == "true" else "false"
    if kind == "int":
        if not re.fullmatch(r"[-+]?[0-9]+", text):  # it would log an error, and lose the field
            raise InputError(f"{written} is not a whole number")
        return str(int(text))
    return text if kind == "enum" else f'"{text}"'
