"""The GARCH(1,1) likelihood with its derivatives.

Returns are divided by their scale. A point is (mu, phi, omega, alpha, share, eta), where
beta = share (MOST_PERSISTENCE - alpha), so that stationarity is a box.

A name such as h_ab is a derivative of h_t, and l_hh one of the log density, in (m)u, (p)hi,
(o)mega, (a)lpha, (b)eta, (n)u, e or h. `flags` are `joint`, `student` and `even`.
"""

from typing import Any

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.estimation._student import log_constant
from tailbound.strategies.volatility.garch._stretches import faded_sums, lane_starts
from tailbound.strategies.volatility.simd._arrays import DECAYED
from tailbound.strategies.volatility.simd._lanes import (
    fused,
    grid,
    inlined,
    last,
    shifted,
    total,
    zero_of,
)
from tailbound.strategies.volatility.simd._logarithm import log, take_logs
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

# The rows of the notes on a block. The spread is 1 + e^2 / h / (nu - 2), and the rest its inverse.
_ERROR, _LAG, _PRECISION, _VARIANCE, _SPREAD, _REST = range(6)
_SQUARE, _L_H, _L_HH, _L_HN, _PULL, _PULL_N, _L_EE, _L_EH, _H_O, _H_A, _H_B = range(6, 17)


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
        # Three short loops keep their values in registers, and let the processor overlap rows.
        for top in range(0, steps, BLOCK):
            block = top, min(BLOCK, steps - top), counts, own_path, notes
            latest = _note_rows(block, own, column, unit, terms, eta, flags, latest)
            value = _add_values(block, flags, value)
            _note_density(block, eta, flags)
            found, slopes = _add_slopes(block, terms, eta, flags, found, slopes)
        of_value = with_piece(of_value, value, piece)
        of_variance = with_piece(of_variance, found[0], piece)
        of_mean = with_piece(of_mean, found[1], piece)
    return _add_lanes(of_value, of_variance, of_mean, eta, gradient, curvature)


@inlined
def _note_rows(
    block: Any, returns: Any, column: int, unit: float, terms: Any, eta: float, flags: Any,
    latest: Any,
) -> Any:  # fmt: skip
    """Run the variance over a block. `latest` is the coming row's h and lagged return."""
    (top, rows, _, path, notes), (mu, phi, omega, alpha, beta) = block, terms
    (joint, student, _), (h, lag) = flags, latest
    for i in range(rows):
        r = returns[column, top + i] * unit
        e, precision = r - mu - phi * lag, 1.0 / h
        path[0, top + i], notes[_ERROR, i], notes[_PRECISION, i] = h, e, precision
        notes[_VARIANCE, i] = h
        if joint:
            notes[_LAG, i] = lag
        if student:
            spread = 1.0 + e * e * precision * (1 / (1 / eta - 2))
            notes[_SPREAD, i], notes[_REST, i] = spread, 1.0 / spread
        h, lag = omega + alpha * e * e + beta * h, r
    return h, lag


@inlined
def _add_values(block: Any, flags: Any, sums: Any) -> Any:
    """The sums behind the likelihood itself, and behind its derivatives in nu alone."""
    (top, rows, w, _, notes), (_, student, even) = block, flags
    mass, log_h, misfit, shares, bends = sums
    h_product = spread_product = zero_of(w) + 1.0
    if not even:
        take_logs(notes, _VARIANCE, rows)
        take_logs(notes, _SPREAD, rows if student else 0)
    for i in range(rows):
        weight, h = w[DECAYED, top + i], notes[_VARIANCE, i]
        mass += weight
        if student:
            rest = notes[_REST, i]
            shares += weight * (1.0 - rest)
            bends += weight * (1.0 - rest * rest)
        else:
            misfit += weight * (notes[_ERROR, i] * notes[_ERROR, i] * notes[_PRECISION, i])
        if even:  # weights are 1 or 0, so eight rows can share a logarithm
            h_product *= weight * h + (1.0 - weight)
            if student:
                spread_product *= weight * notes[_SPREAD, i] + (1.0 - weight)
            if i & 7 == 7 or i == rows - 1:
                log_h, misfit = log_h + log(h_product), misfit + log(spread_product)
                h_product = spread_product = zero_of(w) + 1.0
        else:
            log_h += weight * h
            if student:
                misfit += weight * notes[_SPREAD, i]
    return mass, log_h, misfit, shares, bends


