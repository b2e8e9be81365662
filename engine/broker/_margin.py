"""The stop-out: positions are closed when wealth falls below half of the margin they need.

The loss stops are watched in the same way.
"""

from collections.abc import Callable
from math import inf

from tailbound.engine.account._account import Account
from tailbound.engine.broker._fill_price import extremes
from tailbound.engine.broker._loss_stops import LossStops
from tailbound.engine.broker._scan import scan_band
from tailbound.engine.clock._clock import MARGIN, PHASE, QUOTE, SUBJECT, TIME, Clock, Moment
from tailbound.engine.clock._times import LONG_AGO, NEVER
from tailbound.engine.market._latest_prices import LatestPrices
from tailbound.engine.market._market import Market
from tailbound.engine.records._orders import STOP_OUT

_STOP_OUT_LEVEL = 0.5
_WIDEST_BAND = 0.02
_INTEREST_DAYS = 5  # the most that can be charged between two rollovers, which each reset the bands

SHORT_OF_MARGIN = "wealth fell below half of the margin that the positions need"

Extreme = tuple[int, float]  # a symbol, and the worst price of its bar
# Called with the reason, its explanation, and the extreme if the breach was there.
OnBreach = Callable[[str, str, Extreme | None], None]


class MarginWatch:
    """Checks every quote without visiting it.

    Each symbol gets a price band so narrow that no breach is possible while all stay inside.
    Compiled code finds the first quote outside a band, and only that quote is checked in full.
    """

    def __init__(
        self,
        market: Market,
        clock: Clock,
        latest: LatestPrices,
        account: Account,
        max_leverage: float,
        on_breach: OnBreach,
    ) -> None:
        self._market, self._clock, self._latest, self._account = market, clock, latest, account
        self._on_breach = on_breach
        self.stops: LossStops | None = None
        self.required = _STOP_OUT_LEVEL / max_leverage
        universe = market.universe
        self._paths = [universe.path(asset) for asset in range(len(universe.assets))]
        self._crosses = universe.crosses
        self._depth = max(map(len, self._paths))
        with_bars = [at for at, feed in enumerate(market.feeds) if feed.series.period]
        self._last_with_bars = max(with_bars, default=-1)
        self._plan = 0
        self._last_trade_at_a_quote = LONG_AGO
        self._bands: dict[int, tuple[float, float]] = {}
        self._reserve = 0.0  # what later trades may put at risk before the bands must be reset
        self._risk_of_trading = 0.0  # for each unit of notional

    def after_trade(self, symbol: int, notional: float, cost: float) -> None:
        """For a trade at a quote. After one inside a bar's range, call `check`."""
        self._last_trade_at_a_quote = self._clock.now[TIME]
        self._reserve -= notional * self._risk_of_trading + abs(cost)
        if self._reserve <= 0 or symbol not in self._bands:
            self.check(amid_fills=True)

    def after_option_trade(self) -> None:
        self._last_trade_at_a_quote = self._clock.now[TIME]
        self.check()

    def check(self, *, before_fills: bool = False, amid_fills: bool = False) -> bool:
        """Close everything if the margin or a stop is breached, set new bands, and say if one was.

        `before_fills` is for a bar whose orders have yet to fill, and so come before its close.
        `amid_fills` is for a quote that may fill more orders, which come before a stop-out.
        """
        breached, known = False, None
        if not self._account.is_flat():
            mids = self._latest.mids()
            standing = self._surplus(mids)
            extreme, worst = self._worst_of_bar(mids)
            at_worst = extreme if extreme and self._surplus(worst)[0] < 0 else None
            if breached := at_worst is not None or standing[0] < 0:
                if later := self._after_fills(at_worst, before_fills or amid_fills):
                    self._clock.schedule(later, self.check, step=MARGIN)
                    self.set_bands()
                    return False
                self._on_breach(STOP_OUT, SHORT_OF_MARGIN, at_worst)
            elif self.stops and before_fills and extreme:
                breached = self._stop_at(worst, extreme)
            else:
                known = mids, standing
        if self.stops:
            now, symbols = self._clock.now, len(self._market.feeds)
            if before_fills or (now[PHASE] == QUOTE and now[SUBJECT] < self._last_with_bars):
                # Bars that close together are known together, but their orders fill in turn.
                self._clock.schedule((now[TIME], QUOTE, symbols, 0), self.check)
            else:
                return self.check_stops() or breached
        self.set_bands(known)
        return breached

    def _after_fills(self, extreme: Extreme | None, more_here: bool) -> Moment | None:
        """When to look at a breach again, if orders that come before it have yet to fill."""
        now = self._clock.now
        if now[PHASE] != QUOTE or (extreme and extreme[0] <= now[SUBJECT]):
            return None
        if now[SUBJECT] < self._last_with_bars:
            return now[TIME], QUOTE, len(self._market.feeds), 0
        return now if more_here else None

    def check_stops(self) -> bool:
        """The same for the loss stops alone, which a flat account can be past too."""
        mids = self._latest.mids()
        extreme, worst = self._worst_of_bar(mids)
        breached = bool(extreme and self._stop_at(worst, extreme)) or self._stop_at(mids, None)
        self.set_bands()
        return breached

    def _stop_at(self, mids: list[float], extreme: Extreme | None) -> bool:
        assert self.stops is not None
        if self.stops.halted or not (why := self.stops.see(self._wealth(mids))):
            return False
        self._on_breach(str(self.stops.halted), why, extreme)
        return True

    def _wealth(self, mids: list[float]) -> float:
        return self._account.wealth(self._market.universe.prices(mids), mids)

    def set_bands(self, known: tuple[list[float], tuple[float, float]] | None = None) -> None:
        """`known` are the mids and their `_surplus`, if the caller has just worked them out."""
        self._plan += 1
        self._bands, self._reserve = {}, 0.0
        quantities = self._account.quantities
        held = [path for path, amount in zip(self._paths, quantities, strict=True) if amount]
        options = self._account.options
        if options.quantities:
            held += [self._paths[asset] for asset in options.units]
        if not held:
            return
        at_own_quote = self._follow_crosses() if self._crosses else []
        held += at_own_quote
        mids = known[0] if known else self._latest.mids()
        surplus, gross = known[1] if known else self._surplus(mids)
        interest = self._market.interest.largest_rate * _INTEREST_DAYS / 365
        surplus -= interest * (2 * gross + abs(surplus))
        if self.stops and not self.stops.halted:
            wealth = self._wealth(mids)
            below = self.stops.room_below(wealth) - interest * (2 * gross + abs(wealth))
            surplus = min(surplus, below, self.stops.room_above(wealth))
        if options.quantities:  # Time moves them too, until the bar's end resets the bands.
            calendar, now = self._market.calendar, self._clock.now
            end = calendar.end.item(min(calendar.closed_bars(now), len(calendar.end) - 1))
            surplus -= options.largest_drift(now[TIME], end, self._market.universe.prices(mids))
        # A move of w in every symbol changes no value by more than 1.1 x depth x w of itself.
        sensitivity = 1.1 * (self._depth + bool(at_own_quote)) * (1 + self.required)
        width = min(max(surplus, 0.0) / (2 * sensitivity * gross), _WIDEST_BAND)
        self._reserve = surplus - sensitivity * width * gross
        self._risk_of_trading = 2 * (self.required + 2 * sensitivity * width + 2 * interest)
        for symbol in sorted({symbol for path in held for symbol in path}):
            low, high = mids[symbol] * (1 - width), mids[symbol] * (1 + width)
            if at_own_quote and not self._latest.is_fresh(symbol):
                low = high = inf  # Its next quote changes how a cross is marked, at any price.
            self._bands[symbol] = low, high
            self._watch(symbol)

    def _follow_crosses(self) -> list[list[int]]:
        """The symbols behind each held cross that has a stale pair. No quote tells when another
        pair goes stale, so an event is set for the first time at which one can."""
        market, latest = self._market, self._latest
        held = market.crosses.held(self._account.positions)
        if not held:
            return []
        fresh = {pair for cross in held for pair in self._crosses[cross] if latest.is_fresh(pair)}
        now, marks = self._clock.now[TIME], market.calendar.marks
        due = NEVER
        if market.calendar.dated and now < marks[-1]:
            due = marks.item(marks.searchsorted(now, side="right"))
        elif fresh and not market.calendar.dated:
            due = max(min(map(latest.quote_time, fresh)) + market.max_quote_age, now) + 1
        if due < NEVER:
            self._clock.schedule((due, QUOTE, len(market.feeds), 0), self._age, self._plan)
        return [[one, *self._crosses[one]] for one in held if not fresh >= set(self._crosses[one])]

    def _age(self, plan: int) -> None:
        if plan == self._plan:
            if self._market.calendar.dated:  # The quotes that show a pair's holiday have just come.
                self.check()
            else:
                self.set_bands()

    def _surplus(self, mids: list[float]) -> tuple[float, float]:
        """Wealth above the stop-out level, and the gross value of the positions."""
        prices = self._market.universe.prices(mids)
        gross = self._account.gross_value(prices, mids=mids)
        gross += self._account.options.notional(prices)
        return self._account.wealth(prices, mids) - self.required * gross, gross

    def _worst_of_bar(self, mids: list[float]) -> tuple[Extreme | None, list[float]]:
        """The worst price of a bar that has just closed, if there is one, and the mids there.

        Several symbols' extremes need not be simultaneous, so this is for a single position.
        """
        held = [
            (symbol, position)
            for symbol, position in enumerate(self._account.positions)
            if position.base
        ]
        now = self._clock.now
        if len(held) != 1 or now[PHASE] != QUOTE or self._account.options.quantities:
            return None, mids
        symbol, position = held[0]
        chunk, index = self._latest.locate(symbol) or (None, 0)
        if chunk is None or not chunk.closes_a_bar(index) or chunk.time[index] != now[TIME]:
            return None, mids
        if self._last_trade_at_a_quote > chunk.time[index - 1]:
            return None, mids
        ask_low, ask_high = extremes(chunk, index, buys=True)
        bid_high, bid_low = extremes(chunk, index, buys=False)
        worst_mids = list(mids)
        worst_mids[symbol] = (bid_low + ask_low if position.base > 0 else bid_high + ask_high) / 2
        return (symbol, bid_low if position.base > 0 else ask_high), worst_mids

    def _watch(self, symbol: int) -> None:
        row = self._latest.rows_seen(symbol)
        chunk = self._latest.tape(symbol).chunk_at(row)
        if chunk is not None:
            hours, band = self._market.hours[symbol], self._bands[symbol]
            index, touched = scan_band(chunk, row - chunk.first_row, hours, *band)
            moment = (chunk.time[index], QUOTE, symbol, chunk.first_row + index)
            self._clock.schedule(moment, self._look, self._plan, touched, step=MARGIN)

    def _look(self, plan: int, touched: bool) -> None:
        if plan == self._plan:
            if touched:
                self.check()
            else:
                self._watch(self._clock.now[SUBJECT])
