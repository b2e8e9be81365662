"""Walks the account through every quote of a finished run."""

import numpy as np

from tailbound.data_adapters.base._compiler import kernel
from tailbound.data_adapters.base._durations import MICROSECOND
from tailbound.engine.clock._times import NEVER
from tailbound.engine.results.drawdown._walk import (
    CERTAIN_FALL,
    NEXT_FILL,
    NEXT_MARK,
    PEAK,
    Fills,
    Marks,
    Routes,
    Walk,
    Window,
    book,
    book_next,
    fall_to,
    fill_time,
    floor_of,
    reprice,
    see,
    step,
    wealth_of,
)


@kernel(plain_if_small=True, _nrt=False)
def walk_through(
    walk: Walk, routes: Routes, fills: Fills, marks: Marks, quotes: Window, is_last: bool
) -> None:
    """Visit a window's quotes. Those of different symbols that share a time count as one."""
    while True:
        time = _next_time(walk, routes, quotes)
        if time == NEVER and not is_last:
            return
        _catch_up(walk, routes, fills, marks, time)
        if time == NEVER or walk.progress[NEXT_MARK] == len(marks.time):
            return
        sees = not marks.blind[walk.progress[NEXT_MARK]]
        if sees and len(walk.mid) == 1 and not walk.is_open[0]:
            closes, until = quotes.time[quotes.row[0]], fill_time(walk, fills)
            if closes < until and closes <= marks.time[walk.progress[NEXT_MARK]]:
                _run_through(walk, routes, marks, quotes, until)
                continue
        has_range = _take_quotes(walk, routes, quotes, time)
        reprice(walk, routes)
        if has_range:
            _cross_ranges(walk, routes, fills, time, sees)
        if sees:
            see(walk, wealth_of(walk), time)
        until = min(fill_time(walk, fills), marks.time[walk.progress[NEXT_MARK]])
        _pass_while_flat(walk, routes, quotes, until)
        # Of ticks that share a stamp, a fill belongs to the first that has its price.
        while fill_time(walk, fills) == time and _is_at_the_quote(walk, fills):
            book_next(walk, fills)


@step
def _due(walk: Walk, routes: Routes, quotes: Window, route: int) -> int:
    if quotes.row[route] == quotes.end[route]:
        return NEVER
    closes = quotes.time[quotes.row[route]]
    if walk.is_open[route] or not routes.bar_length[route]:
        return closes
    return _opens(routes.bar_length[route], walk.closed_at[route], closes)


@step
def _opens(length: int, closed_before: int, closes: int) -> int:
    return min(max(closes - length, closed_before) + MICROSECOND, closes)


@step
def _next_time(walk: Walk, routes: Routes, quotes: Window) -> int:
    time = NEVER
    for route in range(len(walk.mid)):
        time = min(time, _due(walk, routes, quotes, route))
    return time


@step
def _take_quotes(walk: Walk, routes: Routes, quotes: Window, time: int) -> bool:
    """Move each route that has a quote now, and say whether one closed a bar with a range."""
    has_range = False
    for route in range(len(walk.mid)):
        row = quotes.row[route]
        walk.first[route] = walk.low[route] = walk.high[route] = walk.mid[route]
        if _due(walk, routes, quotes, route) != time:
            continue
        if routes.bar_length[route] and not walk.is_open[route]:
            walk.mid[route] = walk.low[route] = walk.high[route] = quotes.open[row]
            walk.is_open[route] = True
            continue
        walk.mid[route] = walk.low[route] = walk.high[route] = quotes.close[row]
        if walk.is_open[route]:
            walk.low[route], walk.high[route] = quotes.low[row], quotes.high[row]
            has_range = True
        walk.is_open[route], walk.closed_at[route], quotes.row[route] = False, time, row + 1
    return has_range


@step
def _pass_while_flat(walk: Walk, routes: Routes, quotes: Window, until: int) -> None:
    """With nothing held, the quotes before the next fill or mark change no wealth."""
    for route in range(len(walk.mid)):
        if walk.held[route]:
            return
    for route in range(len(walk.mid)):
        row = quotes.row[route]
        while row < quotes.end[route] and quotes.time[row] < until:
            row += 1
        if row > quotes.row[route]:
            walk.mid[route], walk.closed_at[route] = quotes.close[row - 1], quotes.time[row - 1]
            walk.is_open[route], quotes.row[route] = False, row
    reprice(walk, routes)


@step
def _run_through(walk: Walk, routes: Routes, marks: Marks, quotes: Window, until: int) -> None:
    """The short way for one symbol: up to the next fill, and past marks that no fill came near."""
    row, mark, mid = quotes.row[0], walk.progress[NEXT_MARK], walk.mid[0]
    held, cash, inverted, length = (
        walk.held[0],
        walk.held[1],
        routes.inverted[0],
        routes.bar_length[0],
    )
    peak, floor, closed = walk.record[PEAK], floor_of(walk, CERTAIN_FALL), walk.closed_at[0]
    while row < quotes.end[0] and quotes.time[row] < until:
        time = quotes.time[row]
        if marks.time[mark] < time:
            is_plain = marks.time[mark] == closed and mark + 1 < len(marks.time)
            if not (length and is_plain) or marks.blind[mark + 1]:
                break
            held, wealth = marks.held[mark, 0], marks.wealth[mark]
            cash, mark = wealth - _value(held, mid, inverted), mark + 1
            if wealth > peak or wealth < floor:
                see(walk, wealth, closed)
                peak, floor = walk.record[PEAK], floor_of(walk, CERTAIN_FALL)
            continue
        mid = quotes.close[row]
        least = most = cash + _value(held, quotes.low[row], inverted)
        if length:
            other = cash + _value(held, quotes.high[row], inverted)
            least, most = min(least, other), max(most, other)
        if most > peak or least < floor:
            if length:
                first = cash + _value(held, quotes.open[row], inverted)
                see(walk, first, _opens(length, closed, time))
            for wealth in least, most, cash + _value(held, mid, inverted):
                see(walk, wealth, time)
            peak, floor = walk.record[PEAK], floor_of(walk, CERTAIN_FALL)
        row, closed = row + 1, time
    quotes.row[0], walk.progress[NEXT_MARK], walk.mid[0] = row, mark, mid
    walk.held[0], walk.held[1], walk.closed_at[0] = held, cash, closed
    reprice(walk, routes)


