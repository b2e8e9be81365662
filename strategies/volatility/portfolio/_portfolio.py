"""Models of each candidate portfolio's own returns, with no covariance matrix."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility.averages._sample import SampleCovariance
from tailbound.strategies.volatility.estimation._constant_matrix import first_nu, tails
from tailbound.strategies.volatility.estimation._means import least_squares
from tailbound.strategies.volatility.estimation._sample_sums import Needs, ReturnSample
from tailbound.strategies.volatility.garch._garch import Garch
from tailbound.strategies.volatility.model._model import LEAST_DECAY, CovarianceModel, Model
from tailbound.strategies.volatility.portfolio._fit import PortfolioFit
from tailbound.strategies.volatility.portfolio._series import Deseasonalize, RawReturns

# The next means and deviations, each nu or else zero, and which searches converged.
_Outlooks = tuple[Floats, Floats, list[float], list[bool]]


@dataclass(frozen=True, kw_only=True)
class PortfolioModel(Model):
    """A model that is fitted to each portfolio that its forecast is asked about."""

    seasonal_by_portfolio: ClassVar[bool] = True
    _has_costly_fits: ClassVar[bool] = False

    def fit(
        self,
        returns: Any,
        *,
        names: Sequence[str] | None = None,
        deseasonalize: Deseasonalize | None = None,
    ) -> PortfolioFit:
        """Take in raw returns. Each portfolio is fitted when the forecast is asked about it.

        `deseasonalize` maps a matrix of series with the same rows as `returns` to the same series
        without their seasons, and to each one's scale for the next bar.
        """
        values, columns = self._read(returns, names)
        checked = ReturnSample.of(values, columns, Needs(LEAST_DECAY, cross=True))
        sample = RawReturns.of(values, deseasonalize)
        equal, _ = sample.series(np.full((1, len(columns)), 1 / len(columns)))
        univariate = self._univariate()
        decay = univariate._decay(equal, ("equal weights",))
        return PortfolioFit(self, replace(univariate, decay=decay), checked, sample, None)

    @abstractmethod
    def _univariate(self) -> CovarianceModel:
        """The model of one portfolio."""

    @abstractmethod
    def _outlooks(self, fitted: ReturnSample, latest: ReturnSample) -> _Outlooks:
        """Estimate on `fitted` and forecast from `latest`."""


@dataclass(frozen=True, kw_only=True)
class PortfolioSample(PortfolioModel):
    """The sample variance of each portfolio's returns, deseasonalized by its own season."""

    name: ClassVar[str] = "portfolio-sample"

    def least_rows(self, assets: int) -> int:
        """The shortest history that the model accepts."""
        return self._univariate().least_rows(assets)

    def _univariate(self) -> CovarianceModel:
        return SampleCovariance(mean=self.mean, distribution=self.distribution, decay=self.decay)

    def _outlooks(self, fitted: ReturnSample, latest: ReturnSample) -> _Outlooks:
        intercept, slope, variances = least_squares(fitted, self.mean)
        deviations, nus = np.sqrt(variances[0]), [first_nu(self.distribution, None)] * len(slope)
        if nus[0]:
            squares = replace(fitted, scale=deviations).errors(intercept, slope) ** 2
            nus = [tails(row[None], fitted, 1, nus[0], search=True)[0] for row in squares]
        means = intercept + slope * latest.last
        return means, deviations, [nu or 0.0 for nu in nus], [True] * len(nus)


@dataclass(frozen=True, kw_only=True)
class PortfolioGarch(PortfolioModel):
    """A GARCH(1,1) for each portfolio's returns, deseasonalized by its own season."""

    margins: str = "garch"

    name: ClassVar[str] = "portfolio-garch"
    _has_costly_fits: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._univariate()

    def _univariate(self) -> Garch:
        return self._garch

    @cached_property
    def _garch(self) -> Garch:
        return Garch(
            mean=self.mean, distribution=self.distribution, decay=self.decay, margins=self.margins
        )

    def _outlooks(self, fitted: ReturnSample, latest: ReturnSample) -> _Outlooks:
        margins = self._univariate()._margins(fitted, None)
        if latest is not fitted:
            margins = margins.filtered(latest)
        means = margins.intercept + margins.slope * latest.last
        deviations = np.sqrt(margins.ahead(1)[0]) * latest.scale
        nus = [margins.nu(i) or 0.0 for i in range(len(means))]
        return means, deviations, nus, margins.converged
