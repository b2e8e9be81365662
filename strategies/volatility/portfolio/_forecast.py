"""A forecast that fits a univariate model to each portfolio that it is asked about."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.data_adapters.base._compiler import kernel
from tailbound.strategies.volatility._forecast import (
    as_weights,
    check_alpha,
    unit_quantile,
    unit_shortfall,
    unit_tail,
)

# A row for each of some directions: its next mean, standard deviation, and nu or else zero.
Answer = Callable[[Floats], Floats]

_OUTLOOK = np.dtype("V24")
_GRID = 2.0**36  # directions are rounded to this, so that w and c w are the same portfolio
_BATCH = 16


class PortfolioForecast:
    """The next return of any portfolio, each from a fit of its own.

    Portfolios that are multiples of each other, positive or negative, share one fit. An answer
    does not depend on what else has been asked.
    """

    def __init__(
        self,
        assets: int,
        fit: Answer,
        means: Answer | None,
        known: dict[Any, Any],
        *,
        is_normal: bool,
    ) -> None:
        self._assets, self._fit, self._means, self._known = assets, fit, means, known
        self._key_type, self._is_normal = np.dtype(f"V{8 * assets}"), is_normal
        known[bytes(8 * assets)] = bytes(_OUTLOOK.itemsize)

    def expected_return(self, weights: ArrayLike) -> float:
        """The mean of the portfolio's return."""
        return self._outlook(weights)[0]

    def volatility(self, weights: ArrayLike) -> float:
        """Its standard deviation."""
        return self._outlook(weights)[1]

    def quantile(self, weights: ArrayLike, alpha: float) -> float:
        """The return that is undercut with probability `alpha`: negative for a loss."""
        mean, deviation, nu = self._outlook(weights)
        return mean + unit_quantile(alpha, nu) * deviation

    def shortfall(self, weights: ArrayLike, alpha: float) -> float:
        """The mean return below the `alpha` quantile."""
        mean, deviation, nu = self._outlook(weights)
        return mean + unit_shortfall(alpha, nu) * deviation

    def evaluate(self, candidates: ArrayLike, alpha: float) -> tuple[Floats, Floats]:
        """The means and `alpha` quantiles of many portfolios, one a row."""
        check_alpha(alpha)
        matrix = np.asarray(candidates, dtype=float)
        if matrix.ndim != 2 or matrix.shape[1] != self._assets:
            raise InputError(
                f"The candidates have shape {matrix.shape}. Give a row of {self._assets} weights "
                "for each."
            )
        return self._evaluate(alpha, matrix)

    def _evaluate(self, alpha: float, candidates: Floats) -> tuple[Floats, Floats]:
        outlooks, multiples = self._answers(candidates, self._fit)
        quantiles = np.empty(len(multiples))
        if self._is_normal:
            quantiles.fill(unit_quantile(alpha, None))
        else:
            _student_quantiles()(outlooks[:, 2], alpha, quantiles)
        _scale(outlooks, multiples, quantiles)
        return multiples, quantiles

    def _elliptical_tails(self, weights: Floats) -> tuple[float, float, Any, float | None]:
        """As an `EllipticalForecast`'s, so that one look-up serves all levels and both sides."""
        mean, deviation, nu = self._outlook(weights)
        return mean, deviation, unit_tail, nu

    def _means_without_fits(self, candidates: Floats) -> Floats | None:
        """To rounding error, or None if this model's means need fits."""
        if self._means is None:
            return None
        outlooks, multiples = self._answers(candidates, self._means, b"mean")
        return multiples * outlooks[:, 0]

    def _outlook(self, weights: ArrayLike) -> tuple[float, float, float | None]:
        outlooks, multiples = self._answers(as_weights(weights, self._assets)[None], self._fit)
        ((mean, deviation, nu),), multiple = outlooks.tolist(), multiples.item()
        return mean * multiple, deviation * abs(multiple), nu or None

    def _answers(
        self, candidates: Floats, answer: Answer, label: bytes = b""
    ) -> tuple[Floats, Floats]:
        """Those for the candidates' directions, and how many times its direction each one is."""
        directions, multiples = np.array(candidates, order="C"), np.empty(len(candidates))
        if not _normalize(directions, multiples):
            raise InputError("The weights hold NaN or infinity. Give a number for each asset.")
        keys, known = directions.view(self._key_type).ravel().tolist(), self._known
        keys = [key + label for key in keys] if label else keys
        if missing := {key: row for row, key in enumerate(keys) if key not in known}:
            new, asked = list(missing), directions
            if len(new) < len(keys):
                asked = directions.take(list(missing.values()), axis=0)
            for start in range(0, len(new), _BATCH):
                outlooks = answer(asked[start : start + _BATCH]).view(_OUTLOOK).ravel().tolist()
                known.update(zip(new[start : start + _BATCH], outlooks, strict=True))
        found = b"".join(map(known.__getitem__, keys))
        return np.ndarray((len(keys), 3), None, found), multiples


@cache
def _student_quantiles() -> Any:
    from scipy.special import stdtrit

    return stdtrit


@kernel(_nrt=False)
def _scale(outlooks: Floats, multiples: Floats, quantiles: Floats) -> None:
    """Turn multiples of directions into means, and their distributions' quantiles into theirs."""
    for row in range(len(multiples)):
        multiple, nu = multiples[row], outlooks[row, 2]
        unit = quantiles[row] * math.sqrt((nu - 2) / nu) if nu else quantiles[row]
        deviation = abs(multiple) * outlooks[row, 1]
        multiples[row] = multiple * outlooks[row, 0]
        quantiles[row] = multiples[row] + (unit * deviation if multiple else 0.0)


@kernel()
def _normalize(weights: Floats, multiples: Floats) -> bool:
    """Divide each row so that its largest size is 1 and its first weight is positive.

    False if a weight is not finite.
    """
    for row in range(len(weights)):
        size = sign = 0.0
        for weight in weights[row]:
            if not math.isfinite(weight):
                return False
            size = max(size, abs(weight))
        for i in range(weights.shape[1]):
            share = np.rint(weights[row, i] / size * _GRID) / _GRID if size else 0.0
            if not sign and share:
                sign = math.copysign(1.0, share)
            weights[row, i] = share * sign + 0.0  # adding zero turns -0.0 into 0.0
        multiples[row] = size * sign
    return True
