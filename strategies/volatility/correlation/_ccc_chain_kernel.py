"""What `CccChain` does before and after the search for the margins."""

import math

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility._matrices import raise_diagonal
from tailbound.strategies.volatility.estimation._margins import COLLAPSED
from tailbound.strategies.volatility.garch._kernel import ALPHA, MOST_PERSISTENCE, MU, OMEGA, SHARE
from tailbound.strategies.volatility.simd._arrays import (
    DECAYED,
    cholesky,
    fill_distances,
    fill_moments,
)
from tailbound.strategies.volatility.simd._lanes import grid, sqrt


@kernel()
def add_rows(
    values: Floats,
    known: int,
    data: Floats,
    weights: Floats,
    sums: Floats,
    scale: Floats,
    centres: bool,
    points: Floats,
) -> bool:
    """Lay the rows from `known` on across lanes. If it `centres`, give the points their means.

    `sums` has those of the rows' products, and last that of the rows. False if a column no longer
    suits its scale, is nearly constant, or is collinear with others.
    """
    (rows, n), steps = values.shape, data.shape[1]
    for i in range(n):
        lane, step = known // steps, known % steps
        linear = sums[n, i]
        for t in range(known, rows):
            value, row, place = values[np.uintp(t), i], np.uintp(step), np.uintp(lane)
            data[i, row, place], weights[DECAYED, row, place] = value, 1.0
            linear += value
            lane, step = (lane, step + 1) if step + 1 < steps else (lane + 1, 0)
        sums[n, i] = linear
        for j in range(i + 1):
            product = sums[i, j]
            for t in range(known, rows):
                product += values[np.uintp(t), i] * values[np.uintp(t), j]
            sums[i, j] = product
    covariance = np.empty((n, n))
    for i in range(n):
        mean = sums[n, i] / rows
        for j in range(i + 1):
            covariance[i, j] = sums[i, j] / rows - mean * (sums[n, j] / rows)
        variance, square = covariance[i, i], scale[i] * scale[i]
        if not (1e-10 * mean * mean < variance and variance / 4 < square < variance * 4):
            return False
        if centres:
            points[i, MU] = mean / scale[i]
    return cholesky(covariance, covariance) < 0


@kernel()
def correlate(
    rows: int,
    data: Floats,
    weights: Floats,
    scale: Floats,
    points: Floats,
    variances: Floats,
    outcomes: Floats,
    search: bool,
    correlation: Floats,
    distances: Floats,
    figures: Floats,
    has_mean: bool,
    parameters: Floats,
) -> float:
    """The log-likelihood's determinants, or NaN if a margin failed or collapsed or R is singular.

    It writes the rows' `distances`, and with `search` the `correlation`. `figures` gets the next
    covariance and then a row of the means, and `parameters` a whole fit's, in their order and in
    the input's units. The `variances` are used up.
    """
    n, steps, z = len(data), data.shape[1], variances
    returns, h, sizes = grid(data), grid(variances), np.empty(n)
    lane, step = rows // steps, rows % steps
    for i in range(n):
        if (search and not outcomes[i, 1]) or not variances[i, step, lane] >= COLLAPSED:
            return math.nan
        mu, unit, sizes[i] = points[i, MU], 1 / scale[i], math.sqrt(variances[i, step, lane])
        for t in range(steps):
            h[i, t] = (returns[i, t] * unit - mu) / sqrt(h[i, t])
    moments, loglik = np.empty((n, n)), 0.0
    fill_moments(z, weights, DECAYED, moments)
    for i in range(n):  # a margin's likelihood, less its errors' part, is that of its variances
        square = scale[i] * scale[i]
        loglik += outcomes[i, 0] + rows * (math.log(2 * math.pi / square) + moments[i, i]) / 2
    raise_diagonal(moments)
    at, pair = 0, n * (3 + has_mean)
    for i in range(n):
        for j in range(n):
            if search:
                roots = math.sqrt(moments[i, i]) * math.sqrt(moments[j, j])
                correlation[i, j] = moments[i, j] / roots
            figures[i, j] = correlation[i, j] * (sizes[i] * sizes[j]) * (scale[i] * scale[j])
            if j > i:
                parameters[pair], pair = correlation[i, j], pair + 1
        figures[n, i] = parameters[at] = points[i, MU] * scale[i]
        at += has_mean
        parameters[at] = points[i, OMEGA] * scale[i] * scale[i]
        parameters[at + 1] = points[i, ALPHA]
        parameters[at + 2] = points[i, SHARE] * (MOST_PERSISTENCE - points[i, ALPHA])
        at += 3
    if cholesky(correlation, moments) >= 0:
        return math.nan
    return loglik - rows * fill_distances(z, moments, z, distances) / 2
