"""How a history is laid across vector lanes, and the small kernels that all models share.

Every recursion here is linear in its state. So time is cut into eight stretches, one a lane: a
cheap first pass runs each from zero, which tells where each really starts, and the second pass
does the work. Row t of a series sits at [t % steps, t // steps]. At least one padding cell
follows the last row, and the recursion leaves the forecast in it.
"""

import math
from ctypes import addressof, c_char

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.simd._lanes import WIDTH, grid, shifted, splat, sqrt, total
from tailbound.strategies.volatility.simd._logarithm import log

# The two rows of a table of weights: decay^(T-t), and 1/T. Both are zero in the padding.
DECAYED, EVEN = 0, 1


def steps_for(rows: int) -> int:
    """The length of each lane's stretch."""
    return rows // WIDTH + 1


def aligned(rows: int, columns: int) -> Floats:
    """An empty table of lanes in which no cell straddles two cache lines."""
    memory = np.empty((rows * columns + 1) * WIDTH)
    start = -addressof(c_char.from_buffer(memory.data)) % 64
    return np.ndarray((rows, columns, WIDTH), None, memory, start)


def in_time_order(series: Floats, rows: int) -> Floats:
    """A table (series, steps, lanes) as a matrix (rows, series)."""
    return series.transpose(2, 1, 0).reshape(-1, len(series))[:rows]


def in_lanes(matrix: Floats, steps: int, padding: float = 0.0) -> Floats:
    """A matrix (rows, series) as a table (series, steps, lanes)."""
    padded = np.full((steps * WIDTH, matrix.shape[1]), padding)
    padded[: len(matrix)] = matrix
    return np.ascontiguousarray(padded.reshape(WIDTH, steps, -1).transpose(2, 1, 0))


@kernel(_nrt=False)
def fill_weights(rows: int, decay: float, weights: Floats) -> None:
    """Write both rows of a table of weights."""
    steps = weights.shape[1]
    for lane in range(WIDTH):
        weights[DECAYED, 0, lane] = math.pow(decay, rows - 1.0 - lane * steps)
    table, growth = grid(weights), 1 / decay
    weight = table[DECAYED, 0]
    for t in range(steps):
        table[DECAYED, t] = weight
        table[EVEN, t] = 1 / rows
        weight *= growth
    for row in range(rows, steps * WIDTH):
        weights[DECAYED, row % steps, row // steps] = 0.0
        weights[EVEN, row % steps, row // steps] = 0.0


@kernel(_nrt=False)
def fill_errors(
    data: Floats, before: Floats, intercept: Floats, slope: Floats, scale: Floats, errors: Floats
) -> None:
    """e_t = (r_t - intercept - slope r_{t-1}) / scale, with r_0 = `before`."""
    returns, out, steps = grid(data), grid(errors), data.shape[1]
    for i in range(len(data)):
        lag = shifted(returns[i, steps - 1], before[i])
        mu, phi, unit = intercept[i], slope[i], 1 / scale[i]
        for t in range(steps):
            out[i, t] = (returns[i, t] - mu - phi * lag) * unit
            lag = returns[i, t]


@kernel(_nrt=False)
def standardize(errors: Floats, variances: Floats, weights: Floats) -> float:
    """Divide errors by their volatility in place, and return the weighted sum of log variances."""
    e, h, w = grid(errors), grid(variances), grid(weights)
    logs = splat(0.0)
    for i in range(len(errors)):
        for t in range(errors.shape[1]):
            e[i, t] = e[i, t] / sqrt(h[i, t])
            logs += w[DECAYED, t] * log(h[i, t])
    return total(logs)


@kernel(_nrt=False)
def fill_moments(errors: Floats, weights: Floats, row: int, moments: Floats) -> None:
    """The mean of e_t e_t' under one row of the weights."""
    e, w, steps = grid(errors), grid(weights), errors.shape[1]
    mass = splat(0.0)
    for t in range(steps):
        mass += w[row, t]
    for i in range(len(errors)):
        for j in range(i + 1):
            product = splat(0.0)
            for t in range(steps):
                product += w[row, t] * e[i, t] * e[j, t]
            moments[i, j] = moments[j, i] = total(product) / total(mass)


@kernel(_nrt=False)
def cholesky(matrix: Floats, factor: Floats) -> int:
    """Write the lower factor. Returns the first column that those before it explain, or -1."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            elif rest > 1e-10 * matrix[i, i]:
                factor[i, i] = math.sqrt(rest)
            else:
                return i
    return -1


@kernel(_nrt=False)
def fill_distances(errors: Floats, factor: Floats, solved: Floats, distances: Floats) -> float:
    """e_t' (L L')^-1 e_t for one lower factor L. Returns log det(L L')."""
    e, y, out = grid(errors), grid(solved), grid(distances)
    log_determinant = 0.0
    for t in range(errors.shape[1]):
        out[0, t] = 0.0
    for i in range(len(errors)):
        log_determinant += 2 * math.log(factor[i, i])
        inverse = 1 / factor[i, i]
        for t in range(errors.shape[1]):
            rest = e[i, t]
            for k in range(i):
                rest -= factor[i, k] * y[k, t]
            rest *= inverse
            y[i, t] = rest
            out[0, t] += rest * rest
    return log_determinant
