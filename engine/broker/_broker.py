"""Keeps the open orders, from their submission to their end."""

from collections.abc import Callable
from operator import attrgetter

from tailbound.engine.account._account import Account
from tailbound.engine.broker._closing import Closer
from tailbound.engine.broker._execution import Execution
from tailbound.engine.broker._exits import Exits
from tailbound.engine.broker._fill_price import Match, Span, is_untouched
from tailbound.engine.broker._fill_sequence import FillSequence
from tailbound.engine.broker._margin import MarginWatch
from tailbound.engine.broker._open_orders import OpenOrders
from tailbound.engine.broker._option_desk import OptionDesk
from tailbound.engine.broker._projection import Projection
from tailbound.engine.broker._working_order import Order, WorkingOrder
from tailbound.engine.clock._clock import DECISION, PHASE, SUBJECT, TIME, Clock
from tailbound.engine.clock._clock import SESSION_CLOSE as BAR_END
from tailbound.engine.market._latest_prices import LatestPrices, Tick
from tailbound.engine.market._market import Market
from tailbound.engine.records._journal import Event, Journal
from tailbound.engine.records._orders import (
    CLOSE_OUTS,
    REBALANCE,
    SESSION_CLOSE,
    STOP_LOSS,
    TAKE_PROFIT,
    Status,
)

_NEVER_DELAYED = (STOP_LOSS, TAKE_PROFIT, *CLOSE_OUTS)


