"""The least risk at a given mean, where that is a convex program."""

from abc import ABC, abstractmethod

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.allocation._bounds import highest_mean
from tailbound.strategies.allocation._tangency import bounded_tangency
from tailbound.strategies.allocation.frontiers._measure import Measure
from tailbound.strategies.volatility.estimation._returns import refuse_collinear

# Stands for an infinite bound: ten thousand times wealth in one asset.
_FAR = 1e4


class Program(ABC):
    """Weights that sum to one within bounds. `top` is their highest mean."""

    def __init__(self, measure: Measure, lower: Floats, upper: Floats) -> None:
        self.measure, self.means = measure, measure.sample.returns.mean(axis=1)
        self.lower, self.upper = np.maximum(lower, -_FAR), np.minimum(upper, _FAR)
        boldest = highest_mean(self.means, self.lower, self.upper)
        self.top, self.is_open = float(boldest @ self.means), np.abs(boldest).max() >= _FAR
        self.spread = float(np.ptp(self.means)) or 1.0
        self.safest = self._least_risk(None)
        self.bottom = float(self.safest @ self.means)

    def at_mean(self, target: float) -> Floats:
        """The least risk among the portfolios whose mean is at least the target."""
        if min(target, self.top) <= self.bottom + 1e-12 * self.spread:
            return self.safest
        return self._least_risk(min(target, self.top))

    def at_risk(self, limit: float) -> Floats:
        """The highest mean within a limit that the safest portfolio meets."""
        from scipy.optimize import brentq

        def excess(target: float) -> float:
            return float(self.measure(self.at_mean(target)[None]).risk[0]) - limit

        low, high = self.bottom, min(self.bottom + self.spread, self.top)
        while excess(high) <= 0:
            if high == self.top:
                return self.at_mean(high)
            low, high = high, min(high + 4 * (high - self.bottom), self.top)
        return self.at_mean(brentq(excess, low, high, xtol=1e-13 * self.spread))

    def along(self, points: int) -> Floats:
        """Evenly spaced means."""
        last = self._open_end() if self.is_open else self.top
        return np.array([self.at_mean(mean) for mean in np.linspace(self.bottom, last, points)])

    def _open_end(self) -> float:
        """Where a frontier without an end is cut: it spans as much as the assets' own means do."""
        return float(max(self.bottom + self.spread, self.means.max()))

    @abstractmethod
    def _least_risk(self, target: float | None) -> Floats: ...


class Quadratic(Program):
    """min w'Sw. Every efficient portfolio is the tangency portfolio of some riskless rate."""

    def __init__(self, measure: Measure, lower: Floats, upper: Floats) -> None:
        _require_regular(np.cov(measure.sample.returns), measure.sample.names)
        self._covariance = measure.covariance / measure.covariance.diagonal().mean()
        self._is_free = bool(np.isinf(lower).all() and np.isinf(upper).all())
        super().__init__(measure, lower, upper)

    def tangency(self, rate: float) -> Floats | None:
        """The highest (mean - rate) / risk, or None if that is not positive or has no end."""
        if self._is_free:
            direction = np.linalg.solve(self._covariance, self.means - rate)
            return direction / direction.sum() if direction.sum() > 0 else None
        if rate >= self.top:
            return None
        weights = self._tangent((self.means - rate) / self.spread)
        return weights if np.abs(weights).max() < _FAR else None

    def _open_end(self) -> float:
        """Or past the tangency portfolio, unless that is very far out."""
        tangent = self.tangency(0.0)
        beyond = 0.0 if tangent is None else 1.2 * (tangent @ self.means - self.bottom)
        return max(super()._open_end(), self.bottom + min(beyond, 10 * self.spread))

    def _least_risk(self, target: float | None) -> Floats:
        from scipy.optimize import brentq

        ones = np.ones(len(self.means))
        if self._is_free:
            rows, levels = ([ones], [1]) if target is None else ([ones, self.means], [1, target])
            directions = np.linalg.solve(self._covariance, np.transpose(rows))
            return directions @ np.linalg.solve(rows @ directions, levels)
        if target is None:
            return self._tangent(ones)
        surplus = (self.means - target) / self.spread

        # The rate runs from minus infinity, at a blend of 0, to just under the target.
        def weights(blend: float) -> Floats:
            return self._tangent(1 - blend + blend * surplus)

        last = 1 - 1e-10
        if surplus @ (boldest := weights(last)) <= 1e-12:
            return boldest
        return weights(brentq(lambda blend: surplus @ weights(blend), 0, last, xtol=1e-15))

    def _tangent(self, excess: Floats) -> Floats:
        bounds = self.lower, self.upper
        weights = bounded_tangency(excess, self._covariance, *bounds, always_invest=True)
        assert weights is not None
        return weights


class Linear(Program):
    """Rockafellar and Uryasev's min z + sum_t (-r_t'w - z)+ / (alpha T), solved as its dual.

    That has a row for each asset, not one for each return, and the weights are its multipliers:
    max a + m b + lower's - upper'u subject to R'q + a + b mu + s - u = 0, sum q = 1,
    0 <= q <= 1 / (alpha T), and b, s, u >= 0.
    """

    def __init__(self, measure: Measure, lower: Floats, upper: Floats) -> None:
        from scipy.sparse import csc_array

        returns = measure.sample.returns
        assets, self._bars = returns.shape
        means, identity = returns.mean(axis=1), np.eye(assets)
        scaled = returns / returns.std(), np.ones(assets), means / (np.ptp(means) or 1.0)
        rows = np.column_stack((*scaled, identity, -identity))
        self._rows = csc_array(np.vstack((rows, np.arange(rows.shape[1]) < self._bars)))
        super().__init__(measure, lower, upper)
        if np.abs(self.safest).max() >= _FAR / 2:
            raise InputError(
                "With unbounded short sales cvar has no minimum here: some long-short portfolio "
                "gains even in its worst bars, or two assets are the same. Give a longer window "
                "or finite bounds, or leave out a duplicate."
            )

    def _least_risk(self, target: float | None) -> Floats:
        from scipy.optimize import linprog

        bars, assets = self._bars, len(self.means)
        gains = np.r_[np.zeros(bars), 1, (target or 0) / self.spread, self.lower, -self.upper]
        limits = np.tile([0, np.inf], (len(gains), 1))
        limits[:bars, 1], limits[bars, 0] = 1 / (self.measure.alpha * bars), -np.inf
        if target is None:
            limits[bars + 1, 1] = 0
        solution = linprog(
            -gains,
            A_eq=self._rows,
            b_eq=np.r_[np.zeros(assets), 1],
            bounds=limits,
            method="highs-ds",
            options={"presolve": False, "dual_feasibility_tolerance": 1e-9},
        )
        if not solution.success:
            raise InputError(
                f"The linear program for cvar failed ({solution.message}). Check the prices for "
                "wild values, or tighten the bounds."
            )
        weights = -solution.eqlin.marginals[:assets]
        return np.clip(np.where(np.abs(weights) < 1e-12, 0, weights), self.lower, self.upper)


def _require_regular(covariance: Floats, names: tuple[str, ...]) -> None:
    """Name the first asset whose returns those before it explain, all but rounding."""
    sizes = np.sqrt(covariance.diagonal())
    rest = covariance / np.outer(sizes, sizes)
    for asset in range(len(names)):
        if rest[asset, asset] < 1e-10:
            refuse_collinear(covariance, names, asset)
        rest = rest - np.outer(rest[asset], rest[asset]) / rest[asset, asset]
