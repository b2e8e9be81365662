"""The latest prices, as of the clock's present moment."""

from datetime import datetime
from math import nan
from typing import NamedTuple

import numpy as np

from tailbound.engine._arrays import Floats
from tailbound.engine.clock._clock import DECISION, PHASE, QUOTE, ROW, SUBJECT, TIME, Clock, Moment
from tailbound.engine.clock._times import to_datetime
from tailbound.engine.market._market import Market
from tailbound.engine.market._sampling import NO_QUOTE
from tailbound.engine.market._tape import Chunk, Tape
from tailbound.engine.terms._universe import CASH


class Tick(NamedTuple):
    """One quote of one symbol."""

    time_ns: int
    symbol: str
    bid: float
    ask: float

    @property
    def time(self) -> datetime:
        return to_datetime(self.time_ns)

    @property
    def mid(self) -> float:
        return (self.bid + self.ask) / 2


class LatestPrices:
    """Answers for the present only. At a bar's start the mids come without touching the tapes."""

    def __init__(self, market: Market, clock: Clock) -> None:
        self._market, self._clock = market, clock
        self._tapes: list[Tape | None] = [None] * len(market.feeds)
        self._quotes: list[tuple[Moment | None, Tick | None]] = [(None, None)] * len(market.feeds)
        self._symbols = market.universe.symbols
        self._start_mark = market.calendar.start_mark
        self._legs, self._priced_bar = market.universe.legs, -1
        self._prices: list[float] = []
        self._tradable: tuple[Moment | None, list[bool]] = None, []
        self._priced_leg: tuple[Moment | None, int, float] = None, CASH, 1.0

    def tape(self, symbol: int) -> Tape:
        tape = self._tapes[symbol]
        if tape is None:
            tape = self._tapes[symbol] = Tape(self._market.feeds[symbol])
        return tape

    def rows_seen(self, symbol: int) -> int:
        """How many of a symbol's quotes are known by now.

        Ticks that share a time come in the order of their symbols. Bars that close together are
        known together.
        """
        now = self._clock.now
        if now[PHASE] != QUOTE:
            return (self._tapes[symbol] or self.tape(symbol)).rows_until(now[TIME])
        if now[SUBJECT] == symbol:
            return now[ROW] + 1
        tape = self.tape(symbol)
        is_known = symbol < now[SUBJECT] or tape.feed.series.period is not None
        return tape.rows_until(now[TIME] if is_known else now[TIME] - 1)

    def chunk_at(self, symbol: int, row: int) -> Chunk | None:
        """The chunk that holds a row of the symbol's tape, if it has such a row."""
        tape = self._tapes[symbol] or self.tape(symbol)
        chunk = tape.chunk
        if chunk.first_row <= row < chunk.end_row:
            return chunk
        return tape.chunk_at(row) if row >= 0 else None

    def locate(self, symbol: int) -> tuple[Chunk, int] | None:
        """Where the symbol's latest quote is, if it has had one."""
        row = self.rows_seen(symbol) - 1
        chunk = self.chunk_at(symbol, row)
        return (chunk, row - chunk.first_row) if chunk else None

    def quote(self, symbol: int) -> Tick | None:
        now = self._clock.now
        when, quote = self._quotes[symbol]
        if when is not now:
            quote = None
            if chunk := self.chunk_at(symbol, row := self.rows_seen(symbol) - 1):
                at, name = row - chunk.first_row, self._symbols[symbol]
                quote = tuple.__new__(Tick, (chunk.time[at], name, chunk.bid[at], chunk.ask[at]))
            self._quotes[symbol] = now, quote
        return quote

    def quote_time(self, symbol: int) -> int:
        quote = self.quote(symbol)
        return quote.time_ns if quote else NO_QUOTE

    def mid(self, symbol: int) -> float:
        now = self._clock.now
        if now[PHASE] == DECISION:
            return self._market.mids.item(symbol, self._start_mark.item(now[SUBJECT]))
        quote = self.quote(symbol)
        return (quote.bid + quote.ask) / 2 if quote else nan

    def mids(self) -> list[float]:
        now = self._clock.now
        if now[PHASE] == DECISION:
            return self._market.mids[:, self._start_mark.item(now[SUBJECT])].tolist()
        return list(map(self.mid, range(len(self._tapes))))

    def prices(self) -> list[float]:
        """Each asset's mid in the account's currency, and then 1 for cash."""
        now = self._clock.now
        if now[PHASE] != DECISION:
            return self._market.universe.prices(self.mids())
        if (bar := now[SUBJECT]) != self._priced_bar:  # A decision reads them many times.
            self._prices = self._market.prices[self._start_mark.item(bar)].tolist()
            self._priced_bar = bar
        return [*self._prices, 1.0]

    def price(self, asset: int) -> float:
        if asset == CASH:
            return 1.0
        route = self._market.universe.route_of[asset]
        mid = self.mid(route.symbol)
        parent = 1.0 if route.parent == CASH else self.price(route.parent)
        return parent / mid if route.inverted else parent * mid

    def premiums(self, mids: list[float] | None = None) -> Floats:
        """What to add to the price of each leg of a cross, at the latest mids or at these."""
        market = self._market
        if (mark := self._mark()) is not None:
            return market.premiums[mark]
        times = [self.quote_time(symbol) for symbol in range(len(self._tapes))]
        if min(times) >= (oldest := market.oldest_tradable(self._clock.now[TIME])):
            return np.zeros(len(market.crosses.assets))
        return market.crosses.premiums(mids or self.mids(), times, oldest)

    def leg_price(self, symbol: int, leg: int) -> float:
        """The price of a symbol's first (0) or second (1) currency, as its book is marked."""
        if (asset := self._legs[symbol][leg]) == CASH:
            return 1.0
        if (now := self._clock.now) is not self._priced_leg[0] or asset != self._priced_leg[1]:
            self._priced_leg = now, asset, self.price(asset)  # A fill asks several times.
        price = self._priced_leg[2]
        if symbol in self._market.universe.crosses:
            price += self.premiums().item(self._market.crosses.first_leg(symbol) + leg)
        return price

    def is_fresh(self, symbol: int) -> bool:
        """Whether the symbol can be traded. A daily price carried over a holiday cannot."""
        market, now = self._market, self._clock.now
        if now[PHASE] == DECISION and not market.calendar.dated:
            return market.fresh_symbols.item(symbol, self._start_mark.item(now[SUBJECT]))
        return self.quote_time(symbol) >= market.oldest_tradable(now[TIME])

    def is_tradable(self, asset: int) -> bool:
        """Whether every quote that the asset's price rests on is fresh."""
        while asset != CASH:
            route = self._market.universe.route_of[asset]
            if not self.is_fresh(route.symbol):
                return False
            asset = route.parent
        return True

    def tradable(self) -> list[bool]:
        """`is_tradable` of each asset."""
        now = self._clock.now
        if now is self._tradable[0]:  # A decision asks twice.
            return self._tradable[1].copy()
        if not self._market.calendar.dated and (mark := self._mark()) is not None:
            self._tradable = now, self._market.fresh_assets[:, mark].tolist()
            return self._tradable[1].copy()
        return [self.is_tradable(asset) for asset in range(len(self._market.universe.assets))]

    def _mark(self) -> int | None:
        now = self._clock.now
        return self._start_mark.item(now[SUBJECT]) if now[PHASE] == DECISION else None
