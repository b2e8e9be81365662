"""Looks down a tape for the next quote at which the broker has something to do."""

from bisect import bisect_right

from tailbound.data_adapters.base._compiler import kernel
from tailbound.engine._arrays import Floats
from tailbound.engine.calendar._calendar import OpenHours
from tailbound.engine.market._tape import Chunk

# Work done ahead is lost whenever orders change, so a scan goes no further than this.
_WINDOW = 4096
_STRIDE = 128


# The bids and then the asks at or below and at or above which to stop, and the tightest trailing
# distance of the sales and of the purchases.
ScanLevels = tuple[float, float, float, float, float, float]


def scan(chunk: Chunk, start: int, hours: OpenHours, levels: ScanLevels) -> tuple[int, bool]:
    """Scan from the chunk's index `start`, never across an opening or a closing of the market.

    Gives the index at which it ended, and whether the market is open there.
    """
    time = chunk.time
    market_open, until = hours.state_at(time[start])
    if not market_open:
        return bisect_right(time, until, start) - 1, False
    stop = min(start + _WINDOW, len(time))
    if time[stop - 1] > until:
        stop = bisect_right(time, until, start, stop)
    index = _first_touch(*chunk.sides, *chunk.ranges, start, stop, *levels)
    return min(index, stop - 1), True


def scan_band(
    chunk: Chunk, start: int, hours: OpenHours, low: float, high: float
) -> tuple[int, bool]:
    """Scan for a price outside a band, which needs no stop where the market closes.

    Gives the index at which it ended, and whether that is such a price in an open market.
    """
    stop, (bid, ask) = min(start + _WINDOW, len(chunk.time)), chunk.sides
    index = _first_outside(bid, ask, bid, ask, start, stop, low, high)
    if ranges := chunk.bar_ranges:  # which come with the odd rows
        index = min(index, 2 * _first_outside(*ranges, start // 2, index // 2, low, high) + 1)
    if index == stop:
        return stop - 1, False
    market_open, until = hours.state_at(chunk.time[index])
    return (index, True) if market_open else (bisect_right(chunk.time, until, index) - 1, False)


@kernel(plain_if_small=True)
def _first_touch(
    bid: Floats,
    ask: Floats,
    bid_low: Floats,
    bid_high: Floats,
    ask_low: Floats,
    ask_high: Floats,
    start: int,
    stop: int,
    bid_below: float,
    bid_above: float,
    ask_below: float,
    ask_above: float,
    sell_trail: float,
    buy_trail: float,
) -> int:
    for row in range(start, stop):
        if bid_low[row] <= bid_below or ask_high[row] >= ask_above:
            return row
        if bid_high[row] >= bid_above or ask_low[row] <= ask_below:
            return row
        bid_below = max(bid_below, bid_high[row] - sell_trail)
        ask_above = min(ask_above, ask_low[row] + buy_trail)
        if bid[row] <= bid_below or ask[row] >= ask_above:
            return row
    return stop


@kernel(plain_if_small=True, _nrt=False)
def _first_outside(
    a: Floats, b: Floats, c: Floats, d: Floats, start: int, stop: int, low: float, high: float
) -> int:
    """The first row at which one of four prices is not between the edges."""
    for top in range(start, stop, _STRIDE):
        end, first = min(top + _STRIDE, stop), stop
        w, x, y, z = a[top:end], b[top:end], c[top:end], d[top:end]
        for row in range(len(w)):  # With no exit in it, this loop is vector code.
            p, q, r, s = w[row], x[row], y[row], z[row]
            if not (low < p < high and low < q < high and low < r < high and low < s < high):
                first = min(first, top + row)
        if first < stop:
            return first
    return stop


@kernel(plain_if_small=True)
def first_beyond(prices: Floats, start: int, stop: int, level: float, direction: float) -> int:
    for row in range(start, stop):
        if direction * prices[row] >= direction * level:
            return row
    return stop
