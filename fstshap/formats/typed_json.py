"""Dataclasses as JSON, checked field by field against their annotations.

A field may be a `str`, `int`, `float`, `Literal`, tuple, `Mapping` or another dataclass, or one of
those or None. So a field that is added to a class is stored, and checked, with no change here.
"""

import dataclasses
import functools
import math
import reprlib
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from fstshap.errors import FormatError, listing

_WANTED = {str: "a text", int: "a whole number", float: "a number", bool: "true or false"}
# JSON has no infinite numbers. They are stored as in `versioned.symbol_to_json`.
_NOT_FINITE = [{"float": name} for name in ("inf", "-inf", "nan")]


class OwnForm(NamedTuple):
    """The stored form of a class that has one of its own."""

    to_json: Callable[[Any], Any]
    from_json: Callable[[Any], Any]


class TypedJson:
    """Converts values to and from what `json` writes and reads."""

    def __init__(self, own_forms: Mapping[type, OwnForm]) -> None:
        self._own_forms = own_forms

    def encode(self, value: Any, annotation: Any) -> Any:  # noqa: PLR0911 - one for each type
        """Return the JSON value for a value of this type. Every field is written, even None."""
        if value is None:
            return None
        kind, arguments = _parts(annotation)
        if kind in self._own_forms:
            return self._own_forms[kind].to_json(value)
        if fields := _field_types(kind).items():
            return {name: self.encode(getattr(value, name), each) for name, each in fields}
        if kind is tuple:
            return list(map(self.encode, value, _item_types(arguments, len(value))))
        if kind is Mapping:
            key_type, item_type = arguments
            return {str(key_type(k)): self.encode(item, item_type) for k, item in value.items()}
        if kind is float and not math.isfinite(value):
            return {"float": repr(float(value))}
        return value if kind is Literal else kind(value)  # NumPy's numbers become Python's

    def decode(self, stored: Any, annotation: Any, where: str) -> Any:
        """Undo `encode`. A FormatError names the field, by its path from `where`."""
        if stored is None and type(None) in typing.get_args(annotation):
            return None
        kind, arguments = _parts(annotation)
        if kind in self._own_forms:
            _check(isinstance(stored, dict), stored, "an object", where)
            try:
                return self._own_forms[kind].from_json(stored)
            except FormatError as error:
                raise FormatError(f"in {where}, {error}") from None
        if _field_types(kind):
            return kind(**self.decode_fields(stored, kind, where))
        if kind is tuple:
            return self._decode_tuple(stored, arguments, where)
        if kind is Mapping:
            _check(isinstance(stored, dict), stored, "an object", where)
            return {
                _decode_key(key, arguments[0], where): self.decode(item, arguments[1], where)
                for key, item in stored.items()
            }
        return _decode_scalar(stored, kind, arguments, where)

    def decode_fields(self, stored: Any, kind: Any, where: str = "") -> dict[str, Any]:
        """Return the keywords for the dataclass `kind`. A field with a default may be absent."""
        _check(isinstance(stored, dict), stored, "an object", where)
        prefix = f"{where}." if where else ""
        annotations = _field_types(kind)
        if unknown := [prefix + name for name in stored if name not in annotations]:
            raise FormatError(f"no such field is known: {listing(unknown)}.")
        for field in dataclasses.fields(kind):
            if field.name not in stored and field.default is dataclasses.MISSING:
                raise FormatError(f"{prefix}{field.name} is missing.")
        return {
            name: self.decode(value, annotations[name], prefix + name)
            for name, value in stored.items()
        }

    def _decode_tuple(self, stored: Any, arguments: tuple[Any, ...], where: str) -> tuple[Any, ...]:
        _check(isinstance(stored, list), stored, "a list", where)
        item_types = _item_types(arguments, len(stored))
        _check(len(stored) == len(item_types), stored, f"a list of {len(item_types)}", where)
        return tuple(
            self.decode(item, item_types[k], f"{where}[{k}]") for k, item in enumerate(stored)
        )


@functools.cache
def _parts(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    """Split `tuple[int, int] | None` into `tuple` and `(int, int)`."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        (inner,) = (each for each in typing.get_args(annotation) if each is not type(None))
        return _parts(inner)
    return origin or annotation, typing.get_args(annotation)


@functools.cache
def _field_types(kind: Any) -> dict[str, Any]:
    """Return the annotation of each field of a dataclass; none for any other type."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: field.type for field in fields}


def _item_types(arguments: tuple[Any, ...], length: int) -> tuple[Any, ...]:
    return arguments[:1] * length if arguments[-1] is Ellipsis else arguments


def _decode_scalar(stored: Any, kind: Any, choices: tuple[Any, ...], where: str) -> Any:
    if kind is Literal:
        _check(stored in choices, stored, f"one of {listing(choices, 20)}", where)
        return stored
    if kind is float and stored in _NOT_FINITE:
        return float(stored["float"])
    if kind is float and type(stored) is int and abs(stored) < 1e300:  # jq writes 2.0 as 2
        return float(stored)
    _check(type(stored) is kind, stored, _WANTED[kind], where)
    return stored


def _decode_key(key: str, kind: Any, where: str) -> Any:
    try:
        return kind(key)
    except ValueError:
        raise FormatError(f"{where} has the key {key!r}, which is not {_WANTED[kind]}.") from None


def _check(holds: bool, stored: Any, wanted: str, where: str) -> None:  # noqa: FBT001 - a condition
    if not holds:
        raise FormatError(f"{where} is {reprlib.repr(stored)}, which is not {wanted}.")
