"""Eight doubles as one value inside a kernel, so that vector code does not rest on a guess.

`Lanes` is LLVM's <8 x double>: one register with AVX-512, two with AVX2, four with NEON. It takes
+, -, * and / with itself and with numbers. `grid(array)` views a C-contiguous array of shape
(rows, columns, 8) as a table of them. A grid neither checks bounds nor keeps its array alive, so
it is made only from a kernel's arguments. An array of float32 has sixteen lanes, which cost as much
as eight doubles. `_pieces` has narrower values, for loops that would run out of registers.

Both keep to numba's documented extension API and the helpers in its `cgutils`.
"""

import operator
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tailbound.data_adapters.base._compiler import part

WIDTH, SINGLE_WIDTH = 8, 16

# For a part that takes lanes or grids, which then stay in registers.
inlined = part(forceinline=True, _nrt=False)

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), SINGLE_WIDTH)
_FUSE = ("contract",)  # a * b + c may become one instruction; nothing is reordered
_ARITHMETIC = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
}


class LanesType(types.Type):
    """The numba type of eight doubles or sixteen singles, or of one of their equal pieces."""

    def __init__(self, *, single: bool, pieces: int = 1) -> None:
        self.single, self.pieces = single, pieces
        super().__init__(f"{'Single' * single}Lanes{pieces}")

    @property
    def vector(self) -> Any:
        whole = _SINGLES if self.single else _DOUBLES
        return ir.VectorType(whole.element, whole.count // self.pieces)


class GridType(types.Type):
    """The numba type of a table of lanes, whose cells start `stride` values apart."""

    def __init__(self, lanes: LanesType, stride: int = 1) -> None:
        self.lanes, self.stride = lanes, stride
        super().__init__(f"Grid{lanes.name}By{stride}")


_lanes = LanesType(single=False)
_GRIDS = {types.float64: GridType(_lanes), types.float32: GridType(LanesType(single=True))}
_index = types.UniTuple(types.intp, 2)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(GridType)
class _GridModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("data", types.CPointer(kind.lanes)), ("columns", types.intp)]
        super().__init__(manager, kind, members)


def _constant(value: float, vector: Any) -> Any:
    return ir.Constant(vector, [value] * vector.count)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _shift(builder: Any, lanes: Any, filling: Any, by: int = 1) -> Any:
    width = lanes.type.count
    return _shuffle(builder, lanes, filling, [*[width] * by, *range(width - by)])


def _widen(builder: Any, value: Any, vector: Any) -> Any:
    if value.type == vector:
        return value
    number = builder.fptrunc(value, vector.element)
    single = builder.insert_element(_constant(0.0, vector), number, ir.IntType(32)(0))
    return _shuffle(builder, single, single, [0] * vector.count)


def _number(builder: Any, lanes: Any, lane: int) -> Any:
    return builder.fpext(builder.extract_element(lanes, ir.IntType(32)(lane)), ir.DoubleType())


def _call(builder: Any, name: str, values: Sequence[Any]) -> Any:
    """One of LLVM's own functions, on vectors of one kind."""
    vector = values[0].type
    name = f"llvm.{name}.v{vector.count}f{32 if vector.element == _SINGLES.element else 64}"
    kind = ir.FunctionType(vector, [vector] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _fused(builder: Any, *values: Any) -> Any:
    return _call(builder, "fmuladd", values)


def _address(context: Any, builder: Any, kind: Any, table: Any, index: Any) -> Any:
    fields = cgutils.create_struct_proxy(kind)(context, builder, value=table)
    row, column = cgutils.unpack_tuple(builder, index)
    cell = builder.add(builder.mul(row, fields.columns), column)
    return builder.gep(fields.data, [builder.mul(cell, cell.type(kind.stride))], True)


def _as_grid(context: Any, builder: Any, array: Any, value: Any) -> Any:
    kind, source = _GRIDS[array.dtype], cgutils.create_struct_proxy(array)(context, builder, value)
    table = cgutils.create_struct_proxy(kind)(context, builder)
    table.data = builder.bitcast(source.data, kind.lanes.vector.as_pointer())
    table.columns = builder.extract_value(source.shape, 1)
    return table._getvalue()


def _align_stack(builder: Any) -> None:
    """One aligned slot aligns the whole frame, or half of all calls spill across cache lines."""
    slot = cgutils.alloca_once(builder, ir.IntType(64))
    slot.align = 64
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)


def _declare(operation: Any, resolve: Callable[..., Any]) -> None:
    """`resolve` takes the operands' types, and gives a signature or None."""
    type_callable(operation)(lambda _: resolve)


def _operand(kind: Any) -> Any:
    return kind if isinstance(kind, LanesType) else types.float64


