"""The compiled form of `loops`.

Its rows are too short for the compiler to vectorise loops over them, so `combine` and `multiply`
are spelled out here in vectors of `LANES` numbers.
"""

# mypy: disable-error-code="import-untyped, untyped-decorator"

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from fstshap._jit import kernel
from fstshap.engines.boxes import loops

_VECTOR = ir.VectorType(ir.DoubleType(), loops.LANES)
_INDEX = ir.IntType(32)


class _Vectors:
    """Writes the code of a call whose last argument is a width, a vector at a time."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self._context, self._builder = context, builder
        self._kinds, self._arguments = signature.args, arguments

    def columns(self) -> Any:
        """Open a loop over each vector's first column."""
        width = self._arguments[-1]
        return cgutils.for_range_slice(self._builder, width.type(0), width, width.type(loops.LANES))

    def address(self, argument: int, *index: Any) -> Any:
        kind = self._kinds[argument]
        array = self._context.make_array(kind)(
            self._context, self._builder, self._arguments[argument]
        )
        return cgutils.get_item_pointer(self._context, self._builder, kind, array, index)

    def load(self, argument: int, *index: Any) -> Any:
        return self._builder.load(self._start(argument, *index), align=8)

    def store(self, vector: Any, column: Any) -> None:
        self._builder.store(vector, self._start(0, column), align=8)

    def repeat(self, number: Any) -> Any:
        first = self._builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(_INDEX, loops.LANES)(None))

    def _start(self, argument: int, *index: Any) -> Any:
        if self._kinds[argument].layout != "C":
            raise TypeError("A vector's numbers must lie side by side.")
        return self._builder.bitcast(self.address(argument, *index), _VECTOR.as_pointer())


@intrinsic
def _combine(_typing: Any, out: Any, weights: Any, rows: Any, span: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = _Vectors(context, builder, signature, arguments)
        start, stop = cgutils.unpack_tuple(builder, arguments[3])
        with code.columns() as (column, _):
            total = cgutils.alloca_once_value(builder, _VECTOR(None))
            with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (row, _):
                weight = code.repeat(builder.load(code.address(1, row)))
                term = builder.fmul(weight, code.load(2, row, column))
                builder.store(builder.fadd(builder.load(total), term), total)
            code.store(builder.load(total), column)

    return types.void(out, weights, rows, span, width), generate


@intrinsic
def _multiply(_typing: Any, out: Any, first: Any, second: Any, factor: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = _Vectors(context, builder, signature, arguments)
        with code.columns() as (column, _):
            product = builder.fmul(code.load(1, column), code.load(2, column))
            code.store(builder.fmul(product, code.repeat(arguments[3])), column)

    return types.void(out, first, second, factor, width), generate


# Only the outer loops allocate. The others need not count references to their views.
_INLINED = {"_nrt": False, "forceinline": True, "error_model": "numpy"}


@overload(loops.combine, jit_options=_INLINED, strict=False)
def _compile_combine(*_types: Any) -> Any:
    return lambda out, weights, rows, span, width: _combine(out, weights, rows, span, width)  # noqa: PLW0108


@overload(loops.multiply, jit_options=_INLINED, strict=False)
def _compile_multiply(*_types: Any) -> Any:
    return lambda out, first, second, factor, width: _multiply(out, first, second, factor, width)  # noqa: PLW0108


for _helper in (
    *(loops.padded, loops.hop, loops.fill_segments, loops.pick_segments, loops.add_coalitions),
    *(loops.earlier_like, loops.box_slopes),
):
    register_jitable(**_INLINED)(_helper)

COMPILED = {loop: kernel(loop) for loop in (loops.conditional_sums, loops.interventional_sums)}
