"""The search for the maximum of each column's GARCH(1,1) likelihood."""

import math
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel, part
from tailbound.strategies.volatility.estimation._newton import bounded_step
from tailbound.strategies.volatility.garch._kernel import (
    ALPHA,
    ETA,
    MOST_PERSISTENCE,
    MU,
    OMEGA,
    SHARE,
    evaluate,
    to_share,
)
from tailbound.strategies.volatility.garch._peak_scan import MOST_TOPS, scan
from tailbound.strategies.volatility.garch._plain_kernel import evaluate_plain, plain_sums
from tailbound.strategies.volatility.garch._sketch import fill_sketch
from tailbound.strategies.volatility.simd._lanes import grid

# How a climb ended: short of a maximum, on one, nearing a known or lesser one, or at its start.
STALLED, PEAK, FUTILE, HOPELESS = range(4)


def case_of(*, joint: bool, lagged: bool, student: bool, even: bool) -> Any:
    """The flags of `evaluate`, or None where `evaluate_plain` will do.

    A flag is True or None. Those differ in type, so each case is compiled with its own loop alone.
    """
    if even and not (joint or lagged or student):
        return None
    return joint or None, student or None, even or None


@kernel()
def fit_columns(
    first: int,
    last: int,
    points: Floats,
    limits: Floats,
    starts: Floats,
    warm: bool,
    lead: float,
    data: Floats,
    before: Floats,
    scale: Floats,
    weights: Floats,
    variances: Floats,
    outcomes: Floats,
    sketch: Any,
    case: Any,
) -> None:
    """Fit the columns from `first` up to `last`, each from its row of `points`, in place.

    Where `limits` (lower and upper rows) are equal, a parameter keeps its value. The rows (alpha,
    beta) of `starts` are then tried too, until one is more than `lead` below the best maximum,
    which is kept. A row of `outcomes` gets the likelihood, and 1 if the search converged.

    With a `Sketch`, the peaks that a scan finds stand in for the starts, and for a point that is
    not `warm`, unless no climb from them converges.

    `case` is from `case_of`.
    """
    work, bounds, other = np.empty((17, 6)), np.empty((2, 6)), np.empty(6)
    path, tops = np.empty((1, data.shape[1], data.shape[2])), np.empty((MOST_TOPS, 6))
    for column in range(first, last):
        point, best, converged, height = points[column], -math.inf, False, -math.inf
        for i in range(ETA + 1):
            fixed = limits[0, i] == limits[1, i]
            bounds[0, i] = point[i] if fixed else limits[0, i]
            bounds[1, i] = point[i] if fixed else limits[1, i]
        found = 0
        if sketch is not None and len(starts):
            suits = fill_sketch(data, column, before[column], scale[column], sketch)
            found = scan(point, bounds, sketch, case, tops, work) if suits else 0
        skipped = 1 if found and not warm else 0
        for attempt in range(skipped, 1 + found + len(starts)):
            if attempt > found > 0 and converged:
                break
            for i in range(ETA + 1):
                other[i] = tops[attempt - 1, i] if 0 < attempt <= found else point[i]
            if attempt > found:
                alpha, beta = starts[attempt - found - 1, 0], starts[attempt - found - 1, 1]
                other[OMEGA], other[ALPHA] = 1 - alpha - beta, alpha
                other[SHARE] = beta / (MOST_PERSISTENCE - alpha)
            is_first = attempt == skipped  # and so is kept, whatever it finds
            loglik, ending = _climb(
                other, bounds, point, height, lead, data, column,
                before[column], scale[column], weights, sketch, case,
                variances[column : column + 1] if is_first else path, work,
            )  # fmt: skip
            if ending == HOPELESS:
                break
            # A rival must win by more than rounding error, or the choice would depend on units.
            margin = -1e-6 if ending == PEAK and not converged else 1e-6
            if is_first or (ending != FUTILE and loglik > best + margin):
                best, converged = loglik, ending == PEAK
                height = best if converged else -math.inf
                for i in range(ETA + 1):
                    point[i] = other[i]
                source, kept = grid(path), grid(variances)
                for t in range(0 if is_first else path.shape[1]):
                    kept[column, t] = source[0, t]
        outcomes[column, 0], outcomes[column, 1] = best, 1.0 if converged else 0.0


