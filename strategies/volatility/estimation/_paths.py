"""A path of matrices with the room that its likelihood needs."""

from functools import cached_property

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.estimation._path_kernel import (
    DENSITY,
    extents,
    path_likelihood,
    positions,
)
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.simd._arrays import aligned
from tailbound.strategies.volatility.simd._pieces import BLOCK


class Path:
    """Scratch arrays for one history. Estimates keep only what they read from it."""

    def __init__(self, history: ReturnSample) -> None:
        n, steps, _ = history.data.shape
        self.history = history
        self.assets, self.cells = extents(n)
        self.matrices = aligned(steps, len(self.cells))
        span = BLOCK if isinstance(self.assets, tuple) else 1
        self.work, series = aligned(span * (n + 3), n), aligned(n + 3, steps)
        self.terms, self.pulls = series[:3], series[3:]

    @cached_property
    def news(self) -> Floats:
        """For a model that keeps what moves its matrices."""
        return aligned(*self.matrices.shape[:2])

    def likelihood(
        self,
        errors: Floats,
        eta: float,
        *,
        as_correlation: bool = False,
        differentiate: bool = False,
    ) -> tuple[float, float]:
        """The weighted log-likelihood of the errors under the matrices, and its slope in eta.

        To `differentiate` is to replace the matrices by the derivatives in them.
        """
        return path_likelihood(
            self.assets, self.matrices, errors, self.history.weights, eta, as_correlation,
            differentiate, False, self.work, self.terms, self.matrices, self.pulls,
        )  # fmt: skip

    def densities(self) -> Floats:
        """Each row's log density, after `likelihood`."""
        return self.history.in_time_order(self.terms[DENSITY:])[:, 0].copy()

    def ahead(self) -> Floats:
        """The matrix for the bar after the last."""
        lane, step = divmod(self.history.rows, len(self.matrices))
        return np.asarray(self.matrices[step, :, lane][positions(len(self.history.names))])

    def diagonals(self) -> Floats:
        """Each row's diagonal: (rows, n)."""
        cells = positions(len(self.history.names)).diagonal()
        return self.history.in_time_order(self.matrices[:, cells].swapaxes(0, 1))


def correlate(matrices: Floats, shocks: Floats) -> Floats:
    """Give each path's shocks (paths, n) the covariance of its matrix (paths, n, n)."""
    return np.asarray((np.linalg.cholesky(matrices) @ shocks[..., None])[..., 0])
