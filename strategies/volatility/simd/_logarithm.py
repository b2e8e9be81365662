"""The logarithm of lanes of positive, normal numbers, to rounding error.

With x = 2^k m and m within a factor sqrt(2) of one, log x = k log 2 + 2 atanh((m-1) / (m+1)).
NaN and infinity give NaN.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tailbound.strategies.volatility.simd._lanes import _address, _constant, _fused, _shuffle

_TOGETHER = 4


@intrinsic
def log(typing: Any, lanes: Any) -> Any:
    """Of each lane."""
    return lanes(lanes), lambda _, builder, __, values: _log(builder, values[0], lanes.single)


@intrinsic
def take_logs(typing: Any, table: Any, row: Any, columns: Any) -> Any:
    """Replace a row's first columns by their `log`.

    Each step of a logarithm waits for the last, so a few cells are joined and take them in turn.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, single, count = table.lanes.vector, table.lanes.single, values[2]
        whole = builder.and_(count, count.type(-_TOGETHER))

        def replace(first: Any, cells: int) -> None:
            places = [[values[1], builder.add(first, first.type(at))] for at in range(cells)]
            addresses = [
                _address(context, builder, table, values[0], cgutils.pack_array(builder, place))
                for place in places
            ]
            parts = [builder.load(address, align=4, typ=vector) for address in addresses]
            while len(parts) > 1:
                order = list(range(2 * parts[0].type.count))
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [_shuffle(builder, *pair, order) for pair in pairs]
            logs = _log(builder, parts[0], single)
            for at, address in enumerate(addresses):
                order = list(range(at * vector.count, (at + 1) * vector.count))
                builder.store(_shuffle(builder, logs, logs, order), address, align=4)

        for start, stop, step in (count.type(0), whole, _TOGETHER), (whole, count, 1):
            with cgutils.for_range_slice(builder, start, stop, count.type(step)) as (first, _):
                replace(first, step)
        return context.get_dummy_value()

    return types.none(table, types.intp, types.intp), emit


def _log(builder: Any, x: Any, single: bool) -> Any:
    vector = x.type
    real, highest_power = (np.float32, 7) if single else (np.float64, 19)
    form, one = np.finfo(real), _constant(1.0, vector)
    words = ir.VectorType(ir.IntType(form.bits), vector.count)
    root_of_half = _constant(int(real(math.sqrt(0.5)).view(f"i{form.bits // 8}")), words)
    bits, mantissa_bits = builder.bitcast(x, words), _constant(form.nmant, words)
    k = builder.ashr(builder.sub(bits, root_of_half), mantissa_bits)
    m = builder.bitcast(builder.sub(bits, builder.shl(k, mantissa_bits)), vector)
    s = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    square, series = builder.fmul(s, s), _constant(2 / highest_power, vector)
    for odd in range(highest_power - 2, 0, -2):
        series = _fused(builder, series, square, _constant(2 / odd, vector))
    short = builder.trunc(k, ir.VectorType(ir.IntType(32), vector.count))
    exponent, log_2 = builder.sitofp(short, vector), _constant(math.log(2), vector)
    return _fused(builder, s, series, _fused(builder, exponent, log_2, builder.fsub(x, x)))
