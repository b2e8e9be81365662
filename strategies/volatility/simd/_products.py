"""A small matrix of numbers times a vector of lanes."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tailbound.strategies.volatility.simd._lanes import _address, _fused, _widen


@intrinsic
def add_product(typing: Any, extent: Any, matrix: Any, table: Any, source: Any, into: Any) -> Any:
    """table[into, k] += matrix[k, m] * table[source, m], for each m in turn.

    Both k and m run over `extent`. If that is a tuple there is no loop, so the two rows of a
    `scratch` can stay in registers. The kernel must never write to the matrix.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers, vector = (
            context.make_array(matrix)(context, builder, values[1]),
            table.lanes.vector,
        )

        def each(action: Callable[[Any], None]) -> None:
            if isinstance(extent, types.UniTuple):
                for index in range(extent.count):
                    action(context.get_constant(types.intp, index))
            else:
                with cgutils.for_range(builder, builder.extract_value(numbers.shape, 0)) as loop:
                    action(loop.index)

        def cell(row: Any, column: Any) -> Any:
            index = cgutils.pack_array(builder, [row, column])
            return _address(context, builder, table, values[2], index)

        def add_term(k: Any, m: Any) -> None:
            factor = builder.load(
                cgutils.get_item_pointer(context, builder, matrix, numbers, [k, m])
            )
            factor.set_metadata("invariant.load", builder.module.add_metadata([]))
            given = builder.load(cell(values[3], m), align=4, typ=vector)
            added = _fused(builder, _widen(builder, factor, vector), given, builder.load(entry))
            builder.store(added, entry)

        def add_row(k: Any) -> None:
            builder.store(builder.load(cell(values[4], k), align=4, typ=vector), entry)
            each(lambda m: add_term(k, m))
            builder.store(builder.load(entry), cell(values[4], k), align=4)

        entry = cgutils.alloca_once(builder, vector)
        each(add_row)
        return context.get_dummy_value()

    return types.none(extent, matrix, table, types.intp, types.intp), emit
