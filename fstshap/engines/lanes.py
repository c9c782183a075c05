"""Eight floats at a time, for kernels.

numba vectorises only the innermost loop, and so keeps running sums in memory. With these, a kernel
holds them in registers. LLVM maps them to whatever vectors the processor has. Arrays are
contiguous and indexed as if flat, and no index is checked. Only kernels import this module.
"""

# mypy: disable-error-code="import-untyped, misc, untyped-decorator"
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("fstshap_lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, _start: Any) -> Any:
    """Return the lanes of an array from `start` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), emit


@intrinsic
def load_some(_typing: Any, array: Any, _start: Any, _count: Any) -> Any:
    """Do as `load`, but touch no more than `count` entries; the other lanes are 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = _spread(builder, arguments[2])
        mask = builder.icmp_signed("<", counts.type(list(range(WIDTH))), counts)
        address = _address(context, builder, signature, arguments)
        given = [address, cgutils.int32_t(8), mask, _VECTOR(None)]
        return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _VECTOR, given)

    return _LANES(array, types.intp, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, _start: Any, _lanes: Any) -> Any:
    """Write lanes into an array from `start` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def prefetch(_typing: Any, array: Any, _start: Any) -> Any:
    """Ask for an entry to be brought into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        hints = map(cgutils.int32_t, (0, 3, 1))  # for reading, into every level, as data
        given = [builder.bitcast(address, cgutils.voidptr_t), *hints]
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), given)

    return types.void(array, types.intp), emit


@intrinsic
def spread(_typing: Any, _number: Any) -> Any:
    """Return one number in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _LANES(types.float64), emit


@intrinsic
def times(_typing: Any, _left: Any, _right: Any) -> Any:
    """Return left * right."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def add_product(_typing: Any, _total: Any, _factor: Any, _lanes: Any) -> Any:
    """Return total + factor * lanes, for one number `factor`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        total, factor, lanes = arguments
        given = [_spread(builder, factor), lanes, total]
        return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", _VECTOR, given)

    return _LANES(_LANES, types.float64, _LANES), emit


def _spread(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, WIDTH)(None)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
