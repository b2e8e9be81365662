"""What a strategy's hooks are given: the past, the account, and the means to act."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from math import nan
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tailbound.data_adapters import InputError
from tailbound.engine._arguments import checked_alpha
from tailbound.engine._arrays import ByAsset, Floats, by_asset, flags_by_asset
from tailbound.engine._state import RunState
from tailbound.engine.broker._open_trade import OpenTrade
from tailbound.engine.broker._rebalancing import checked_weights
from tailbound.engine.broker._working_order import Order, working
from tailbound.engine.clock._clock import TIME
from tailbound.engine.clock._times import time_column, to_datetime, trading_date, weekday_from
from tailbound.engine.history._asset_columns import with_asset_columns
from tailbound.engine.market._latest_prices import Tick
from tailbound.engine.market._price_vector import PriceVector
from tailbound.engine.news._effect import Release
from tailbound.engine.options import (
    Option,
    OptionBook,
    RealizedVolatility,
    Valuation,
    VolatilitySeries,
)
from tailbound.engine.records._journal import Estimation, Record
from tailbound.engine.records._orders import CLOSE
from tailbound.engine.risk._monitor import STRATEGY, STRATEGY_DAILY, Monitor
from tailbound.engine.risk._risk_log import Level, checked_loss
from tailbound.engine.series._bars import Bars
from tailbound.engine.series._series import Series
from tailbound.engine.series._table import Table
from tailbound.engine.terms._costs import CostEstimate
from tailbound.engine.terms._interest import Rates

Value = TypeVar("Value")


class Context:
    """A strategy's whole world. It answers for the present moment and shows nothing later."""

    def __init__(self, state: RunState) -> None:
        self._state, self._clock = state, state.clock
        self._prices = PriceVector(state.market, state.clock, state.latest)
        self._units, self._trades = state.account.units_by_name, state.account.trades

    @property
    def assets(self) -> tuple[str, ...]:
        """What can be held, sorted: the order of every vector and of every matrix's columns."""
        return self._state.market.universe.assets

    @property
    def symbols(self) -> tuple[str, ...]:
        """What can be ordered in units, sorted."""
        return self._state.market.universe.symbols

    @property
    def time(self) -> datetime:
        """The simulated time, in UTC."""
        return to_datetime(self._clock.now[TIME])

    @property
    def time_ns(self) -> int:
        """The simulated time in nanoseconds since 1970."""
        return self._clock.now[TIME]

    @property
    def bar_length(self) -> timedelta:
        return timedelta(microseconds=self._state.market.calendar.every / 1000)

    @property
    def has_session(self) -> bool:
        """Whether positions are closed at the end of each day's session."""
        return self._state.market.calendar.has_session

    @property
    def bar_number(self) -> int:
        """The number of the present bar; the first that the run trades is 0."""
        return self._state.bar() - self._state.market.calendar.first_traded_bar

    @property
    def day_number(self) -> int:
        """The number of the present trading day; the first that the run trades is 0."""
        calendar = self._state.market.calendar
        return calendar.day.item(self._state.coming_bar()) - calendar.first_traded_day

    @property
    def trading_date(self) -> date:
        """The date of the coming bar's trading day. A day ends at 17:00 New York."""
        return weekday_from(trading_date(self.time_ns + 1))

    @property
    def bars_left(self) -> int:
        """The bars up to the end of the session or trading day, the present one included."""
        calendar, bar = self._state.market.calendar, self._state.coming_bar()
        return calendar.bars_of_day.item(calendar.day.item(bar)) - calendar.slot.item(bar)

    @property
    def wealth(self) -> float:
        """Cash and positions at the latest mids, in the account's currency."""
        return self._state.account.present_wealth()

    @property
    def cash(self) -> float:
        """The balance in the account's currency; negative when it is borrowed."""
        return self._state.account.ledger.cash(self._clock.now)

    @property
    def positions(self) -> ByAsset:
        """The quantity held of each asset, in its own units."""
        return by_asset(self._state.account.quantities, self.assets)

    @property
    def weights(self) -> ByAsset:
        """What is held of each asset, as a fraction of wealth."""
        prices, account = self._state.latest.prices(), self._state.account
        held = np.array(account.values(prices))
        return by_asset(held / account.wealth(prices) if held.any() else held, self.assets)

    @property
    def target(self) -> ByAsset:
        """The weights once the market orders have filled, after the leverage cap and lots."""
        weights = self._state.broker.projection.promised() or self._state.exposure.target()[1]
        return by_asset(weights, self.assets)

    @property
    def max_leverage(self) -> float:
        return self._state.broker.max_leverage

    @property
    def prices(self) -> ByAsset:
        """Each asset's latest mid in the account's currency; NaN before its first quote."""
        return self._prices.now()

    @property
    def tradable(self) -> ByAsset:
        """Whether each asset's quotes are fresh."""
        return flags_by_asset(tuple(self._state.latest.tradable()), self.assets)

    @property
    def rates(self) -> Rates:
        """The interest over the present bar, on cash and on each asset."""
        return self._state.market.rates(self._state.coming_bar())

    @property
    def annual_rates(self) -> Rates:
        """The same over a year, at today's rates."""
        return self._state.market.interest.annual(self.time_ns)

    def units(self, symbol: str | Option) -> float:
        """The open position in a symbol, in units of its first currency, or in an option."""
        try:
            return self._units[symbol]  # type: ignore[index]
        except (KeyError, TypeError):
            pass
        return self._state.account.units(symbol)

    def quote(self, symbol: str | Option) -> Tick | None:
        """A symbol's latest bid and ask, or None before its first quote; or an option's."""
        if isinstance(symbol, Option):
            return self._state.broker.desk.quote(symbol)
        return self._state.latest.quote(self._state.market.universe.symbol_index(symbol))

    def bars(self, symbol: str, every: str | timedelta | None = None, side: str = "mid") -> Bars:
        """A symbol's closed bars, at the run's length or another, of the "mid", "bid" or "ask".

        They grow with the clock, and include the history and the hours outside the session. A
        strategy that asks for bars also gets a decision after the last bar before a closure.
        """
        return self._state.series.bars(symbol, every, side)

    def indicator(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        name: str | Sequence[str] | None = None,
        **keywords: Any,
    ) -> Any:
        """A `Series` of `function(*arguments, **keywords)`, or a tuple of them if it gives several.

        The function gets each `Series` as one whole array, on the times of the first. It is called
        again on shorter arrays, and refused if a value depends on later ones. An indicator with a
        `name` is drawn in the report.
        """
        return self._state.series.indicator(function, arguments, keywords, name)

    def table(self, name: str) -> Table:
        """Outside data of [tables.NAME] or `Backtest(tables=)`, as far as its rows are known."""
        return self._state.series.tables.table(name)

    @property
    def returns(self) -> Floats:
        """Past log returns of the mids, a row for each bar. Bars across a hole are left out.

        `ctx.returns["EUR"]` is one asset's column.
        """
        return with_asset_columns(self._state.history.returns(self._state.bar()), self.assets)

    @property
    def return_times(self) -> pl.Series:
        """When the bar of each row of `returns` ended."""
        return time_column("time", self._state.history.times(self._state.bar()))

    @property
    def deseasonalized(self) -> Floats:
        """`returns` divided by √φ. All rows are restated when φ is updated, once a day."""
        return with_asset_columns(
            self._state.history.deseasonalized(self._state.bar()), self.assets
        )

    @property
    def seasonal_scale(self) -> ByAsset:
        """√φ of the present bar: multiply a deseasonalized forecast by it."""
        return by_asset(self._state.history.scale(self._state.bar()), self.assets)

    def seasonal_scales(self, bars: int) -> Floats:
        """√φ of the present bar and those after it, a row for each."""
        return self._state.history.scales_ahead(self._state.bar(), bars)

    def deseasonalize(self, series: Floats) -> tuple[Floats, Floats]:
        """Deseasonalize other series, such as portfolios' returns, each by its own factors.

        The rows are those of `returns`, or its last ones. Gives the series and their next √φ.
        """
        return self._state.history.deseasonalize(np.asarray(series), self._state.bar())

    @property
    def news(self) -> tuple[Release, ...]:
        """The scheduled releases of the next 31 days, soonest first. One due just now is in it."""
        events = self._state.history.events
        return () if events is None else events.coming(self.time_ns)

    @property
    def closure_scale(self) -> Floats | None:
        """If a weekend or holiday is near, how many times the present bar's √φ its bar's is.

        A position that is taken now may have to be held through it. Otherwise None.
        """
        return self._state.history.growth_over_closure(self._state.bar())

    def rebalance(
        self,
        weights: Mapping[str, float] | ArrayLike,
        *,
        var: float | None = None,
        alpha: float | None = None,
        monitor: str | None = None,
    ) -> None:
        """Trade to these fractions of wealth, given by asset name or in the order of `assets`.

        What they sum to above one is borrowed, and below one is lent. An asset that a mapping
        leaves out is sold. A target past `max_leverage` is scaled down, and that is logged.

        With `var`, the weights are first scaled until their VaR is that fraction of wealth.
        `alpha` and `monitor` are as in `ctx.var`.
        """
        state = self._trading()
        target = checked_weights(weights, state.market.universe)
        if var is not None or alpha is not None or monitor is not None:
            target = state.sizer.scaled(target, var, alpha, monitor)
        state.rebalancer.rebalance(target)

    def order(
        self,
        symbol: str | Option,
        quantity: float,
        *,
        limit: float | None = None,
        stop: float | None = None,
        trail: float | None = None,
        stop_loss: float | None = None,
        take_profit: float | None = None,
        trailing_stop: float | None = None,
        until: datetime | timedelta | str | None = None,
        tag: str | None = None,
    ) -> Order:
        """Buy `quantity` units of a symbol's first currency, or sell them if it is negative.

        With no price this is a market order; with both `stop` and `limit`, a stop-limit. `trail`
        makes a stop that follows the best price at that distance. `stop_loss` and `take_profit`
        are the prices of the trade's exits, and `trailing_stop` makes that stop follow the best
        price at a distance. `until` is a time, a duration or "day"; without it the order is good
        till cancelled. An option takes market orders, in units of its underlying.
        """
        order = self._trading().order_entry.place(
            symbol, quantity, limit, stop, trail, stop_loss, take_profit, trailing_stop, until, tag
        )
        return order.face

    def hold(self, symbol: str, units: float) -> None:
        """Trade to this position in a symbol, allowing for the market orders on their way."""
        self._trading().order_entry.hold(symbol, units)

    def follow(self, symbol: str, series: Series | None) -> None:
        """Do `hold(symbol, series[-1])` at every decision from now on, after `on_bar`.

        NaN changes nothing, and None stops following. It costs no Python call a bar.
        """
        self._trading().follower.follow(symbol, series)

    def amend(
        self,
        order: Order | OpenTrade,
        *,
        quantity: float | None = None,
        limit: float | None = None,
        stop: float | None = None,
        trail: float | None = None,
        stop_loss: float | None = None,
        take_profit: float | None = None,
    ) -> None:
        """Change an open order's size or prices, or a trade's exits, from the next quote on."""
        entry = self._trading().order_entry
        if type(order) is OpenTrade and quantity is limit is stop is trail is None:
            entry.amend_trade(order._entry, stop_loss, take_profit)
        elif not isinstance(order, OpenTrade) and stop_loss is take_profit is None:
            entry.amend(working(order), quantity, limit, stop, trail)
        else:
            raise InputError(
                "ctx.amend takes stop_loss and take_profit for a trade of ctx.trades, and "
                "quantity, limit, stop and trail for an order."
            )

    def cancel(self, order: Order) -> None:
        """Cancel an order. One that is no longer open stays as it is."""
        self._state.order_entry.cancel(working(order))

    def one_cancels_other(self, *orders: Order) -> None:
        """Link orders so that the first to fill cancels the rest."""
        self._state.order_entry.link([working(order) for order in orders])

    def close(self, symbol: str | Option | OpenTrade | None = None) -> None:
        """Close one trade, the position in one symbol or option, or all, with market orders."""
        if isinstance(symbol, OpenTrade):
            self._trading().broker.closer.close_trade(symbol._entry, CLOSE)
        else:
            self._trading().order_entry.close(symbol)

    @property
    def trades(self) -> list[OpenTrade]:
        """The open trades, one for each entry, oldest first."""
        trades = self._trades
        if trades.faces is None:
            trades.faces = [OpenTrade(entry, trades) for entry in trades.open.values()]
        return trades.faces.copy()

    @property
    def orders(self) -> list[Order]:
        """The open orders of `order` and their brackets' exits, oldest first."""
        return self._state.broker.placed_orders()

    def estimate_cost(self, symbol: str | Option, quantity: float) -> CostEstimate:
        """What a market order would cost at the latest quote, by the run's own cost models."""
        return self._state.cost_estimator.of_order(symbol, quantity)

    def estimate_change(self, changes: Mapping[str, float] | ArrayLike) -> float:
        """What it would cost to change the weights by these amounts, as a fraction of wealth."""
        state = self._state
        return state.cost_estimator.of_change(checked_weights(changes, state.market.universe))

    def option(
        self,
        underlying: str,
        kind: str,
        *,
        expiry: datetime | date | timedelta | str,
        volatility: float | VolatilitySeries | RealizedVolatility,
        strike: float | None = None,
        spread: float | None = None,
        dividend_yield: float | None = None,
    ) -> Option:
        """A European "call" or "put" on one unit of an asset, which `order` buys and writes.

        `expiry` is a date, a zone-aware time or a duration, and moves to the end of its bar.
        `strike` is in the account's currency, and by default the asset's price. `spread` is the
        ask less the bid, as a fraction of the option's price. `dividend_yield` replaces the
        asset's interest rate in the option's price.
        """
        return self._state.broker.desk.define(
            underlying, kind, expiry, volatility, strike, spread, dividend_yield
        )

    @property
    def options(self) -> Mapping[Option, float]:
        """The options held, each with its units of the underlying: negative if written."""
        return MappingProxyType(self._state.account.options.quantities)

    def option_book(self, options: Mapping[Option, float] | None = None) -> OptionBook:
        """The value and Greeks, in money, of the options held once the open orders have filled.

        `options` puts other quantities in their place.
        """
        return self._state.broker.desk.book(options)

    def valuation(self, option: Option) -> Valuation:
        """An option's mid and Greeks now, for one unit of its underlying."""
        return self._state.broker.desk.valuation(option)

    @property
    def seed(self) -> int:
        return self._state.seed

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Random numbers from the run's seed, which checkpoints keep."""
        return np.random.default_rng(self.seed)

    def set_timer(
        self,
        name: str,
        when: datetime | timedelta | str,
        *,
        every: timedelta | str | None = None,
    ) -> None:
        """Call `on_timer` at a time or after a duration, and then repeatedly with `every`.

        `when` may be an hour in a zone, such as "15:00 Europe/London". `every="day"` keeps that
        hour across daylight saving and skips closed days, while "1d" is always 24 hours. This
        replaces a timer of the same name.
        """
        self._state.timers.set(name, when, every)

    def cancel_timer(self, name: str) -> None:
        self._state.timers.cancel(name)

    def forecast(self, monitor: Monitor | str) -> Any:
        """A monitor's forecast of the present bar's returns, with the season put back.

        One of the run's own monitors can be given by its name.
        """
        risk = self._state.risk
        return risk.forecast(risk.named(monitor) if isinstance(monitor, str) else monitor)

    def var(
        self,
        weights: Mapping[str, float] | ArrayLike | None = None,
        *,
        alpha: float | None = None,
        monitor: str | None = None,
    ) -> float:
        """The present bar's VaR in money: of these weights, or of the target with its options.

        `alpha` is by default that of the limits, or 0.05. `monitor` is a monitor's name, and by
        default the limits' monitor, or else the run's first, or else the default forecast.
        """
        state = self._state
        given = None if weights is None else checked_weights(weights, state.market.universe)
        return state.sizer.var(given, alpha, monitor)

    def units_at_var(
        self,
        symbol: str,
        fraction: float,
        *,
        alpha: float | None = None,
        monitor: str | None = None,
    ) -> float:
        """The units of a symbol which, bought and held alone, have a VaR of that fraction of
        wealth, rounded down to lots. `alpha` and `monitor` are as in `ctx.var`."""
        return self._state.sizer.units(symbol, fraction, alpha, monitor)

    def declare_monitor(self, monitor: Monitor) -> None:
        """Log and test this monitor's VaR as the strategy's own, at every bar from now on."""
        self._state.risk.follow_strategy(monitor)

    def declare_var(
        self, var: float, *, alpha: float, es: float | None = None, var_short: float | None = None
    ) -> None:
        """In `on_bar`, state the VaR of this bar's position, as a positive loss in money."""
        numbers = [nan if loss is None else checked_loss(loss) for loss in (es, var_short)]
        self._state.risk.declare(
            Level(STRATEGY, checked_alpha("alpha", alpha), checked_loss(var), *numbers)
        )

    def declare_daily_var(self, var: float, *, alpha: float) -> None:
        """State the VaR of today's bars at risk taken together. The day's first call counts."""
        level = Level(STRATEGY_DAILY, checked_alpha("alpha", alpha), checked_loss(var), nan, nan)
        self._state.risk.declare_daily(self.wealth, level)

    def declare_limit(self, fraction: float, *, alpha: float, per: str = "bar") -> None:
        """Promise to lose more than this fraction of wealth in only `alpha` of the bars, or with
        `per="day"` of the days. The run's verdict is on that promise; nothing enforces it."""
        self._state.risk.declare_limit(fraction, alpha, per=per)

    @property
    def declared_vars(self) -> list[float]:
        """The strategy's own VaR in each bar so far that had one, as a fraction of wealth."""
        return self._state.risk.strategy_vars()

    def record(self, name: str, value: float) -> None:
        """Keep a number in the result's `records`, with the present time."""
        try:
            record = Record(self.time_ns, str(name), float(value))
        except (TypeError, ValueError):
            raise InputError(f"record takes one number, and {name!r} is {value!r}.") from None
        self._state.journal.records.append(record)

    def log(self, text: str) -> None:
        """Add a line to the result's `events`, of the kind "log", with the present time."""
        self._state.broker.note("log", str(text))

    def record_fit(
        self,
        model: str,
        parameters: Mapping[str, float],
        *,
        loglik: float | None = None,
        converged: bool = True,
        fallback: bool = False,
        note: str = "",
    ) -> None:
        """Add an estimation to the result's `fits`."""
        fit = self._clock.now[TIME], model, dict(parameters), loglik, converged, fallback, note
        self._state.journal.fits.append(tuple.__new__(Estimation, fit))

    def record_choice(self, key: str, value: str | float) -> None:
        """Put in the manifest what a setting of `auto` turned out to be."""
        self._state.journal.choices[key] = value

    def warn(self, message: str) -> None:
        """Add a warning to the result, once however often it is repeated."""
        self._state.journal.warn(message)

    def shared(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The run's one value for a key, made on first use. Monitors keep their state here."""
        if key not in self._state.shared:
            self._state.shared[key] = make()
        return self._state.shared[key]

    def _trading(self) -> RunState:
        if self._state.finished:
            raise InputError("The run has ended, so nothing can be traded in on_finish.")
        return self._state
