"""The normal and unit-variance Student-t densities, as functions of the squared distance.

log f = c(nu, n) - log det(S) / 2 - (nu + n) / 2 log(1 + q / (nu - 2)), with q = e' S^-1 e.
Kernels take eta = 1 / nu, in which the likelihood is close to a parabola; eta = 0 is the normal.
"""

import math

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.simd._arrays import DECAYED
from tailbound.strategies.volatility.simd._lanes import grid, splat, total
from tailbound.strategies.volatility.simd._logarithm import log

LEAST_ETA, MOST_ETA, FIRST_ETA = 1 / 500, 1 / 2.05, 1 / 7


@kernel()
def log_constant(eta: float, n: float) -> tuple[float, float, float]:
    """c(nu, n) and its first two derivatives in nu."""
    if eta == 0:
        return -n / 2 * math.log(2 * math.pi), 0.0, 0.0
    nu = 1 / eta
    value = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) - n / 2 * math.log(math.pi * (nu - 2))
    slope, bend = -n / 2 / (nu - 2), n / 2 / ((nu - 2) * (nu - 2))
    for sign, x in ((0.5, (nu + n) / 2), (-0.5, nu / 2)):
        # Digamma and trigamma: climb by their recurrences to where the asymptotic series holds.
        while x < 16:
            slope -= sign / x
            bend += sign / (2 * x * x)
            x += 1
        r = 1 / (x * x)
        tail = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
        slope += sign * (math.log(x) - 0.5 / x - tail)
        bend += sign / 2 * (r / 2 + (1 + r * (1 / 6 - r * (1 / 30 - r / 42))) / x)
    return value, slope, bend


@kernel(_nrt=False)
def fit_tails(
    distances: Floats, weights: Floats, n: float, eta: float, search: bool
) -> tuple[float, float]:
    """The eta that suits rows of squared distances best, or else the given one.

    Also returns the weighted log-likelihood there, without the determinants. The search is
    Newton's, kept inside a shrinking bracket.
    """
    q, w = grid(distances), grid(weights)
    low, high, loglik, steps = 0.0, 1.0, 0.0, distances.shape[1]
    even = weights[DECAYED, 0, 0] == 1  # weights are 1 or 0, so eight rows can share a logarithm
    for _ in range(100):
        mass = logs = shares = bends = splat(0.0)
        k, product = 1 / eta - 2, splat(1.0)
        for i in range(len(distances)):
            for t in range(steps):
                weight = w[DECAYED, t]
                mass += weight
                if eta == 0:
                    logs += weight * q[i, t]
                    continue
                share = q[i, t] / (k + q[i, t])
                shares += weight * share
                bends += weight * share * (2.0 - share)
                if not even:
                    logs += weight * log(1.0 + q[i, t] * (1 / k))
                    continue
                product *= 1.0 + weight * q[i, t] * (1 / k)
                if t & 7 == 7 or t == steps - 1:
                    logs, product = logs + log(product), splat(1.0)
        constant, slope, bend = log_constant(eta, n)
        if eta == 0:
            return eta, total(mass) * constant - total(logs) / 2
        nu, power = 1 / eta, (1 / eta + n) / 2
        loglik = total(mass) * constant - power * total(logs)
        slope = total(mass) * slope - total(logs) / 2 + power * total(shares) / k
        bend = total(mass) * bend + total(shares) / k - power * total(bends) / (k * k)
        slope, bend = -nu * nu * slope, nu * nu * nu * (nu * bend + 2 * slope)
        if slope > 0:
            low = eta
        else:
            high = eta
        target = eta + slope / abs(bend)
        target = LEAST_ETA if target < LEAST_ETA else MOST_ETA if target > MOST_ETA else target
        if not search or abs(target - eta) < 1e-9:
            break
        if abs(target - eta) < 1e-6 and bend < 0 and LEAST_ETA < target < MOST_ETA:
            # The parabola is then exact to rounding, and the next step would be about 1e-11.
            return target, loglik + slope * (target - eta) / 2
        eta = target if low < target < high else (max(low, LEAST_ETA) + min(high, MOST_ETA)) / 2
    return eta, loglik


def log_density(distances: Floats, n: int, nu: float | None) -> Floats:
    """log f of each squared distance, without the determinant."""
    constant = log_constant(1 / nu if nu else 0.0, float(n))[0]
    if not nu:
        return constant - distances / 2
    return constant - (nu + n) / 2 * np.log1p(distances / (nu - 2))


def on_bound(nu: float) -> bool:
    """Whether nu is at an end of its range."""
    return not LEAST_ETA * (1 + 1e-9) < 1 / nu < MOST_ETA * (1 - 1e-9)
