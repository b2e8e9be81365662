"""The seam between a volatility model and whatever uses it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._labels import by_position
from tailbound.strategies.volatility._matrices import all_finite, portfolio_moments, scale_moments

_NOT_FINITE = "A forecast's mean or covariance is not finite. Check its returns."


@runtime_checkable
class Forecast(Protocol):
    """What a model says about the next return of any portfolio.

    Weights are any real vector: they need not sum to one, and may all be zero. Multiplying them
    by c > 0 multiplies each answer by c. A forecast may also have `shortfall(weights, alpha)`,
    the mean return below the quantile.
    """

    def expected_return(self, weights: Any) -> float:
        """The mean of the portfolio's return."""
        ...

    def quantile(self, weights: Any, alpha: float) -> float:
        """The return that is undercut with probability `alpha`: negative for a loss."""
        ...


@runtime_checkable
class Fit(Protocol):
    """A fitted model. It may also have `refit`, `update`, `params`, `loglik` and `converged`."""

    def forecast(self) -> Forecast:
        """The forecast for the bar after the history's last."""
        ...


@runtime_checkable
class VolatilityModel(Protocol):
    """The least that a model needs."""

    def fit(self, returns: Any) -> Fit:
        """Estimate on a matrix with a row for each bar and a column for each asset."""
        ...


@dataclass(frozen=True, eq=False)
class EllipticalForecast:
    """Returns that are jointly normal, or Student-t with `nu` degrees of freedom.

    q(w) = w'mean + z_alpha sqrt(w' covariance w), with z_alpha of unit variance.
    """

    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]
    nu: float | None = None
    _names: tuple[str, ...] = field(default=(), repr=False)

    def __init_subclass__(cls) -> None:
        """A subclass may have other quantiles."""
        cls._elliptical_tails = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        mean = np.array(self.mean, dtype=float, ndmin=1)
        covariance = np.array(self.covariance, dtype=float, ndmin=2, order="C")
        if mean.ndim != 1 or covariance.shape != (len(mean), len(mean)):
            raise InputError(
                f"A forecast's mean has shape {mean.shape} and its covariance {covariance.shape}. "
                "Give n means and an n by n covariance."
            )
        if not all_finite(mean, covariance):
            raise InputError(_NOT_FINITE)
        if self.nu is not None and not 2 < self.nu < math.inf:
            raise InputError(
                f"nu is {self.nu}, but a Student-t has a variance only for nu above 2. "
                "Give such a number, or None for the normal."
            )
        mean.setflags(write=False)
        covariance.setflags(write=False)
        vars(self).update(mean=mean, covariance=covariance)

    def expected_return(self, weights: ArrayLike) -> float:
        """w'mean."""
        vector = as_weights(weights, len(self.mean), self._names)
        return _finite(vector.dot(self.mean))

    def volatility(self, weights: ArrayLike) -> float:
        """sqrt(w' covariance w)."""
        vector = as_weights(weights, len(self.mean), self._names)
        variance = vector.dot(self.covariance).dot(vector)
        if 0 <= variance < math.inf:
            return math.sqrt(variance)
        if _finite(variance) < -1e-10 * (vector**2).dot(self.covariance.diagonal()):
            raise InputError(
                "A forecast's covariance gives this portfolio a negative variance. "
                "It must be positive semi-definite."
            )
        return 0.0

    def quantile(self, weights: ArrayLike, alpha: float) -> float:
        """The return that is undercut with probability `alpha`: negative for a loss."""
        z = unit_quantile(alpha, self.nu)
        mean, volatility = self._moments(weights)
        return mean + z * volatility

    def shortfall(self, weights: ArrayLike, alpha: float) -> float:
        """The mean return below the `alpha` quantile."""
        z = unit_shortfall(alpha, self.nu)
        mean, volatility = self._moments(weights)
        return mean + z * volatility

    def _elliptical_tails(self, weights: Floats) -> tuple[float, float, Any, float | None]:
        """The mean and volatility, `unit_tail`, and the nu to call it with."""
        return *self._moments(weights), unit_tail, self.nu

    def _moments(self, weights: ArrayLike) -> tuple[float, float]:
        """The mean and volatility. A subclass, or anything amiss, takes the longer way."""
        vector = as_weights(weights, len(self.mean), self._names)
        if type(self) is EllipticalForecast:
            own = vector if vector.base is None else vector.copy()  # a view may have any layout
            mean, variance = portfolio_moments(self.mean, self.covariance, own)
            if 0 <= variance < math.inf:
                return mean, math.sqrt(variance)
        return self.expected_return(vector), self.volatility(vector)

    def scaled(self, scale: ArrayLike) -> "EllipticalForecast":
        """The forecast of each return times its scale, which puts a season back."""
        factors, n = np.array(scale, dtype=float), len(self.mean)
        if not factors.ndim:
            factors = np.full(n, factors)
        if factors.shape != (n,):
            raise InputError(f"scale has shape {factors.shape}. Give one number, or {n}.")
        return scaled_forecast(self.mean, self.covariance, self.nu, self._names, factors)


