"""Paths of symmetric matrices, and the likelihood of errors under them.

A path has shape (steps, n (n + 1) / 2, lanes): each matrix is its lower triangle, row after row.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.estimation._student import log_constant
from tailbound.strategies.volatility.simd._arrays import DECAYED
from tailbound.strategies.volatility.simd._lanes import (
    carried,
    grid,
    log,
    scratch,
    splat,
    sqrt,
    total,
)

# The rows of `terms`.
DISTANCE, DENSITY, _SPARE = range(3)


@cache
def triangle(n: int) -> tuple[Any, Any]:
    """The rows and columns of a packed matrix's entries."""
    rows, columns = np.tril_indices(n)
    return rows, columns


@cache
def positions(n: int) -> Any:
    """Where each entry of a symmetric matrix is in the packed one: `packed[positions(n)]`."""
    found = np.empty((n, n), dtype=np.intp)
    rows, columns = triangle(n)
    found[rows, columns] = found[columns, rows] = np.arange(len(rows))
    return found


@cache
def extents(n: int) -> tuple[Any, Any]:
    """Things as long as a vector and as a packed matrix, which tell kernels those sizes.

    A kernel is compiled anew for each length of a tuple, and then unrolls its loops. That pays
    for two or three assets; all other numbers share one compilation.
    """
    cells = n * (n + 1) // 2
    return ((0,) * n, (0,) * cells) if n in (2, 3) else (np.empty(n), np.empty(cells))


@kernel(_nrt=False)
def fill_products(errors: Floats, products: Floats) -> None:
    """The path of e_t e_t'."""
    e, out = grid(errors), grid(products)
    for t in range(errors.shape[1]):
        cell = 0
        for i in range(len(errors)):
            for j in range(i + 1):
                out[t, cell] = e[i, t] * e[j, t]
                cell += 1


@kernel(_nrt=False)
def fill_path(news: Floats, target: Floats, a: float, b: float, path: Floats) -> None:
    """Q_t = (1 - a - b) target + a news_{t-1} + b Q_{t-1}, from Q_1 = target."""
    p, q, steps, cells = grid(news), grid(path), len(news), len(target)
    rest = 1 - a - b
    for k in range(cells):
        q[0, k] = 0.0
    for t in range(steps):
        for k in range(cells):
            q[0, k] = rest * target[k] + a * p[t, k] + b * q[0, k]
    fade = math.pow(b, float(steps))
    for k in range(cells):
        q[0, k] = carried(q[0, k], fade, target[k])
    for t in range(steps - 1):
        for k in range(cells):
            q[t + 1, k] = rest * target[k] + a * p[t, k] + b * q[t, k]


@kernel(_nrt=False)
def path_likelihood(
    assets: Any,
    path: Floats,
    errors: Floats,
    weights: Floats,
    eta: float,
    as_correlation: bool,
    differentiate: bool,
    work: Floats,
    terms: Floats,
    slopes: Floats,
    pulls: Floats,
) -> tuple[float, float]:
    """The weighted log-likelihood of errors whose covariances are `path`, and its slope in eta.

    `as_correlation` first scales each matrix to a unit diagonal. `terms` gets each row's squared
    distance and log density. To `differentiate` is to write the weighted likelihood's derivatives
    in the path's entries to `slopes`, which may be the path, and those in the errors to `pulls`.
    `assets` is from `extents`, and `work` has the shape (n + 3, n, lanes).
    """
    h, e, w, out, pull = grid(path), grid(errors), grid(weights), grid(terms), grid(pulls)
    f, d, n = scratch(assets, work), grid(slopes), len(assets)
    given, whitened, solved = n, n + 1, n + 2  # rows of f: e, L^-1 e and H^-1 e
    constant, constant_slope, _ = log_constant(eta, float(n))
    nu = 1 / eta
    loglik = eta_slope = splat(0.0)
    for t in range(len(path)):
        # Row by row, f gets the Cholesky factor L, with its diagonal inverted.
        distance = log_determinant = splat(0.0)
        product, row = splat(1.0), 0
        for i in range(n):
            pivot, rest = h[t, row + i], e[i, t]
            if as_correlation:
                rest *= sqrt(pivot)
                product = product / pivot
            f[given, i] = rest
            for j in range(i):
                entry = h[t, row + j]
                for k in range(j):
                    entry -= f[i, k] * f[j, k]
                entry *= f[j, j]
                f[i, j] = entry
                pivot -= entry * entry
                rest -= entry * f[whitened, j]
            inverse = 1.0 / sqrt(pivot)
            f[i, i] = inverse
            f[whitened, i] = rest * inverse
            distance += rest * inverse * rest * inverse
            product *= pivot
            if i & 7 == 7 and i < n - 1:  # before the product can leave a double's range
                log_determinant += log(product)
                product = splat(1.0)
            row += i + 1
        out[DISTANCE, t], out[DENSITY, t], out[_SPARE, t] = distance, log_determinant, product
        if not differentiate:
            continue
        weight = w[DECAYED, t]
        damping = (nu + n) / (nu - 2 + distance) if eta > 0 else splat(1.0)
        # Above the diagonal, f gets the transpose of L^-1.
        for j in range(n):
            value = f[j, j] * f[whitened, j]
            for i in range(j + 1, n):
                entry = splat(0.0)
                for k in range(j, i):
                    entry -= f[i, k] * f[j, k]
                entry *= f[i, i]
                f[j, i] = entry
                value += entry * f[whitened, i]
            f[solved, j] = value
        row = 0
        for i in range(n):
            force = damping * f[solved, i]
            pull[i, t] = 0.0 - weight * force
            own = splat(0.0)
            if as_correlation:
                own = (1.0 - force * f[given, i]) / h[t, row + i]
            for j in range(i + 1):
                entry = force * f[solved, j]
                for k in range(i, n):
                    entry -= f[i, k] * f[j, k]
                d[t, row + j] = weight * entry
            d[t, row + i] = 0.5 * (d[t, row + i] + weight * own)
            row += i + 1
    # Logarithms have loops of their own, in which the processor works on several rows at once.
    for t in range(len(path)):
        out[DENSITY, t] += log(out[_SPARE, t])
    for t in range(len(path) if eta > 0 else 0):
        distance = out[DISTANCE, t]
        logarithm = log(1.0 + distance * (1 / (nu - 2)))
        damping, out[_SPARE, t] = (nu + n) / (nu - 2 + distance), (nu + n) * logarithm
        score = constant_slope + 0.5 * (damping * distance * (1 / (nu - 2)) - logarithm)
        eta_slope -= w[DECAYED, t] * (nu * nu) * score
    misfit = _SPARE if eta > 0 else DISTANCE
    for t in range(len(path)):
        out[DENSITY, t] = density = constant - 0.5 * (out[DENSITY, t] + out[misfit, t])
        loglik += w[DECAYED, t] * density
    return total(loglik), total(eta_slope)