def _arithmetic_signature(left: Any, right: Any) -> Any:
    kinds = left, right
    lanes = {kind for kind in kinds if isinstance(kind, LanesType)}
    return lanes.pop()(*map(_operand, kinds)) if len(lanes) == 1 else None


def _define_arithmetic(operation: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_widen(builder, value, signature.return_type.vector) for value in values)
        return getattr(builder, instruction)(left, right, flags=_FUSE)

    _declare(operation, _arithmetic_signature)
    for pair in product((LanesType, types.float64), repeat=2):
        if LanesType in pair:
            lower_builtin(operation, *pair)(emit)


for _operation, _instruction in _ARITHMETIC.items():
    _define_arithmetic(_operation, _instruction)
_declare(
    operator.getitem,
    lambda table, _: table.lanes(table, _index) if isinstance(table, GridType) else None,
)
_declare(
    operator.setitem,
    lambda table, _, value: (
        types.none(table, _index, _operand(value)) if isinstance(table, GridType) else None
    ),
)


@lower_builtin(operator.getitem, GridType, _index)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], *values)
    return builder.load(address, align=4, typ=signature.return_type.vector)


@lower_builtin(operator.setitem, GridType, _index, LanesType)
@lower_builtin(operator.setitem, GridType, _index, types.float64)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    address = _address(context, builder, kind, *values[:2])
    builder.store(_widen(builder, values[2], kind.lanes.vector), address, align=4)
    return context.get_dummy_value()


@intrinsic
def grid(typing: Any, array: Any) -> Any:
    """An array of shape (rows, columns, lanes) as a table of lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _align_stack(builder)
        return _as_grid(context, builder, array, values[0])

    suitable = (array.ndim, array.layout) == (3, "C") and array.dtype in _GRIDS
    return (_GRIDS[array.dtype](array), emit) if suitable else None


@intrinsic
def scratch(typing: Any, extent: Any, array: Any) -> Any:
    """Up to len(extent) + 3 rows of lanes as long as `extent`, with no values yet: `array`'s.

    If `extent` is a tuple they are the kernel's own instead, and so can stay in registers.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(extent, types.UniTuple):
            return _as_grid(context, builder, array, values[1])
        cells = cgutils.alloca_once(
            builder, ir.ArrayType(_DOUBLES, (extent.count + 3) * extent.count)
        )
        table = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        table.data = builder.bitcast(cells, _DOUBLES.as_pointer())
        table.columns = context.get_constant(types.intp, extent.count)
        return table._getvalue()

    return _GRIDS[types.float64](extent, array), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, given: _widen(builder, given[0], _DOUBLES)


@intrinsic
def zero_of(typing: Any, table: Any) -> Any:
    """Zero in every lane, of a grid's own kind."""
    return table.lanes(table), lambda *_: _constant(0.0, table.lanes.vector)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, always added in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], lanes.vector.count // 2
        while half:
            partners = [lane ^ half for lane in range(lanes.vector.count)]
            value = builder.fadd(value, _shuffle(builder, value, value, partners))
            half //= 2
        return _number(builder, value, 0)

    return types.float64(lanes), emit


@intrinsic
def last(typing: Any, lanes: Any) -> Any:
    """The last lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _number(builder, values[0], lanes.vector.count - 1)

    return types.float64(lanes), emit


@intrinsic
def shifted(typing: Any, lanes: Any, first: Any) -> Any:
    """Each lane takes the value of the one before it, and lane 0 takes `first`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shift(builder, values[0], _widen(builder, values[1], lanes.vector))

    return lanes(lanes, types.float64), emit


@intrinsic
def shifted_back(typing: Any, lanes: Any) -> Any:
    """Each lane takes the value of the one after it, and the last takes zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], _constant(0.0, _DOUBLES), list(range(1, WIDTH + 1)))

    return _lanes(_lanes), emit


@intrinsic
def carried(typing: Any, ends: Any, factor: Any, first: Any) -> Any:
    """Where each lane of a linear recursion starts: s_0 = first, s_{i+1} = ends_i + factor s_i."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        end, slope, head = (_widen(builder, value, ends.vector) for value in values)
        state, reach = _shift(builder, end, head), 1
        while reach < ends.vector.count:  # each round doubles the terms of every lane's sum
            earlier = _shift(builder, state, _constant(0.0, ends.vector), reach)
            state = _fused(builder, slope, earlier, state)
            slope, reach = builder.fmul(slope, slope), 2 * reach
        return state

    return ends(ends, types.float64, types.float64), emit


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, where the compiler must not choose another product to fuse with the sum."""
    return c(c, c, c), lambda _, builder, __, values: _fused(builder, *values)


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "sqrt", values)

    return lanes(lanes), emit
