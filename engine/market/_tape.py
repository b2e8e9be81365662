"""One symbol's quotes as the broker meets them, streamed a chunk at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tailbound.data_adapters import QuoteSeries
from tailbound.data_adapters.base._durations import DAY, MICROSECOND
from tailbound.engine._arrays import Floats, Integers, read_only
from tailbound.engine.market._memo import Memo
from tailbound.engine.terms._costs import Costs

CHUNK_ROWS = 65_536  # Larger ones prepare prices that a run never reads, in memory that is new.
_NEAR = 1023  # rows ahead, where the clock's next stop mostly is

_BYTES_A_ROW = 230  # of a chunk, once all its prices are prepared

_MID_ABOVE_QUOTE = {"bid": 0.5, "mid": 0.0, "ask": -0.5}  # in spreads


class Feed:
    """A symbol's data with both sides, using the assumed spread where they have only one."""

    def __init__(self, series: QuoteSeries, costs: Costs, memo: Memo | None = None) -> None:
        self.series = series
        self.has_opens = series.period is not None and "open" in series.columns
        self._costs, self._memo = costs, memo or Memo()

    @cached_property
    def bar_length(self) -> int:
        """Rows with dates only may be weeks or months, which open after a weekend."""
        if not self.series.dated or self.series.rows < 3:
            return self.series.period or 0
        ends = self.series.to_polars()["time"].cast(pl.Int64).to_numpy()
        usual = int(np.median(np.diff(ends)))
        return usual - 2 * DAY if usual > 6 * DAY else DAY

    def frames(self) -> Iterator[pl.DataFrame]:
        chunks = self.series._chunks(CHUNK_ROWS, mids=self.series.period is not None)
        return (frame for frame in chunks if frame.height)

    @property
    def shares_chunks(self) -> bool:
        """Runs that share the market share a short tape too."""
        return 2 * _BYTES_A_ROW * self.series.rows <= self._memo.budget

    def chunks(self) -> Iterator["Chunk"]:
        """The whole tape."""
        if not self.shares_chunks:
            return self.new_chunks()
        size = _BYTES_A_ROW * self.series.rows
        return iter(self._memo.get(("tape", self), lambda: list(self.new_chunks()), size))

    def new_chunks(self) -> Iterator["Chunk"]:
        chunk = None
        for frame in self.frames():
            yield (chunk := Chunk(self, frame, chunk))

    def around_mid(self, frame: pl.DataFrame) -> tuple[Floats, Floats]:
        """Two prices whose mean is the mid."""
        if self.series.side == "both":
            return self.sides(frame)
        mid = self.mid(frame)
        return mid, mid

    def mid(self, frame: pl.DataFrame, price: str = "close") -> Floats:
        """The mid of the close, open, high or low."""
        if price not in frame.columns:
            bid, ask = self.sides(frame, price)
            return (bid + ask) * 0.5
        quoted = frame[price].to_numpy()
        if self.series.side in ("mid", "both"):
            return quoted
        spread = self._spread(frame, price)
        return quoted + _MID_ABOVE_QUOTE[self.series.side] * spread if spread.any() else quoted

    def sides(self, frame: pl.DataFrame, price: str = "close") -> tuple[Floats, Floats]:
        """Bid and ask of the close, open, high or low."""
        suffix = "" if price == "close" else f"_{price}"
        if f"bid{suffix}" in frame.columns:
            return frame[f"bid{suffix}"].to_numpy(), frame[f"ask{suffix}"].to_numpy()
        quoted = frame[price].to_numpy()
        if self.series.side == "both":
            spread, shift = (frame["ask"] - frame["bid"]).to_numpy(), 0.0
        else:
            spread, shift = self._spread(frame, price), _MID_ABOVE_QUOTE[self.series.side]
        if not spread.any():
            return quoted, quoted
        bid, ask = (quoted + by * spread if by else quoted for by in (shift - 0.5, shift + 0.5))
        return bid, ask

    def _spread(self, frame: pl.DataFrame, price: str) -> Any:
        # A bar is priced throughout at the spread of the hour in which it opens.
        time = frame["time"]
        if self.series.period and not self._costs.spread_is_fixed:
            time = (time.cast(pl.Int64) - self.series.period).cast(time.dtype)
        return self._costs.spread(self.series.symbol, time, frame[price].to_numpy())


class Ranges(NamedTuple):
    """The lowest and highest prices since the quote before."""

    bid_low: Floats
    bid_high: Floats
    ask_low: Floats
    ask_high: Floats