def scaled_forecast(
    mean: Floats, covariance: Floats, nu: float | None, names: tuple[str, ...], scale: Floats
) -> EllipticalForecast:
    """From sound arrays. The last is used up: it becomes the new mean."""
    result = np.empty(covariance.shape)
    if not scale_moments(mean, covariance, scale, result):
        raise InputError(_NOT_FINITE)
    return trusted_forecast(scale, result, nu, names)


def trusted_forecast(
    mean: NDArray[np.float64],
    covariance: NDArray[np.float64],
    nu: float | None,
    names: tuple[str, ...] = (),
) -> EllipticalForecast:
    """A forecast without checks or copies, of sound arrays that nothing will change."""
    mean.setflags(write=False)
    covariance.setflags(write=False)
    forecast = object.__new__(EllipticalForecast)
    fields = {"mean": mean, "covariance": covariance, "nu": nu, "_names": names}
    object.__setattr__(forecast, "__dict__", fields)
    return forecast


def has_moments(forecast: Forecast) -> TypeGuard[EllipticalForecast]:
    """Any forecast with a covariance is read like an elliptical one."""
    return getattr(forecast, "covariance", None) is not None


def in_order(weights: Any, names: Sequence[str]) -> Any:
    """Weights by name, as a dict or a pandas Series, put in the order of `names`."""
    return by_position(weights, _all_named, names)


def _all_named(given: dict[Any, Any], names: Sequence[str]) -> list[Any]:
    if set(map(str, given)) != set(names):
        known = f"the assets are {list(names)}" if names else "this forecast has no names"
        raise InputError(
            f"The weights are named {list(given)}, and {known}. Name every asset, or give an "
            "array in the order of the columns."
        )
    by_name = {str(name): weight for name, weight in given.items()}
    return [by_name[name] for name in names]


def as_weights(weights: ArrayLike, assets: int, names: Sequence[str] = ()) -> NDArray[np.float64]:
    """One portfolio's weights as a vector."""
    is_plain = type(weights) is np.ndarray
    vector = np.asarray(weights if is_plain else in_order(weights, names), dtype=float)
    if vector.shape == (assets,):
        return vector
    if vector.size == assets == 1:
        return vector.reshape(1)
    raise InputError(f"The weights have shape {vector.shape}. Give {assets}, one for each asset.")


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("The weights hold NaN or infinity. Give a finite number for each asset.")
    return float(value)


def check_alpha(alpha: float) -> None:
    """Refuse what is not a probability."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha}, but it is a probability. For a 99% VaR give 0.01.")


@lru_cache(maxsize=64)
def unit_quantile(alpha: float, nu: float | None) -> float:
    """The quantile of the normal or of the Student-t with variance one."""
    check_alpha(alpha)
    if nu is None:
        return float(_special().ndtri(alpha))
    return float(_special().stdtrit(float(nu), float(alpha))) * math.sqrt((nu - 2) / nu)


@cache
def _special() -> Any:
    """SciPy's functions for single numbers, which skip the machinery for arrays."""
    from scipy.special import cython_special

    return cython_special


def unit_shortfall(alpha: float, nu: float | None) -> float:
    """The mean below `unit_quantile`."""
    return unit_tail(alpha, nu)[1]


@lru_cache(maxsize=64)
def unit_tail(alpha: float, nu: float | None) -> tuple[float, float]:
    """The quantile z, and the mean below: -f(z) / alpha, times (nu - 2 + z^2) / (nu - 1) for t."""
    z = unit_quantile(alpha, nu)
    if nu is None:
        return z, -math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / alpha
    density = _peak_density(nu) * (1.0 + z * z / (nu - 2.0)) ** (-(nu + 1.0) / 2.0)
    return z, -density / alpha * (nu - 2.0 + z * z) / (nu - 1.0)


@lru_cache(maxsize=8)
def _peak_density(nu: float) -> float:
    return math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
