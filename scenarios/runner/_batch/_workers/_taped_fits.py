"""A model's fits as one cell records them, and as the next replays them."""

from typing import Any

from tailbound.data_adapters.base._arrays import Floats
from tailbound.engine import Context
from tailbound.scenarios.runner._batch._workers._sharing import (
    OffTape,
    Pool,
    Recording,
    Sharing,
    Step,
)
from tailbound.strategies.monitors._estimation import RunningFit, Schedule
from tailbound.strategies.volatility import EllipticalForecast, Forecast
from tailbound.strategies.volatility._forecast import trusted_forecast
from tailbound.strategies.volatility.model import CovarianceModel
from tailbound.strategies.volatility.portfolio import PortfolioModel

# Bytes, rounded up: a step, a parameter, a portfolio's outlook, and one return within a whole fit.
_STEP, _PARAMETER, _OUTLOOK, _RETURN = 1200, 160, 280, 48


def running_fit(model: Any, schedule: Schedule, sharing: Sharing) -> RunningFit:
    is_shipped = type(model).__module__.startswith("tailbound.")  # a user's may be random
    if not is_shipped or not isinstance(model, PortfolioModel | CovarianceModel):
        return RunningFit(model, schedule)
    tape, is_known = sharing.tape_of(model, schedule)
    if isinstance(model, PortfolioModel):
        return _PooledFit(model, schedule, tape, sharing)
    return (_ReplayedFit if is_known else _RecordedFit)(model, schedule, tape, sharing)


class _TapedFit(RunningFit):
    def __init__(self, model: Any, schedule: Schedule, tape: Recording, sharing: Sharing) -> None:
        super().__init__(model, schedule)
        self._tape, self._sharing = tape, sharing


class _RecordedFit(_TapedFit):
    """Estimates as usual. A tape that outgrows the budget is given up."""

    _is_recording = True

    def fit(self, ctx: Context) -> Any:
        fit = super().fit(ctx)
        if self._is_recording and self._tape.steps[-1].fit is None:
            self._tape.steps[-1].fit = fit
            self._spend(_RETURN * fit.observations * len(fit.names))
        return fit

    def _advance(self, ctx: Context, bar: int) -> None:
        log = ctx._state.journal.fits
        logged = len(log)
        super()._advance(ctx, bar)
        if self._is_recording:
            fit = self._fit
            step = Step(bar, log[logged:], fit.repaired, fit.decay, fit.disagreement)
            self._tape.steps.append(step)
            parameters = sum(len(one.parameters) for one in step.log)
            self._spend(_STEP + _PARAMETER * parameters + 8 * len(ctx.assets) ** 2)

    def _scaled_forecast(self, scale: Floats) -> Forecast:
        forecast: EllipticalForecast = self._fit.forecast()
        if self._is_recording:
            moments = forecast.mean, forecast.covariance, forecast.nu
            self._tape.steps[-1].moments = moments
        return forecast.scaled(scale)

    def _spend(self, size: int) -> None:
        if not self._sharing.reserve(self._tape, size):
            self._is_recording = False
            self._sharing.drop(self._tape)


class _ReplayedFit(_TapedFit):
    """Estimates nothing. A step stands in for the fit where only its own fields are read."""

    _position = 0

    def fit(self, ctx: Context) -> Any:
        return super().fit(ctx).fit or self._leave()

    def _advance(self, ctx: Context, bar: int) -> None:
        steps = self._tape.steps
        if self._position == len(steps) or steps[self._position].bar != bar:
            self._leave()
        self._fit = steps[self._position]
        self._position += 1
        ctx._state.journal.fits.extend(one._replace(time_ns=ctx.time_ns) for one in self._fit.log)

    def _scaled_forecast(self, scale: Floats) -> Forecast:
        return trusted_forecast(*(self._fit.moments or self._leave())).scaled(scale)

    def _leave(self) -> Any:
        self._sharing.went_off_tape = True
        raise OffTape


class _PooledFit(_TapedFit):
    """A portfolio model fits whatever it is asked about, so cells pool their answers."""

    _pool: Pool | None = None
    _counted = _trail = 0

    def fit(self, ctx: Context) -> Any:
        fit = super().fit(ctx)
        fit._equal  # noqa: B018  It can be fitted only in its own bar.
        return fit

    def _advance(self, ctx: Context, bar: int) -> None:
        if self._pool is not None:
            growth = _OUTLOOK * (len(self._pool.answers) - self._counted)
            if not self._sharing.reserve(self._tape, growth):
                self._pool.answers.clear()
        self._trail = hash((self._trail, bar))  # of every bar so far
        pools, state = self._tape.pools, (bar, self._trail)
        if state not in pools and self._sharing.reserve(self._tape, 2 * _STEP):
            pools[state] = Pool()
        self._pool = pool = pools.get(state)
        self._counted = len(pool.answers) if pool else 0
        super()._advance(ctx, bar)
        object.__setattr__(self._fit, "_known", pool.answers if pool else {})

    def _refit(self, ctx: Context, returns: Floats, options: dict[str, Any]) -> None:
        if self._pool and self._pool.outline:
            self._fit = self._fit._refit_as_known(returns, self._pool.outline, **options)
            self._record(ctx, converged=True, notes=[])
            return
        super()._refit(ctx, returns, options)
        if self._pool and ctx._state.journal.fits[-1].converged:
            self._pool.outline = self._fit._outline
