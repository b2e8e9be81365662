"""The GARCH(1,1) likelihood with its derivatives.

Returns are divided by their scale. A point is (mu, phi, omega, alpha, share, eta), where
beta = share (MOST_PERSISTENCE - alpha), so that stationarity is a box.
`_blocks` explains the derivatives' names.
"""

from typing import Any

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.estimation._student import log_constant
from tailbound.strategies.volatility.garch._blocks import (
    add_slopes,
    add_values,
    note_density,
    note_rows,
)
from tailbound.strategies.volatility.garch._stretches import faded_sums, lane_starts
from tailbound.strategies.volatility.simd._lanes import (
    grid,
    inlined,
    last,
    shifted,
    total,
    zero_of,
)
from tailbound.strategies.volatility.simd._pieces import (
    BLOCK,
    notepad,
    piece_of,
    pieces,
    with_piece,
)

MU, PHI, OMEGA, ALPHA, SHARE, ETA = range(6)
MOST_PERSISTENCE = 1 - 1e-6
LEAST_OMEGA = 1e-8


@kernel(forceinline=True, _nrt=False)
def evaluate(
    point: Floats,
    beta: float,
    data: Floats,
    column: int,
    before: float,
    scale: float,
    weights: Floats,
    joint: bool,
    student: bool,
    even: bool,
    variances: Floats,
    gradient: Floats,
    curvature: Floats,
    old: Any,
) -> float:
    """One column's log-likelihood. Writes its variances (row 0), gradient and negative Hessian.

    h_t = omega + alpha e_{t-1}^2 + beta h_{t-1}, from e_0^2 = h_0 = mean(e^2). Derivatives in the
    mean are taken only if `joint`; in the Hessian they leave out h's own second derivatives, whose
    terms average zero. `student` promises an eta above zero, and `even` a decay of 1.

    `beta` stands in for the point's share, in the derivatives too.
    `old` is None, or the returns and weights of a sketch's old rows, which `before` then precedes.
    """
    returns, w, path, steps = grid(data), grid(weights), grid(variances), data.shape[1]
    mu, phi, omega, alpha, eta = point[MU], point[PHI], point[OMEGA], point[ALPHA], point[ETA]
    unit, terms, flags = 1 / scale, (mu, phi, omega, alpha, beta), (joint, student, even)
    h_0 = start_m = start_p = 0.0
    if old is not None:
        table, old_steps = grid(old[0]), old[0].shape[1]
        lag = shifted(table[0, old_steps - 1], before)
        old_sums, means = faded_sums(table, grid(old[1]), 0, old_steps, lag, 1.0, terms, joint)
        (h_0, start_m, start_p), before = means, last(lag)
    first_lag = shifted(returns[column, steps - 1], before) * unit
    sums, means = faded_sums(returns, w, column, steps, first_lag, unit, terms, joint)
    h_0, start_m, start_p, k = h_0 + means[0], start_m + means[1], start_p + means[2], alpha + beta
    first = omega + k * h_0, -2 * k * start_m, -2 * k * start_p, 1.0, h_0, h_0, 0.0, 0.0, 0.0
    if old is not None:
        h, h_m, h_p, h_o, h_a, h_b, h_ob, h_ab, h_bb = lane_starts(
            old_sums, first, terms, old_steps
        )
        first = (
            last(h), last(h_m), last(h_p), last(h_o), last(h_a), last(h_b), last(h_ob), last(h_ab),
            last(h_bb),
        )  # fmt: skip
    starts, zero = lane_starts(sums, first, terms, steps), zero_of(returns)
    of_value = zero, zero, zero, zero, zero
    of_variance = zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero
    of_mean = zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero
    for piece in range(pieces()):
        own, counts, own_path = piece_of(returns, piece), piece_of(w, piece), piece_of(path, piece)
        notes, start = notepad(own), piece_of(starts, piece)
        latest, slopes = (start[0], piece_of(first_lag, piece)), start[1:]
        value = piece_of(of_value, piece)
        found = piece_of(of_variance, piece), piece_of(of_mean, piece)
        for top in range(0, steps, BLOCK):
            block = top, min(BLOCK, steps - top), counts, own_path, notes
            latest = note_rows(block, own, column, unit, terms, eta, flags, latest)
            value = add_values(block, flags, value)
            note_density(block, eta, flags)
            found, slopes = add_slopes(block, terms, flags, found, slopes)
        of_value = with_piece(of_value, value, piece)
        of_variance = with_piece(of_variance, found[0], piece)
        of_mean = with_piece(of_mean, found[1], piece)
    return _add_lanes(of_value, of_variance, of_mean, eta, gradient, curvature)


@inlined
def _add_lanes(
    of_value: Any, of_variance: Any, of_mean: Any, eta: float, gradient: Floats, curvature: Floats
) -> float:
    """From each lane's sums to the likelihood and its derivatives."""
    mass, log_h, misfit, shares, bends = of_value
    g_o, g_a, g_b, oo, oa, ob, on, aa, ab, an, bb, bn = of_variance
    g_m, g_p, mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn = of_mean
    nu = 1 / eta
    constant, g_n, nn = log_constant(eta, 1.0)
    power, nu_eta = 0.5, 0.0
    if eta > 0:
        power, nu_eta, k = (nu + 1) / 2, -nu * nu, nu - 2
        g_n = total(g_n * mass - 0.5 * misfit + power / k * shares)
        nn = total(nn * mass + shares / k - power / (k * k) * bends)
    slopes = (g_m, g_p, g_o, g_a, g_b)
    upper = (mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn, oo, oa, ob, on, aa, ab, an, bb, bn)
    cell = 0
    for i in range(ETA):
        gradient[i] = total(slopes[i])
        for j in range(i, ETA + 1):
            curvature[i, j] = curvature[j, i] = -total(upper[cell])
            cell += 1
    curvature[ETA, ETA] = -nn

    for i in range(ETA + 1):  # the chain rule, from nu to eta
        curvature[i, ETA] *= nu_eta
        curvature[ETA, i] *= nu_eta
    curvature[ETA, ETA] += 2 * g_n * nu_eta / eta if eta > 0 else 0.0
    gradient[ETA] = g_n * nu_eta
    return total(constant * mass - 0.5 * log_h - power * misfit)


@inlined
def to_share(point: Floats, gradient: Floats, curvature: Floats) -> None:
    """The chain rule, from beta to share."""
    share, room = point[SHARE], MOST_PERSISTENCE - point[ALPHA]
    for i in range(ETA + 1):
        curvature[i, ALPHA] -= share * curvature[i, SHARE]
        curvature[i, SHARE] *= room
    for i in range(ETA + 1):
        curvature[ALPHA, i] -= share * curvature[SHARE, i]
        curvature[SHARE, i] *= room
    curvature[ALPHA, SHARE] = curvature[SHARE, ALPHA] = curvature[ALPHA, SHARE] + gradient[SHARE]
    gradient[ALPHA] -= share * gradient[SHARE]
    gradient[SHARE] *= room
