"""The refits of `ccc` along a backtest, in tables that are kept from one bar to the next."""

from copy import copy
from math import isnan
from typing import Any, TypeGuard, cast

import numpy as np

from tailbound.data_adapters.base._arrays import Floats
from tailbound.strategies.volatility._forecast import (
    EllipticalForecast,
    scaled_forecast,
    trusted_forecast,
)
from tailbound.strategies.volatility.correlation._ccc import Ccc, estimate_from
from tailbound.strategies.volatility.correlation._ccc_chain_kernel import add_rows, correlate
from tailbound.strategies.volatility.estimation._estimate import lead_for, restart_age
from tailbound.strategies.volatility.estimation._sample_sums import ReturnSample
from tailbound.strategies.volatility.estimation._student import fit_tails
from tailbound.strategies.volatility.garch._margins import (
    HELD,
    NO_STARTS,
    STARTS,
    limits_of,
    run_garch,
)
from tailbound.strategies.volatility.garch._search import fit_columns
from tailbound.strategies.volatility.model._fit import CovarianceFit
from tailbound.strategies.volatility.simd._arrays import aligned
from tailbound.strategies.volatility.simd._lanes import WIDTH

_MOST_PREPARED = 64
_SPARE_STEPS = 4  # the rows are laid out anew when they outgrow a multiple of so many steps


def suits_a_chain(model: Any) -> TypeGuard[Ccc]:
    """Whether the model is `ccc` with the options that `CccChain` knows."""
    is_plain = type(model) is Ccc and model.margins == "garch" and model.decay == 1
    return is_plain and model.mean in ("zero", "sample")


