"""Where the variance and its derivatives start in each lane's stretch of a history.

`terms` are mu, phi, omega, alpha and beta.
"""

from typing import Any

from tailbound.data_adapters.base._compiler import part
from tailbound.strategies.volatility.simd._arrays import EVEN
from tailbound.strategies.volatility.simd._lanes import carried, fused, inlined, total, zero_of
from tailbound.strategies.volatility.simd._pieces import piece_of, pieces, with_piece


@inlined
def faded_sums(
    returns: Any, w: Any, column: int, steps: int, lag: Any, unit: float, terms: Any, joint: bool
) -> tuple[Any, Any]:
    """Each lane's sums of e^2, e and e lag, faded by beta toward its end; and their plain means.

    The first comes with its slope in beta, and half its second derivative.
    """
    zero, series = zero_of(returns), (column, steps, unit)
    if joint:  # these sums are too many for the registers
        sums = zero, zero, zero, zero, zero, zero, zero, zero
        for piece in range(pieces()):
            own = piece_of(returns, piece), piece_of(w, piece), piece_of(lag, piece)
            sums = with_piece(sums, _sums(own, series, terms, joint), piece)
    else:
        sums = _sums((returns, w, lag), series, terms, joint)
    return sums[:5], (total(sums[5]), total(sums[6]), total(sums[7]))


@inlined
def _sums(lanes: Any, series: Any, terms: Any, joint: bool) -> Any:
    (returns, w, lag), (column, steps, unit), (mu, phi, _, _, beta) = lanes, series, terms
    square = slope = bend = linear = cross = mean_square = mean = mean_cross = zero_of(returns)
    for t in range(steps):
        r = returns[column, t] * unit
        if joint:  # rounded as a lag is, which an unrolled loop's last step would else skip
            r = fused(returns[column, t], zero_of(w) + unit, zero_of(w))
        e = r - mu - phi * lag
        square, slope, bend = e * e + beta * square, square + beta * slope, slope + beta * bend
        mean_square += w[EVEN, t] * (e * e)
        if joint:
            linear, cross = e + beta * linear, e * lag + beta * cross
            mean, mean_cross = mean + w[EVEN, t] * e, mean_cross + w[EVEN, t] * (e * lag)
        lag = r
    return square, slope, bend, linear, cross, mean_square, mean, mean_cross


@part(_nrt=False)
def _geometric(beta: float, steps: int) -> tuple[float, float, float, float, float, float]:
    """beta^steps and the sum of the powers below it, each with its first two derivatives."""
    p, p_b, p_bb, s, s_b, s_bb, bit = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1
    while 2 * bit <= steps:
        bit *= 2
    while bit:  # twice the terms, and one more where the bit is set
        s, s_b, s_bb = s + s * p, s_b + s_b * p + s * p_b, s_bb * (1 + p) + 2 * s_b * p_b + s * p_bb
        p, p_b, p_bb = p * p, 2 * p * p_b, 2 * (p_b * p_b + p * p_bb)
        if steps & bit:
            s, s_b, s_bb = s + p, s_b + p_b, s_bb + p_bb
            p, p_b, p_bb = beta * p, p + beta * p_b, 2 * p_b + beta * p_bb
        bit >>= 1
    return p, p_b, p_bb, s, s_b, s_bb


@inlined
def lane_starts(sums: Any, first: Any, terms: Any, steps: int) -> Any:
    """Where h and its derivatives start in each lane, given where they do in the first."""
    (square, slope, bend, linear, cross), (_, _, omega, alpha, beta) = sums, terms
    fade, fade_b, fade_bb, ones, ones_b, ones_bb = _geometric(beta, steps)
    h = carried(omega * ones + alpha * square, fade, first[0])
    h_m = carried(-2 * alpha * linear, fade, first[1])
    h_p = carried(-2 * alpha * cross, fade, first[2])
    h_o, h_a = carried(0.0 * square + ones, fade, first[3]), carried(square, fade, first[4])
    h_b = carried(omega * ones_b + alpha * slope + fade_b * h, fade, first[5])
    h_ob = carried(ones_b + fade_b * h_o, fade, first[6])
    h_ab = carried(slope + fade_b * h_a, fade, first[7])
    own_bb = omega * ones_bb + 2 * alpha * bend
    h_bb = carried(own_bb + 2 * fade_b * h_b + fade_bb * h, fade, first[8])
    return h, h_m, h_p, h_o, h_a, h_b, h_ob, h_ab, h_bb
