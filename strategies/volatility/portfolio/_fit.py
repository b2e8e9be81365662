"""The fit of a model that has no covariance matrix."""

import warnings
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError, TailboundWarning
from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility._forecast import as_weights
from tailbound.strategies.volatility.estimation._returns import (
    as_matrix,
    check_length,
    check_same_columns,
)
from tailbound.strategies.volatility.estimation._sample_sums import Needs, ReturnSample
from tailbound.strategies.volatility.model._fit import CovarianceFit
from tailbound.strategies.volatility.model._model import CovarianceModel
from tailbound.strategies.volatility.portfolio._forecast import PortfolioForecast
from tailbound.strategies.volatility.portfolio._series import Deseasonalize, RawReturns

if TYPE_CHECKING:
    from tailbound.strategies.volatility.portfolio._portfolio import PortfolioModel


class Outline(NamedTuple):
    """What a run's log takes from the fit of equal weights."""

    params: dict[str, float]
    loglik: float
    converged: bool
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioFit:
    """A history from which any portfolio can be fitted.

    `params`, `loglik`, `converged` and `summary` describe the portfolio of equal weights, and
    `portfolio(weights)` gives the whole fit of any other. A read-only array of returns is kept
    by reference, and any other is copied.
    """

    model: "PortfolioModel"
    _univariate: CovarianceModel
    _checked: ReturnSample
    _latest: RawReturns
    _refitted: RawReturns | None  # the returns of the last refit, if there have been updates since
    _given: InitVar[Outline | None] = None
    _known: dict[Any, Any] = field(init=False, default_factory=dict)

    def __post_init__(self, _given: Outline | None) -> None:
        object.__setattr__(self, "_outline", _given or self._outline)

    def __repr__(self) -> str:
        return f"<{self.model.name} fit to {len(self._latest.values)} rows of {self.names}>"

    @cached_property
    def _equal(self) -> CovarianceFit:
        return self._portfolio(np.full(len(self.names), 1 / len(self.names)), "equal weights")

    @cached_property
    def _outline(self) -> Outline:
        fit = self._equal
        return Outline(fit.params, fit.loglik, fit.converged, fit.notes)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' labels."""
        return self._checked.names

    @property
    def decay(self) -> float:
        """The likelihood's decay: the model's, or what `auto` chose."""
        return float(self._univariate.decay)

    @property
    def params(self) -> dict[str, float]:
        """Of equal weights."""
        return dict(self._outline.params)

    @property
    def loglik(self) -> float:
        """Of equal weights."""
        return self._outline.loglik

    @property
    def converged(self) -> bool:
        """For equal weights. Any other portfolio's search that fails gives a warning."""
        return self._outline.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """On equal weights."""
        return self._outline.notes

    def summary(self, kind: str = "robust") -> str:
        """The estimates for equal weights and their inference, as text."""
        title = f"{self.model.name} fits each portfolio by itself. With equal weights:"
        return f"{title}\n{self._equal.summary(kind)}"

    def portfolio(self, weights: ArrayLike) -> CovarianceFit:
        """The univariate fit of one portfolio's deseasonalized returns."""
        return self._portfolio(as_weights(weights, len(self.names)), "portfolio")

    def _portfolio(self, weights: Floats, name: str) -> CovarianceFit:
        fitted, latest, _ = self._histories(weights[None], (name,))
        estimate = self._univariate._estimate(fitted, None)
        estimate = estimate if latest is fitted else estimate.filtered(latest)
        return CovarianceFit(self._univariate, estimate)

    def refit(self, returns: Any, *, deseasonalize: Deseasonalize | None = None) -> "PortfolioFit":
        """Estimate portfolios on this whole history (longer, rolled or restated) from now on."""
        return PortfolioFit(self.model, self._univariate, *self._read(returns, deseasonalize), None)

    def _refit_as_known(
        self, returns: Floats, outline: Outline, deseasonalize: Deseasonalize
    ) -> "PortfolioFit":
        """A refit that has been made elsewhere, and so needs no check and no fit of its own."""
        latest = RawReturns.of(returns, deseasonalize)
        return PortfolioFit(self.model, self._univariate, self._checked, latest, None, outline)

    def update(self, returns: Any, *, deseasonalize: Deseasonalize | None = None) -> "PortfolioFit":
        """Forecast from this whole history, with parameters from the rows of the last refit.

        Only the newest `deseasonalize` is ever called. With one, parameters therefore come from
        as many of those rows as this history still holds, as they are now restated.
        """
        refitted = RawReturns((self._refitted or self._latest).values, None)
        checked, latest = self._read(returns, deseasonalize)
        return PortfolioFit(self.model, self._univariate, checked, latest, refitted)

    def _read(
        self, returns: Any, deseasonalize: Deseasonalize | None
    ) -> tuple[ReturnSample, RawReturns]:
        values, labels = as_matrix(returns)
        check_same_columns(self.names, values, labels)
        check_length(values, self.names, self.model.least_rows(len(self.names)), self.model.name)
        checked = ReturnSample.of(values, self.names, self._checked.needs, self._checked)
        return checked, RawReturns.of(values, deseasonalize)

    def forecast(self, horizon: int = 1) -> PortfolioForecast:
        """The next bar's return of any portfolio, with its season put back."""
        if horizon != 1:
            raise InputError(
                f"{self.model.name} forecasts one bar, not {horizon!r}. For one portfolio, call "
                "fit.portfolio(weights).forecast(horizon); or choose a model with a covariance."
            )
        is_sample_mean = self.model.mean == "sample" and self._refitted is None
        means = self._sample_means if is_sample_mean and self.model._has_costly_fits else None
        is_normal = self.model.distribution == "normal"
        return PortfolioForecast(
            len(self.names), self._outlooks, means, self._known, is_normal=is_normal
        )

    @cached_property
    def _needs(self) -> Needs:
        return replace(self._univariate._needs(self.decay), cross=False)

    def _histories(
        self, weights: Floats, names: tuple[str, ...]
    ) -> tuple[ReturnSample, ReturnSample, Floats]:
        """Those that portfolios are estimated on and forecast from, and the next scales."""
        needs, (series, scale) = self._needs, self._latest.series(weights)
        if (refitted := self._refitted) is None:
            latest = ReturnSample.of(series, names, needs)
            return latest, latest, scale
        if self._latest.deseasonalize is None:
            earlier = refitted.series(weights)[0]
        else:
            rows = self._latest.rows_up_to(refitted.values[-3:], len(refitted.values))
            earlier = series[: max(rows, self._univariate.least_rows(1))]
        fitted = ReturnSample.of(earlier, names, needs)
        return fitted, ReturnSample.of(series, names, needs, fitted, same_scale=True), scale

    def _sample_means(self, directions: Floats) -> Floats:
        """As outlooks that have nothing else."""
        series, scales = self._latest.series(directions)
        outlooks = np.zeros((len(directions), 3))
        outlooks[:, 0] = series.sum(axis=0) * (scales / len(series))
        return outlooks

    def _outlooks(self, directions: Floats) -> Floats:
        try:
            fitted, latest, scales = self._histories(directions, ("portfolio",) * len(directions))
        except InputError:
            fitted = None
        if fitted is None:  # Names are slow to write, so only the refusal gets them.
            names = tuple(f"portfolio {row}" for row in directions.round(4).tolist())
            fitted, latest, scales = self._histories(directions, names)
        means, deviations, nus, converged = self.model._outlooks(fitted, latest)
        if not all(converged):
            warnings.warn(
                f"{self.model.name}: the search did not converge for some portfolios. Their "
                "forecasts come from the best parameters found.",
                TailboundWarning,
                stacklevel=2,
            )
        outlooks = np.empty((len(directions), 3))
        outlooks[:, 0], outlooks[:, 1], outlooks[:, 2] = means * scales, deviations * scales, nus
        return outlooks
