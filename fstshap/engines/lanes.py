"""Vectors of floats, for kernels. Each float of a vector is a lane.

numba vectorises only the innermost loop, and so keeps running sums in memory. With these, a kernel
holds them in registers. LLVM maps them to whatever vectors the processor has. Arrays must be
contiguous and are indexed as if flat, and no index is checked. None of this runs as plain Python.
"""

# mypy: disable-error-code="import-untyped, misc, untyped-decorator"
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class _LanesType(types.Type):
    """So many floats, held as one or more of LLVM's vectors."""

    def __init__(self, width: int) -> None:
        super().__init__(f"fstshap_lanes_{width}")
        # LLVM handles a vector of twelve badly, so that comes in three parts.
        self.part = ir.VectorType(ir.DoubleType(), 4 if width % 16 else 16)
        self.part_starts = range(0, width, self.part.count)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.part, len(kind.part_starts)))


def lane_loaders(width: int) -> tuple[Any, Any, Any]:
    """Return the functions `zeros`, `load` and `load_some` for a multiple of four lanes."""
    lanes = _LanesType(width)

    @intrinsic
    def zeros(_typing: Any) -> Any:
        """Return 0 in every lane."""

        def emit(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
            return _joined(builder, (lanes.part(None) for _ in lanes.part_starts))

        return lanes(), emit

    @intrinsic
    def load(_typing: Any, array: Any, _start: Any) -> Any:
        """Return the entries of an array from `start` on."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = _places(builder, _address(context, builder, signature, arguments), lanes)
            return _joined(builder, (builder.load(place, align=8) for place in places))

        return lanes(array, types.intp), emit

    @intrinsic
    def load_some(_typing: Any, array: Any, _start: Any, _count: Any) -> Any:
        """Return at most `count` entries from `start` on, and 0 in the other lanes."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = _places(builder, _address(context, builder, signature, arguments), lanes)
            size = lanes.part.count
            counts = _repeated(builder, arguments[2], size)
            parts = []
            for first, place in zip(lanes.part_starts, places, strict=True):
                numbers = counts.type(list(range(first, first + size)))
                mask = builder.icmp_signed("<", numbers, counts)
                given = [place, cgutils.int32_t(8), mask, lanes.part(None)]
                parts.append(_call(builder, f"llvm.masked.load.v{size}f64.p0", lanes.part, given))
            return _joined(builder, parts)

        return lanes(array, types.intp, types.intp), emit

    return zeros, load, load_some


@intrinsic
def entry(_typing: Any, array: Any, _place: Any) -> Any:
    """Return one entry of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return types.float64(array, types.intp), emit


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


def _lane_by_lane(instruction: str) -> Any:
    """Return the function that applies an instruction to lanes, and to lanes or one number."""

    @intrinsic
    def operation(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            lefts = _parts(builder, arguments[0])
            if right == left:
                rights = _parts(builder, arguments[1])
            else:
                rights = [_repeated(builder, arguments[1], left.part.count)] * len(lefts)
            return _joined(builder, map(getattr(builder, instruction), lefts, rights))

        return left(left, left if right == left else types.float64), emit

    return operation


plus = _lane_by_lane("fadd")
minus = _lane_by_lane("fsub")
times = _lane_by_lane("fmul")


@intrinsic
def add_product(_typing: Any, _total: Any, _factor: Any, lanes: Any) -> Any:
    """Return total + factor * lanes for one number `factor`, fused if the processor can."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pairs = zip(_parts(builder, arguments[2]), _parts(builder, arguments[0]), strict=True)
        factor = _repeated(builder, arguments[1], lanes.part.count)
        name = f"llvm.fmuladd.v{lanes.part.count}f64"
        sums = (_call(builder, name, lanes.part, [factor, *pair]) for pair in pairs)
        return _joined(builder, sums)

    return lanes(lanes, types.float64, lanes), emit


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[0].layout != "C":
        raise TypeError("Lanes are loaded and stored only in contiguous arrays.")
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _places(builder: Any, address: Any, lanes: _LanesType) -> list[Any]:
    starts = (builder.gep(address, [cgutils.int32_t(first)]) for first in lanes.part_starts)
    return [builder.bitcast(start, lanes.part.as_pointer()) for start in starts]


def _parts(builder: Any, lanes: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(builder, lanes))


def _joined(builder: Any, parts: Iterable[Any]) -> Any:
    return cgutils.pack_array(builder, list(parts))


def _repeated(builder: Any, number: Any, size: int) -> Any:
    empty = ir.VectorType(number.type, size)(None)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, size)(None))


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
