"""The portfolio with the best expected excess return per unit of VaR."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.allocation._search import search
from tailbound.strategies.allocation._tangency import bounded_tangency, tangency_over
from tailbound.strategies.volatility import EllipticalForecast, Forecast
from tailbound.strategies.volatility.portfolio._forecast import PortfolioForecast

_ANY_LEVEL = 0.05


def optimal_weights(
    forecast: Forecast,
    *,
    alpha: float,
    rate: float,
    lower: ArrayLike,
    upper: ArrayLike,
    always_invest: bool = False,
) -> Floats | None:
    """The weights that maximise (m(w) - r_f) / (r_f - q(w)), summing to one within their bounds.

    A forecast with a `mean` and a `covariance` is taken as elliptical: the answer is then the exact
    bounded tangency portfolio, whatever `alpha` is. Any other forecast is searched.

    If no portfolio's mean exceeds `rate`, the rate for one bar, the answer is None: hold cash. With
    `always_invest` it is the portfolio with the least negative ratio.
    """
    if not 0 < alpha < 0.5:
        raise InputError(
            f"alpha is {alpha}. It is the probability of a loss beyond the VaR, between 0 and "
            "0.5: a 95% VaR has alpha 0.05."
        )
    low, high, rate = np.array(lower, dtype=float), np.array(upper, dtype=float), float(rate)
    if low.ndim != 1 or low.shape != high.shape or not len(low):
        raise InputError(
            f"lower and upper have the shapes {low.shape} and {high.shape}. Give each one bound "
            "per asset, as weight_bounds does."
        )
    if type(forecast) is EllipticalForecast and len(forecast.mean) == len(low):
        return tangency_over(rate, forecast.mean, forecast.covariance, low, high, always_invest)
    mean, covariance = getattr(forecast, "mean", None), getattr(forecast, "covariance", None)
    if mean is None or covariance is None:
        if type(forecast) is PortfolioForecast:
            return _portfolio_optimum(forecast, alpha, rate, low, high, always_invest)
        evaluate = partial(_evaluate, forecast, alpha)
        return search(evaluate, rate, low, high, always_invest=always_invest)
    excess = np.asarray(mean, dtype=float) - rate
    matrix = np.array(covariance, dtype=float, order="C")
    if excess.shape != low.shape or matrix.shape != low.shape * 2:
        raise InputError(
            f"There are bounds for {len(low)} assets, but the forecast's mean has the shape "
            f"{excess.shape} and its covariance {matrix.shape}. Give one bound per asset."
        )
    return bounded_tangency(excess, matrix, low, high, always_invest=always_invest)


def _portfolio_optimum(
    forecast: PortfolioForecast,
    alpha: float,
    rate: float,
    low: Floats,
    high: Floats,
    always_invest: bool,
) -> Floats | None:
    """With normal errors, a level scales all risks alike. So one search answers for every level."""
    level = _ANY_LEVEL if forecast._is_normal else alpha
    key = level, rate, low.tobytes(), high.tobytes(), always_invest
    if key not in (known := forecast._known):
        evaluate, means = partial(forecast._evaluate, level), forecast._means_without_fits
        known[key] = search(
            evaluate, rate, low, high, always_invest=always_invest, known_means=means
        )
    return None if known[key] is None else np.array(known[key])


def _evaluate(forecast: Forecast, alpha: float, candidates: Floats) -> tuple[Floats, Floats]:
    if hasattr(forecast, "evaluate"):
        means, quantiles = forecast.evaluate(candidates, alpha)
    else:
        answers = [(forecast.expected_return(w), forecast.quantile(w, alpha)) for w in candidates]
        means, quantiles = zip(*answers, strict=True)
    found = np.array(means, dtype=float), np.array(quantiles, dtype=float)
    if not found[0].shape == found[1].shape == (len(candidates),):
        raise InputError(
            f"The forecast answered {len(candidates)} portfolios with means of the shape "
            f"{found[0].shape} and quantiles of {found[1].shape}. Give one number for each."
        )
    return found
