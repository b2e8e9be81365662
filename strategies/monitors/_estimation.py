"""Keeps a volatility model fitted as a backtest goes: schedule, window, fallback and log."""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.engine import Context
from tailbound.strategies.monitors._adjusted import scaled
from tailbound.strategies.volatility import Forecast
from tailbound.strategies.volatility.correlation._ccc_chain import CccChain, suits_a_chain
from tailbound.strategies.volatility.realised._realised import Realised

_FAILURES = (InputError, ArithmeticError, np.linalg.LinAlgError)


class Schedule(NamedTuple):
    """When a model is refitted, and on how many of the latest bars (None: on all)."""

    refit_every: int | Literal["day"]
    window: int | None


def require_history(model: Any, rows: int, window: int | None, assets: int) -> None:
    """Only a shipped model says how much it needs."""
    rows = min(rows, window or rows)
    if hasattr(model, "least_rows") and rows < (least := model.least_rows(assets)):
        raise InputError(
            f"Too little history: {model.name} needs {least} returns, and has {rows}. Raise "
            f"{'window' if rows == window else 'history_days'}, start later, or add earlier data."
        )


class FitCache(Protocol):
    """What a run may be given as `fit_cache`, to reuse the estimations of other runs."""

    def running_fit(self, model: Any, schedule: Schedule) -> "RunningFit":
        """One that answers and logs exactly as `RunningFit(model, schedule)` would."""
        ...


class RunningFit:
    """One model on one schedule. Monitors that ask for the same share it, and so its fits."""

    def __init__(self, model: Any, schedule: Schedule) -> None:
        self._model, self._schedule = model, schedule
        self._name = str(getattr(model, "name", type(model).__name__))
        self._by_portfolio = bool(getattr(model, "seasonal_by_portfolio", False))
        self._is_realised = isinstance(model, Realised)
        self._fit: Any = None
        self._fitted_rows = self._fitted_day = -1
        self._bar, self._prepared_bars = -1, range(0)
        self._forecast: Forecast | None = None

    @classmethod
    def of(cls, ctx: Context, model: Any, schedule: Schedule) -> "RunningFit":
        fits: list[RunningFit] = ctx.shared(__name__, list)
        for running in fits:
            is_same = running._model is model or running._model == model
            if is_same and running._schedule == schedule:
                return running
        cache: FitCache | None = ctx._state.fit_cache
        fits.append(cls(model, schedule) if cache is None else cache.running_fit(model, schedule))
        return fits[-1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forecast": None}

    def fit(self, ctx: Context) -> Any:
        """The fit on the deseasonalized history up to the present bar."""
        fit = self.current(ctx)
        return fit.whole() if isinstance(fit, CccChain) else fit

    def forecast(self, ctx: Context) -> Forecast:
        """The forecast of the bar that is `current`, with the season put back."""
        if self._forecast is None:
            if self._by_portfolio:
                self._forecast = self._fit.forecast()
            else:
                self._forecast = self._scaled_forecast(ctx._state.history.scale(self._bar))
        return self._forecast

    def current(self, ctx: Context) -> Any:
        """The fit, or a stand-in that has its `repaired`, `disagreement` and `decay`."""
        if self._bar != (bar := ctx._state.bar()):
            self._advance(ctx, bar)
            self._bar, self._forecast = bar, None
        return self._fit

    def _scaled_forecast(self, scale: np.ndarray) -> Forecast:
        if type(self._fit) is CccChain:
            return self._fit.scaled_forecast(scale)
        return scaled(self._fit.forecast(), scale)

    def _advance(self, ctx: Context, bar: int) -> None:
        history = ctx._state.history
        if bar in self._prepared_bars and self._fit.take_prepared(rows := history.rows(bar)):
            self._record(ctx, converged=True, notes=[])
            self._fitted_rows = rows
            return
        every, window = self._schedule
        returns = history.returns(bar) if self._by_portfolio else history.deseasonalized(bar)
        rows, day = len(returns), history.day_of(bar) if every == "day" else 0
        options: dict[str, Any] = {"deseasonalize": ctx.deseasonalize} if self._by_portfolio else {}
        if self._is_realised:
            options["realised"] = history.realised(bar)[-(window or 0) :]
        if window:
            returns = returns[-window:]
        if self._fit is None:
            self._first_fit(ctx, returns, options)
        elif self._is_due(rows, day):
            if every == 1 and isinstance(self._fit, CccChain):
                self._fit.prepare(history.deseasonalized_today(), rows)
                self._prepared_bars = history.bars_of_the_day
            self._refit(ctx, returns, options)
        else:
            if failure := self._update(returns, options):
                self._record(ctx, converged=False, notes=[failure])
            return
        self._fitted_rows, self._fitted_day = rows, day

    def _is_due(self, rows: int, day: int) -> bool:
        if self._schedule.refit_every == "day":
            return rows > self._fitted_rows and day > self._fitted_day
        return rows - self._fitted_rows >= self._schedule.refit_every

    def _first_fit(self, ctx: Context, returns: np.ndarray, options: dict[str, Any]) -> None:
        require_history(self._model, len(returns), self._schedule.window, len(ctx.assets))
        named = {"names": ctx.assets} if hasattr(self._model, "least_rows") else {}
        fit = self._model.fit(returns, **named, **options)
        self._fit = (
            CccChain(fit) if suits_a_chain(self._model) and not self._schedule.window else fit
        )
        converged = bool(getattr(fit, "converged", True))
        notes = [] if converged else ["did not converge, and there is no earlier fit to use"]
        self._record(ctx, converged=converged, notes=notes)

    def _refit(self, ctx: Context, returns: np.ndarray, options: dict[str, Any]) -> None:
        try:
            fit = getattr(self._fit, "refit", self._model.fit)(returns, **options)
            cause = "" if getattr(fit, "converged", True) else "did not converge"
        except _FAILURES as error:
            cause = str(error) or type(error).__name__
        if not cause:
            self._fit = fit
            self._record(ctx, converged=True, notes=[])
            return
        notes = [f"kept the last good parameters: {cause}", self._update(returns, options)]
        self._record(ctx, converged=False, notes=notes)

    def _update(self, returns: np.ndarray, options: dict[str, Any]) -> str:
        """Bring the fit's state up to date, or say why that failed."""
        try:
            if hasattr(self._fit, "update"):
                self._fit = self._fit.update(returns, **options)
        except _FAILURES as error:
            return f"kept the last forecast: {error}"
        return ""

    def _record(self, ctx: Context, *, converged: bool, notes: list[str]) -> None:
        notes += getattr(self._fit, "notes", ())
        ctx.record_fit(
            self._name,
            getattr(self._fit, "params", {}),
            loglik=getattr(self._fit, "loglik", None) if converged else None,
            converged=converged,
            fallback=not converged,
            note="; ".join(filter(None, notes)) if notes else "",
        )
