"""The likelihood of standardized residuals under a moving correlation."""

import math

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.correlation._dcc_kernel import (
    fill_local_correlations,
    path_gradient,
)
from tailbound.strategies.volatility.estimation._path_kernel import (
    fill_path,
    fill_products,
    triangle,
)
from tailbound.strategies.volatility.estimation._paths import Path
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.estimation._student import LEAST_ETA, MOST_ETA
from tailbound.strategies.volatility.simd._arrays import aligned
from tailbound.strategies.volatility.simd._lanes import WIDTH

BOUNDS = np.array([[0, 0, LEAST_ETA], [0.99, math.log(1e5), MOST_ETA]])


def coefficients(point: Floats) -> tuple[float, float, float]:
    """(a, b, eta) of a point (a, span[, eta]), where b = (1 - a) (1 - exp(-span)).

    Stationarity is then a box, and the likelihood has no cliff as a + b nears one.
    """
    a, span, *eta = point.tolist()
    return a, (a - 1) * math.expm1(-span), eta[0] if eta else 0.0


class DccLikelihood:
    """Q_t = (1 - a - b) target + a news_{t-1} + b Q_{t-1}, from Q_1 = target.

    The news is z z' if `memory` is None, and else the correlation of the last `memory` rows.
    """

    def __init__(
        self, z: Floats, history: ReturnSample, target: Floats, memory: int | None, student: bool
    ) -> None:
        self.path, self.bounds = Path(history), BOUNDS[:, : 2 + student].copy()
        self._z, self._target, self._rescaled = z, target[triangle(len(z))], memory is None
        self._state = aligned(2, len(self._target))
        if memory is None:
            fill_products(z, self.path.news)
            return
        steps = z.shape[1]
        rows = np.arange(1 - memory, steps)[:, None] + steps * np.arange(WIDTH)
        extended = z.swapaxes(1, 2).reshape(len(z), -1).take(rows, axis=1, mode="clip")
        fill_local_correlations(extended, memory, self.path.work, self.path.news)
        for row in range(memory - 1):  # too early for a correlation of their own
            self.path.news[row % steps, :, row // steps] = self._target

    def run(self, a: float, b: float, eta: float, differentiate: bool) -> tuple[float, float]:
        """The log-likelihood and its slope in eta."""
        fill_path(self.path.news, self._target, a, b, self.path.matrices)
        return self.path.likelihood(
            self._z, eta, as_correlation=self._rescaled, differentiate=differentiate
        )

    def __call__(self, point: Floats, gradient: Floats | None, least: float = -math.inf) -> float:
        a, b, eta = coefficients(point)
        loglik, in_eta = self.run(a, b, eta, gradient is not None)
        if gradient is not None and not loglik < least:
            path = self.path
            in_a, in_b = path_gradient(path.news, self._target, a, b, path.matrices, self._state)
            gradient[0], gradient[1] = in_a - in_b * b / (1 - a), in_b * (1 - a - b)
            if eta:
                gradient[2] = in_eta
        return loglik
