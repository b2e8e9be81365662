"""Forecasts the VaR of each bar's position, and later sets it beside the outcome."""

from collections.abc import Callable, Iterator, Sequence
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.engine._arrays import Floats
from tailbound.engine.account._option_holdings import Holdings
from tailbound.engine.clock._clock import (
    DECISION,
    FORECAST,
    PHASE,
    SUBJECT,
    TIME,
    Clock,
    is_in_on_bar,
)
from tailbound.engine.clock._times import YEAR
from tailbound.engine.market._latest_prices import LatestPrices
from tailbound.engine.market._market import Market
from tailbound.engine.risk._bar_risk import interest_of, pnl_with_options
from tailbound.engine.risk._exposure import Exposure
from tailbound.engine.risk._forecast import Forecast
from tailbound.engine.risk._gap_warnings import doubts_of_crosses, doubts_of_holes
from tailbound.engine.risk._limits import refuse_unknown_monitor
from tailbound.engine.risk._monitor import STRATEGY, Monitor, check_alphas
from tailbound.engine.risk._stated_limits import Limit, checked_limit

_TAILS = "_elliptical_tails"  # the method by which a shipped forecast serves all levels at once


class Level(NamedTuple):
    """Losses in money. `es` and `var_short` are NaN where they are not forecast."""

    name: str
    alpha: float
    var: float
    es: float
    var_short: float


class BarAtRisk(NamedTuple):
    """The position of one bar. Interest is a fraction of wealth."""

    bar: int
    wealth: float
    weights: Floats
    interest: float
    short_interest: float
    levels: list[Level]
    options: Holdings | None = None


class SpotVar(NamedTuple):
    """One level of a position without options, as the limits have worked it out."""

    name: str
    alpha: float
    wealth: float
    weights: Floats
    quantile: float