@part(_nrt=False)
def _climb(
    point: Floats,
    bounds: Floats,
    known: Floats,
    best: float,
    lead: float,
    data: Floats,
    column: int,
    before: float,
    scale: float,
    weights: Floats,
    sketch: Any,
    case: Any,
    path: Floats,
    work: Floats,
) -> tuple[float, int]:
    """Move `point` up by Newton's method. Returns its likelihood, and the ending.

    `known` is a maximum whose likelihood is `best`, unless that is minus infinity.
    """
    gradient, trial, target, curvature, scratch = work[0], work[1], work[2], work[3:9], work[9:]
    loglik, gain, length, polished = -math.inf, 0.0, 1.0, 0
    if case is None:
        sums = plain_sums(point[MU], data, column, scale, weights)
    least_omega, fall, free_gain, is_last = bounds[0, OMEGA], 0.4, 0.0, False
    for i in range(ETA + 1):
        target[i] = point[i]
    for count in range(300):
        for i in range(ETA + 1):
            trial[i] = target[i] if length == 1 else point[i] + length * (target[i] - point[i])
        beta = trial[SHARE] * (MOST_PERSISTENCE - trial[ALPHA])
        series, outputs = (trial, beta, data, column), (path, gradient, curvature)
        if case is None:
            value = evaluate_plain(*series, sums, scale, weights, *outputs, not is_last)
        else:
            flags = case[0] is not None, case[1] is not None, case[2] is not None
            value = evaluate(*series, before, scale, weights, *flags, *outputs, None)
        if length == 0:
            break
        if count == 0 and value < best - lead:
            return value, HOPELESS
        # The mean's curvature is inexact, so full steps can swing across the peak for ever. A long
        # climb therefore asks more of a step. The slack is the likelihood's rounding error.
        demand = 1e-4 if count < 50 else 0.25
        if not value >= loglik + demand * length * gain - 1e-13 * abs(loglik):
            length = 0.3 * length if length > 1e-14 else 0.0  # at zero, to restore the path
            free_gain, is_last = 0.0, False
            continue
        loglik, length = value, 1.0
        for i in range(ETA + 1):
            point[i] = trial[i]
        if is_last:
            return loglik, PEAK
        to_share(point, gradient, curvature)
        # The parabola is a poor guide toward omega = 0, so omega falls by growing factors.
        bounds[0, OMEGA] = max(least_omega, fall * point[OMEGA])
        gain = bounded_step(point, gradient, curvature, bounds, target, scratch)
        fall = fall * fall if target[OMEGA] == bounds[0, OMEGA] else 0.4
        if case is None:
            is_free = _is_short_and_free(point, target, bounds)
            # There Newton's method doubles its digits, so two gains tell the next. One that is a
            # thousandth of the tolerance needs no derivatives to confirm it.
            is_last = is_free and gain < 1e-6 and gain * gain * gain < 1e-15 * free_gain * free_gain
            free_gain = gain if is_free else 0.0
        bounds[0, OMEGA] = least_omega
        # Along a flat ridge, as when alpha = 0, the promised gain need not fall to nothing.
        polished = polished + 1 if gain < 1e-7 else 0
        if gain < 1e-12 or polished > 2:
            return loglik, PEAK
        repeating = gain < 0.5 and loglik < best
        for i in range(OMEGA, ETA):
            repeating &= abs(target[i] - known[i]) <= 0.25 * abs(point[i] - known[i])
        if repeating or (gain < 1e-3 and loglik < best - 0.5):
            return loglik, FUTILE
    return loglik, PEAK if gain < 1e-6 and loglik > -math.inf else STALLED


@part(_nrt=False)
def _is_short_and_free(point: Floats, target: Floats, bounds: Floats) -> bool:
    """Whether each of the variance's parameters moves by under a tenth of its way to a bound."""
    is_free = True
    for i in range(OMEGA, ETA):
        room = min(point[i] - bounds[0, i], bounds[1, i] - point[i])
        is_free &= abs(target[i] - point[i]) < 0.1 * room
    return is_free