@inlined
def _note_density(block: Any, eta: float, flags: Any) -> None:
    (top, rows, w, _, notes), (joint, student, _), nu = block, flags, 1 / eta
    for i in range(rows):
        weight, e, precision = w[DECAYED, top + i], notes[_ERROR, i], notes[_PRECISION, i]
        q, notes[_SQUARE, i] = e * e * precision, e * e
        rest = damping = zero_of(w) + 1.0
        if student:
            rest = notes[_REST, i]
            damping = rest * ((nu + 1) / (nu - 2))  # how much less an outlier counts
        half = 0.5 * weight * precision
        notes[_L_H, i] = half * (damping * q - 1.0)
        notes[_L_HH, i] = half * precision * (1.0 - damping * q * (1.0 + rest))
        if student:
            damping_n = rest * (1.0 - damping) * (1 / (nu - 2))
            notes[_L_HN, i] = half * q * damping_n
            if joint:
                notes[_PULL_N, i] = weight * precision * damping_n * e
        if joint:
            pull = weight * precision * damping
            notes[_PULL, i], notes[_L_EE, i] = pull * e, pull * (1.0 - 2.0 * rest)
            notes[_L_EH, i] = pull * e * rest * precision


@inlined
def _add_slopes(block: Any, terms: Any, eta: float, flags: Any, sums: Any, slopes: Any) -> Any:
    """The sums of the other derivatives, without and with the mean; and the coming row's of h."""
    (top, rows, w, path, notes), (_, _, _, alpha, beta) = block, terms
    joint, student, _ = flags
    g_o, g_a, g_b, oo, oa, ob, on, aa, ab, an, bb, bn = sums[0]
    g_m, g_p, mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn = sums[1]
    h_m, h_p, h_o, h_a, h_b, h_ob, h_ab, h_bb = slopes
    for i in range(rows):
        l_h = notes[_L_H, i]
        g_o, g_a, g_b = g_o + l_h * h_o, g_a + l_h * h_a, g_b + l_h * h_b
        if student:
            l_hn = notes[_L_HN, i]
            on, an, bn = on + l_hn * h_o, an + l_hn * h_a, bn + l_hn * h_b
        notes[_H_O, i], notes[_H_A, i], notes[_H_B, i] = h_o, h_a, h_b
        h_o, h_a = 1.0 + beta * h_o, notes[_SQUARE, i] + beta * h_a
        h_b = path[0, top + i] + beta * h_b
    for i in range(rows):
        l_h, l_hh = notes[_L_H, i], notes[_L_HH, i]
        o, a, b = notes[_H_O, i], notes[_H_A, i], notes[_H_B, i]
        oo, oa, aa = oo + l_hh * o * o, oa + l_hh * o * a, aa + l_hh * a * a
        ob = ob + l_hh * b * o + l_h * h_ob
        ab = ab + l_hh * b * a + l_h * h_ab
        bb = bb + l_hh * b * b + l_h * h_bb
        h_ob, h_ab, h_bb = o + beta * h_ob, a + beta * h_ab, 2.0 * b + beta * h_bb
    for i in range(rows if joint else 0):
        l_h, l_hh, lag = notes[_L_H, i], notes[_L_HH, i], notes[_LAG, i]
        pull, l_ee, l_eh, e = notes[_PULL, i], notes[_L_EE, i], notes[_L_EH, i], notes[_ERROR, i]
        g_m, g_p = g_m + l_h * h_m + pull, g_p + l_h * h_p + pull * lag
        if student:
            l_hn, pull_n = notes[_L_HN, i], notes[_PULL_N, i]
            mn, pn = mn + l_hn * h_m + pull_n, pn + l_hn * h_p + pull_n * lag
        l_hm, l_hp = l_hh * h_m - l_eh, l_hh * h_p - l_eh * lag
        l_em, l_ep = l_eh * h_m - l_ee, fused(l_eh, h_p, -1.0 * l_ee * lag)
        mm, mp = mm + l_hm * h_m - l_em, mp + l_hm * h_p - l_em * lag
        pp = pp + l_hp * h_p - l_ep * lag
        notes[_L_H, i], notes[_L_HH, i] = l_hm, l_hp
        h_m, h_p = beta * h_m - 2 * alpha * e, beta * h_p - 2 * alpha * e * lag
    for i in range(rows if joint else 0):
        l_hm, l_hp = notes[_L_H, i], notes[_L_HH, i]
        o, a, b = notes[_H_O, i], notes[_H_A, i], notes[_H_B, i]
        mo, ma, mb = mo + l_hm * o, ma + l_hm * a, mb + l_hm * b
        po, pa, pb = po + l_hp * o, pa + l_hp * a, pb + l_hp * b
    of_variance = g_o, g_a, g_b, oo, oa, ob, on, aa, ab, an, bb, bn
    of_mean = g_m, g_p, mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn
    return (of_variance, of_mean), (h_m, h_p, h_o, h_a, h_b, h_ob, h_ab, h_bb)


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
