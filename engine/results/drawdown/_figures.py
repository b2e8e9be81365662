"""The drawdown over every quote, and over the worst prices of the data's bars."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import polars as pl

from tailbound.engine._arrays import Flags, Floats, Integers, read_only
from tailbound.engine._state import RunState
from tailbound.engine.account._ledger_kernels import WEALTH
from tailbound.engine.clock._times import to_datetime
from tailbound.engine.market._tape import CHUNK_ROWS, Feed
from tailbound.engine.records._orders import STOP_LOSS, TAKE_PROFIT
from tailbound.engine.results._option_table import OptionMarks
from tailbound.engine.results.drawdown._passes import walk_through
from tailbound.engine.results.drawdown._walk import (
    CERTAIN_FALL,
    FALL,
    TROUGH_TIME,
    Fills,
    Marks,
    Routes,
    Walk,
    Window,
)
from tailbound.engine.terms._universe import CASH, Route, Universe

DRAWDOWN_FIGURES = ("max_drawdown_intrabar", "max_drawdown_certain", "max_drawdown_time")

_RESTING = {"limit", "stop", "stop-limit", "trailing-stop", STOP_LOSS, TAKE_PROFIT}

Mids = list[np.ndarray]  # times, and the open, high, low and close if there is more than the close
_NO_MIDS: Mids = [np.empty(0, np.int64), np.empty(0)]


def drawdown_figures(state: RunState, tables: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The deepest fall if doubts go against the strategy, if none does, and the first's time."""
    market, universe = state.market, state.market.universe
    spot = tables["fills"]
    symbols = np.fromiter(map(universe.places.get, spot["symbol"].to_list(), repeat(-1)), np.int64)
    if (symbols < 0).any():  # options
        spot, symbols = spot.filter(symbols >= 0), symbols[symbols >= 0]
    traded = np.flatnonzero(np.bincount(symbols)).tolist()
    needed = {one for at in traded for leg in universe.legs[at] for one in universe.path(leg)}
    routes = [route for route in universe.routes if route.symbol in needed]
    feeds = [market.feeds[route.symbol] for route in routes]
    place = {route.asset: at for at, route in enumerate(routes)} | {CASH: len(routes)}
    pricing = Routes(
        np.array([place[route.parent] for route in routes], dtype=np.int64),
        np.array([route.inverted for route in routes], dtype=bool),
        np.array([feed.bar_length if feed.has_opens else 0 for feed in feeds], dtype=np.int64),
    )
    fills = _fills(spot, symbols, universe, routes, place)
    marks = _marks(state, routes, tables["wealth"]["time"].to_physical()[-1])
    walk = _start(state, routes, fills, marks)
    since = market.calendar.marks.item(state.account.ledger.first_mark)
    for window in _windows(feeds, since, marks.time.item(-1)):
        walk_through(walk, pricing, fills, marks, window, False)
    walk_through(walk, pricing, fills, marks, _window([_NO_MIDS] * len(feeds)), True)

    falls = [walk.record.item(at) for at in (FALL, CERTAIN_FALL)]
    time = to_datetime(walk.progress.item(TROUGH_TIME)).isoformat() if falls[0] else None
    return dict(zip(DRAWDOWN_FIGURES, [*falls, time], strict=True))


def _fills(
    spot: pl.DataFrame,
    symbols: Integers,
    universe: Universe,
    routes: Sequence[Route],
    place: Mapping[int, int],
) -> Fills:
    priced = {route.symbol: at for at, route in enumerate(routes)}
    by_symbol = np.array(
        [
            [place.get(base, 0), place.get(quote, 0), priced.get(symbol, -1)]
            for symbol, (base, quote) in enumerate(universe.legs)
        ],
        dtype=np.int64,
    )
    order, later = np.argsort(symbols, kind="stable"), np.full(len(symbols), len(symbols))
    follows = symbols[order[1:]] == symbols[order[:-1]]
    later[order[:-1][follows]] = order[1:][follows]
    names = "quantity", "price", "commission", "spread_cost", "notional"
    quantity, price, fee, cost, notional = (spot[name].to_numpy() for name in names)
    off_mid = np.divide(cost, notional, out=np.zeros(len(cost)), where=notional != 0)
    rested = np.fromiter(map(_RESTING.__contains__, spot["reason"].to_list()), bool)
    numbers = quantity, price, fee, price * (1 - np.sign(quantity) * off_mid), rested
    columns = [spot["time"].to_physical().to_numpy(), *by_symbol[symbols].T, later, *numbers]
    return Fills(*(read_only(np.ascontiguousarray(column)) for column in columns))