@step
def _value(held: float, mid: float, inverted: bool) -> float:
    return held / mid if inverted else held * mid


@step
def _cross_ranges(walk: Walk, routes: Routes, fills: Fills, time: int, sees: bool) -> None:
    """Pass the bars that close now, with each holding that the fills inside them led to."""
    traded = False
    while True:
        trades = fill_time(walk, fills) == time and _is_inside(
            walk, fills, walk.progress[NEXT_FILL]
        )
        if sees:
            together, widest, best = _extremes(walk, routes, fills, time)
            fall_to(walk, together, time)
            if not (traded or trades):
                # One symbol was at its extreme while the others were anywhere in their ranges.
                see(walk, best - widest, time)
                walk.record[PEAK] = max(walk.record[PEAK], together + widest)
        if not trades:
            return
        book_next(walk, fills)
        traded = True


@step
def _extremes(walk: Walk, routes: Routes, fills: Fills, time: int) -> tuple[float, float, float]:
    """Wealth with all symbols at their worst, the widest one's range, and all at their best."""
    for asset in range(len(walk.mid)):
        walk.exposure[asset] = walk.held[asset] * walk.price[asset] if walk.held[asset] else 0.0
    worst = best = wealth_of(walk)
    widest = 0.0
    for route in range(len(walk.mid) - 1, -1, -1):
        exposure, mid = walk.exposure[route], walk.mid[route]
        if not exposure:
            continue
        walk.exposure[routes.parent[route]] += exposure
        low, high, fill = walk.low[route], walk.high[route], walk.next_fill[route]
        if fill < len(fills.time) and fills.time[fill] == time and _is_inside(walk, fills, fill):
            # The price reached this fill before it went any further that way.
            level, first = fills.mid[fill], walk.first[route]
            low, high = level if level <= first else low, level if level >= first else high
        if routes.inverted[route]:
            one, other = exposure * (mid / low - 1), exposure * (mid / high - 1)
        else:
            one, other = exposure * (low / mid - 1), exposure * (high / mid - 1)
        worst, best = worst + min(one, other), best + max(one, other)
        widest = max(widest, abs(one - other))
    return worst, widest, best


@step
def _is_inside(walk: Walk, fills: Fills, fill: int) -> bool:
    """Whether a fill came within its bar's range, and not after it at the close."""
    route = fills.route[fill]
    return fills.rested[fill] or (route >= 0 and not _has_mid(fills, fill, walk.mid[route]))


@step
def _is_at_the_quote(walk: Walk, fills: Fills) -> bool:
    fill = walk.progress[NEXT_FILL]
    return fills.route[fill] >= 0 and _has_mid(fills, fill, walk.mid[fills.route[fill]])


@step
def _has_mid(fills: Fills, fill: int, mid: float) -> bool:
    """A fill's mid is worked out from its cost, and so is not exact."""
    return abs(fills.mid[fill] - mid) <= 1e-9 * mid + 0.01 * abs(fills.price[fill] - mid)


@step
def _catch_up(walk: Walk, routes: Routes, fills: Fills, marks: Marks, time: int) -> None:
    """Book the fills and pass the marks that come before a time."""
    while walk.progress[NEXT_MARK] < len(marks.time):
        mark, filled = walk.progress[NEXT_MARK], fill_time(walk, fills)
        if min(filled, marks.time[mark]) >= time:
            return
        if filled <= marks.time[mark]:
            book_next(walk, fills)
        else:
            _pass_mark(walk, fills, marks, mark)


@step
def _pass_mark(walk: Walk, fills: Fills, marks: Marks, mark: int) -> None:
    """Take over the ledger's row. Fills of the same time may have come before it or after it, so
    they are undone one by one, to find where the account is most like the row."""
    time, last = marks.time[mark], walk.progress[NEXT_FILL]
    fill, after, least = last, last, np.inf
    while last and fills.time[last - 1] == time:
        gap = abs(wealth_of(walk) - marks.wealth[mark])
        for asset in range(len(walk.mid)):
            if walk.held[asset] != marks.held[mark, asset]:
                gap += abs(walk.held[asset] - marks.held[mark, asset]) * walk.price[asset]
        if gap < least:
            after, least = fill, gap
        if not fill or fills.time[fill - 1] != time:
            break
        fill -= 1
        book(walk, fills, fill, -1.0)
    for asset in range(len(walk.mid)):
        walk.held[asset] = marks.held[mark, asset]
    walk.held[-1] += marks.wealth[mark] - wealth_of(walk)
    see(walk, marks.wealth[mark], time)
    for fill in range(after, last):
        book(walk, fills, fill, 1.0)
    walk.progress[NEXT_MARK] = mark + 1