class Broker:
    """`on_reject` runs as an event, once the broker's own work is done."""

    def __init__(
        self,
        market: Market,
        clock: Clock,
        latest: LatestPrices,
        account: Account,
        journal: Journal,
        max_leverage: float,
    ) -> None:
        self._market, self._clock, self._latest = market, clock, latest
        self._account, self._journal, self.max_leverage = account, journal, max_leverage
        self.execution = execution = Execution(market, clock, latest, account, journal, self)
        self.closer = closer = Closer(market, latest, account, self)
        self.margin = MarginWatch(market, clock, latest, account, max_leverage, closer.stop_out)
        sequence = FillSequence(account, self.margin, self._meet, execution.fill, self.note)
        self.by_symbol = [
            OpenOrders(symbol, clock, latest, hours, execution.fill, sequence.fill_matches)
            for symbol, hours in enumerate(market.hours)
        ]
        self.desk = OptionDesk(market, clock, latest, account, journal, execution.settle_options)
        self.exits = Exits(clock, account.trades, journal, self.submit, self.end)
        self.projection = Projection(
            market, clock, latest, account, self.by_symbol, self.desk, max_leverage
        )
        self.projected_positions = self.projection.positions
        self.margin_shortfall = self.projection.margin_shortfall
        self.warn, self._fills_at_once = journal.warn, market.fills_at_once
        self.on_reject: Callable[[WorkingOrder], None] | None = None
        self.on_change: Callable[[WorkingOrder], None] | None = None  # at once, for the audit
        self.on_activity: Callable[[int], None] | None = None  # a symbol's order began or ended
        self._orders_placed = self.withdrawals = 0
        self._placed: list[Order] | None = None  # until an order begins or ends
        self._changed: list[int] = []
        self._new: list[WorkingOrder] = []

    def open_orders(self) -> list[WorkingOrder]:
        return [order for one in self.by_symbol for order in one.orders.values()]

    def placed_orders(self) -> list[Order]:
        """The open orders that the strategy placed, and their exits, oldest first."""
        if self._placed is None:
            orders = sorted(self.open_orders(), key=attrgetter("id"))
            self._placed = [order.face for order in orders if not order.is_internal]
        return self._placed.copy()

    def market_orders(self) -> list[WorkingOrder]:
        return [order for one in self.by_symbol for order in one.at_market.values()]

    def replan(self) -> None:
        """Scan again from now, so that nothing rests on a part of a tape that has been read."""
        for orders in self.by_symbol:
            orders.plan()
        self.margin.set_bands()

    @property
    def has_had_orders(self) -> bool:
        return self._orders_placed > 0

    def next_id(self) -> int:
        self._orders_placed += 1
        return self._orders_placed

    def submit(self, order: WorkingOrder) -> None:
        order.id = self._orders_placed = self._orders_placed + 1
        order.withdrawals, self._placed = self.withdrawals, None
        symbol = order.symbol
        self._activate(order, self._latest.rows_seen(symbol))
        if self.on_activity:
            self.on_activity(symbol)
        if self._market.costs.delays_orders and order.reason not in _NEVER_DELAYED:
            self._delay(order)
        self._file(order)
        if order.at_market:
            self.projection.add(order)
        elif order.trail is not None:
            order.catch_up = self.by_symbol[symbol].catch_up
        if order.option:
            self.desk.track(order)
            expiry = (order.option.expiry_ns, BAR_END, -2, 0)
            self._clock.schedule(expiry, self.end, order, "expired")

    def _delay(self, order: WorkingOrder) -> None:
        if option := order.option:
            trade = self.desk.describe(option, order.amount, self.desk.mid(option))
        else:
            trade = self.execution.describe(order, self._latest.mid(order.symbol))
        if latency := self._market.costs.latency(trade):
            order.active_from += latency
            order.resting = False
            if latency < (self._market.feeds[order.symbol].series.period or 0):
                self.warn(
                    "The latency is shorter than the data's bars, so an order misses its bar's "
                    "open and waits for the close. Use ticks to study latency."
                )

    def amend(self, order: WorkingOrder, limit: float | None, stop: float | None) -> None:
        """Give an order these prices from now on. Its trailing stop must be up to date."""
        symbol = order.symbol
        row = self._latest.rows_seen(symbol)
        if row & 1 and limit is None and self._has_met_the_open(order):
            assert order.stop is not None
            order.stops_in_bar = *order.stops_in_bar, order.stop
            order.stop, order.first_row, price = stop, row, None
        elif stop:  # of `_activate`, this is all that a stop needs
            order.limit, order.first_row, order.stop = limit, row, (price := stop)
            if (time := self._clock.now[TIME]) > order.active_from:
                order.active_from = time
        else:
            order.limit, order.stop = limit, None
            self._activate(order, row)
            price = limit if order.resting else None
        if (
            not price
            or self._fills_at_once[symbol]
            or not self.by_symbol[symbol].move(order, price)
        ):
            self._file(order)
        elif self.on_change:
            self.on_change(order)

    def _has_met_the_open(self, order: WorkingOrder) -> bool:
        """Whether the next quote closes a bar, whose whole range the order is to meet."""
        chunk, index = self._latest.locate(order.symbol) or (None, 0)
        return bool(
            chunk and chunk.closes_a_bar(index + 1) and order.active_from <= chunk.time[index]
        )

    def _activate(self, order: WorkingOrder, row: int) -> None:
        """Let an order, new or amended, meet the quotes from this row on, which come after now."""
        order.first_row = row
        if (time := self._clock.now[TIME]) > order.active_from:
            order.active_from = time
        if order.limit is not None and order.stop is None:
            quote = self._latest.quote(order.symbol)
            order.resting = quote is not None and (
                quote.ask > order.limit if order.buys else quote.bid < order.limit
            )

    def _file(self, order: WorkingOrder) -> None:
        orders = self.by_symbol[order.symbol]
        if self._fills_at_once[order.symbol]:
            self._new.append(order)
        elif order.at_market and self._clock.now[PHASE] == DECISION and orders.add_alone(order):
            if self.on_change:
                self.on_change(order)
            return
        orders.add(order)
        self._mark_changed(order)

    def _meet(self, order: WorkingOrder, span: Span) -> Match | None:
        return self.by_symbol[order.symbol].meet(order, span)

    def end(self, order: WorkingOrder, status: Status) -> None:
        if order.status == "open":
            order.status, self._placed = status, None
            if self.on_activity:
                self.on_activity(order.symbol)
            self.by_symbol[order.symbol].remove(order)
            if status != "filled":
                self._mark_changed(order)
                if order.at_market:  # Later ones may have passed the margin check thanks to it.
                    self.withdrawals += 1
                    self.projection.forget()

    def reject(self, order: WorkingOrder, reason: str) -> None:
        """Refuse an open order, or a new one in place of submitting it."""
        if not order.id:
            order.id, order.status = self.next_id(), "rejected"
            self._mark_changed(order)
            if self.on_activity:
                self.on_activity(order.symbol)
        self.end(order, "rejected")
        order.rejection = reason
        self.note_rejection(order.name, order.amount, reason)
        if self.on_reject:
            self._clock.schedule(self._clock.now, self.on_reject, order)

    def cut(self, order: WorkingOrder, amount: float) -> None:
        """Make an open order smaller."""
        order.cut_from, order.amount = order.cut_from or order.amount, amount
        self.projection.forget()
        self._mark_changed(order)

    def note(self, kind: str, detail: str) -> None:
        self._journal.events.append(Event(self._clock.now[TIME], kind, detail))

    def note_rejection(self, name: str, amount: float, reason: str) -> None:
        self.note("rejected", f"{name} {amount:,.0f}: {reason}")

    def note_late_close(self, name: str, reason: str) -> None:
        self.note("late-close", f"{name}: the quote is stale, so the {reason} waits")

    def _mark_changed(self, order: WorkingOrder) -> None:
        if self.on_change:
            self.on_change(order)
        orders = self.by_symbol[order.symbol]
        if not orders.orders:
            orders.plan()
        elif not orders.awaits_plan:
            if not self._changed:
                self._clock.schedule(self._clock.now, self._apply_changes)
            orders.awaits_plan = True
            self._changed.append(order.symbol)

    def _apply_changes(self) -> None:
        quotes: dict[int, Tick | None] = {}
        for order in self._new:  # which grows by the exits of those that fill
            if order.status == "open":
                if order.symbol not in quotes:
                    quotes[order.symbol] = self._tradable_quote(order.symbol)
                if quote := quotes[order.symbol]:
                    self._fill_at(order, quote.bid, quote.ask)
        changed, self._changed, self._new = self._changed, [], []
        changed.sort()
        for symbol in changed:
            self.by_symbol[symbol].plan()

    def _tradable_quote(self, symbol: int) -> Tick | None:
        now = self._clock.now
        if now[PHASE] == DECISION:  # After the last bar before a closure, orders wait.
            is_open = self._market.tradable.item(now[SUBJECT])
        else:
            is_open = self._market.hours[symbol].includes(now[TIME])
        if not is_open or (quote := self._latest.quote(symbol)) is None:
            return None
        return quote if quote.time_ns == now[TIME] or self._latest.is_fresh(symbol) else None

    def _fill_at(self, order: WorkingOrder, bid: float, ask: float) -> None:
        price = ask if order.buys else bid
        if order.at_market:
            self.execution.fill(order, Match(price, True), bid, ask)
        elif not is_untouched(order, price, price) and (
            found := self._meet(order, Span(price, price, price, price))
        ):
            self.execution.fill(order, found, bid, ask)

    def cancel_rebalance(self) -> None:
        for orders in self.by_symbol:
            for order in list(orders.at_market.values()) if orders.at_market else ():
                if order.reason in (REBALANCE, SESSION_CLOSE) and order.option is None:
                    self.end(order, "cancelled")