class Chunk:
    """Consecutive quotes. A bar that has an open gives two: its open, then its close and range.

    Rows are numbered along the whole tape, and `first_row` is this chunk's first. Prices are
    prepared only when asked for, so that passing over the history costs little.
    """

    def __init__(self, feed: Feed, frame: pl.DataFrame, before: "Chunk | None") -> None:
        self._feed, self._frame = feed, frame
        self._time_before = before.last_time if before else -(2**62)
        self.first_row: int = before.end_row if before else 0
        self.end_row: int = self.first_row + frame.height * (2 if feed.has_opens else 1)
        self.last_time: int = frame["time"].cast(pl.Int64)[-1]

    @cached_property
    def time(self) -> "memoryview[int]":
        closes: Integers = self._frame["time"].cast(pl.Int64).to_numpy()
        if not self._feed.has_opens:
            return closes.data
        opens = closes - self._feed.bar_length
        opens[0] = max(opens[0], self._time_before)
        np.maximum(opens[1:], closes[:-1], out=opens[1:])
        opens += MICROSECOND
        return memoryview(_interleave(np.minimum(opens, closes, out=opens), closes))

    @cached_property
    def sides(self) -> tuple[Floats, Floats]:
        bid, ask = self._feed.sides(self._frame)
        if not self._feed.has_opens:
            return read_only(bid), read_only(ask)
        bid_open, ask_open = self._feed.sides(self._frame, "open")
        bids = _interleave(bid_open, bid)
        return bids, bids if bid is ask and bid_open is ask_open else _interleave(ask_open, ask)

    @cached_property
    def bid(self) -> Any:
        return self.sides[0].data

    @cached_property
    def ask(self) -> Any:
        return self.sides[1].data

    @cached_property
    def bar_ranges(self) -> Ranges | None:
        """With a row for each bar, as the data have them, if they do."""
        if not (self._feed.has_opens and {"high", "low"} <= set(self._frame.columns)):
            return None
        bid_low, ask_low = self._feed.sides(self._frame, "low")
        bid_high, ask_high = self._feed.sides(self._frame, "high")
        if bid_low is ask_low and bid_high is ask_high:
            return Ranges(*(read_only(bid_low), read_only(bid_high)) * 2)
        return Ranges(*map(read_only, (bid_low, bid_high, ask_low, ask_high)))

    @cached_property
    def ranges(self) -> Ranges:
        bid, ask = self.sides
        if self.bar_ranges is None:
            return Ranges(bid, bid, ask, ask)
        bid_low, bid_high, ask_low, ask_high = self.bar_ranges
        bids = _range(bid, bid_low, bid_high)
        has_no_spread = bid is ask and bid_low is ask_low and bid_high is ask_high
        return Ranges(*bids, *(bids if has_no_spread else _range(ask, ask_low, ask_high)))

    def release(self) -> None:
        """Free the prepared prices for the next chunk's. They are made again if asked for."""
        for name in "time", "sides", "bid", "ask", "bar_ranges", "ranges":
            vars(self).pop(name, None)

    def closes_a_bar(self, index: int) -> bool:
        """Whether this quote carries a bar's range, with that bar's open just before it."""
        return self._feed.has_opens and index % 2 == 1


def _interleave(even: Any, odd: Any) -> Any:
    both = np.empty(2 * len(odd), dtype=odd.dtype)
    both[::2], both[1::2] = even, odd
    return read_only(both)


def _range(prices: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """An open is its own range, and a bar's takes in its close."""
    lows, highs = prices.copy(), prices.copy()
    np.minimum(low, prices[1::2], out=lows[1::2])
    np.maximum(high, prices[1::2], out=highs[1::2])
    return read_only(lows), read_only(highs)


class Tape:
    """A cursor that moves forward through a feed and remembers one chunk behind it."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._chunks = feed.chunks()
        self.chunk = self._previous = next(self._chunks)
        self._spent: Chunk | None = None  # to release once the clock is well past it
        self._count, self._stride = 0, 1  # the last answer within its chunk, and its last rise

    def __reduce__(self) -> tuple[type, tuple[Feed]]:
        return Tape, (self.feed,)  # a resumed run winds it forward again

    def rows_until(self, time: int) -> int:
        """How many quotes come up to that time, itself included."""
        chunk = self.chunk
        while chunk.last_time <= time:
            if not self._advance():
                return chunk.end_row
            chunk = self.chunk
        times, low = chunk.time, self._count
        try:
            count = low + self._stride
            if times[count - 1] <= time < times[count]:  # as far again as the last time
                self._count = count
                return chunk.first_row + count
            is_near = times[max(low - 1, 0)] <= time < times[low + _NEAR]
        except IndexError:
            is_near = False
        count = (
            bisect_right(times, time, low, low + _NEAR) if is_near else bisect_right(times, time)
        )
        self._count, self._stride = count, count - low if count > low else self._stride
        if self._spent and count > _NEAR:
            self._spent.release()
            self._spent = None
        if count == 0 and self._previous is not chunk and self._previous.last_time > time:
            chunk = self._previous
            count = bisect_right(chunk.time, time)
        return chunk.first_row + count

    def chunk_at(self, row: int) -> Chunk | None:
        """The chunk that holds a row, or None past the last quote."""
        while row >= self.chunk.end_row:
            if not self._advance():
                return None
        return self.chunk if row >= self.chunk.first_row else self._previous

    def _advance(self) -> bool:
        chunk = next(self._chunks, None)
        if chunk is not None:
            self._previous, self.chunk = self.chunk, chunk
            self._spent = None if self.feed.shares_chunks else self._previous
        return chunk is not None
