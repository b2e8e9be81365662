"""Half of the lanes at a time, for a loop that holds more values than there are registers.

Without AVX-512 a value takes two registers or more. Lanes are independent inside a recursion, so
such a loop runs once for each of `pieces()`, on `piece_of` each grid and starting value.
"""

from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import config, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from tailbound.strategies.volatility.simd._lanes import GridType, LanesType

# Steps whose values all fit in the nearest cache. GARCH shares a logarithm among eight of them, or
# among all, and the product of more variances could leave a double's range.
BLOCK = 16
_NOTES = 17


@cache
def _count() -> int:
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM does not know this processor.
            features = ""
    return 1 if "+avx512f" in features else 2


@intrinsic
def pieces(typing: Any) -> Any:
    """One or two."""
    return types.intp(), lambda context, *_: context.get_constant(types.intp, _count())


@intrinsic
def pieces_for(typing: Any, extent: Any) -> Any:
    """The pieces' numbers if `extent` is a tuple, whose loops are unrolled. Else just None."""
    numbers = tuple(range(_count())) if isinstance(extent, types.UniTuple) else (None,)
    kind = typeof(numbers)

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        return context.get_constant_generic(builder, kind, numbers)

    return kind(extent), emit


@intrinsic
def piece_of(typing: Any, whole: Any, piece: Any) -> Any:
    """Those lanes of a grid, of a value, or of each value in a tuple. The piece None is all."""
    if piece == types.none:
        return whole(whole, piece), lambda _, __, ___, values: values[0]
    is_grid, is_tuple = isinstance(whole, GridType), isinstance(whole, types.UniTuple)
    kind = whole.lanes if is_grid else whole.dtype if is_tuple else whole
    lanes = LanesType(single=kind.single, pieces=_count())

    def of_grid(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = cgutils.create_struct_proxy(whole)(context, builder, value=values[0])
        table = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        first = builder.bitcast(source.data, lanes.vector.as_pointer())
        table.data, table.columns = builder.gep(first, [values[1]]), source.columns
        return table._getvalue()

    def of_value(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value, number), width = values, lanes.vector.count
        mask = ir.VectorType(ir.IntType(32), width)
        first, last = (
            builder.shuffle_vector(value, value, mask(list(range(start, start + width))))
            for start in (0, value.type.count - width)
        )
        return builder.select(cgutils.is_null(builder, number), first, last)

    def of_tuple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        found = [of_value(context, builder, None, (value, values[1])) for value in each]
        return context.make_tuple(builder, signature.return_type, found)

    if is_grid:
        return GridType(lanes, _count())(whole, types.intp), of_grid
    if is_tuple:
        return types.UniTuple(lanes, whole.count)(whole, types.intp), of_tuple
    return lanes(whole, types.intp), of_value


@intrinsic
def with_piece(typing: Any, wholes: Any, parts: Any, piece: Any) -> Any:
    """Each value of the tuple `wholes`, with that piece's lanes taken from `parts`.

    A sum that is put together so has the same bits however many pieces there are.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, width = wholes.dtype.vector.count, parts.dtype.vector.count
        mask = ir.VectorType(ir.IntType(32), count)
        is_first, found = cgutils.is_null(builder, values[2]), []
        old, new = (cgutils.unpack_tuple(builder, value) for value in values[:2])
        for whole, part in zip(old, new, strict=True):
            spread = builder.shuffle_vector(part, part, mask([at % width for at in range(count)]))
            first, last = (
                builder.shuffle_vector(
                    whole, spread, mask([at + count * (at // width == own) for at in range(count)])
                )
                for own in (0, count // width - 1)
            )
            found.append(builder.select(is_first, first, last))
        return context.make_tuple(builder, wholes, found)

    return wholes(wholes, parts, types.intp), emit


@intrinsic
def notepad(typing: Any, like: Any) -> Any:
    """A grid of 17 rows and `BLOCK` columns on the stack, with no values yet.

    It carries values from one short loop to the next, and has the lanes of the grid `like`.
    """
    kind = GridType(like.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = like.lanes.vector
        cells = cgutils.alloca_once(builder, ir.ArrayType(vector, _NOTES * BLOCK))
        table = cgutils.create_struct_proxy(kind)(context, builder)
        table.data = builder.bitcast(cells, vector.as_pointer())
        table.columns = context.get_constant(types.intp, BLOCK)
        return table._getvalue()

    return kind(like), emit
