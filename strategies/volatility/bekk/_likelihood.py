"""The BEKK likelihood as a function of one flat vector."""

import math
from functools import cache
from typing import Any

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.bekk._kernel import (
    add_news_pulls,
    backward,
    forward,
)
from tailbound.strategies.volatility.bekk._lifts import prepare, unlift
from tailbound.strategies.volatility.estimation._means import MOST_SLOPE
from tailbound.strategies.volatility.estimation._path_kernel import triangle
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
        cells = len(layout.pairs)
        self.layout, self.bounds, self.path = layout, layout.bounds, Path(history)
        self.path.slopes = aligned(steps, cells)
        self.intercept, self.slope, self.barrier = intercept, np.zeros(n), 0.0
        self._joint = layout.means.stop > layout.means.start
        self._errors, self._state = aligned(n, steps), aligned(4 + 2 * cells + BLOCK, cells)
        self._lifts, self._vectors = np.empty((8, cells, cells)), np.empty((6, cells))
        self._matrices, self._slopes = np.zeros((2, 3, n, n))
        if layout.mean == "ar":
            self._lags = np.concatenate((history.data[:, -1:], history.data[:, :-1]), axis=1)
            self._lags[:, 0, 1:], self._lags[:, 0, 0] = history.data[:, -1, :-1], history.before
            self._lags = self._lags.reshape(n, steps * WIDTH) / history.scale[:, None]
        if not self._joint:
            self._fill_errors()

    @property
    def constant_slopes(self) -> Floats:
        """The derivatives in the packed C'C, at the last point whose gradient was taken."""
        return np.asarray(self._vectors[3])

    def _fill_errors(self) -> None:
        history = self.path.history
        mean = self.intercept, self.slope
        fill_errors(history.data, history.before, *mean, history.scale, self._errors)

    def __call__(self, point: Floats, gradient: Floats | None, least: float = -math.inf) -> float:
        layout, path, lifts, vectors = self.layout, self.path, self._lifts, self._vectors
        matrices, weights, n = self._matrices, path.history.weights, layout.n
        places = layout.marks, layout.pairs
        self.barrier = prepare(
            path.cells, point, *places, len(path.matrices), matrices, lifts, vectors
        )
        if math.isnan(self.barrier):
            return math.nan
        if self._joint:
            means = point[layout.means]
            self.intercept = means[:n] * path.history.scale
            self.slope = means[n:].copy() if len(means) > n else self.slope
            self._fill_errors()
        errors = path.assets, path.cells, self._errors
        forward(*errors, weights, lifts, vectors, self._state, path.matrices)
        eta = point.item(-1) if layout.student else 0.0
        loglik, in_eta = path.likelihood(
            self._errors, eta, differentiate=gradient is not None, pull=self._joint
        )
        if gradient is not None and not loglik - self.barrier < least:
            backward(*errors, path.matrices, lifts, vectors, self._state, path.slopes)
            gradient[-1] = in_eta
            unlift(matrices, *places, lifts, vectors, self._slopes, gradient)
            if self._joint:
                self._mean_gradient(gradient[layout.means])
        return loglik - self.barrier

    def _mean_gradient(self, gradient: Floats) -> None:
        path, n = self.path, self.layout.n
        add_news_pulls(
            path.assets, path.cells, self._errors, path.history.weights, path.slopes, self._lifts,
            self._vectors, self._state, path.pulls,
        )  # fmt: skip
        pulls = path.pulls.reshape(n, -1)
        gradient[:n] = -pulls.sum(axis=1)
        if len(gradient) > n:
            gradient[n:] = -np.vecdot(pulls, self._lags)
