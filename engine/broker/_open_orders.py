"""One symbol's open orders, and the next quote at which they need attention."""

from collections.abc import Callable, Iterable
from math import inf
from operator import attrgetter

from tailbound.engine.broker._fill_price import (
    Match,
    Span,
    match,
    match_amended,
    span_at,
    state_after,
)
from tailbound.engine.broker._ladder import Ladder, Ladders
from tailbound.engine.broker._scan import first_beyond, scan
from tailbound.engine.broker._working_order import WorkingOrder
from tailbound.engine.calendar._calendar import OpenHours
from tailbound.engine.clock._clock import QUOTE, ROW, TIME, Clock
from tailbound.engine.clock._times import trading_date
from tailbound.engine.market._latest_prices import LatestPrices
from tailbound.engine.market._tape import Chunk
from tailbound.engine.records._orders import CLOSE_OUTS

OnMatch = Callable[[WorkingOrder, Match, float, float], object]  # with the bid and the ask
OnMatches = Callable[[list[tuple[WorkingOrder, Match]], Chunk, int], None]

_NEXT_QUOTE = -inf, inf, inf, inf, inf, inf
_NONE_CLEARED = -inf
_BY_AGE = attrgetter("id")


class OpenOrders:
    """Scans ahead in compiled code and puts one event on the clock, where the scan stopped."""

    def __init__(
        self,
        symbol: int,
        clock: Clock,
        latest: LatestPrices,
        hours: OpenHours,
        on_match: OnMatch,
        on_matches: OnMatches,
    ) -> None:
        self.orders: dict[int, WorkingOrder] = {}
        self.at_market: dict[int, WorkingOrder] = {}
        self.awaits_plan = False  # the broker has put one on the clock
        self._unsettled: dict[int, WorkingOrder] = {}  # with a price, but needing the next quote
        self._ladders = Ladders()
        self._symbol, self._clock, self._latest, self._hours = symbol, clock, latest, hours
        self._on_match, self._on_matches = on_match, on_matches
        self._plan = 0  # an event of an earlier plan does nothing
        self._scanned: range | None = None  # rows passed over on the way to the event's row
        self._cleared: dict[Ladder, float] = {}  # a key that none of the scanned rows reaches
        self._market_open = False

    def add(self, order: WorkingOrder) -> None:
        """File an order that is new, or whose prices have changed."""
        number = order.id
        if number in self.orders:
            self._ladders.discard(order)
            self._unsettled.pop(number, None)
        self.orders[number] = order
        if order.at_market:
            self.at_market[number] = order
        elif order.stops_in_bar or (order.stop is None and not order.resting):
            self._unsettled[number] = order
        else:
            self._ladders.add(order)

    def remove(self, order: WorkingOrder) -> None:
        if self.orders.pop(order.id, None):
            if order.at_market:
                del self.at_market[order.id]
            elif not self._unsettled.pop(order.id, None):
                self._ladders.discard(order)

    def plan(self) -> None:
        """Schedule the next look at the tape. Call it after any change to the orders."""
        self.awaits_plan = False
        if not self.orders:
            self._plan += 1
            self._scanned = None
            return
        if self._ladders.trailing:
            self.catch_up()
        row = self._latest.rows_seen(self._symbol)
        row = row if self._scanned is None else min(row, self._scanned.stop)
        self._plan += 1
        self._scanned = None
        if (chunk := self._latest.chunk_at(self._symbol, row)) is None:
            return
        index = row - chunk.first_row
        if self.at_market:
            self._market_open = self._hours.state_at(chunk.time[index])[0]
        else:
            levels = _NEXT_QUOTE if self._unsettled else self._ladders.levels()
            index, self._market_open = scan(chunk, index, self._hours, levels)
        self._cleared = {}
        self._scanned = range(row, stop := chunk.first_row + index)
        self._clock.schedule((chunk.time[index], QUOTE, self._symbol, stop), self._look, self._plan)

    def add_alone(self, order: WorkingOrder) -> bool:
        """File and plan for a market order that is the only one, and that the next quote fills.

        Gives False, having done nothing, for any other.
        """
        row = order.first_row
        if self.orders or (chunk := self._latest.chunk_at(self._symbol, row)) is None:
            return False
        index = row - chunk.first_row
        time = chunk.time[index]
        if time < order.active_from or chunk.closes_a_bar(index):
            return False
        if not self._hours.state_at(time)[0]:
            return False
        self.orders[order.id] = self.at_market[order.id] = order
        self._plan = plan = self._plan + 1
        self._scanned, self._market_open = range(row, row), True
        moment, bid, ask = (time, QUOTE, self._symbol, row), chunk.bid[index], chunk.ask[index]
        self._clock.schedule(moment, self._fill_alone, plan, order, bid, ask)
        return True

    def _fill_alone(self, plan: int, order: WorkingOrder, bid: float, ask: float) -> None:
        if plan == self._plan:
            self._scanned = None
            self._on_match(order, Match(ask if order.buys else bid, True), bid, ask)

    def move(self, order: WorkingOrder, price: float) -> bool:
        """Follow a resting order to a new price, and bring the planned look forward if it must be.

        Gives False, having done nothing, where the order has to be filed and planned for anew.
        """
        if self._scanned is None or (ladder := self._ladders.move(order, price)) is None:
            return False
        if (key := ladder.sign * price) > self._cleared.get(ladder, _NONE_CLEARED):
            self._cleared[ladder] = key
            self._look_sooner(self._scanned, order.first_row, ladder, price)
        return True

    def _look_sooner(self, scanned: range, row: int, ladder: Ladder, price: float) -> None:
        if row >= scanned.stop or not self._market_open:
            return
        chunk = self._latest.chunk_at(self._symbol, scanned.stop)
        assert chunk is not None
        first, prices = chunk.first_row, chunk.ranges[ladder.side]
        start, stop = (row if row > scanned.start else scanned.start) - first, scanned.stop - first
        index = first_beyond(prices, start, stop, price * ladder.factor, -ladder.sign)
        if index < stop:
            self._plan += 1
            self._scanned = range(scanned.start, first + index)
            moment = (chunk.time[index], QUOTE, self._symbol, first + index)
            self._clock.schedule(moment, self._look, self._plan)

    def catch_up(self) -> None:
        """Move the trailing stops over the scanned quotes that are now in the past."""
        trailing = self._ladders.trailing
        if not trailing or not self._scanned or not self._market_open:
            return
        stop = min(self._latest.rows_seen(self._symbol), self._scanned.stop)
        if stop <= self._scanned.start:
            return
        chunk = self._latest.chunk_at(self._symbol, stop - 1)
        assert chunk is not None
        for order in trailing.values():
            rows = _rows_seen_by(order, chunk, self._scanned.start, stop)
            if rows.start < rows.stop:
                ranges = chunk.ranges
                best = ranges.ask_low[rows].min() if order.buys else ranges.bid_high[rows].max()
                order.stop = order.trailed(float(best))
        self._scanned = range(stop, self._scanned.stop)

    def _look(self, plan: int) -> None:
        if plan != self._plan:
            return
        if self._ladders.trailing:
            self.catch_up()
        self._scanned, now = None, self._clock.now
        time, row = now[TIME], now[ROW]
        chunk = self._latest.chunk_at(self._symbol, row)
        assert chunk is not None
        index = row - chunk.first_row
        orders: Iterable[WorkingOrder] = self.at_market.values()
        if len(self.at_market) < len(self.orders):
            near = self._ladders.within_reach(chunk, index)
            if self.at_market or self._unsettled or len(near) > 1:
                near += *orders, *self._unsettled.values()
                near.sort(key=_BY_AGE)
            orders = near
        matches = []
        for order in orders:
            is_active = order.first_row <= row and order.active_from <= time
            if not (is_active and (self._market_open or _is_overdue(order, time))):
                continue
            if order.at_market:
                price = (chunk.ask if order.buys else chunk.bid)[index]
                matches.append((order, Match(price, True)))
            elif found := self.meet(order, span_at(chunk, index, order)):
                matches.append((order, found))
        if self._unsettled:
            self._settle_amended(row)
        if matches:
            self._on_matches(matches, chunk, index)
        if self.orders and not self.awaits_plan:
            self.plan()

    def _settle_amended(self, row: int) -> None:
        for order in list(self._unsettled.values()):
            if order.stops_in_bar and order.first_row <= row:
                order.stops_in_bar = ()
                self.add(order)

    def meet(self, order: WorkingOrder, span: Span) -> Match | None:
        """Test an order with a price against a span, and leave it as the span does."""
        found = (match_amended if order.stops_in_bar else match)(order, span)
        if (state := state_after(order, span)) != (order.stop, order.resting):
            order.stop, order.resting = state
            self.add(order)
        return found


def _rows_seen_by(order: WorkingOrder, chunk: Chunk, start: int, stop: int) -> slice:
    """The chunk's indices of those rows that came after the order was placed and had arrived."""
    index, end = max(start, order.first_row) - chunk.first_row, stop - chunk.first_row
    while index < end and chunk.time[index - chunk.closes_a_bar(index)] < order.active_from:
        if chunk.time[index] >= order.active_from:
            order.stop = order.trailed((chunk.ask if order.buys else chunk.bid)[index])
        index += 1
    return slice(index, end)


def _is_overdue(order: WorkingOrder, time: int) -> bool:
    """A close-out that a stale quote held up takes any weekday's quote, even after the session."""
    return order.reason in CLOSE_OUTS and trading_date(time).weekday() < 5
