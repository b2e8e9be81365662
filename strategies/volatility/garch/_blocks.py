"""The GARCH(1,1) likelihood's work on a block of rows.

The loops are short, so that their sums stay in registers, and pass the rest on in notes. A block
is its first row, its number of rows, the weights, the variances and the notes. `terms` are mu, phi,
omega, alpha and beta, and `flags` are `joint`, `student` and `even`.

A name such as h_ab is a derivative of h_t, and l_hh one of the log density, in (m)u, (p)hi,
(o)mega, (a)lpha, (b)eta, (n)u, e or h. The pull is the density's derivative in e, negated.
"""

from typing import Any

from tailbound.strategies.volatility.simd._arrays import DECAYED
from tailbound.strategies.volatility.simd._lanes import fused, inlined, zero_of
from tailbound.strategies.volatility.simd._logarithm import log, take_logs

# The rows of the notes. The spread is 1 + e^2 / h / (nu - 2), and the rest its inverse.
_ERROR, _LAG, _PRECISION, _VARIANCE, _SPREAD, _REST = range(6)
_SQUARE, _L_H, _L_HH, _L_HN, _PULL, _PULL_N, _L_EE, _L_EH, _H_O, _H_A, _H_B = range(6, 17)
_L_HM, _L_HP = _L_H, _L_HH  # which are used up by then


@inlined
def note_rows(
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
def add_values(block: Any, flags: Any, sums: Any) -> Any:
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
def note_density(block: Any, eta: float, flags: Any) -> None:
    """The derivatives of each row's log density."""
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
def add_slopes(block: Any, terms: Any, flags: Any, sums: Any, slopes: Any) -> Any:
    """The sums of the other derivatives, without and with the mean; and the coming row's of h."""
    (joint, student, _), (of_variance, of_mean), in_mean = flags, sums, slopes[:2]
    of_variance, in_variance = _add_in_variance(block, terms, student, of_variance, slopes[2:])
    if joint:
        of_mean, in_mean = _add_in_mean(block, terms, student, of_mean, in_mean)
    return (of_variance, of_mean), in_mean + in_variance


@inlined
def _add_in_variance(block: Any, terms: Any, student: bool, sums: Any, slopes: Any) -> Any:
    (top, rows, _, path, notes), beta = block, terms[4]
    g_o, g_a, g_b, oo, oa, ob, on, aa, ab, an, bb, bn = sums
    h_o, h_a, h_b, h_ob, h_ab, h_bb = slopes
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
    sums = g_o, g_a, g_b, oo, oa, ob, on, aa, ab, an, bb, bn
    return sums, (h_o, h_a, h_b, h_ob, h_ab, h_bb)


@inlined
def _add_in_mean(block: Any, terms: Any, student: bool, sums: Any, slopes: Any) -> Any:
    (_, rows, _, _, notes), (_, _, _, alpha, beta), (h_m, h_p) = block, terms, slopes
    g_m, g_p, mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn = sums
    for i in range(rows):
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
        notes[_L_HM, i], notes[_L_HP, i] = l_hm, l_hp
        h_m, h_p = beta * h_m - 2 * alpha * e, beta * h_p - 2 * alpha * e * lag
    for i in range(rows):
        l_hm, l_hp = notes[_L_HM, i], notes[_L_HP, i]
        o, a, b = notes[_H_O, i], notes[_H_A, i], notes[_H_B, i]
        mo, ma, mb = mo + l_hm * o, ma + l_hm * a, mb + l_hm * b
        po, pa, pb = po + l_hp * o, pa + l_hp * a, pb + l_hp * b
    return (g_m, g_p, mm, mp, mo, ma, mb, mn, pp, po, pa, pb, pn), (h_m, h_p)
