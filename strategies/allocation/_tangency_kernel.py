"""The highest Sharpe ratio e'w / sqrt(w'Sw) over weights that sum to one within finite bounds."""

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel, part

SOLVED, NOTHING_BEATS_THE_RATE, INFEASIBLE, NOT_FINITE, INDEFINITE, STALLED, UNBOUNDED = range(7)
# Stands for an infinite bound. An optimum that reaches it does not exist.
FAR = 1e6
_ONE: Any = np.int64(1)  # For a plain 1, numba compiles a second copy of each callee.


@kernel(plain_if_small=True)
def tangency(
    means: Floats, rate: float, covariance: Floats, lower: Floats, upper: Floats, weights: Floats
) -> int:
    """Fill `weights` by an active-set method that starts at the highest mean; return a status.

    With y = k w the problem is the quadratic program min y'Sy / 2 - e'y over a cone. Each step
    solves it on one face, moves toward that solution until a bound blocks, and at a face's optimum
    frees the bound whose multiplier has the wrong sign.
    """
    n = len(means)
    excess, low, high, matrix = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    for i in range(n):
        excess[i] = means[i] - rate
    status = _prepare(excess, covariance, lower, upper, low, high, matrix)
    if status != SOLVED:
        return status
    free = np.empty(n, dtype=np.int64)
    free[0], count = _highest_mean(excess, low, high, weights, free), _ONE
    exposure, direction = np.empty(n), np.empty(n)
    if not _moments(excess, matrix, weights, exposure)[0] > 0:
        return NOTHING_BEATS_THE_RATE

    settled, record, idle = False, 0.0, 0
    for _ in range(100 * n + 100):
        mean, variance = _moments(excess, matrix, weights, exposure)
        if count > 1:
            step = _face_direction(excess, matrix, exposure, mean, variance, free, count, direction)
            blocked = -1
            for k in range(count):
                if direction[k] != 0:
                    bound = high[free[k]] if direction[k] > 0 else low[free[k]]
                    room = max((bound - weights[free[k]]) / direction[k], 0.0)
                    if room < step:
                        step, blocked = room, k
            if not step < np.inf:
                return STALLED
            for k in range(count):
                weights[free[k]] += step * direction[k]
            if blocked >= 0:
                i = free[blocked]
                weights[i] = high[i] if direction[blocked] > 0 else low[i]
                count -= 1
                free[blocked] = free[count]
            _take_the_rest(weights, free[0])
            if blocked >= 0:
                settled = False
                continue
            mean, variance = _moments(excess, matrix, weights, exposure)
        ratio = mean * mean / variance
        record, idle = max(ratio, record), 0 if ratio > record else idle + 1
        if idle > 2 * n + 2:  # A riskless portfolio: only rounding still tells the faces apart.
            return settle(weights, lower, upper)
        released = _worst_bound(excess, exposure, mean / variance, weights, low, high, free, count)
        if released >= 0:
            free[count], count, settled = released, count + 1, False
        elif settled or count == 1:
            return settle(weights, lower, upper)
        else:
            settled = True  # One more pass removes the rounding of a long step.
    return STALLED


@kernel(plain_if_small=True, _nrt=False)
def settle(weights: Floats, lower: Floats, upper: Floats) -> int:
    """Undo any rounding past a bound, and say whether the optimum exists."""
    for i in range(len(weights)):
        if abs(weights[i]) > FAR / 2:
            return UNBOUNDED
        weights[i] = min(max(weights[i], lower[i]), upper[i])
    return SOLVED


@part(_nrt=False)
def _prepare(
    excess: Floats,
    covariance: Floats,
    lower: Floats,
    upper: Floats,
    low: Floats,
    high: Floats,
    matrix: Floats,
) -> int:
    """Check the inputs, make the bounds finite, and make the covariance definite."""
    n = len(excess)
    least = most = largest = total = 0.0
    for i in range(n):
        if not (lower[i] <= upper[i] and lower[i] < np.inf and upper[i] > -np.inf):
            return INFEASIBLE
        low[i], high[i] = max(lower[i], -FAR), min(upper[i], FAR)
        least, most = least + lower[i], most + upper[i]
        largest = max(largest, abs(covariance[i, i]))
        total += excess[i]
        for j in range(n):
            total += covariance[i, j]
    if least > 1 + 1e-12 or most < 1 - 1e-12:
        return INFEASIBLE
    if not abs(total) < np.inf:
        return NOT_FINITE
    largest = largest if largest > 0 else 1.0
    for ridge in (1e-8, 1e-12):  # The first forgives rounding in the test of definiteness.
        for i in range(n):
            for j in range(n):
                matrix[i, j] = (covariance[i, j] + covariance[j, i]) / (2 * largest)
            matrix[i, i] += ridge * (matrix[i, i] + 1e-3)
        if ridge == 1e-8 and not _factor(matrix, n):
            return INDEFINITE
    return SOLVED


