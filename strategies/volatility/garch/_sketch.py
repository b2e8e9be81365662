"""A history on which a decayed GARCH likelihood is cheap and nearly right, to look for its peaks.

It is in single precision and in units of the scale. The old rows weigh next to nothing, so they
only move the variance. They fill all lanes but the last, whose start is thus where they end. The
recent rows follow them.
"""

import math
from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from tailbound.data_adapters.base._arrays import Floats, Singles
from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.simd._arrays import DECAYED, EVEN
from tailbound.strategies.volatility.simd._lanes import SINGLE_WIDTH, WIDTH, grid, total, zero_of

_LEAST_WEIGHT = 1e-4
_OLD_LANES = SINGLE_WIDTH - 1

# The facts: the return before the first, the plain and the weighted mean square, the weights' sum.
BEFORE, FIRST_VARIANCE, RECENT_VARIANCE, MASS = range(4)


class Sketch(NamedTuple):
    """Tables across lanes, and facts. All but the weights are scratch for one column."""

    old_weights: Singles
    weights: Singles
    old: Singles
    recent: Singles
    variances: Singles
    facts: Floats


def sketch_for(rows: int, decay: float) -> Sketch | None:
    """The calling thread's own, or None if too few rows are old."""
    return None if decay == 1 else _sketch(rows, decay, get_ident())


@lru_cache(maxsize=8)
def _sketch(rows: int, decay: float, thread: int) -> Sketch | None:
    if (weights := _weights(rows, decay)) is None:
        return None
    old_steps, steps = (table.shape[1] for table in weights)
    old, recent, variances = _tables(1, old_steps, steps, steps)
    return Sketch(weights[0], weights[1], old, recent, variances, np.empty(4))


def _weights(rows: int, decay: float) -> list[Singles] | None:
    recent = math.ceil(math.log(_LEAST_WEIGHT) / math.log(decay))
    if (old := (rows - recent) // _OLD_LANES * _OLD_LANES) <= 0:
        return None
    tables = _tables(2, old // _OLD_LANES, math.ceil((rows - old) / SINGLE_WIDTH))
    for table, ages in zip(tables, np.split(np.arange(rows)[::-1], [old]), strict=True):
        in_order = np.zeros((2, table[0].size))
        in_order[DECAYED, : len(ages)], in_order[EVEN, : len(ages)] = decay**ages, 1 / rows
        table[:] = in_order.reshape(2, SINGLE_WIDTH, -1).swapaxes(1, 2)
    return tables


def _tables(rows: int, *steps: int) -> list[Singles]:
    """Zeros, in which no cell straddles two cache lines."""
    memory = np.zeros((rows * sum(steps) + 1) * SINGLE_WIDTH, np.float32)
    start, tables = -memory.__array_interface__["data"][0] // 4 % SINGLE_WIDTH, []
    for count in steps:
        end = start + rows * count * SINGLE_WIDTH
        tables.append(memory[start:end].reshape(rows, count, SINGLE_WIDTH))
        start = end
    return tables


@part(_nrt=False)
def fill_sketch(data: Floats, column: int, before: float, scale: float, sketch: Any) -> bool:
    """Write one column. False if its old rows are so large that they count after all."""
    steps, unit, lane, step = data.shape[1], 1 / scale, 0, 0
    for table, lanes in (sketch.old, _OLD_LANES), (sketch.recent, SINGLE_WIDTH):
        for other in range(lanes):
            done = 0
            while done < table.shape[1] and lane < WIDTH:
                run = min(table.shape[1] - done, steps - step)
                for t in range(run):
                    table[0, np.uintp(done + t), other] = (
                        data[column, np.uintp(step + t), lane] * unit
                    )
                done, step = done + run, step + run
                if step == steps:
                    lane, step = lane + 1, 0
    old, old_share, _ = _squares(sketch.old, sketch.old_weights)
    recent, share, mass = _squares(sketch.recent, sketch.weights)
    facts = sketch.facts
    facts[BEFORE], facts[FIRST_VARIANCE] = before * unit, old_share + share
    facts[RECENT_VARIANCE], facts[MASS] = recent / mass, mass
    return old < 10 * _LEAST_WEIGHT * recent


@part(_nrt=False)
def _squares(returns: Singles, weights: Singles) -> tuple[float, float, float]:
    """Their sum under each row of the weights, and the sum of the decayed weights."""
    r, w = grid(returns), grid(weights)
    decayed = even = mass = zero_of(r)
    for t in range(returns.shape[1]):
        decayed += w[DECAYED, t] * r[0, t] * r[0, t]
        even += w[EVEN, t] * r[0, t] * r[0, t]
        mass += w[DECAYED, t]
    return total(decayed), total(even), total(mass)