class _Tables:
    """A history across lanes, with room for more rows and for the work on them."""

    def __init__(self, returns: Floats, old: "_Tables | None") -> None:
        rows, n = returns.shape
        steps = (rows // (WIDTH * _SPARE_STEPS) + 1) * _SPARE_STEPS
        self.source, self.rows, self.room = returns.base, 0, steps * WIDTH
        size = (2 * n + 3) * self.room
        self.memory: Floats = np.empty(0)
        if old:
            self.memory, old.rows = old.memory, old.room  # which leaves it no room
        if len(self.memory) < size:  # new memory is slow on its first touch, so take a third more
            self.memory = aligned(2 * n + 3, steps + steps // 3).ravel()
        table = self.memory[:size].reshape(-1, steps, WIDTH)
        table[: n + 2] = 0.0
        self.data, self.weights = table[:n], table[n : n + 2]
        self.variances, self.distances = table[n + 2 : -1], table[-1:]
        self.sums, self.outcomes = np.zeros((n + 1, n)), np.empty((n, 2))


class CccChain:
    """Stands in for a fit, and does what its `refit` and `update` do, to rounding error.

    It changes in place. Returns are views from the first row of an array whose rows never change.
    Whatever is unusual, from a new scale to a failed search, is left to the `whole` fit.
    """

    repaired, disagreement, decay = False, 0.0, 1.0

    def __init__(self, fit: CovarianceFit) -> None:
        estimate: Any = fit._estimate
        self._model, self._first_history = cast(Ccc, fit.model), estimate.history
        self.params, self.loglik = fit.params, fit.loglik
        self.converged, self.notes = fit.converged, fit.notes
        self._points, self._age = estimate.margins.points, estimate.margins.age
        self._correlation, self._nu = estimate.target, estimate.nu
        self._rows, self._labels = estimate.history.length, tuple(self.params)
        self._parameters = np.empty(len(self._labels) + (self._nu is None))  # with room for nu
        self._whole: CovarianceFit | None = fit
        self._tables: _Tables | None = None
        self._returns = self._figures = np.empty(0)
        self._prepared: list[dict[str, Any]] = []  # the states after the coming refits, last first

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": None, "_prepared": []}

    def whole(self) -> CovarianceFit:
        """The ordinary fit with the present parameters and history."""
        if self._whole is None:
            first = self._first_history
            history = ReturnSample.of(
                self._returns, first.names, first.needs, first, same_scale=True
            )
            points = self._points.copy()
            margins = run_garch(history, self._model.mean, points, HELD, NO_STARTS, self._age)
            margins.converged = [True] * len(points)
            estimate = estimate_from(margins, self._correlation, self._nu)
            self._whole = CovarianceFit(self._model, estimate)
        return self._whole

    def prepare(self, today: Floats, rows: int) -> None:
        """Make the refits to the first `rows` of `today`, and then to each longer beginning.

        In one run they keep their tables in the processor's cache. Each reads only its own rows,
        and is shown only when `refit` is given just those.
        """
        if self._is_prepared(rows) and self._prepared[-1]["_returns"].base is today.base:
            return
        self._prepared.clear()
        ahead = copy(self)
        ahead._tables = self._tables
        for count in range(rows, min(len(today), rows + _MOST_PREPARED) + 1):
            if not ahead._step(today[:count], search=True):
                break
            self._prepared.insert(0, vars(ahead) | {"_prepared": self._prepared})

    def take_prepared(self, rows: int) -> bool:
        """Become the refit to that many rows, if it is the next that was prepared."""
        if is_prepared := self._is_prepared(rows):
            vars(self).update(self._prepared.pop())
        return is_prepared

    def refit(self, returns: Floats) -> "CccChain":
        """Estimate again, starting from here."""
        if self.take_prepared(len(returns)):
            return self
        return self if self._step(returns, search=True) else CccChain(self.whole().refit(returns))

    def update(self, returns: Floats) -> "CccChain":
        """Run the same parameters over the history."""
        is_done = self.converged and self._step(returns, search=False)
        return self if is_done else CccChain(self.whole().update(returns))

    def forecast(self) -> EllipticalForecast:
        """Of the next bar."""
        figures, names = self._figures, self._first_history.names
        if not len(figures):
            return self.whole().forecast()
        return trusted_forecast(figures[len(names)], figures[: len(names)], self._nu, names)

    def scaled_forecast(self, scale: Floats) -> EllipticalForecast:
        """`forecast().scaled(scale)`."""
        figures, n = self._figures, len(scale)
        if not len(figures):
            return self.whole().forecast().scaled(scale)
        names = self._first_history.names
        return scaled_forecast(figures[n], figures[:n], self._nu, names, scale.copy())

    def _is_prepared(self, rows: int) -> bool:
        return bool(self._prepared) and self._prepared[-1]["_rows"] == rows

    def _step(self, returns: Floats, *, search: bool) -> bool:
        """Move on to this history, or change nothing and return False."""
        self._prepared.clear()
        (rows, n), tables = returns.shape, self._tables
        if not (tables and tables.source is returns.base and tables.rows <= rows < tables.room):
            self._tables = tables = _Tables(returns, tables)
        data, weights, variances = tables.data, tables.weights, tables.variances
        mean, scale, points = self._model.mean, self._first_history.scale, self._points.copy()
        centres = search and mean == "sample"
        known, tables.rows = tables.rows, rows
        if not add_rows(returns, known, data, weights, tables.sums, scale, centres, points):
            tables.rows = tables.room  # Its sums are half made, so it must be laid out anew.
            return False
        age, limits, starts = self._age + max(1, rows - self._rows), HELD, NO_STARTS
        if search:
            age, limits = restart_age(age, rows), limits_of(mean, False)
            starts = NO_STARTS if age else STARTS
        before = scale  # any number will do, since the mean has no lag
        fit_columns(
            0, n, points, limits, starts, True, lead_for(rows), data, before, scale, weights,
            variances, tables.outcomes, None, None,
        )  # fmt: skip
        correlation, figures = self._correlation.copy(), np.empty((n + 1, n))
        determinants = correlate(
            rows, data, weights, scale, points, variances, tables.outcomes, search,
            correlation, tables.distances, figures, mean != "zero", self._parameters,
        )  # fmt: skip
        if isnan(determinants):
            return False
        figures.setflags(write=False)
        eta = 1 / self._nu if self._nu else 0.0
        eta, loglik = fit_tails(tables.distances, weights, float(n), eta, search)
        self._returns, self._rows, self._whole = returns, rows, None
        self._points, self._age, self._correlation = points, age, correlation
        self._figures, self.loglik = figures, loglik + determinants
        self.converged, self.notes = True, ()
        if search:
            self._nu = 1 / eta if eta else None
            self._parameters[-1] = self._nu or 0.0
            self.params = dict(zip(self._labels, self._parameters.tolist()))  # noqa: B905
        return True