def _marks(state: RunState, routes: Sequence[Route], until: int) -> Marks:
    ledger = state.account.ledger
    count = int(ledger.times.searchsorted(until, side="right"))
    wealth = ledger.rows[:count, WEALTH]
    if state.account.option_history:
        wealth = wealth + OptionMarks(state, np.arange(count)).values
    held, assets = ledger.held[:count], [route.asset for route in routes]
    if assets != list(range(held.shape[1])):
        held = np.ascontiguousarray(held[:, assets])
    return Marks(ledger.times[:count], wealth, held, _blind(state, count))


def _blind(state: RunState, count: int) -> Flags:
    """The rows before which an option was held, or a cross that was marked at its own quote."""
    market, ledger = state.market, state.account.ledger
    blind = np.zeros(count, dtype=bool)
    if market.crosses.symbols:
        has_premium = market.premiums[ledger.first_mark :][:count] != 0
        is_held = ledger.held[:count, len(market.universe.assets) :] != 0
        blind[1:] = ((has_premium[1:] | has_premium[:-1]) & (is_held[1:] | is_held[:-1])).any(1)
    history = state.account.option_history
    for row, until in zip(history, [*history, count][1:], strict=True):
        blind[row : until if history[row].quantities else row + 1] = True
    return blind


def _start(state: RunState, routes: Sequence[Route], fills: Fills, marks: Marks) -> Walk:
    market, mark, count = state.market, state.account.ledger.first_mark, len(routes)
    mids = market.mids[[route.symbol for route in routes], mark]
    first_fills = np.full(count + 1, len(fills.time))
    np.minimum.at(first_fills, fills.route, np.arange(len(fills.time)))
    return Walk(
        record=np.array([marks.wealth[0], 0.0, 0.0]),
        progress=np.array([0, 1, marks.time[0]]),
        held=np.append(np.zeros(count), marks.wealth[0]),
        price=np.append(market.prices[mark, [route.asset for route in routes]], 1.0),
        exposure=np.zeros(count + 1),
        mid=mids,
        first=mids.copy(),
        low=mids.copy(),
        high=mids.copy(),
        closed_at=np.full(count, market.calendar.marks[mark]),
        is_open=np.zeros(count, dtype=bool),
        next_fill=first_fills,
    )


def _windows(feeds: Sequence[Feed], after: int, until: int) -> Iterator[Window]:
    """The feeds side by side, as far as the rows at hand all reach. Together those are a chunk."""
    streams = [_mids(feed, after, until, CHUNK_ROWS // len(feeds) + 1) for feed in feeds]
    chunks = [next(stream, _NO_MIDS) for stream in streams]
    while ends := [chunk[0][-1] for chunk in chunks if len(chunk[0])]:
        cuts = [int(chunk[0].searchsorted(min(ends), side="right")) for chunk in chunks]
        pairs = list(zip(chunks, cuts, strict=True))
        yield _window([[column[:cut] for column in chunk] for chunk, cut in pairs])
        chunks = [
            [column[cut:] for column in chunk] if cut < len(chunk[0]) else next(stream, _NO_MIDS)
            for (chunk, cut), stream in zip(pairs, streams, strict=True)
        ]


def _mids(feed: Feed, after: int, until: int, most_rows: int) -> Iterator[Mids]:
    for frame in feed.frames():
        time = frame["time"].cast(pl.Int64).to_numpy()
        first, end = time.searchsorted([after, until], side="right").tolist()
        for top in range(first, end, most_rows):
            rows = slice(top, min(top + most_rows, end))
            yield [time[rows], *_prices(feed, frame[rows])]
        if end < len(time):
            return


def _prices(feed: Feed, frame: pl.DataFrame) -> Mids:
    """As for the broker, a bar without an open is its close alone."""
    bid, ask = feed.around_mid(frame)
    close = bid if bid is ask else (bid + ask) * 0.5
    if not feed.has_opens:
        return [close]
    is_quoted = feed.series.side == "both" or np.array_equal(close, frame["close"].to_numpy())
    shift = None if is_quoted else close - frame["close"].to_numpy()

    def mid(price: str) -> Floats:
        quoted = frame[price].to_numpy()
        return quoted if shift is None else quoted + shift

    first = mid("open")
    high, low = (mid("high"), mid("low")) if {"high", "low"} <= set(frame.columns) else (first,) * 2
    return [first, np.maximum(high, close), np.minimum(low, close), close]


def _window(parts: Sequence[Mids]) -> Window:
    def joined(at: int, kind: type) -> np.ndarray:
        columns = [part[min(at, len(part) - 1)] for part in parts]
        if len(columns) == 1:
            return read_only(columns[0])
        return read_only(np.concatenate([np.empty(0, kind), *columns]))

    bounds = np.cumsum([0, *(len(part[0]) for part in parts)])
    close, has_ranges = joined(4, float), any(len(part) > 2 for part in parts)
    first, high, low = [joined(at, float) if has_ranges else close for at in (1, 2, 3)]
    return Window(bounds[:-1].copy(), bounds[1:], joined(0, np.int64), first, high, low, close)
