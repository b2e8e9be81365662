"""The BEKK likelihood as a function of one flat vector."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats, Integers
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility.bekk._kernel import (
    add_news_pulls,
    backward,
    forward,
)
from tailbound.strategies.volatility.bekk._lifts import prepare, unlift
from tailbound.strategies.volatility.estimation._means import MOST_SLOPE
from tailbound.strategies.volatility.estimation._path_kernel import path_likelihood, triangle
from tailbound.strategies.volatility.estimation._paths import Path
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.estimation._student import LEAST_ETA, MOST_ETA
from tailbound.strategies.volatility.simd._arrays import aligned, fill_errors
from tailbound.strategies.volatility.simd._lanes import WIDTH
from tailbound.strategies.volatility.simd._pieces import BLOCK


class ParameterPlaces:
    """Where each parameter is in the vector: C, A, G, then any intercepts, slopes and eta."""

    def __init__(self, n: int, form: str, mean: str, student: bool) -> None:
        self.n, self.form, self.mean, self.student = n, form, mean, student
        upper, diagonal = np.triu_indices(n), np.arange(n)
        entries = [[(0, i, j)] for i, j in zip(*upper, strict=True)]
        for which in (1, 2):
            if form == "full":
                entries += [[(which, i, j)] for i in diagonal for j in diagonal]
            elif form == "diagonal":
                entries += [[(which, i, i)] for i in diagonal]
            else:
                entries.append([(which, i, i) for i in diagonal])
        self.entries = [group[0] for group in entries]
        joint = n * {"constant": 1, "ar": 2}.get(mean, 0)
        self.means = slice(len(entries), len(entries) + joint)
        self.size = self.means.stop + student
        # Rows of a parameter's place, and of a matrix, row and column that it stands in.
        self.marks = np.array([(k, *one) for k, group in enumerate(entries) for one in group])
        self.pairs: Any = np.column_stack(triangle(n))
        self.bounds = np.array([[-np.inf], [np.inf]]).repeat(self.size, axis=1)
        self.bounds[:, self.means.start + n : self.means.stop] = [[-MOST_SLOPE], [MOST_SLOPE]]
        self.signs = np.ones(self.size)  # an error falls as its mean rises
        self.signs[self.means] = -1
        if student:
            self.bounds[:, -1] = LEAST_ETA, MOST_ETA

    def matrices(self, point: Floats) -> Floats:
        """C, A and G."""
        found = np.zeros((3, self.n, self.n))
        found[*self.marks.T[1:]] = point[self.marks[:, 0]]
        return found

    def point(self, matrices: Floats, means: Floats, eta: float) -> Floats:
        """The vector of C, A and G, of the intercepts followed by the slopes, and of eta."""
        found = np.full(self.size, eta)
        found[self.marks[:, 0]] = matrices[*self.marks.T[1:]]
        found[self.means] = means[: self.means.stop - self.means.start]
        return found


layout_of = cache(ParameterPlaces)


class BekkLikelihood:
    """In units of `history.scale`. `intercept` is the mean where that is not estimated."""

    def __init__(self, layout: ParameterPlaces, history: ReturnSample, intercept: Floats) -> None:
        n, steps, _ = history.data.shape
        cells, path = len(layout.pairs), Path(history)
        self.layout, self.bounds, self.path, self.barrier = layout, layout.bounds, path, 0.0
        self._mean, errors = np.array([intercept, np.zeros(n)]), aligned(n, steps)
        self._vectors, lifts = np.empty((6, cells)), np.empty((8, cells, cells))
        self._gradient, self._pulls = np.empty(layout.size), path.pulls.reshape(n, -1)
        in_means = self._gradient[layout.means]
        self._in_intercepts, self._in_slopes = in_means[:n], in_means[n:]
        if layout.mean == "ar":
            self._lags = np.concatenate((history.data[:, -1:], history.data[:, :-1]), axis=1)
            self._lags[:, 0, 1:], self._lags[:, 0, 0] = history.data[:, -1, :-1], history.before
            self._lags = self._lags.reshape(n, steps * WIDTH) / history.scale[:, None]
        fill_errors(history.data, history.before, intercept, self._mean[1], history.scale, errors)
        model = layout.marks, layout.pairs, np.zeros((6, n, n)), lifts, self._vectors
        self._prepare = partial(prepare, path.cells, steps, *model)
        self._evaluate = partial(
            _evaluate, path.assets, path.cells, *model, layout.means.start, layout.means.stop,
            history.data, history.before, history.scale, history.weights, self._mean, errors,
            aligned(4 + 2 * cells + BLOCK, cells), path.matrices, aligned(steps, cells), path.work,
            path.terms, path.pulls, self._gradient,
        )  # fmt: skip

    @property
    def mean(self) -> Floats:
        """The intercepts and the slopes, at the last point."""
        return self._mean.copy()

    @property
    def constant_slopes(self) -> Floats:
        """The derivatives in the packed C'C, at the last point whose gradient was taken."""
        return np.asarray(self._vectors[3])

    def __call__(self, point: Floats, gradient: Floats | None, least: float = -math.inf) -> float:
        self.barrier = barrier = self._prepare(point)
        if math.isnan(barrier):
            return math.nan
        value = self._evaluate(point, barrier, gradient is not None, least)
        if gradient is not None and not value < least:
            if len(self._in_intercepts):
                np.add.reduce(self._pulls, 1, out=self._in_intercepts)
            if len(self._in_slopes):
                np.vecdot(self._pulls, self._lags, self._in_slopes)
            np.multiply(self._gradient, self.layout.signs, gradient)
        return value


@kernel(_nrt=False)
def _evaluate(
    assets: Any, packed: Any, marks: Integers, pairs: Integers, matrices: Floats, lifts: Floats,
    vectors: Floats, first_mean: int, after_means: int, data: Floats, before: Floats, scale: Floats,
    weights: Floats, mean: Floats, errors: Floats, state: Floats, path: Floats, slopes: Floats,
    work: Floats, terms: Floats, pulls: Floats, gradient: Floats, point: Floats, barrier: float,
    differentiate: bool, least: float,
) -> float:  # fmt: skip
    """The value after `prepare`, and unless that is below `least` the gradient but for the mean's.

    For that, `pulls` gets the derivatives in each error. `matrices` holds C, A and G, and
    then room for their derivatives. `prepare` must stay a call of its own: `add_product` promises
    the compiler that the lifts do not change here.
    """
    n, joint = len(assets), after_means > first_mean
    for at in range(after_means - first_mean):
        mean[at // n, at % n] = point[first_mean + at] * (scale[at] if at < n else 1.0)
    if joint:
        fill_errors(data, before, mean[0], mean[1], scale, errors)
    forward(assets, packed, errors, weights, lifts, vectors, state, path)
    eta = point[after_means] if len(point) > after_means else 0.0
    loglik, in_eta = path_likelihood(
        assets, path, errors, weights, eta, False, differentiate, joint, work, terms, slopes, pulls
    )
    if differentiate and not loglik - barrier < least:
        backward(assets, packed, errors, path, lifts, vectors, state, slopes)
        gradient[-1] = in_eta
        unlift(matrices, marks, pairs, lifts, vectors, matrices[3:], gradient)
        if joint:
            add_news_pulls(assets, packed, errors, weights, slopes, lifts, vectors, state, pulls)
    return loglik - barrier
