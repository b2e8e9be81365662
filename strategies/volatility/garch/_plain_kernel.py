"""The GARCH(1,1) likelihood in its commonest case: normal errors, a fixed mean and no decay."""

import math

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.garch._kernel import ALPHA, ETA, MU, OMEGA
from tailbound.strategies.volatility.garch._stretches import lane_starts
from tailbound.strategies.volatility.simd._arrays import DECAYED
from tailbound.strategies.volatility.simd._lanes import grid, inlined, total, zero_of
from tailbound.strategies.volatility.simd._logarithm import log
from tailbound.strategies.volatility.simd._pieces import BLOCK, notepad, piece_of, pieces

_FORGOTTEN = 1e-30  # a row that beta has faded to this share is lost in rounding
_SQUARE, _SLOPE, _BEND = range(3)  # the rows of the notes on a block: e^2, l_h and l_hh


@part()
def plain_sums(
    mu: float, data: Floats, column: int, scale: float, weights: Floats
) -> tuple[float, float]:
    """The number of rows and their mean e^2, which are the same at every point of a search."""
    returns, w, unit = grid(data), grid(weights), 1 / scale
    squares = rows = zero_of(returns)
    for t in range(data.shape[1]):
        e = returns[column, t] * unit - mu
        squares, rows = squares + w[DECAYED, t] * (e * e), rows + w[DECAYED, t]
    return total(rows), total(squares) / total(rows)


@part(_nrt=False)
def evaluate_plain(
    point: Floats,
    beta: float,
    data: Floats,
    column: int,
    sums: tuple[float, float],
    scale: float,
    weights: Floats,
    variances: Floats,
    gradient: Floats,
    curvature: Floats,
    differentiate: bool,
) -> float:
    """`evaluate` for normal errors about a fixed mean and a decay of 1, in half the time.

    `sums` are from `plain_sums`. Here l_h is twice the log density's derivative, and l_hh twice its
    negative second one.
    """
    returns, w, steps = grid(data), grid(weights), data.shape[1]
    mu, omega, alpha, unit, (rows, h_0) = point[MU], point[OMEGA], point[ALPHA], 1 / scale, sums
    square = slope = bend = none = zero_of(returns)
    remembered = math.log(_FORGOTTEN) / math.log(beta + _FORGOTTEN)
    for t in range(steps - int(min(remembered + 3, steps)), steps):
        e = returns[column, t] * unit - mu
        square, slope, bend = e * e + beta * square, square + beta * slope, slope + beta * bend
    first = omega + (alpha + beta) * h_0, 0.0, 0.0, 1.0, h_0, h_0, 0.0, 0.0, 0.0
    terms = mu, 0.0, omega, alpha, beta
    starts = lane_starts((square, slope, bend, none, none), first, terms, steps)
    loglik = rows * -0.5 * math.log(2 * math.pi)
    _clear(gradient, curvature)
    for piece in range(pieces()):
        own, real = piece_of(returns, piece), piece_of(w, piece)
        path = piece_of(grid(variances), piece)
        h, _, _, h_o, h_a, h_b, h_ob, h_ab, h_bb = piece_of(starts, piece)
        logs = misfit = g_o = g_a = g_b = oo = oa = ob = aa = ab = bb = zero = zero_of(own)
        notes = notepad(own)
        for top in range(0, steps, BLOCK):
            count, product = min(BLOCK, steps - top), zero + 1.0
            for i in range(count):
                e, weight = own[column, top + i] * unit - mu, real[DECAYED, top + i]
                precision = weight / h
                q = e * e * precision
                path[0, top + i], notes[_SQUARE, i] = h, e * e
                misfit += q
                product *= precision + (1.0 - weight)
                l_h = precision * q - precision
                notes[_SLOPE, i], notes[_BEND, i] = l_h, precision * (l_h + l_h + precision)
                h = omega + alpha * (e * e) + beta * h
            logs += log(product)  # So few variances stay within a double's range.
            for i in range(count if differentiate else 0):
                l_h, l_hh = notes[_SLOPE, i], notes[_BEND, i]
                g_o, g_a, g_b = g_o + l_h * h_o, g_a + l_h * h_a, g_b + l_h * h_b
                oo, oa, aa = oo + l_hh * h_o * h_o, oa + l_hh * h_o * h_a, aa + l_hh * h_a * h_a
                ob = ob + l_hh * h_b * h_o - l_h * h_ob
                ab = ab + l_hh * h_b * h_a - l_h * h_ab
                bb = bb + l_hh * h_b * h_b - l_h * h_bb
                h_ob, h_ab, h_bb = h_o + beta * h_ob, h_a + beta * h_ab, h_b + h_b + beta * h_bb
                h_o, h_a = 1.0 + beta * h_o, notes[_SQUARE, i] + beta * h_a
                h_b = path[0, top + i] + beta * h_b
        loglik += 0.5 * total(logs - misfit)
        slopes, upper, cell = (g_o, g_a, g_b), (oo, oa, ob, aa, ab, bb), 0
        for i in range(OMEGA, ETA):
            gradient[i] += 0.5 * total(slopes[i - OMEGA])
            for j in range(i, ETA):
                curvature[i, j] = curvature[j, i] = curvature[i, j] + 0.5 * total(upper[cell])
                cell += 1
    return loglik


@inlined
def _clear(gradient: Floats, curvature: Floats) -> None:
    for i in range(ETA + 1):
        gradient[i] = 0.0
        for j in range(ETA + 1):
            curvature[i, j] = 0.0
