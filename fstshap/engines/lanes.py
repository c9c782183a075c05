"""Several floats at a time, for kernels.

numba vectorises only the innermost loop, and so keeps running sums in memory. With these, a kernel
holds them in registers. LLVM maps them to whatever vectors the processor has. Arrays are contiguous
and indexed as if flat, and no index is checked. Only kernels import this module.
"""

# mypy: disable-error-code="import-untyped, misc, untyped-decorator"
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# LLVM handles a vector of twelve badly, so lanes come in parts of four.
_PART = ir.VectorType(ir.DoubleType(), 4)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"fstshap_lanes_{width}")
        self.firsts = range(0, width, _PART.count)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_PART, len(kind.firsts)))


@intrinsic
def entry(_typing: Any, array: Any, _place: Any) -> Any:
    """Return one entry of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return types.float64(array, types.intp), emit


def makers(width: int) -> tuple[Any, Any, Any]:
    """Return `zeros`, `load` and `load_some` for this many lanes, a multiple of four."""
    lanes = _LanesType(width)

    @intrinsic
    def zeros(_typing: Any) -> Any:
        """Return 0 in every lane."""
        return lanes(), lambda _, builder, *__: _joined(builder, [_PART(None)] * len(lanes.firsts))

    @intrinsic
    def load(_typing: Any, array: Any, _start: Any) -> Any:
        """Return the lanes of an array from `start` on."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = _places(builder, _address(context, builder, signature, arguments), lanes)
            return _joined(builder, (builder.load(place, align=8) for place in places))

        return lanes(array, types.intp), emit

    @intrinsic
    def load_some(_typing: Any, array: Any, _start: Any, _count: Any) -> Any:
        """Do as `load`, but touch no more than `count` entries; the other lanes are 0."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = _places(builder, _address(context, builder, signature, arguments), lanes)
            counts, parts = _repeated(builder, arguments[2]), []
            for first, place in zip(lanes.firsts, places, strict=True):
                numbers = counts.type(list(range(first, first + _PART.count)))
                mask = builder.icmp_signed("<", numbers, counts)
                given = [place, cgutils.int32_t(8), mask, _PART(None)]
                parts.append(_call(builder, "llvm.masked.load.v4f64.p0", _PART, given))
            return _joined(builder, parts)

        return lanes(array, types.intp, types.intp), emit

    return zeros, load, load_some


@intrinsic
def store(_typing: Any, array: Any, _start: Any, lanes: Any) -> Any:
    """Write lanes into an array from `start` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _places(builder, _address(context, builder, signature, arguments), lanes)
        for part, place in zip(_parts(builder, arguments[2]), places, strict=True):
            builder.store(part, place, align=8)

    return types.void(array, types.intp, lanes), emit


@intrinsic
def prefetch(_typing: Any, array: Any, _place: Any) -> Any:
    """Ask for an entry to be brought into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        hints = map(cgutils.int32_t, (0, 3, 1))  # for reading, into every level, as data
        given = [builder.bitcast(address, cgutils.voidptr_t), *hints]
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), given)

    return types.void(array, types.intp), emit


@intrinsic
def times(_typing: Any, left: Any, _right: Any) -> Any:
    """Return left * right."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _joined(builder, map(builder.fmul, *(_parts(builder, side) for side in arguments)))

    return left(left, left), emit


@intrinsic
def add_product(_typing: Any, _total: Any, _factor: Any, lanes: Any) -> Any:
    """Return total + factor * lanes, for one number `factor`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pairs = zip(_parts(builder, arguments[2]), _parts(builder, arguments[0]), strict=True)
        factor, name = _repeated(builder, arguments[1]), "llvm.fmuladd.v4f64"
        return _joined(builder, (_call(builder, name, _PART, [factor, *pair]) for pair in pairs))

    return lanes(lanes, types.float64, lanes), emit


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _places(builder: Any, address: Any, lanes: _LanesType) -> list[Any]:
    starts = (builder.gep(address, [cgutils.int32_t(first)]) for first in lanes.firsts)
    return [builder.bitcast(start, _PART.as_pointer()) for start in starts]


def _parts(builder: Any, lanes: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(builder, lanes))


def _joined(builder: Any, parts: Iterable[Any]) -> Any:
    return cgutils.pack_array(builder, list(parts))


def _repeated(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, _PART.count)(None)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, _PART.count)(None))


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
