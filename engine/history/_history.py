"""The returns that are known so far, raw and deseasonalized."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tailbound.data_adapters import InputError
from tailbound.engine._arrays import Floats, Integers, read_only
from tailbound.engine.calendar._calendar import WEEKDAYS
from tailbound.engine.history._gaps import Gaps
from tailbound.engine.history._left_out import Columns, LeftOut
from tailbound.engine.history._realised_covariance import realised_covariances
from tailbound.engine.history._seasonality import (
    Seasonality,
    Seasons,
    WeekdayMean,
    over_weekday_means,
    weekday_means,
)
from tailbound.engine.history._shrunk_seasonality import RealisedSeasonality, shrunk_factors
from tailbound.engine.market._market import Market
from tailbound.engine.news._effect import Events

_MOST_PARTS = 4


class _Season(NamedTuple):
    """√φ by weekday, slot and series, and what multiplies it in each bar with an event."""

    scales: Floats
    multipliers: Floats


class _Quotients:
    """A growing array of rows over their scales. A day's more are worked out, but kept unseen."""

    def __init__(self, spare_rows: int) -> None:
        self._spare_rows, self._rows = spare_rows, 0
        self._values = self._shown = self.unseen = np.empty(0)

    def restate(self) -> None:
        self._rows = 0

    def first(self, rows: int, source: Floats, scales_of: Callable[[slice], Floats]) -> Floats:
        if len(self._values) < rows or not self._rows:
            self._values = np.zeros((rows + self._spare_rows, *source.shape[1:]))
            self._shown, scales = read_only(self._values), scales_of(slice(len(self._values)))
            self.unseen = read_only(source[: len(scales)] / scales)
            self._values[:rows], self._rows = self.unseen[:rows], rows
        while self._rows < rows:
            self._values[self._rows] = self.unseen[self._rows]
            self._rows += 1
        return self._shown[:rows]