@part(_nrt=False)
def _highest_mean(
    excess: Floats, low: Floats, high: Floats, weights: Floats, filled: NDArray[np.int64]
) -> int:
    """Fill the best assets first; return the one that takes the rest. `filled` is scratch."""
    n = len(excess)
    rest, best = 1.0, 0
    for i in range(n):
        weights[i], filled[i] = low[i], 0
        rest -= low[i]
    for _ in range(n):
        best = -1
        for i in range(n):
            if not filled[i] and (best < 0 or excess[i] > excess[best]):
                best = i
        if high[best] - low[best] >= rest:
            break
        weights[best], filled[best] = high[best], 1
        rest -= high[best] - low[best]
    _take_the_rest(weights, best)
    return best


@part(_nrt=False)
def _take_the_rest(weights: Floats, taker: int) -> None:
    others = 0.0
    for i in range(len(weights)):
        if i != taker:
            others += weights[i]
    weights[taker] = 1 - others


@part(_nrt=False)
def _moments(
    excess: Floats, matrix: Floats, weights: Floats, exposure: Floats
) -> tuple[float, float]:
    """e'w and w'Sw, leaving Sw in `exposure`."""
    mean = variance = 0.0
    for i in range(len(weights)):
        exposure[i] = 0.0
        for j in range(len(weights)):
            exposure[i] += matrix[i, j] * weights[j]
        mean += excess[i] * weights[i]
        variance += exposure[i] * weights[i]
    return mean, variance


@part()
def _face_direction(
    excess: Floats,
    matrix: Floats,
    exposure: Floats,
    mean: float,
    variance: float,
    free: NDArray[np.int64],
    count: int,
    direction: Floats,
) -> float:
    """Fill the free weights' direction to the face's optimum; return the step that reaches it.

    The optimum is y = k w + d, with d a sum of trades against the last free asset.
    """
    size, last = count - 1, free[count - 1]
    hessian, gain, hedge = np.empty((size, size)), np.empty(size), np.empty(size)
    for a in range(size):
        i = free[a]
        gain[a], hedge[a] = excess[i] - excess[last], exposure[i] - exposure[last]
        for b in range(size):
            j = free[b]
            hessian[a, b] = matrix[i, j] - matrix[i, last] - matrix[last, j] + matrix[last, last]
    _factor(hessian, size)
    for a in range(size):
        for b in range(a):
            gain[a] -= hessian[a, b] * gain[b]
            hedge[a] -= hessian[a, b] * hedge[b]
        gain[a] /= hessian[a, a]
        hedge[a] /= hessian[a, a]
    hedged_mean, hedged_variance = mean, variance
    for a in range(size):
        hedged_mean -= hedge[a] * gain[a]
        hedged_variance -= hedge[a] * hedge[a]
    scale = hedged_mean / max(hedged_variance, 1e-15 * variance)
    direction[size] = 0.0
    for a in range(size - 1, -1, -1):
        direction[a] = gain[a] - scale * hedge[a]
        for b in range(a + 1, size):
            direction[a] -= hessian[b, a] * direction[b]
        direction[a] /= hessian[a, a]
        direction[size] -= direction[a]
    return 1 / scale if scale > 0 else np.inf


@part(_nrt=False)
def _worst_bound(
    excess: Floats,
    exposure: Floats,
    scale: float,
    weights: Floats,
    low: Floats,
    high: Floats,
    free: NDArray[np.int64],
    count: int,
) -> int:
    """The fixed weight whose release raises the ratio fastest, or -1 at the optimum."""
    level = excess[free[0]] - scale * exposure[free[0]]
    worst, steepest = -1, 0.0
    for i in range(len(excess)):
        steepest = max(steepest, 1e-10 * abs(excess[i]))
    for k in range(count):  # The free weights' slopes differ only by rounding.
        steepest = max(steepest, 4 * abs(excess[free[k]] - scale * exposure[free[k]] - level))
    for i in range(len(excess)):
        slope = excess[i] - scale * exposure[i] - level
        slope = slope if weights[i] == low[i] else -slope
        if low[i] < high[i] and slope > steepest:
            worst, steepest = i, slope
    return worst


@part(_nrt=False)
def _factor(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle with its Cholesky factor; say if every pivot was positive."""
    definite = True
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = value / matrix[j, j]
            else:
                definite = definite and value > 0
                matrix[i, i] = sqrt(max(value, 1e-16))
    return definite
