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
    inlined,
    scratch,
    splat,
    sqrt,
    total,
    zero_of,
)
from tailbound.strategies.volatility.simd._logarithm import log
from tailbound.strategies.volatility.simd._pieces import piece_of, pieces_for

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
    pull: bool,
    work: Floats,
    terms: Floats,
    slopes: Floats,
    pulls: Floats,
) -> tuple[float, float]:
    """The weighted log-likelihood of errors whose covariances are `path`, and its slope in eta.

    `as_correlation` first scales each matrix to a unit diagonal. `terms` gets each row's squared
    distance and log density. To `differentiate` is to write the weighted likelihood's derivatives
    in the path's entries to `slopes`, which may be the path, and to `pull` those in the errors to
    `pulls`. `assets` is from `extents`, and `work` has n + 3 rows of n for each step of a block.
    """
    h, e, w, out, notes = grid(path), grid(errors), grid(weights), grid(terms), grid(work)
    n, steps, nu, pieces = len(assets), len(path), 1 / eta, pieces_for(assets)
    f, span = piece_of(scratch(assets, work), pieces[0]), len(work) // (n + 3)
    for top in range(0, steps, span):
        stop = min(top + span, steps)
        for t in range(top, stop):
            out[DISTANCE, t], out[DENSITY, t], out[_SPARE, t] = 0.0, 0.0, 1.0
        for i in range(n):  # Each root waits for the last, so several steps take them in turn.
            for t in range(top, stop):
                _factor_row(n, i, h, e, t, as_correlation, notes, (t - top) * (n + 3), out)
        for piece in pieces:
            own, counts, factors = piece_of(h, piece), piece_of(w, piece), piece_of(notes, piece)
            outputs = piece_of(grid(slopes), piece), piece_of(grid(pulls), piece), pull
            for t in range(top, stop if differentiate else top):
                if span > 1:  # or else f is the notes
                    _copy_factor(assets, factors, (t - top) * (n + 3), f)
                row = counts[DECAYED, t], piece_of(out, piece)[DISTANCE, t]
                _differentiate(assets, own, t, row, eta, as_correlation, f, outputs)
    constant, constant_slope, _ = log_constant(eta, float(n))
    loglik = eta_slope = splat(0.0)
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


@inlined
def _factor_row(
    n: int, i: int, h: Any, e: Any, t: int, as_correlation: bool, f: Any, top: int, terms: Any
) -> None:
    """From its row `top` on, f gets the Cholesky factor L with its diagonal inverted, e and L^-1 e.

    `terms` gathers the squared distance, and the determinant as a logarithm and a factor.
    """
    row, own, given, whitened = i * (i + 1) // 2, top + i, top + n, top + n + 1
    pivot, rest, product = h[t, row + i], e[i, t], terms[_SPARE, t]
    if as_correlation:
        rest *= sqrt(pivot)
        product = product / pivot
    f[given, i] = rest
    for j in range(i):
        entry = h[t, row + j]
        for k in range(j):
            entry -= f[own, k] * f[top + j, k]
        entry *= f[top + j, j]
        f[own, j] = entry
        pivot -= entry * entry
        rest -= entry * f[whitened, j]
    inverse = 1.0 / sqrt(pivot)
    f[own, i], f[whitened, i] = inverse, rest * inverse
    terms[DISTANCE, t] += rest * inverse * rest * inverse
    terms[_SPARE, t] = product * pivot
    if i & 7 == 7 and i < n - 1:  # before the product can leave a double's range
        terms[DENSITY, t] += log(terms[_SPARE, t])
        terms[_SPARE, t] = 1.0


@inlined
def _copy_factor(assets: Any, source: Any, top: int, f: Any) -> None:
    n = len(assets)
    for i in range(n):
        for j in range(i + 1):
            f[i, j] = source[top + i, j]
        f[n, i], f[n + 1, i] = source[top + n, i], source[top + n + 1, i]


@inlined
def _differentiate(
    assets: Any, h: Any, t: int, row: Any, eta: float, as_correlation: bool, f: Any, outputs: Any
) -> None:
    """One row's derivatives, from its factor, its weight and its squared distance."""
    (weight, distance), (d, pulls, pull) = row, outputs
    n, nu, zero = len(assets), 1 / eta, zero_of(h)
    given, whitened, solved = n, n + 1, n + 2  # rows of f: e, L^-1 e and H^-1 e
    damping = (nu + n) / (nu - 2 + distance) if eta > 0 else zero + 1.0
    # Above the diagonal, f gets the transpose of L^-1.
    for j in range(n):
        value = f[j, j] * f[whitened, j]
        for i in range(j + 1, n):
            entry = zero
            for k in range(j, i):
                entry -= f[i, k] * f[j, k]
            entry *= f[i, i]
            f[j, i] = entry
            value += entry * f[whitened, i]
        f[solved, j] = value
    cell = 0
    for i in range(n):
        force = damping * f[solved, i]
        if pull:
            pulls[i, t] = 0.0 - weight * force
        own = zero
        if as_correlation:
            own = (1.0 - force * f[given, i]) / h[t, cell + i]
        for j in range(i + 1):
            entry = force * f[solved, j]
            for k in range(i, n):
                entry -= f[i, k] * f[j, k]
            d[t, cell + j] = weight * entry
        d[t, cell + i] = 0.5 * (d[t, cell + i] + weight * own)
        cell += i + 1
