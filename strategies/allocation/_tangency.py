"""The exact optimum for a forecast with a mean and a covariance matrix."""

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats, read_only
from tailbound.strategies.allocation import _tangency_kernel as solver
from tailbound.strategies.allocation._bounds import require_feasible
from tailbound.strategies.allocation._vertices import best_vertex

_FAILURES = {
    solver.NOT_FINITE: "The forecast's mean or covariance, or the rate, is NaN or infinite. Check "
    "the returns that the model was given.",
    solver.INDEFINITE: "The covariance matrix gives some portfolio a negative variance. Repair it, "
    "for example by raising its negative eigenvalues to zero.",
    solver.STALLED: "The covariance matrix is too close to singular to find the best weights. "
    "Remove a duplicated or constant asset, or tighten the bounds.",
    solver.UNBOUNDED: "No best portfolio exists: the ratio keeps rising as long and short "
    "positions grow. Give the weights finite bounds.",
}


def bounded_tangency(
    excess: Floats, covariance: Floats, lower: Floats, upper: Floats, *, always_invest: bool
) -> Floats | None:
    """The weights with the highest Sharpe ratio, given mean returns in excess of the rate."""
    moments = read_only(excess), read_only(covariance)
    return tangency_over(0.0, *moments, lower, upper, always_invest)


def tangency_over(
    rate: float,
    means: Floats,
    covariance: Floats,
    lower: Floats,
    upper: Floats,
    always_invest: bool,
) -> Floats | None:
    """The same from a forecast's own arrays, which are read-only."""
    weights = np.empty(len(means))
    status = solver.tangency(means, rate, covariance, lower, upper, weights)
    if status == solver.NOTHING_BEATS_THE_RATE:
        if not always_invest:
            return None
        low, high = np.maximum(lower, -solver.FAR), np.minimum(upper, solver.FAR)
        weights = best_vertex(means - rate, covariance.copy(), low, high)
        status = solver.settle(weights, lower, upper)
    if status == solver.INFEASIBLE:
        require_feasible(lower, upper)
    elif status != solver.SOLVED:
        raise InputError(_FAILURES[status])
    return weights