class History:
    """Every method takes `bar`, the number of bars that have closed.

    Returns are copied into the arrays that strategies see only once they are known, so even a
    view's `base` holds nothing of the future. A row that has been handed out never changes.
    """

    def __init__(
        self, market: Market, seasonality: Seasonality, events: Events | None = None
    ) -> None:
        self._market, self.seasonality, self.events = market, seasonality, events
        self._calendar, self._gaps = market.calendar, Gaps(market)
        self._prices, self._slots = market.prices, int(market.calendar.bars_of_day.max())
        self._parts: dict[Columns, History] = {}
        self._rows, self._day, self._is_season_used = 0, -1, False
        self._season, self.bars_of_the_day = _Season(np.empty(0), np.empty(0)), range(0)
        self._unseen_before_today: dict[tuple[int, ...], Floats] = {}
        self._deseasonalized = _Quotients(self._slots)
        self._deseasonalized_realised = _Quotients(self._slots)

    def __reduce__(self) -> tuple[Any, ...]:
        origin = self._market, self.seasonality, self.events  # all the rest follows from these
        return History, origin, {"_is_season_used": self._is_season_used}

    @cached_property
    def left_out(self) -> LeftOut:
        return LeftOut(self._market)

    def of_assets(self, columns: Columns) -> "History":
        """The history of these assets alone, which has every bar that they share."""
        if columns not in self._parts:
            if len(self._parts) == _MOST_PARTS:
                del self._parts[next(iter(self._parts))]
            self._parts[columns] = _PartHistory(self, list(columns))
        return self._parts[columns]

    @cached_property
    def _bars(self) -> Integers:
        """The bar of each row."""
        return np.flatnonzero(self._market.estimable)

    @cached_property
    def _rows_by_bar(self) -> Integers:
        return self._bars.searchsorted(np.arange(len(self._calendar.end) + 1))

    @cached_property
    def _rows_by_day(self) -> Integers:
        day = self._calendar.day
        return self._rows_by_bar[day.searchsorted(np.arange(day[-1] + 1))]

    @cached_property
    def _cells(self) -> Integers:
        """The weekday and slot of each bar, as one number."""
        return self._calendar.weekday.astype(np.int64) * self._slots + self._calendar.slot

    @cached_property
    def _places_of_rows(self) -> tuple[Integers, ...]:
        """The day, weekday and slot of each row."""
        calendar = self._calendar
        return calendar.day[self._bars], calendar.weekday[self._bars], calendar.slot[self._bars]

    @cached_property
    def _cells_of_rows(self) -> Integers:
        return self._cells[self._bars]

    @cached_property
    def _realised(self) -> Floats:
        """Of every row, later ones too. This takes a pass over the quotes."""
        return realised_covariances(self._market, self._bars)

    @cached_property
    def _realised_of_any(self) -> tuple[Integers, Floats]:
        """The bars in which any asset is alive, and their measures: one pass for all parts."""
        bars = np.flatnonzero(self._market.alive.any(axis=0))
        return bars, realised_covariances(self._market, bars)

    @cached_property
    def _realised_sizes(self) -> Floats:
        return np.ascontiguousarray(np.sqrt(self._realised.diagonal(axis1=1, axis2=2)))

    @cached_property
    def _returns(self) -> Floats:
        return np.zeros((len(self._calendar.end), self._prices.shape[1]))

    @cached_property
    def _all_returns(self) -> Floats:
        """Of every row, later ones too."""
        ends = self._calendar.end_mark[self._bars]
        return np.asarray(np.log(self._prices[ends] / self._prices[ends - 1]))

    def rows(self, bar: int) -> int:
        return self._rows_by_bar.item(bar)

    def returns(self, bar: int) -> Floats:
        rows = self.rows(bar)
        if rows > self._rows:
            self._returns[self._rows : rows] = self._all_returns[self._rows : rows]
            self._rows = rows
        return read_only(self._returns[:rows])

    def times(self, bar: int) -> Integers:
        return self._calendar.end[self._bars[: self.rows(bar)]]

    def deseasonalized(self, bar: int) -> Floats:
        self._update_season(bar)
        return self._deseasonalized.first(self.rows(bar), self._all_returns, self._scales_of_rows)

    def deseasonalized_today(self) -> Floats:
        """The last `deseasonalized`, and what it will grow to by the day's last bar.

        This is for work in advance, and must never reach a strategy.
        """
        return self._deseasonalized.unseen[: self.rows(self.bars_of_the_day[-1])]

    def realised(self, bar: int) -> Floats:
        """The realised covariance matrix of each row of `deseasonalized`."""

        def products(rows: slice) -> Floats:
            scales = self._scales_of_rows(rows)
            return scales[:, :, None] * scales[:, None, :]

        self._update_season(bar)
        return self._deseasonalized_realised.first(self.rows(bar), self._realised, products)

    def scale(self, bar: int) -> Floats:
        """√φ of the next bar, for each asset."""
        self._update_season(bar)
        return self._scale_of_bar(self._season, bar, of_assets=True)

    def scales_of_bars(self, bars: Integers, now: int) -> Floats:
        """√φ of earlier bars as of the bar `now`, and of that day's others as each will begin."""
        self._update_season(now)
        scales = self._scales_of(self._season, bars)
        for row, bar in enumerate(bars.tolist()):
            if self._gaps.affect(bar):
                scales[row] = self._scale_of_bar(self._season, bar, of_assets=True)
        return scales

    def growth_over_closure(self, bar: int) -> Floats | None:
        """If a closure is near, the √φ of its bar over the next bar's, and at least 1."""
        if (ahead := self._gaps.bars_to_closure(bar)) is None:
            return None
        scales = self.scales_ahead(bar, ahead + 1)
        return np.asarray(np.maximum(scales[-1] / scales[0], 1.0))

    def scales_ahead(self, bar: int, count: int) -> Floats:
        """√φ of the next `count` bars. Their weekdays are counted as if none were a holiday."""
        self._update_season(bar)
        bar, bars = self._within_calendar(bar), len(self._calendar.end)
        weekday, slot = self._calendar.weekday.item(bar), self._calendar.slot.item(bar)
        days, slots = np.divmod(slot + np.arange(count), self._slots)
        scales = self._season.scales[np.where(days, (weekday + days) % 5, weekday), slots]
        if self.events:
            coming = np.arange(bar, min(bar + count, bars))
            self.events.raise_scales(scales, coming, self._season.multipliers)
        self._gaps.widen(scales, bar, self._season.scales, now=bar, of_assets=True)
        if self._gaps.affect(bar):
            scales[:1] = self.scale(bar)
        return scales

    def profile(self, bar: int) -> Floats:
        """√φ by weekday, slot and asset, as it stands, for bars without an event.

        The quotes inside the bars are not read for this alone.
        """
        if not self._is_season_used:
            return self._estimate(self.returns(bar), 0, bar).scales
        self._update_season(bar)
        return self._season.scales

    def deseasonalize(self, series: Floats, bar: int) -> tuple[Floats, Floats]:
        """Other series that end with the latest return, each by its own φ, and its next √φ."""
        rows = slice(self.rows(bar) - len(series), self.rows(bar))
        if series.ndim != 2 or rows.start < 0:
            raise InputError(
                f"Only a matrix of up to {rows.stop} rows, ending with the latest bar, can be "
                f"deseasonalized; this has the shape {series.shape}."
            )
        is_plain = not self.events and not self._gaps.affect(self._within_calendar(bar))
        if type(self.seasonality) is WeekdayMean and is_plain:
            known = max(self._rows_before_day(bar) - rows.start, 0)
            if found := over_weekday_means(series, self._cells_of_rows[rows], known, self._slots):
                return found[0], found[1][:, self._cells.item(self._within_calendar(bar))]
        season = self._estimate(series, rows.start, bar)
        scale = self._scale_of_bar(season, bar, of_assets=False)
        return series / self._scales_of(season, self._bars[rows]), scale

    def _within_calendar(self, bar: int) -> int:
        return min(bar, len(self._calendar.end) - 1)

    def day_of(self, bar: int) -> int:
        return self._calendar.day.item(self._within_calendar(bar))

    def _rows_before_day(self, bar: int) -> int:
        return self._rows_by_day.item(self.day_of(bar))

    def _scale_of_bar(self, season: _Season, bar: int, *, of_assets: bool) -> Floats:
        """A stale price has yet to make the moves of earlier bars, so their φ is added."""
        bar = self._within_calendar(bar)
        if self._gaps.affect(bar):
            return np.asarray(np.sqrt(self._unseen_variance(season, bar, of_assets=of_assets)))
        if self.events and self.events.is_in(bar):
            return self._scales_of(season, np.array([bar]))[0]
        return season.scales[self._calendar.weekday.item(bar), self._calendar.slot.item(bar)]

    def _unseen_variance(self, season: _Season, bar: int, *, of_assets: bool) -> Floats:
        """Earlier days are summed once a day, or a long hole would cost its length squared."""
        firsts = self._gaps.first_unseen(bar, of_assets=of_assets)
        today = int(self._calendar.day.searchsorted(self._calendar.day[bar]))

        def summed(start: int, stop: int) -> Floats:
            bars = np.arange(start, stop)
            scales = self._scales_of(season, bars)
            self._gaps.widen(scales, start, season.scales, now=today, of_assets=of_assets)
            return np.asarray((scales**2).sum(axis=0, where=bars[:, None] >= firsts))

        if (first := int(firsts.min())) >= today:
            return summed(first, bar + 1)
        if not of_assets:
            return summed(first, today) + summed(today, bar + 1)
        key = today, *np.minimum(firsts, today).tolist()
        if key not in self._unseen_before_today:
            self._unseen_before_today = {key: summed(first, today)}
        return self._unseen_before_today[key] + summed(today, bar + 1)

    def _scales_of_rows(self, rows: slice) -> Floats:
        return self._scales_of(self._season, self._bars[rows])

    def _scales_of(self, season: _Season, bars: Integers) -> Floats:
        by_cell = season.scales.reshape(-1, season.scales.shape[2])
        scales = by_cell.take(self._cells.take(bars), axis=0)
        if self.events:
            self.events.raise_scales(scales, bars, season.multipliers)
        return scales

    def _update_season(self, bar: int) -> None:
        if bar in self.bars_of_the_day or self._day == (day := self.day_of(bar)):
            return
        returns, sizes = self.returns(bar), None
        if isinstance(self.seasonality, RealisedSeasonality):
            sizes = self._realised_sizes[: len(returns)]
        season = self._estimate(returns, 0, bar, sizes)
        if not all(map(np.array_equal, season, self._season)):
            self._season = season
            self._deseasonalized.restate()
            self._deseasonalized_realised.restate()
        self._day, self._is_season_used = day, True
        self.bars_of_the_day = range(bar, bisect_right(self._calendar.day.data, day, bar + 1))

    def _estimate(
        self, series: Floats, first_row: int, bar: int, sizes: Floats | None = None
    ) -> _Season:
        """From the days that ended before this bar's. `sizes` are realised volatilities."""
        bars = self._bars[first_row : max(self._rows_before_day(bar), first_row)]
        if type(self.seasonality) is WeekdayMean and not self.events:
            cells = self._cells_of_rows[first_row:][: len(bars)]
            factors = weekday_means(series, cells, self._slots)
            return _Season(self._checked_scales(factors, series.shape[1]), np.empty(0))
        rows: Any = slice(len(bars))
        if self.events:
            rows = np.flatnonzero(self.events.ordinary(bars))
        calendar = self._calendar
        day, weekday, slot = (one[first_row:][rows].copy() for one in self._places_of_rows)
        seasons = Seasons(day, weekday, slot, self._slots)
        if sizes is None:
            factors = self.seasonality.factors(series[rows], seasons)
        else:
            factors = shrunk_factors(series[rows], sizes[rows], seasons)
        scales = self._checked_scales(np.asarray(factors), series.shape[1])
        if not self.events:
            return _Season(scales, np.empty(0))
        moves = np.abs((series if sizes is None else sizes)[: len(bars)])
        moves = moves / scales[calendar.weekday[bars], calendar.slot[bars]]
        return _Season(scales, self.events.multipliers(moves, bars))

    def _checked_scales(self, factors: Floats, series: int) -> Floats:
        shape = (WEEKDAYS, self._slots, series)
        try:
            if factors.min() > 0 and factors.max() < np.inf:
                roots = np.sqrt(factors)
                return read_only(roots) if roots.shape == shape else np.broadcast_to(roots, shape)
        except ValueError:
            pass
        raise InputError(
            f"{type(self.seasonality).__name__}.factors must return positive, finite variances "
            f"that broadcast to the shape {shape}."
        )


class _PartHistory(History):
    def __init__(self, whole: History, columns: list[int]) -> None:
        market = whole._market
        super().__init__(market, whole.seasonality, whole.events)
        self._whole, self._columns = whole, columns
        self._prices, self._gaps = market.prices[:, columns], Gaps(market, columns)
        self._bars = np.flatnonzero(market.alive[columns].all(axis=0))

    @cached_property
    def _realised(self) -> Floats:
        bars, matrices = self._whole._realised_of_any
        columns = np.array(self._columns)
        return matrices[np.ix_(bars.searchsorted(self._bars), columns, columns)]
