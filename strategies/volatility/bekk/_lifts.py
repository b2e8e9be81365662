"""From BEKK's parameters to the matrices of its recursion, and from their derivatives back.

H -> G'HG is linear, so on a packed H it is one square matrix, the lift of G. `matrices` holds C, A
and G, and `lifts` those of A and G. `packed` is from `extents`, and `marks` from `ParameterPlaces`.
"""

import math
from typing import Any

from tailbound.data_adapters.base._arrays import Floats, Integers
from tailbound.data_adapters.base._compiler import kernel, part

FLOOR = 1e-10  # added to the diagonal of C'C, which may be singular at the maximum

# The rows of `lifts`: two lifts, lift(G)^steps, the derivatives in the two, and scratch.
NEWS, MEMORY, FADE, IN_NEWS, IN_MEMORY, POWER, SPARE, SUM = range(8)

# The barrier starts where a constant's long-run effect is this many times itself.
REACH = 2000.0


@part(_nrt=False)
def _multiply(packed: Any, lifts: Floats, left: int, right: int, into: int) -> None:
    cells = len(packed)
    for i in range(cells):
        for j in range(cells):
            entry = 0.0
            for k in range(cells):
                entry += lifts[left, i, k] * lifts[right, k, j]
            lifts[SPARE, i, j] = entry
    for i in range(cells):
        for j in range(cells):
            lifts[into, i, j] = lifts[SPARE, i, j]


@kernel(_nrt=False)
def prepare(
    packed: Any, steps: int, marks: Integers, pairs: Integers, matrices: Floats, lifts: Floats,
    vectors: Floats, point: Floats,
) -> float:  # fmt: skip
    """Write the point's matrices, lifts and c (row 0 of `vectors`). Returns the barrier, or NaN if
    the model is not stationary.

    With M = lift(A) + lift(G), x = mean diagonal of sum_k M^k I is finite just where the model is
    stationary. The barrier is log(x / REACH)^3 where that is positive, which is only within about
    1 / REACH of the edge. Its derivatives start off rows IN_NEWS and IN_MEMORY, negated.
    """
    n, cells = matrices.shape[1], len(packed)
    for row in range(len(marks)):
        matrices[marks[row, 1], marks[row, 2], marks[row, 3]] = point[marks[row, 0]]
    for k in range(cells):
        i, j = pairs[k, 0], pairs[k, 1]
        vectors[0, k] = FLOOR if i == j else 0.0
        for a in range(n):
            vectors[0, k] += matrices[0, a, i] * matrices[0, a, j]
        vectors[1, k] = vectors[2, k] = vectors[5, k] = 1.0 if i == j else 0.0
        for m in range(cells):
            a, b = pairs[m, 0], pairs[m, 1]
            for which in range(2):
                entry = matrices[1 + which, a, i] * matrices[1 + which, b, j]
                if a != b:
                    entry += matrices[1 + which, b, i] * matrices[1 + which, a, j]
                lifts[which, k, m] = entry
            lifts[SUM, k, m] = lifts[NEWS, k, m] + lifts[MEMORY, k, m]
            lifts[POWER, k, m], lifts[FADE, k, m] = lifts[MEMORY, k, m], 1.0 if k == m else 0.0
    while steps:
        if steps & 1:
            _multiply(packed, lifts, FADE, POWER, FADE)
        _multiply(packed, lifts, POWER, POWER, POWER)
        steps >>= 1

    # Each squaring doubles the terms of the sum, for M (row 1) and for its transpose (row 2).
    size = math.inf
    for _ in range(30):
        size = 0.0
        for k in range(cells):
            vectors[3, k], vectors[4, k] = vectors[1, k], vectors[2, k]
        for k in range(cells):
            for m in range(cells):
                vectors[1, k] += lifts[SUM, k, m] * vectors[3, m]
                vectors[2, k] += lifts[SUM, m, k] * vectors[4, m]
                size += abs(lifts[SUM, k, m])
        if not 1e-8 < size < 1e30:
            break
        _multiply(packed, lifts, SUM, SUM, SUM)
    if not size <= 1e-8:
        return math.nan
    trace = 0.0
    for k in range(cells):
        trace += vectors[1, k] if pairs[k, 0] == pairs[k, 1] else 0.0
    excess = math.log(trace / (n * REACH)) if trace > n * REACH else 0.0
    for k in range(cells):
        for m in range(cells):
            slope = -3 * excess * excess / trace * vectors[2, k] * vectors[1, m]
            lifts[IN_NEWS, k, m] = lifts[IN_MEMORY, k, m] = slope
    return excess * excess * excess


@part(_nrt=False)
def unlift(
    matrices: Floats, marks: Integers, pairs: Integers, lifts: Floats, vectors: Floats,
    slopes: Floats, gradient: Floats,
) -> None:  # fmt: skip
    """The derivatives in C, A and G and in their parameters, from those in c and in the lifts."""
    n, cells = matrices.shape[1], len(pairs)
    for which in range(3):
        for a in range(n):
            for b in range(n):
                slopes[which, a, b] = 0.0
    for k in range(cells):
        i, j = pairs[k, 0], pairs[k, 1]
        for a in range(n):
            slopes[0, a, i] += vectors[3, k] * matrices[0, a, j]
            slopes[0, a, j] += vectors[3, k] * matrices[0, a, i]
        for m in range(cells):
            a, b = pairs[m, 0], pairs[m, 1]
            for which in range(1, 3):
                slope = lifts[IN_NEWS + which - 1, k, m] * (0.5 if a == b else 1.0)
                slopes[which, a, i] += slope * matrices[which, b, j]
                slopes[which, b, j] += slope * matrices[which, a, i]
                slopes[which, b, i] += slope * matrices[which, a, j]
                slopes[which, a, j] += slope * matrices[which, b, i]
    for row in range(len(marks)):
        gradient[marks[row, 0]] = 0.0
    for row in range(len(marks)):
        gradient[marks[row, 0]] += slopes[marks[row, 1], marks[row, 2], marks[row, 3]]
