"""The likelihood of a full BEKK with a targeted variance and a prior around the diagonal model."""

import math

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.bekk._likelihood import BekkLikelihood
from tailbound.strategies.volatility.estimation._path_kernel import positions

# The prior of A and of G: the mean and deviation on the diagonal, and the deviation off it.
_CENTRES, _OWN_DEVIATIONS, _CROSS_DEVIATIONS = np.sqrt([0.05, 0.93]), (0.1, 0.05), (0.03, 0.01)


class ShrunkLikelihood:
    """Its points are those of the full model without C, which is such that S tends to `target`.

    log det C'C / 2 is added too, which keeps the peak where C exists.
    """

    def __init__(self, full: BekkLikelihood, target: Floats) -> None:
        self._full, self._target, n = full, target, len(target)
        self._upper, self._cells = np.triu_indices(n), positions(n)
        self._first = n * (n + 1) // 2
        self.bounds, self.path = np.ascontiguousarray(full.bounds[:, self._first :]), full.path
        identity, sizes = np.eye(n), np.sqrt(target.diagonal())
        self._centres = _CENTRES[:, None, None] * identity
        own, cross = np.array([_OWN_DEVIATIONS, _CROSS_DEVIATIONS])[:, :, None, None]
        self._precisions = np.where(identity, own, cross * sizes / sizes[:, None]) ** -2

    def start(self, full_point: Floats) -> Floats:
        """The prior's centre, with the means and the tail of that point."""
        return np.concatenate(
            [self._centres.ravel(), full_point[self._first + self._centres.size :]]
        )

    def full_point(self, point: Floats) -> Floats:
        """With C in front. It raises LinAlgError if there is none."""
        return np.concatenate([np.linalg.cholesky(self._constant(point)).T[self._upper], point])

    def _matrices(self, point: Floats) -> Floats:
        return point[: self._centres.size].reshape(self._centres.shape)

    def _constant(self, point: Floats) -> Floats:
        a, g = self._matrices(point)
        return np.asarray(self._target - a.T @ self._target @ a - g.T @ self._target @ g)

    def __call__(self, point: Floats, gradient: Floats | None, least: float = -math.inf) -> float:
        try:
            full_point = self.full_point(point)
        except np.linalg.LinAlgError:
            return math.nan
        slopes = None if gradient is None else np.empty(len(full_point))
        if math.isnan(value := self._full(full_point, slopes)):
            return value
        matrices, constant = self._matrices(point), self._constant(point)
        pulls = self._precisions * (matrices - self._centres)
        if gradient is not None and slopes is not None:
            packed = self._full.constant_slopes[self._cells]
            in_constant = (packed + np.diag(packed.diagonal()) + np.linalg.inv(constant)) / 2
            gradient[:] = slopes[self._first :]
            gradient[: pulls.size] -= (2 * self._target @ matrices @ in_constant + pulls).ravel()
        prior = np.linalg.slogdet(constant)[1] - (pulls * (matrices - self._centres)).sum()
        return float(value + prior / 2)
