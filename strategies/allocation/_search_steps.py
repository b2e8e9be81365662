"""The search's steps on a few portfolios, where NumPy's calls would cost more than their work.

A simplex's points are the midpoints of its corners i and j, for each i and then each j from i on.
"""

import math

import numpy as np

from tailbound.data_adapters.base._arrays import Flags, Floats
from tailbound.data_adapters.base._compiler import kernel


@kernel()
def scores_of(means: Floats, quantiles: Floats, rate: float) -> Floats:
    """s = (m - r) / (m - q). The ratio (m - r) / (r - q) is s / (1 - s), which has a pole."""
    scores = np.empty(len(means))
    for k in range(len(means)):
        is_finite = math.isfinite(means[k] + quantiles[k])
        scores[k] = (
            (means[k] - rate) / max(means[k] - quantiles[k], 1e-100) if is_finite else -math.inf
        )
    return scores


@kernel()
def simplex_near(
    weights: Floats, step: float, low: Floats, high: Floats
) -> tuple[Floats, Floats, Flags, Floats, Floats]:
    """Its corners on the lattice, its points, which of them are feasible, and a box around it."""
    n = len(weights)
    corners, points = np.empty((n, n)), np.empty((n * (n + 1) // 2, n))
    feasible, lowest, highest = np.empty(len(points), np.bool_), np.empty(n), np.empty(n)
    taken = 0.0
    for i in range(n):
        origin = low[i] + step * np.rint((weights[i] - low[i]) / step - 2 / n)
        origin = origin if i < n - 1 else 1 - taken - 2 * step
        taken += origin
        for corner in range(n):
            corners[corner, i] = origin + 2 * step * (corner == i)
        lowest[i], highest[i] = (
            max(low[i], weights[i] - 2 * step),
            min(high[i], weights[i] + 2 * step),
        )
    k = 0
    for i in range(n):
        for j in range(i, n):
            feasible[k] = True
            for at in range(n):
                points[k, at] = weight = (corners[i, at] + corners[j, at]) / 2
                feasible[k] &= low[at] - 1e-12 <= weight <= high[at] + 1e-12
            k += 1
    return corners, points, feasible, lowest, highest


@kernel()
def forms_on_simplex(
    n: int, means: Floats, quantiles: Floats, rate: float, matches_scores: bool
) -> tuple[Floats, Floats]:
    """e and F, with e'x the excess mean and x'Fx = (m - q)^2 at a simplex's points.

    x holds the corners' shares. With `matches_scores` the risk takes up the mean's curvature where
    it can, so that every score is matched.
    """
    excess, squares, form = np.empty(n), np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        excess[i] = means[i * n - i * (i - 1) // 2] - rate
    linear, k = np.empty(len(means)), 0
    for i in range(n):
        for j in range(i, n):
            linear[k] = (excess[i] + excess[j]) / 2
            matches_scores &= linear[k] * (means[k] - rate) > 0
            k += 1
    k = 0
    for i in range(n):
        for j in range(i, n):
            risk = means[k] - quantiles[k]
            if matches_scores:
                risk = risk * linear[k] / (means[k] - rate)
            squares[i, j] = squares[j, i] = risk * risk
            k += 1
    for i in range(n):
        for j in range(n):
            form[i, j] = 2 * squares[i, j] - (squares[i, i] + squares[j, j]) / 2
    return excess, form


@kernel()
def neighbours(weights: Floats, step: float, sizes: Floats, low: Floats, high: Floats) -> Floats:
    """A centre, then its trades: between all pairs of a few assets, or against the freest one.

    For a few assets the centre is the nearest point of the lattice, if that is on the same bounds.
    """
    n = len(weights)
    found = np.empty((1 + len(sizes) * max(12, 2 * n), n))
    centre, rest, suits = found[0], 1.0, n <= 4
    for i in range(n):
        centre[i] = low[i] + step * np.rint((weights[i] - low[i]) / step) if i < n - 1 else rest
        rest -= centre[i]
        is_free = min(weights[i] - low[i], high[i] - weights[i]) > 1e-12
        suits &= low[i] - 1e-12 <= centre[i] <= high[i] + 1e-12
        suits &= is_free or abs(centre[i] - weights[i]) < 1e-12
    freest, count, most = 0, 1, -np.inf
    for i in range(n):
        centre[i] = centre[i] if suits else weights[i]
        slack = min(centre[i] - low[i], high[i] - centre[i])
        if slack > most:
            freest, most = i, slack
    for steps in sizes:
        for buy in range(n):
            for sell in range(n):
                room = min(high[buy] - centre[buy], centre[sell] - low[sell])
                size = min(step * steps, room)
                is_pair = buy != sell and (n <= 4 or buy == freest or sell == freest)
                if is_pair and size > 1e-12 and (steps == sizes[0] or size < room):
                    for i in range(n):
                        found[count, i] = centre[i]
                    found[count, buy] += size
                    found[count, sell] -= size
                    count += 1
    return found[:count]