class RiskLog:
    def __init__(
        self,
        market: Market,
        clock: Clock,
        latest: LatestPrices,
        exposure: Exposure,
        monitors: Sequence[Monitor],
    ) -> None:
        self._market, self._clock, self._latest, self._exposure = market, clock, latest, exposure
        self.context: Any = None  # what monitors are given, set by whoever makes it
        self.monitors = {monitor.name: monitor for monitor in monitors}
        self.bars: list[BarAtRisk] = []
        self.daily_limits: dict[int, tuple[float, Level]] = {}  # by day: wealth and the limit
        self.on_forecasts: Callable[[int, dict[str, Forecast]], None] | None = None
        self.limits: dict[Limit, dict[int, float]] = {}  # fractions of wealth, by their first bar
        self.declared_when_flat: list[tuple[int, Level]] = []
        self.left_out: str | None = None  # the limits' monitor, in a bar in which it has failed
        self.known: SpotVar | None = None  # of the position that is about to be logged
        self._declared: dict[float, Level] = {}
        self._forecasts: list[tuple[Monitor, Forecast]] = []
        self._forecasts_bar = -1
        self._scheduled_bar, self._bar_count = -1, len(market.calendar.start)
        if monitors:
            self._schedule(market.calendar.first_traded_bar)

    def follow_strategy(self, monitor: Monitor) -> None:
        check_alphas(monitor.alphas)
        others = {name: one for name, one in self.monitors.items() if name != STRATEGY}
        self.monitors = {STRATEGY: monitor} | others
        now, bar = self._clock.now, self._market.calendar.coming_bar(self._clock.now)
        has_begun = now[TIME] > max(self._market.calendar.start[bar], self._market.calendar.opens)
        self._schedule(bar + int(has_begun))

    def forget_strategy(self) -> None:
        self.monitors = {name: one for name, one in self.monitors.items() if name != STRATEGY}

    def declare(self, level: Level) -> None:
        now = self._clock.now
        if not is_in_on_bar(now) or STRATEGY in self.monitors:
            raise InputError(
                "declare_var states the VaR of the bar that is starting, so call it in on_bar, "
                "and not together with declare_monitor."
            )
        self._declared[level.alpha] = level
        self._schedule(now[SUBJECT])

    def declare_daily(self, wealth: float, level: Level) -> None:
        calendar = self._market.calendar
        day = calendar.day.item(calendar.coming_bar(self._clock.now))
        self.daily_limits.setdefault(day, (wealth, level))

    def named(self, name: str) -> Monitor:
        if name not in self.monitors:
            refuse_unknown_monitor(name, list(self.monitors))
        return self.monitors[name]

    def declare_limit(
        self, fraction: float, alpha: float, *, per: str = "bar", name: str = STRATEGY
    ) -> None:
        """Judge real losses by this fraction of wealth, from the coming bar until it is restated.

        In the risk table it stands in the rows of `name` and `alpha`, or per day of `name`-daily.
        """
        stated = self.limits.setdefault(checked_limit(name, fraction, alpha, per), {})
        stated[self._market.calendar.coming_bar(self._clock.now)] = float(fraction)

    def forecast(self, monitor: Monitor) -> Forecast:
        """The monitor's forecast of the present bar, made only once."""
        now = self._clock.now
        bar = now[SUBJECT] if now[PHASE] == DECISION else self._market.calendar.closed_bars(now)
        if self._forecasts_bar != bar:
            self._forecasts, self._forecasts_bar = [], bar
        for known, forecast in self._forecasts:
            if known is monitor:
                return forecast
        forecast = monitor.forecast(self.context)
        self._forecasts.append((monitor, forecast))
        return forecast

    def after_decision(self, action: Callable[..., None], *arguments: Any) -> None:
        """Call `action` once the coming bar's position is chosen, which may be so already."""
        now, bar = self._clock.now, self._market.calendar.coming_bar(self._clock.now)
        if now < (*self._decision(bar), FORECAST):
            self._clock.schedule(self._decision(bar), action, *arguments, step=FORECAST)
        else:
            action(*arguments)

    def doubts(self) -> Iterator[str]:
        """What holes in the data have done to the forecasts so far."""
        if self.bars:
            bars = np.array([one.bar for one in self.bars])
            weights = np.array([one.weights for one in self.bars])
            yield from doubts_of_holes(self._market, bars, weights)
        if self.monitors and self._exposure.crosses_at_risk:
            yield from doubts_of_crosses(self._market, self._exposure.crosses_at_risk)

    def strategy_vars(self) -> list[float]:
        """Each VaR that the strategy has stated for a bar, as a fraction of wealth."""
        return [
            level.var / one.wealth
            for one in self.bars
            for level in one.levels
            if level.name == STRATEGY
        ]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forecasts": []}

    def _schedule(self, bar: int) -> None:
        if self._scheduled_bar < bar < self._bar_count:
            self._scheduled_bar = bar
            self._clock.schedule(self._decision(bar), self._forecast_bar, bar, step=FORECAST)

    def _decision(self, bar: int) -> tuple[int, int, int, int]:
        calendar = self._market.calendar
        start = calendar.start.item(bar)
        return start if start > calendar.opens else calendar.opens, DECISION, bar, 0

    def _forecast_bar(self, bar: int) -> None:
        if self.monitors:
            self._schedule(bar + 1)
        levels: list[Level] = []
        if self._declared:
            levels, self._declared = list(self._declared.values()), {}
        known, self.known = self.known, None
        if known:
            wealth, weights, options, at_risk = known.wealth, known.weights, None, True
        else:
            wealth, weights, options = self._exposure.at_risk(bar)
            at_risk = bool(any(weights.tolist()) or (options.quantities and wealth > 0))
        if not at_risk and not self._market.tradable[bar]:
            return
        # Models are refitted even when nothing is held, so that trades never change a fit.
        forecasts = {}
        for name, monitor in self.monitors.items():
            if name != self.left_out:
                forecasts[name] = self.forecast(monitor)
        if self.on_forecasts:
            self.on_forecasts(bar, forecasts)
        if not at_risk:
            self.declared_when_flat += [(bar, level) for level in levels]
            return
        if options and options.quantities:
            self.bars.append(self._with_options(bar, wealth, weights, options, forecasts, levels))
            return
        interest, short_interest = self._market.rates(bar)._on_both_sides(weights)
        shared = None  # monitors of one model have the same forecast
        for name, forecast in forecasts.items():
            if forecast is not shared and (tails := getattr(type(forecast), _TAILS, None)):
                shared, (mean, volatility, unit_tail, nu) = forecast, tails(forecast, weights)
            for alpha in self.monitors[name].alphas:
                if forecast is shared:
                    z, below = unit_tail(alpha, nu)
                    reach, below = z * volatility, mean + below * volatility
                    long, short = mean + reach, reach - mean
                else:
                    checked = known if known and known.name == name else None
                    long, short, below = _tail(forecast, weights, alpha, checked)
                var, es = -wealth * (long + interest), -wealth * (below + interest)
                level = name, alpha, var, es, -wealth * (short + short_interest)
                levels.append(_finite(tuple.__new__(Level, level)))
        row = bar, wealth, weights, interest, short_interest, levels, None
        self.bars.append(tuple.__new__(BarAtRisk, row))

    def _with_options(
        self,
        bar: int,
        wealth: float,
        weights: Floats,
        options: Holdings,
        forecasts: dict[str, Forecast],
        levels: list[Level],
    ) -> BarAtRisk:
        now = self._clock.now[TIME]
        book, rates = options.book(now, self._latest.prices()), self._market.rates(bar)
        interest, short_interest = (interest_of(rates, wealth, weights, book, s) for s in (1, -1))
        elapsed = (self._market.calendar.end.item(bar) - now) / YEAR
        for name, forecast in forecasts.items():
            pnl = pnl_with_options(name, forecast, wealth * weights, book, elapsed)
            for alpha in self.monitors[name].alphas:
                var = -pnl.quantile(alpha) - wealth * interest
                es = pnl.expected_shortfall(alpha) - wealth * interest
                var_short = pnl.quantile(1 - alpha) - wealth * short_interest
                levels.append(_finite(Level(name, alpha, var, es, var_short)))
        return BarAtRisk(bar, wealth, weights, interest, short_interest, levels, options)


def _tail(
    forecast: Forecast, weights: Floats, alpha: float, known: SpotVar | None
) -> tuple[float, float, float]:
    """The quantile, that of the opposite weights, and the shortfall or NaN."""
    long = known.quantile if known and known.alpha == alpha else forecast.quantile(weights, alpha)
    shortfall = getattr(forecast, "shortfall", None)
    return long, forecast.quantile(-weights, alpha), shortfall(weights, alpha) if shortfall else nan


def checked_loss(amount: float) -> float:
    if not isinstance(amount, int | float | np.number) or not isfinite(amount) or amount < 0:
        raise InputError(
            f"A declared VaR or ES cannot be {amount!r}. Give a positive loss in the account's "
            "currency, not a quantile of returns."
        )
    return float(amount)


def _finite(level: Level) -> Level:
    if not isfinite(level.var):
        raise InputError(f"The monitor {level.name!r} forecast a VaR of {level.var}.")
    return level
