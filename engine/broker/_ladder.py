"""Resting orders sorted by price, so that a quote meets only those that it can touch."""

from bisect import bisect_left, insort
from math import inf
from typing import Any

from tailbound.engine.broker._fill_price import HAIR
from tailbound.engine.broker._scan import ScanLevels
from tailbound.engine.broker._working_order import WorkingOrder
from tailbound.engine.market._tape import Chunk

# A look that comes too early finds nothing, so the margins are generous.
_UP, _DOWN = 1 + 2 * HAIR, 1 - 2 * HAIR
_TRAIL_MARGIN = 1 - 1e-6

_BID_LOW, _BID_HIGH, _ASK_LOW, _ASK_HIGH = range(4)  # as in a chunk's `ranges`

Rung = list[Any]  # a key, the order's number, the order and its ladder


class Ladder:
    """The orders that one side of a quote's range reaches, with the nearest to the market last.

    A key is a price times `sign`, which is -1 for the prices that lie above the market.
    """

    __slots__ = ("factor", "rungs", "side", "sign")

    def __init__(self, side: int) -> None:
        self.side, self.sign = side, 1.0 if side in (_BID_LOW, _ASK_LOW) else -1.0
        self.factor = _UP if self.sign > 0 else _DOWN  # from a price to the level to scan for
        self.rungs: list[Rung] = []


class Ladders:
    def __init__(self) -> None:
        self._all = tuple(map(Ladder, range(4)))
        self._sell_stops, self._sell_limits, self._buy_limits, self._buy_stops = (
            ladder.rungs for ladder in self._all
        )
        self._places: dict[int, Rung] = {}
        self.trailing: dict[int, WorkingOrder] = {}  # these move, so they have no rung

    def add(self, order: WorkingOrder) -> None:
        if order.trail is not None:
            self.trailing[order.id] = order
            return
        if order.stop is not None:
            ladder, price = self._all[_ASK_HIGH if order.buys else _BID_LOW], order.stop
        else:
            assert order.limit is not None
            ladder, price = self._all[_ASK_LOW if order.buys else _BID_HIGH], order.limit
        rung = [ladder.sign * price, order.id, order, ladder]
        insort(ladder.rungs, rung)
        self._places[order.id] = rung

    def move(self, order: WorkingOrder, price: float) -> Ladder | None:
        """Put an order that has a rung at another price, and give its ladder."""
        if (rung := self._places.get(order.id)) is None:
            return None
        ladder: Ladder = rung[3]
        if len(ladder.rungs) == 1:
            rung[0] = ladder.sign * price
        else:
            del ladder.rungs[bisect_left(ladder.rungs, rung)]
            rung[0] = ladder.sign * price
            insort(ladder.rungs, rung)
        return ladder

    def discard(self, order: WorkingOrder) -> None:
        if rung := self._places.pop(order.id, None):
            rungs = rung[3].rungs
            del rungs[-1 if rungs[-1] is rung else bisect_left(rungs, rung)]
        elif self.trailing:
            self.trailing.pop(order.id, None)

    def levels(self) -> ScanLevels:
        """The nearest prices at which any of the orders has something to do."""
        bid_below = self._sell_stops[-1][0] if self._sell_stops else -inf
        bid_above = -self._sell_limits[-1][0] if self._sell_limits else inf
        ask_below = self._buy_limits[-1][0] if self._buy_limits else -inf
        ask_above = -self._buy_stops[-1][0] if self._buy_stops else inf
        sell_trail = buy_trail = inf
        for order in self.trailing.values():
            assert order.stop is not None
            assert order.trail is not None
            distance = order.trail * _TRAIL_MARGIN
            if order.buys:
                ask_above, buy_trail = min(ask_above, order.stop), min(buy_trail, distance)
            else:
                bid_below, sell_trail = max(bid_below, order.stop), min(sell_trail, distance)
        return (
            bid_below * _UP,
            bid_above * _DOWN,
            ask_below * _UP,
            ask_above * _DOWN,
            sell_trail,
            buy_trail,
        )

    def within_reach(self, chunk: Chunk, index: int) -> list[WorkingOrder]:
        """The orders that this quote's range may touch or move."""
        orders = list(self.trailing.values())
        ranges = chunk.ranges
        if self._sell_stops:
            orders += _from_top(self._sell_stops, _DOWN * ranges.bid_low.item(index))
        if self._sell_limits:
            orders += _from_top(self._sell_limits, -_UP * ranges.bid_high.item(index))
        if self._buy_limits:
            orders += _from_top(self._buy_limits, _DOWN * ranges.ask_low.item(index))
        if self._buy_stops:
            orders += _from_top(self._buy_stops, -_UP * ranges.ask_high.item(index))
        return orders


def _from_top(ladder: list[Rung], least: float) -> list[WorkingOrder]:
    orders = []
    for key, _, order, _ in reversed(ladder):
        if key < least:
            break
        orders.append(order)
    return orders
